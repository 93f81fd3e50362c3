//! The pitch period: its estimation, and its quantisation on a logarithmic scale.
//!
//! The standard refines one estimate in several steps and then tests its fractions. This scores
//! every lag at once, on the speech and on its residual, and favours short lags and continuity.

use super::scale::Scale;
use crate::dsp::vector::{dot, dot_inline, energy};
use multiversion::multiversion;

pub const SHORTEST: usize = 20;
pub const LONGEST: usize = 160;
/// The period at which unvoiced speech is synthesised.
pub const UNVOICED: f32 = 50.0;
/// Samples that each correlation sums.
const LENGTH: usize = 160;
/// Samples of a signal that the correlations read, centred on the frame's end.
pub const SPAN: usize = LENGTH + LONGEST + 2;

/// What a lag loses for each octave that it is longer,
const OCTAVE_PRICE: f32 = 0.12;
/// and for each octave, up to `LARGEST_JUMP`, that it lies from a certain last period.
const JUMP_PRICE: f32 = 0.5;
const LARGEST_JUMP: f32 = 0.5;
/// What is left of the trust in a period one frame later.
const CERTAINTY_KEPT: f32 = 0.7;

/// A quantiser of the period's logarithm.
#[derive(Debug, Clone, Copy)]
pub struct Levels(pub usize);

impl Levels {
    pub const STANDARD: Self = Self(99);

    pub fn index(self, period: f32) -> usize {
        self.scale().index(period.log2())
    }

    pub fn period(self, index: usize) -> f32 {
        self.scale().value(index).exp2()
    }

    fn scale(self) -> Scale {
        Scale {
            lowest: (SHORTEST as f32).log2(),
            highest: (LONGEST as f32).log2(),
            levels: self.0,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Tracker {
    last: f32,
    /// How far `last` is trusted, from 0 to 1.
    certainty: f32,
}

impl Default for Tracker {
    fn default() -> Self {
        Self {
            last: UNVOICED,
            certainty: 0.0,
        }
    }
}

impl Tracker {
    /// The period of low-pass filtered `speech`, whose residual has been filtered alike.
    pub fn estimate(&mut self, speech: &[f32; SPAN], residual: &[f32; SPAN]) -> f32 {
        let (of_speech, of_residual) = (correlations(speech), correlations(residual));
        let score = |lag: usize| 0.5 * (of_speech[lag] + of_residual[lag]);
        let mut best = (self.last, 0.0, f32::NEG_INFINITY);
        for lag in SHORTEST..=LONGEST {
            let (before, at, after) = (score(lag - 1), score(lag), score(lag + 1));
            if at <= before || at < after {
                continue;
            }
            // The top of the parabola through the three.
            let offset = 0.5 * (after - before) / ((at - before) + (at - after));
            let (period, height) = (lag as f32 + offset, at + 0.25 * (after - before) * offset);
            let jump = (period / self.last).log2().abs().min(LARGEST_JUMP);
            let merit = height * (1.0 - OCTAVE_PRICE * (period / SHORTEST as f32).log2())
                - JUMP_PRICE * self.certainty * jump;
            if merit > best.2 {
                best = (period, height, merit);
            }
        }
        let (period, height, _) = best;
        let period = period.clamp(SHORTEST as f32, LONGEST as f32);
        let certainty = (2.5 * (height - 0.4)).clamp(0.0, 1.0);
        self.certainty *= CERTAINTY_KEPT;
        if certainty >= self.certainty {
            (self.last, self.certainty) = (period, certainty);
        }
        period
    }
}

/// The normalised correlation at each lag, of two stretches that lie evenly about the centre.
///
/// The standard centres them so that every lag describes the same instant, between which the
/// synthesiser interpolates. `dsp::pitch::lag_scores` holds one stretch still, and cannot do that.
#[multiversion(targets("x86_64+avx2+fma"))]
fn correlations(signal: &[f32; SPAN]) -> [f32; LONGEST + 2] {
    let mut sums = [0.0f64; SPAN + 1];
    for (n, &sample) in signal.iter().enumerate() {
        sums[n + 1] = sums[n] + f64::from(sample * sample);
    }
    let energy = |start: usize| (sums[start + LENGTH] - sums[start]) as f32 + 1.0;
    let mut scores = [0.0; LONGEST + 2];
    for (lag, score) in scores.iter_mut().enumerate().skip(SHORTEST - 1) {
        let start = (SPAN - LENGTH - lag) / 2;
        let product = dot_inline(&signal[start..][..LENGTH], &signal[start + lag..]);
        *score = product / (energy(start) * energy(start + lag)).sqrt();
    }
    scores
}

/// The normalised correlation of `signal` with itself one fractional `period` later.
pub fn periodicity(signal: &[f32; SPAN], period: f32) -> f32 {
    let (lag, fraction) = (period as usize, period.fract());
    let start = (SPAN - LENGTH - lag - 1) / 2;
    let early = &signal[start..][..LENGTH];
    let shifted = &signal[start + lag..][..=LENGTH];
    let late: [f32; LENGTH] =
        std::array::from_fn(|n| shifted[n] + fraction * (shifted[n + 1] - shifted[n]));
    dot(early, &late) / ((energy(early) + 1.0) * (energy(&late) + 1.0)).sqrt()
}
