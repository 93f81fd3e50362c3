//! Finds the pitch predictor of a block's residual.
//!
//! It looks for the three taps that save most bits, which need not lie at the period. So it needs
//! the correlations and energies themselves, where `dsp::pitch::lag_scores` gives their ratio.

use super::model::{MAX_LAG, MIN_LAG, PITCH_STEPS, Pitch};
use super::predictor::{PAST, Track};
use crate::dsp::pitch::sliding_energies;
use crate::dsp::vector::{argmax, correlate, energy};

/// About what a pitch costs to send.
const PITCH_BITS: f32 = 15.0;
const LAGS: usize = MAX_LAG - MIN_LAG + 1;

/// The best pitch if it saves more bits than it takes, and
/// the residual's mean square without and with it.
#[derive(Debug, Clone, Copy)]
pub struct PitchFit {
    pub pitch: Option<Pitch>,
    pub without: f32,
    pub with: f32,
}

impl PitchFit {
    /// `before` samples of the track's past are known, and the others are zero.
    #[inline(always)]
    pub fn search(residual: &Track<f32>, length: usize, before: usize) -> Self {
        let block = &residual[PAST..PAST + length];
        // An index is a shift from the track's start, so it stands for the lag `PAST - shift`.
        let mut correlations = [0.0; LAGS + 2];
        for (shifts, first) in correlations[1..=LAGS]
            .chunks_mut(LAGS / 2)
            .zip([1, 1 + LAGS / 2])
        {
            let zeros = PAST
                .saturating_sub(before + first + shifts.len())
                .min(length);
            correlate(&block[zeros..], &residual[first + zeros..], shifts);
        }
        let total = energy(block) + length as f32;
        let floor = 0.02 * total;
        let mut energies = [0.0; LAGS + 2];
        sliding_energies(residual, length, &mut energies);
        let mut gains = [0.0; LAGS + 2];
        for ((gain, energy), correlation) in gains.iter_mut().zip(&mut energies).zip(&correlations)
        {
            *energy = energy.abs() + floor;
            *gain = 0.5 * (correlation + correlation.abs()) * correlation / *energy;
        }
        let mut scores = [0.0; LAGS];
        for (score, gains) in scores.iter_mut().zip(gains.windows(3)) {
            *score = gains[0] + 1.1 * gains[1] + gains[2];
        }
        let first = argmax(&scores);

        // The residual is nearly white, so each tap can be found alone.
        let mut left = total;
        let taps = [first, first + 1, first + 2].map(|shift| {
            let (correlation, energy) = (correlations[shift], energies[shift]);
            let steps = PITCH_STEPS as f32;
            let tap = (correlation / energy * steps).round().clamp(-steps, steps);
            left -= tap / steps * (2.0 * correlation - tap / steps * energy);
            tap as i32
        });
        let left = left.max(0.1 * total);
        let saved = 0.5 * length as f32 * (total / left).log2();
        let lag = PAST - 1 - first;
        Self {
            pitch: (saved > PITCH_BITS).then_some(Pitch { lag, taps }),
            without: total / length as f32,
            with: left / length as f32,
        }
    }
}
