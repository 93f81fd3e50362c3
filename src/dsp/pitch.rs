//! Open-loop pitch estimation by normalised correlation.
//!
//! G.723.1, G.729, the layered coder and the two-sided concealer all search with [`lag_scores`].
//! Three searches differ, and each says why: G.711 Appendix I's, MELP's and `shadow`'s.

use super::vector::{argmax, correlate, energy};
use multiversion::multiversion;
use std::ops::RangeInclusive;

/// The most lags that [`open_loop`] covers.
pub const MAX_LAGS: usize = 192;

/// For each lag from `shortest` on, the correlation of the last `length` samples of `signal` with
/// those one lag earlier, divided by the root of both energies: from -1 to 1. `signal` has at least
/// the longest lag of history.
pub fn lag_scores(signal: &[f32], length: usize, shortest: usize, scores: &mut [f32]) {
    for (index, scores) in scores.chunks_mut(MAX_LAGS).enumerate() {
        score_batch(signal, length, shortest + index * MAX_LAGS, scores);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn score_batch(signal: &[f32], length: usize, shortest: usize, scores: &mut [f32]) {
    let (count, start) = (scores.len(), signal.len() - length);
    let past = &signal[start + 1 - shortest - count..signal.len() - shortest];
    correlate(&signal[start..], past, scores);

    let energies = &mut [0.0; MAX_LAGS][..count];
    let peak = sliding_energies(past, length, energies);
    // The floor covers what the running sum loses to rounding after a loud passage.
    let floor = 1e-5 * peak + 1e-3;
    let present = energy(&signal[start..]) + 1e-3;
    for (score, past) in scores.iter_mut().zip(energies) {
        *score /= ((past.max(0.0) + floor) * present).sqrt();
    }
    scores.reverse();
}

/// Writes the energy of the `length` samples from each place in `signal` on, and returns the
/// greatest. It is a running sum, which rounding can leave a little below zero.
#[inline(always)]
pub fn sliding_energies(signal: &[f32], length: usize, energies: &mut [f32]) -> f32 {
    let mut running = energy(&signal[..length]);
    let mut peak = running;
    energies[0] = running;
    for ((out, old), new) in energies[1..].iter_mut().zip(signal).zip(&signal[length..]) {
        running += new * new - old * old;
        peak = if running > peak { running } else { peak };
        *out = running;
    }
    peak
}

/// A pitch period and how well it fits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pitch {
    pub lag: usize,
    /// The normalised correlation, from -1 to 1.
    pub score: f32,
}

/// The pitch of the last `length` samples of `signal`. So as not to pick a multiple of the period,
/// it takes the shortest whole fraction of the best lag that scores `tolerance` times as much.
pub fn open_loop(
    signal: &[f32],
    length: usize,
    lags: RangeInclusive<usize>,
    tolerance: f32,
) -> Pitch {
    let (shortest, longest) = lags.into_inner();
    let scores = &mut [0.0; MAX_LAGS][..=longest - shortest];
    lag_scores(signal, length, shortest, scores);
    let best_within = |from: usize, to: usize| {
        let from = from.max(shortest) - shortest;
        let index = from + argmax(&scores[from..=to.min(longest) - shortest]);
        Pitch {
            lag: shortest + index,
            score: scores[index],
        }
    };
    let best = best_within(shortest, longest);
    (2..=best.lag / shortest)
        .rev()
        .map(|divisor| (best.lag + divisor / 2) / divisor)
        .map(|lag| best_within(lag - 1, lag + 1))
        .find(|fraction| fraction.score >= tolerance * best.score)
        .unwrap_or(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_period_is_found_and_not_its_multiple() {
        for period in 20..=143 {
            let signal: Vec<f32> = (0..303).map(|n| 900.0 / (1 + n % period) as f32).collect();
            let pitch = open_loop(&signal, 160, 20..=143, 0.85);
            assert_eq!(pitch.lag, period);
            assert!((pitch.score - 1.0).abs() < 1e-3);
        }
    }

    #[test]
    fn a_wideband_search_covers_more_lags_than_one_batch() {
        let signal: Vec<f32> = (0..1200).map(|n| 900.0 / (1 + n % 500) as f32).collect();
        let mut scores = [0.0; 600];
        lag_scores(&signal, 480, 120, &mut scores);
        assert_eq!(120 + argmax(&scores), 500);
    }

    #[test]
    fn silence_scores_zero() {
        assert_eq!(open_loop(&[0.0; 223], 80, 20..=143, 0.85).score, 0.0);
    }
}
