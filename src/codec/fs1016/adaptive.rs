//! The adaptive codebook: past excitation at 256 whole and fractional delays, and its search.

use super::tables::DELAYS;
use crate::dsp::convolve::{MAX_SUBFRAME, convolve};
use crate::dsp::fractional::Interpolator;
use crate::dsp::vector::{add_scaled, argmax, dot, dot_inline, energy, push};
use multiversion::multiversion;
use std::ops::Range;
use std::sync::LazyLock;

/// [`DELAYS`] counts in these parts of a sample.
const PHASES: usize = 12;
const TAPS: usize = 40;
const SHORTEST: usize = 20;
const LONGEST: usize = 147;
const HISTORY: usize = LONGEST + TAPS / 2;

/// Whole delays around which the fractional ones are tried.
const PEAKS: usize = 3;
/// Delays that follow the pitch sound better than their error says. So one that needs a negative
/// gain counts for less, and so does a long one, which may be a multiple of the period.
const NEGATIVE_WORTH: f32 = 0.2;
const LONGEST_WORTH: f32 = 0.8;

static INTERPOLATOR: LazyLock<Interpolator<PHASES, TAPS>> =
    LazyLock::new(|| Interpolator::windowed_sinc((TAPS / 2) as f32));

#[derive(Debug, Clone)]
pub struct AdaptiveCodebook {
    past: [f32; HISTORY],
}

impl Default for AdaptiveCodebook {
    fn default() -> Self {
        Self {
            past: [0.0; HISTORY],
        }
    }
}

/// The length of a delay in whole samples.
pub fn lag(delay: usize) -> usize {
    usize::from(DELAYS[delay]) / PHASES
}

impl AdaptiveCodebook {
    pub fn push(&mut self, excitation: &[f32]) {
        let kept = excitation.len().min(HISTORY);
        push(&mut self.past, &excitation[excitation.len() - kept..]);
    }

    /// The latest `length` samples.
    pub fn latest(&self, length: usize) -> &[f32] {
        &self.past[HISTORY - length..]
    }

    /// A delay shorter than `out` repeats itself.
    pub fn codeword(&self, delay: usize, out: &mut [f32]) {
        match usize::from(DELAYS[delay]) % PHASES {
            0 => {
                for cycle in out.chunks_mut(lag(delay)) {
                    cycle.copy_from_slice(&self.latest(lag(delay))[..cycle.len()]);
                }
            }
            phase => {
                let signal = &mut [0.0; HISTORY + MAX_SUBFRAME][..HISTORY + out.len()];
                signal[..HISTORY].copy_from_slice(&self.past);
                INTERPOLATOR.extend(signal, HISTORY, lag(delay), phase);
                out.copy_from_slice(&signal[HISTORY..]);
            }
        }
    }

    /// The codeword through the filter with that impulse response.
    pub fn filtered(&self, delay: usize, response: &[f32], out: &mut [f32]) {
        let codeword = &mut [0.0; MAX_SUBFRAME][..out.len()];
        self.codeword(delay, codeword);
        convolve(codeword, response, out);
    }

    /// The delay among `allowed` whose filtered codeword is most like `target`.
    pub fn search(&self, target: &[f32], response: &[f32], allowed: Range<usize>) -> usize {
        let lags = lag(allowed.start)..lag(allowed.end - 1) + 1;
        let mut scores = [f32::NEG_INFINITY; LONGEST + 2];
        score_whole_lags(&self.past, target, response, lags, &mut scores);

        let filtered = &mut [0.0; MAX_SUBFRAME][..target.len()];
        let mut best = (allowed.start, f32::NEG_INFINITY);
        for _ in 0..PEAKS {
            let peak = argmax(&scores).max(SHORTEST);
            scores[peak - 1..=peak + 1].fill(f32::NEG_INFINITY);
            let first = DELAYS.partition_point(|&delay| usize::from(delay) <= (peak - 1) * PHASES);
            let near = (first.max(allowed.start)..allowed.end).take_while(|&d| lag(d) <= peak);
            for delay in near {
                self.filtered(delay, response, filtered);
                let score = score(lag(delay), dot(target, filtered), energy(filtered));
                if score > best.1 {
                    best = (delay, score);
                }
            }
        }
        best.0
    }
}

/// The energy that a codeword takes from the target at its best gain, times what it is worth.
#[inline(always)]
fn score(lag: usize, correlation: f32, energy: f32) -> f32 {
    let worth = if correlation < 0.0 {
        NEGATIVE_WORTH
    } else {
        1.0
    };
    let worth = worth * (1.0 - (1.0 - LONGEST_WORTH) / LONGEST as f32 * lag as f32);
    worth * correlation * correlation / (energy + 1e-3)
}

/// Each longer lag shifts the filtered history by one sample and adds one more impulse response.
#[multiversion(targets("x86_64+avx2+fma"))]
fn score_whole_lags(
    past: &[f32; HISTORY],
    target: &[f32],
    response: &[f32],
    lags: Range<usize>,
    scores: &mut [f32],
) {
    let length = target.len();
    let mut sliding = [0.0; LONGEST + MAX_SUBFRAME];
    let repeated = &mut [0.0; MAX_SUBFRAME][..length];
    for lag in 1..lags.end {
        let once = &mut sliding[LONGEST - lag..][..length];
        add_scaled(once, past[HISTORY - lag], response);
        if lag < lags.start {
            continue;
        }
        let filtered = if lag < length {
            repeated.copy_from_slice(once);
            for start in (lag..length).step_by(lag) {
                add_scaled(&mut repeated[start..], 1.0, once);
            }
            &*repeated
        } else {
            &*once
        };
        scores[lag] = score(
            lag,
            dot_inline(target, filtered),
            dot_inline(filtered, filtered),
        );
    }
}
