//! Line spectral pairs: conversion from and to a predictor, interpolation and ordering.
//!
//! The pairs are the roots of the symmetric and antisymmetric parts of A(z), found as the roots of
//! two Chebyshev series in cos ω (ITU-T G.729, clauses 3.2.3 and 3.2.6).

use super::ORDER;
use super::lpc::Lpc;
use multiversion::multiversion;
use std::array::from_fn;
use std::f32::consts::{FRAC_PI_2, PI};

const HALF: usize = ORDER / 2;

/// Line spectral frequencies in radians, rising from 0 to π. The default is a flat spectrum.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lsp(pub [f32; ORDER]);

impl Default for Lsp {
    fn default() -> Self {
        Self(from_fn(|i| (i + 1) as f32 * PI / (ORDER + 1) as f32))
    }
}

impl Lsp {
    /// `None` if the filter is unstable or its roots are too close to tell apart. A coder then
    /// keeps the last frame's.
    pub fn from_lpc(lpc: &Lpc) -> Option<Self> {
        let lsp = Self(roots(lpc)?.map(arccosine));
        lsp.0.is_sorted_by(|a, b| a < b).then_some(lsp)
    }

    pub fn to_lpc(self) -> Lpc {
        lpc_from_cosines(&self.cosines())
    }

    /// cos ω of each frequency, the form in which G.729 interpolates.
    #[inline]
    pub fn cosines(&self) -> [f32; ORDER] {
        self.0.map(cosine)
    }

    /// The point `share` of the way from `self` to `other`.
    #[inline]
    pub fn interpolate(&self, other: &Self, share: f32) -> Self {
        Self(from_fn(|i| self.0[i] + share * (other.0[i] - self.0[i])))
    }

    /// Sorts the frequencies and moves them to lie from `lowest` to `highest`, at least `gap`
    /// apart, which makes the filter stable.
    pub fn stabilize(&mut self, lowest: f32, gap: f32, highest: f32) {
        let fits = (1..ORDER).fold(true, |fits, i| {
            fits & (self.0[i] - self.0[i - 1] > 1.001 * gap)
        });
        if fits && self.0[0] >= lowest && self.0[ORDER - 1] <= highest {
            return;
        }
        if !self.0.is_sorted() {
            self.0.sort_unstable_by(f32::total_cmp);
        }
        let mut floor = lowest;
        for frequency in &mut self.0 {
            *frequency = frequency.max(floor);
            floor = *frequency + gap;
        }
        let mut ceiling = highest;
        for frequency in self.0.iter_mut().rev() {
            *frequency = frequency.min(ceiling);
            ceiling = *frequency - gap;
        }
    }

    /// The distance between the closest neighbours. Negative if they are out of order.
    pub fn smallest_gap(&self) -> f32 {
        let gaps = self.0.windows(2).map(|pair| pair[1] - pair[0]);
        gaps.fold(PI, f32::min)
    }

    /// Weights for a squared error that stress the formants: for each frequency, the sum of the
    /// inverse distances to its two neighbours.
    pub fn weights(&self) -> [f32; ORDER] {
        let inverse_gaps: [f32; ORDER + 1] = from_fn(|i| {
            let below = if i == 0 { 0.0 } else { self.0[i - 1] };
            1.0 / (self.0.get(i).unwrap_or(&PI) - below).max(1e-3)
        });
        from_fn(|i| inverse_gaps[i] + inverse_gaps[i + 1])
    }
}

/// Moves each two neighbours that are less than `gap` apart away from their middle, in one pass
/// upwards. This is how G.723.1 and G.729 space a decoded vector.
#[inline]
pub fn spread_pairs(frequencies: &mut [f32], gap: f32) {
    for i in 1..frequencies.len() {
        let shortfall = 0.5 * (frequencies[i - 1] + gap - frequencies[i]);
        if shortfall > 0.0 {
            frequencies[i - 1] -= shortfall;
            frequencies[i] += shortfall;
        }
    }
}

/// The predictor whose line spectral frequencies have these cosines.
pub fn lpc_from_cosines(cosines: &[f32; ORDER]) -> Lpc {
    // Each polynomial is a product of factors 1 - 2 cos ω z⁻¹ + z⁻². It is symmetric, so half of it
    // is enough. Two leading zeros spare the edge cases, and the two polynomials go side by side.
    let mut f = [[0.0f64; 2]; HALF + 3];
    f[2] = [1.0; 2];
    for pair in cosines.as_chunks::<2>().0 {
        let b = pair.map(|cosine| -2.0 * f64::from(cosine));
        for i in (3..HALF + 3).rev() {
            f[i] = from_fn(|side| f[i][side] + b[side] * f[i - 1][side] + f[i - 2][side]);
        }
    }
    let mut a = [0.0; ORDER];
    for i in 0..HALF {
        let (sum, difference) = (f[i + 3][0] + f[i + 2][0], f[i + 3][1] - f[i + 2][1]);
        a[i] = (0.5 * (sum + difference)) as f32;
        a[ORDER - 1 - i] = (0.5 * (sum - difference)) as f32;
    }
    Lpc(a)
}

/// Cells of the search for sign changes, evenly spaced in frequency.
const CELLS: usize = 127;
const GRID: [f32; CELLS + 1] = {
    let mut grid = [0.0; CELLS + 1];
    let mut i = 0;
    while i <= CELLS {
        grid[i] = cosine(PI * i as f32 / CELLS as f32);
        i += 1;
    }
    grid
};

