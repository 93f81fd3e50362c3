//! The closed-loop search of the adaptive codebook (clause 3.7).

use super::delay::Delay;
use super::excitation::{Excitation, HISTORY, INTERPOLATOR};
use super::weighting::Target;
use crate::dsp::convolve::{backward_filter, convolve};
use crate::dsp::vector::{correlate, dot, dot_inline, energy};
use multiversion::multiversion;
use std::array::from_fn;
use std::ops::RangeInclusive;

/// The most whole lags that one search spans.
const SPAN: usize = 13;
/// Samples that the interpolator reads to either side.
const REACH: usize = 10;

/// A vector of the adaptive codebook.
#[derive(Debug, Clone)]
pub struct Adaptive<const N: usize> {
    /// v(n).
    pub vector: [f32; N],
    /// y(n), the same through the weighted synthesis filter.
    pub filtered: [f32; N],
    /// Equation 43: the gain that fits the target best.
    pub gain: f32,
}

impl<const N: usize> Adaptive<N> {
    pub fn new(excitation: &mut Excitation, target: &Target<N>, delay: Delay) -> Self {
        let vector = excitation.delayed(delay);
        let mut filtered = [0.0; N];
        convolve(&vector, &target.response, &mut filtered);
        let gain = dot(&target.signal, &filtered) / (energy(&filtered) + 0.01);
        Self {
            vector,
            filtered,
            gain: gain.clamp(0.0, 1.2),
        }
    }

    /// Equation 50: the target of the fixed codebook.
    pub fn remainder(&self, target: &Target<N>) -> [f32; N] {
        from_fn(|n| target.signal[n] - self.gain * self.filtered[n])
    }
}

/// Equation 37: among `delays`, at most 34 of them, the `allowed` one whose filtered vector is most
/// like the target. Where a delay is shorter than the subframe, the residual stands in for the
/// excitation that is not known yet.
pub fn search<const N: usize>(
    excitation: &mut Excitation,
    target: &Target<N>,
    delays: RangeInclusive<Delay>,
    allowed: impl Fn(Delay) -> bool,
) -> Delay {
    let (first, last) = (delays.start().0, delays.end().0);
    let (shortest, longest) = (first / 3, last / 3 + 1);
    let past = excitation.followed_by(&target.residual);

    // The correlation with the target is linear in the vector, so it is interpolated like one.
    let mut backward = [0.0; N];
    backward_filter(&target.signal, &target.response, &mut backward);
    let mut whole = [0.0; 40];
    let count = (longest - shortest + 2 * REACH).max(32);
    correlate(
        &backward,
        &past[HISTORY - longest - REACH..],
        &mut whole[..count],
    );
    let mut correlations = [[0.0; 16]; 3];
    for (phase, correlations) in correlations.iter_mut().enumerate() {
        INTERPOLATOR.read(&whole, REACH, phase, correlations);
    }

    let mut energies = [0.0; SPAN];
    let past = &past[HISTORY - longest..HISTORY - shortest + N];
    filtered_energies(past, &target.response, &mut energies[..=longest - shortest]);

    let mut best = (f32::NEG_INFINITY, *delays.start());
    for delay in (first..=last).map(Delay).filter(|&delay| allowed(delay)) {
        let (lag, phase) = (delay.0 / 3, delay.0 % 3);
        let (below, above) = (energies[lag - shortest], energies[lag + 1 - shortest]);
        let energy = below + (above - below) * (phase as f32 * (1.0 / 3.0));
        let correlation = correlations[phase][longest - lag];
        let score = correlation * correlation.abs() / (energy + 0.01);
        if score > best.0 {
            best = (score, delay);
        }
    }
    best.1
}

/// The energy of the last `N` samples of `past` through the filter, then of those one sample
/// earlier, and so on, by the recursion of equation 38.
#[multiversion(targets("x86_64+avx2+fma"))]
fn filtered_energies<const N: usize>(past: &[f32], response: &[f32; N], energies: &mut [f32]) {
    let (earlier, latest) = past.split_at(past.len() - N);
    let mut filtered = [0.0; N];
    convolve(latest, response, &mut filtered);
    energies[0] = dot_inline(&filtered, &filtered);
    for (energy, sample) in energies[1..].iter_mut().zip(earlier.iter().rev()) {
        let mut next = [0.0; N];
        next[1..].copy_from_slice(&filtered[..N - 1]);
        for n in 0..N {
            filtered[n] = next[n] + sample * response[n];
        }
        *energy = dot_inline(&filtered, &filtered);
    }
}
