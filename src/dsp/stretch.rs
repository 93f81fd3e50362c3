//! Pitch-synchronous time stretch: plays a period of speech twice, or leaves one out.
//!
//! Both are one *splice*: the audio at an instant cross-fades into the audio a little earlier or
//! later. Where the distance is a pitch period the two are alike, and the splice is not heard
//! (Verhelst and Roelands, "An overlap-add technique based on waveform similarity", ICASSP 1993).

use super::pitch::{MAX_LAGS, lag_scores};
use super::vector::argmax;
use std::ops::RangeInclusive;

/// The search runs at this rate or a little above, and is then refined at the signal's own.
const SEARCH_RATE: u32 = 8000;
/// The most samples that a search covers at its own rate: a window and the longest distance.
const SEARCH_SPAN: usize = 3 * MAX_LAGS;

/// Which way a splice jumps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// To earlier audio, which lengthens the signal.
    Back,
    /// To later audio, which shortens it.
    Ahead,
}

impl Direction {
    fn apply(self, index: usize, distance: usize) -> usize {
        match self {
            Self::Back => index - distance,
            Self::Ahead => index + distance,
        }
    }
}

/// A distance at which the signal repeats itself.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Match {
    pub distance: usize,
    /// The normalised correlation, from -1 to 1.
    pub score: f32,
}

/// Finds where `signal` is most like its `length` samples from `start` on. The signal must reach
/// that far, and neither the window nor the longest distance may be over 16 ms.
pub fn best_match(
    signal: &[i16],
    rate: u32,
    (start, length): (usize, usize),
    direction: Direction,
    distances: RangeInclusive<usize>,
) -> Match {
    let (shortest, longest) = distances.into_inner();
    let step = rate.div_ceil(SEARCH_RATE * 3 / 2).max(rate / SEARCH_RATE) as usize;
    let (first, last) = (shortest.div_ceil(step), longest / step);
    let window = length / step;

    // `lag_scores` compares the end of a signal with its past, so a search ahead runs backwards.
    let coarse = &mut [0.0; SEARCH_SPAN][..window + last];
    let mean = |block: &[i16]| block.iter().map(|&sample| f32::from(sample)).sum::<f32>();
    let blocks: &mut dyn Iterator<Item = &[i16]> = match direction {
        Direction::Back => &mut signal[..start + length].rchunks_exact(step),
        Direction::Ahead => &mut signal[start..].chunks_exact(step),
    };
    for (coarse, block) in coarse.iter_mut().rev().zip(blocks) {
        *coarse = mean(block);
    }
    let scores = &mut [0.0; MAX_LAGS][..=last.saturating_sub(first)];
    lag_scores(coarse, window, first.min(last), scores);
    let nearest = (first.min(last) + argmax(scores)) * step;

    let candidates = (nearest + 1 - step).max(shortest)..=(nearest + step - 1).min(longest);
    let score = |distance| {
        let other = direction.apply(start, distance);
        let score = similarity(&signal[start..][..length], &signal[other..][..length]);
        Match { distance, score }
    };
    let best = candidates
        .map(score)
        .max_by(|a, b| a.score.total_cmp(&b.score));
    best.unwrap_or_else(|| score(shortest))
}

fn similarity(a: &[i16], b: &[i16]) -> f32 {
    let dot = |a: &[i16], b: &[i16]| {
        let products = a.iter().zip(b).map(|(&a, &b)| i64::from(a) * i64::from(b));
        products.sum::<i64>() as f32
    };
    dot(a, b) / (dot(a, a) * dot(b, b) + 1.0).sqrt()
}

/// Appends `signal` from `at` on, with a jump of `distance` that takes `overlap` samples.
pub fn splice(
    signal: &[i16],
    at: usize,
    direction: Direction,
    (distance, overlap): (usize, usize),
    out: &mut Vec<i16>,
) {
    let start = out.len();
    out.extend_from_slice(&signal[direction.apply(at, distance)..]);
    fade_in(&signal[at..at + overlap], &mut out[start..]);
}

/// Cross-fades from `old` into the start of `new`, for as long as `old` lasts.
pub fn fade_in(old: &[i16], new: &mut [i16]) {
    for (index, (&from, to)) in old.iter().zip(new).enumerate() {
        let weight = (index as f32 + 0.5) / old.len() as f32;
        *to = (f32::from(from) + weight * (f32::from(*to) - f32::from(from))).round() as i16;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_periodic_signal_stays_itself_at_every_rate_and_pitch() {
        for rate in [8000, 11_025, 15_999, 16_000, 22_050, 32_000, 44_100, 48_000] {
            let ms = rate as usize / 1000;
            for period in (5 * ms / 2..15 * ms).step_by(7) {
                let voice = |index: usize| {
                    let phase = (index % period) as f32 / period as f32 * std::f32::consts::TAU;
                    (6000.0 * phase.sin() + 3000.0 * (2.0 * phase).cos()) as i16
                };
                let signal: Vec<i16> = (0..60 * ms).map(voice).collect();
                for direction in [Direction::Back, Direction::Ahead] {
                    let (at, distances) = (25 * ms, 5 * ms / 2..=15 * ms);
                    let found = best_match(&signal, rate, (at, 15 * ms), direction, distances);
                    assert_eq!(found.distance % period, 0, "{rate} Hz, period {period}");
                    assert!(found.score > 0.999);

                    let mut out = signal[..at].to_vec();
                    splice(&signal, at, direction, (found.distance, 5 * ms), &mut out);
                    assert_eq!(direction.apply(out.len(), found.distance), signal.len());
                    assert!(out.iter().copied().eq((0..out.len()).map(voice)));
                }
            }
        }
    }
}
