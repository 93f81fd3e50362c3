//! The search for one pulse on each of four tracks (G.723.1, clause 2.16).
//!
//! Each slot takes the sign of its correlation with the target. Then all 4096 placements are tried,
//! where the standard's search skips most.

use super::excitation::amplitude;
use super::grid::{Choice, Grid, nearest_level};
use super::layout::ACELP_PULSES as TRACKS;
use crate::dsp::vector::argmax;
use multiversion::multiversion;
use std::array::from_fn;

/// Slots on a track.
const PLACES: usize = 8;
pub const SLOTS: usize = TRACKS * PLACES;

type Track = [f32; PLACES];

/// The best pulses, in order of track.
pub fn search(grid: &Grid<'_, SLOTS>) -> Choice {
    let signs = grid.correlation.map(|value| 1.0f32.copysign(value));
    let signed = |a: usize, b: usize| signs[a] * signs[b] * grid.covariance[a][b];
    let places = best_places(&Terms {
        correlation: by_track(|slot| grid.correlation[slot].abs()),
        energy: by_track(|slot| grid.covariance[slot][slot]),
        cross: from_fn(|a| by_track(|b| 2.0 * signed(a, b))),
    });
    let slots: [usize; TRACKS] = from_fn(|track| slot(track, places[track]));
    let correlation: f32 = slots.iter().map(|&slot| grid.correlation[slot].abs()).sum();
    let energy: f32 = slots
        .iter()
        .flat_map(|&a| slots.map(|b| signed(a, b)))
        .sum();
    let gain = nearest_level(correlation / energy);
    Choice {
        pulses: slots
            .iter()
            .map(|&slot| grid.pulse(slot, signs[slot]))
            .collect(),
        gain,
        benefit: amplitude(gain) * (2.0 * correlation - amplitude(gain) * energy),
    }
}

#[inline(always)]
fn slot(track: usize, place: usize) -> usize {
    TRACKS * place + track
}

#[inline(always)]
fn by_track(value: impl Fn(usize) -> f32) -> [Track; TRACKS] {
    from_fn(|track| from_fn(|place| value(slot(track, place))))
}

/// The terms of correlation² / energy, which the search maximises.
struct Terms {
    correlation: [Track; TRACKS],
    energy: [Track; TRACKS],
    /// What a pulse in a slot adds to the energy of each other.
    cross: [[Track; TRACKS]; SLOTS],
}

impl Terms {
    /// For each place of the third and fourth pulses, given the first two.
    #[inline(always)]
    fn merits(&self, first: usize, second: usize) -> [f32; PLACES * PLACES] {
        let Self {
            correlation,
            energy,
            cross,
        } = self;
        let (a, b) = (&cross[slot(0, first)], &cross[slot(1, second)]);
        let pair_correlation = correlation[0][first] + correlation[1][second];
        let pair_energy = energy[0][first] + energy[1][second] + a[1][second];
        let mut fourths = energy[3];
        for fourth in 0..PLACES {
            fourths[fourth] += a[3][fourth] + b[3][fourth];
        }
        let mut merits = [0.0; PLACES * PLACES];
        for (third, merits) in merits.chunks_exact_mut(PLACES).enumerate() {
            let c = pair_correlation + correlation[2][third];
            let e = pair_energy + energy[2][third] + a[2][third] + b[2][third];
            let cross = &cross[slot(2, third)][3];
            for fourth in 0..PLACES {
                let c = c + correlation[3][fourth];
                merits[fourth] = c * c / (e + fourths[fourth] + cross[fourth]);
            }
        }
        merits
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn best_places(terms: &Terms) -> [usize; TRACKS] {
    let mut best = (0, 0);
    for pair in 0..PLACES * PLACES {
        // Positive floats order as their bits do, and a maximum of integers vectorises. The barrier
        // keeps the optimiser from merging the two loops into one that does not.
        let merits = terms.merits(pair / PLACES, pair % PLACES);
        let mut top = 0;
        for merit in std::hint::black_box(&merits) {
            top = top.max(merit.to_bits() as i32);
        }
        if top > best.0 {
            best = (top, pair);
        }
    }
    let (first, second) = (best.1 / PLACES, best.1 % PLACES);
    let rest = argmax(&terms.merits(first, second));
    [first, second, rest / PLACES, rest % PLACES]
}