/// The cosines of the line spectral frequencies.
#[multiversion(targets("x86_64+avx2+fma"))]
fn roots(lpc: &Lpc) -> Option<[f32; ORDER]> {
    let mut cosines = [0.0; ORDER];
    for (side, sign) in [1.0, -1.0].into_iter().enumerate() {
        let mut last = 1.0;
        let series: [f32; HALF] = from_fn(|i| {
            last = lpc.0[i] + sign * (lpc.0[ORDER - 1 - i] - last);
            last
        });
        let mut values = [0.0; CELLS + 1];
        for (value, &x) in values.iter_mut().zip(&GRID) {
            *value = chebyshev(&series, x);
        }
        // One lane for each root, so that all are refined at once.
        let (mut positive, mut negative) = ([0.0; 8], [0.0; 8]);
        let words = values.as_chunks::<32>().0.iter().rev().map(|values| {
            let bit = |(point, &value): (usize, &f32)| u32::from(value > 0.0) << point;
            values
                .iter()
                .enumerate()
                .map(bit)
                .fold(0, |all, bit| all | bit)
        });
        let signs = words.fold(0, |all: u128, bits| all << 32 | u128::from(bits));
        let mut changes = (signs ^ signs >> 1) & u128::MAX >> 1;
        for root in 0..HALF {
            if changes == 0 {
                return None;
            }
            let cell = changes.trailing_zeros() as usize;
            changes &= changes - 1;
            let falls = values[cell] > 0.0;
            positive[root] = GRID[cell + usize::from(!falls)];
            negative[root] = GRID[cell + usize::from(falls)];
        }
        let refined = refine(&series, positive, negative);
        for i in 0..HALF {
            cosines[2 * i + side] = refined[i];
        }
    }
    Some(cosines)
}

/// Halves each bracket a few times, then takes the secant.
#[inline(always)]
fn refine(series: &[f32; HALF], mut positive: [f32; 8], mut negative: [f32; 8]) -> [f32; 8] {
    for _ in 0..4 {
        for lane in 0..8 {
            let middle = 0.5 * (positive[lane] + negative[lane]);
            let above = chebyshev(series, middle) > 0.0;
            positive[lane] = if above { middle } else { positive[lane] };
            negative[lane] = if above { negative[lane] } else { middle };
        }
    }
    let mut roots = [0.0; 8];
    for lane in 0..8 {
        let (from, to) = (positive[lane], negative[lane]);
        let (high, low) = (chebyshev(series, from), chebyshev(series, to));
        roots[lane] = from + (to - from) * high / (high - low);
    }
    roots
}

#[inline(always)]
fn chebyshev(series: &[f32; HALF], x: f32) -> f32 {
    let (mut newer, mut older) = (2.0 * x + series[0], 1.0);
    for coefficient in &series[1..HALF - 1] {
        (newer, older) = (2.0 * x * newer + (coefficient - older), newer);
    }
    x * newer + (0.5 * series[HALF - 1] - older)
}

/// cos ω for ω from 0 to π, by the sine's series about π/2. Unlike the library's, it vectorises
/// and is the same on every system.
#[inline(always)]
const fn cosine(radians: f32) -> f32 {
    let x = FRAC_PI_2 - radians;
    let s = x * x;
    let tail = 1.0 / 362_880.0 - s * (1.0 / 39_916_800.0);
    x - x * s * (1.0 / 6.0 - s * (1.0 / 120.0 - s * (1.0 / 5040.0 - s * tail)))
}

/// Abramowitz and Stegun's polynomial 4.4.46.
#[inline(always)]
fn arccosine(x: f32) -> f32 {
    const SERIES: [f32; 8] = [
        -0.001_262_491,
        0.006_670_09,
        -0.017_088_126,
        0.030_891_88,
        -0.050_174_303,
        0.088_978_99,
        -0.214_598_8,
        FRAC_PI_2,
    ];
    let magnitude = x.abs().min(1.0);
    let series = SERIES.iter().fold(0.0, |sum, term| sum * magnitude + term);
    let angle = (1.0 - magnitude).sqrt() * series;
    if x < 0.0 { PI - angle } else { angle }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{lpc::tests::predict, test_speech};

    #[test]
    fn every_predictor_of_speech_survives_the_round_trip() {
        for frame in test_speech(80_000).chunks_exact(240) {
            let lpc = predict(frame).lpc;
            let back = Lsp::from_lpc(&lpc).unwrap().to_lpc();
            assert!(lpc.0.iter().zip(back.0).all(|(a, b)| (a - b).abs() < 2e-3));
        }
    }

    #[test]
    fn a_flat_spectrum_has_evenly_spaced_frequencies() {
        let lsp = Lsp::from_lpc(&Lpc::default()).unwrap();
        for (a, b) in lsp.0.iter().zip(Lsp::default().0) {
            assert!((a - b).abs() < 1e-5);
        }
    }

    #[test]
    fn an_unstable_filter_has_none() {
        let mut lpc = Lpc::default();
        lpc.0[ORDER - 1] = 1.5;
        assert_eq!(Lsp::from_lpc(&lpc), None);
    }

    #[test]
    fn stabilizing_orders_and_spaces_anything() {
        let mut lsp = Lsp([3.2, 3.1, 3.1, -1.0, 0.0, 1.0, 1.0, 1.0, 2.0, 9.0]);
        lsp.stabilize(0.05, 0.04, 3.1);
        assert!(lsp.smallest_gap() > 0.0399);
        assert_eq!((lsp.0[0], lsp.0[ORDER - 1]), (0.05, 3.1));
    }
}
