//! The closed-loop search of the adaptive codebook (clause 3.7).

use super::delay::Delay;
use super::excitation::{Excitation, HISTORY, INTERPOLATOR};
use super::weighting::Target;
use crate::dsp::convolve::{backward_filter, convolve};
use crate::dsp::vector::{argmax, correlate, dot, dot_inline, energy};
use multiversion::multiversion;
use std::array::from_fn;
use std::ops::RangeInclusive;

/// The most whole lags that one search spans, rounded up to whole registers.
const SPAN: usize = 16;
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

/// Equation 37: among `delays`, at most 34 of them, the one whose filtered vector is most like the
/// target. From `whole_from` on, fractions are left out. Where a delay is shorter than the subframe,
/// the residual stands in for the excitation that is not known yet.
pub fn search<const N: usize>(
    excitation: &mut Excitation,
    target: &Target<N>,
    delays: RangeInclusive<Delay>,
    whole_from: Delay,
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
    let mut correlations = [[0.0; SPAN]; 3];
    for (phase, correlations) in correlations.iter_mut().enumerate() {
        INTERPOLATOR.read(&whole, REACH, phase, correlations);
    }

    // Like the correlations, these start at the longest lag.
    let mut energies = [0.0; 1 + SPAN];
    let past = &past[HISTORY - longest..HISTORY - shortest + N];
    filtered_energies(
        past,
        &target.response,
        &mut energies[1..=1 + longest - shortest],
    );

    let candidates = Candidates {
        delays,
        whole_from,
        longest,
    };
    best(&candidates, &correlations, &energies)
}

/// Lane `i` of each phase of a search holds the lag `longest - i`.
struct Candidates {
    delays: RangeInclusive<Delay>,
    whole_from: Delay,
    longest: usize,
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn best(
    candidates: &Candidates,
    correlations: &[[f32; SPAN]; 3],
    energies: &[f32; 1 + SPAN],
) -> Delay {
    let delay =
        |phase: usize, lane: usize| 3 * (candidates.longest as i32 - lane as i32) + phase as i32;
    let (first, last) = (candidates.delays.start().0, candidates.delays.end().0);
    let mut scores = [[0.0; SPAN]; 3];
    for (phase, scores) in scores.iter_mut().enumerate() {
        let last = if phase == 0 {
            last
        } else {
            last.min(candidates.whole_from.0)
        };
        for (lane, out) in scores.iter_mut().enumerate() {
            let (above, below) = (energies[lane], energies[lane + 1]);
            let energy = below + (above - below) * (phase as f32 * (1.0 / 3.0));
            let correlation = correlations[phase][lane];
            let score = correlation * correlation.abs() / (energy + 0.01);
            let allowed = (first as i32..=last as i32).contains(&delay(phase, lane));
            *out = if allowed { score } else { f32::NEG_INFINITY };
        }
    }
    let cell = argmax(scores.as_flattened());
    Delay(delay(cell / SPAN, cell % SPAN) as usize)
}

/// The energy of each run of `N` samples in `past` through the filter, earliest first. It works
/// back from the last run by the recursion of equation 38.
#[multiversion(targets("x86_64+avx2+fma"))]
fn filtered_energies<const N: usize>(past: &[f32], response: &[f32; N], energies: &mut [f32]) {
    let (earlier, latest) = past.split_at(past.len() - N);
    let mut filtered = [0.0; N];
    convolve(latest, response, &mut filtered);
    energies[earlier.len()] = dot_inline(&filtered, &filtered);
    for (energy, sample) in energies.iter_mut().zip(earlier).rev() {
        let mut next = [0.0; N];
        next[1..].copy_from_slice(&filtered[..N - 1]);
        for n in 0..N {
            filtered[n] = next[n] + sample * response[n];
        }
        *energy = dot_inline(&filtered, &filtered);
    }
}
