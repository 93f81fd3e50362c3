//! Open-loop pitch estimation by normalised correlation.

use super::vector::{argmax, correlate, energy};
use multiversion::multiversion;
use std::ops::RangeInclusive;

/// The most lags that one search covers.
pub const MAX_LAGS: usize = 192;

/// For each lag from `shortest` on, the correlation of the last `length` samples of `signal` with
/// those one lag earlier, divided by the root of both energies: from -1 to 1. `signal` has at least
/// the longest lag of history.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn lag_scores(signal: &[f32], length: usize, shortest: usize, scores: &mut [f32]) {
    let (count, start) = (scores.len(), signal.len() - length);
    let past = &signal[start + 1 - shortest - count..signal.len() - shortest];
    correlate(&signal[start..], past, scores);

    let mut energies = [0.0; MAX_LAGS];
    let first = energy(&past[..length]);
    let (mut running, mut peak) = (first, first);
    energies[0] = first;
    for ((out, old), new) in energies[1..].iter_mut().zip(past).zip(&past[length..]) {
        running += new * new - old * old;
        peak = if running > peak { running } else { peak };
        *out = running;
    }
    // The floor covers what the running sum loses to rounding after a loud passage.
    let floor = 1e-5 * peak + 1e-3;
    let present = energy(&signal[start..]) + 1e-3;
    for (score, past) in scores.iter_mut().zip(&energies[..count]) {
        *score /= ((past.max(0.0) + floor) * present).sqrt();
    }
    scores.reverse();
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
    fn silence_scores_zero() {
        assert_eq!(open_loop(&[0.0; 223], 80, 20..=143, 0.85).score, 0.0);
    }
}
