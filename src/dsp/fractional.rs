//! Delays of a fraction of a sample, for adaptive codebooks and pitch filters.

use super::vector::correlate;
use std::f32::consts::PI;

/// A polyphase filter of `TAPS` taps, an even number, that delays in steps of 1/`PHASES` sample.
#[derive(Debug, Clone)]
pub struct Interpolator<const PHASES: usize, const TAPS: usize> {
    /// Tap `k` of phase `p` weighs the sample `k - TAPS / 2` after the whole delay.
    phases: [[f32; TAPS]; PHASES],
}

impl<const PHASES: usize, const TAPS: usize> Interpolator<PHASES, TAPS> {
    /// Samples of history that it reads beyond the whole delay.
    pub const REACH: usize = TAPS / 2;

    /// From one side of a symmetric response, sampled every 1/`PHASES` from its centre to
    /// `TAPS / 2` inclusive.
    pub const fn new(response: &[f32]) -> Self {
        let mut phases = [[0.0; TAPS]; PHASES];
        let mut cell = 0;
        while cell < PHASES * TAPS {
            phases[cell % PHASES][cell / PHASES] = response[cell.abs_diff(Self::REACH * PHASES)];
            cell += 1;
        }
        Self { phases }
    }

    /// A sinc under a Hamming window that ends `half_width` samples from its centre.
    pub fn windowed_sinc(half_width: f32) -> Self {
        let tap = |phase: usize, tap: usize| {
            let x = PI * (tap as f32 - Self::REACH as f32 + phase as f32 / PHASES as f32);
            let sinc = if x == 0.0 { 1.0 } else { x.sin() / x };
            sinc * (0.54 + 0.46 * (x / half_width).cos())
        };
        Self {
            phases: std::array::from_fn(|phase| std::array::from_fn(|k| tap(phase, k))),
        }
    }

    /// `out[n]` is `signal` at `position + n - phase / PHASES`.
    pub fn read(&self, signal: &[f32], position: usize, phase: usize, out: &mut [f32]) {
        correlate(&self.phases[phase], &signal[position - Self::REACH..], out);
    }

    /// Fills `signal[start..]` with what came `lag + phase / PHASES` samples earlier, repeating
    /// itself if that is less than its length. `lag` is at least [`Self::REACH`].
    pub fn extend(&self, signal: &mut [f32], mut start: usize, lag: usize, phase: usize) {
        let known = lag + 1 - Self::REACH;
        while start < signal.len() {
            let (past, future) = signal.split_at_mut(start);
            let length = future.len().min(known);
            self.read(past, start - lag, phase, &mut future[..length]);
            start += length;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_with_a_fractional_period_is_continued() {
        let interpolator = Interpolator::<3, 20>::windowed_sinc(10.0);
        for phase in 0..3 {
            let tone = |n: usize| (4.0 * PI * n as f32 / (21.0 + phase as f32 / 3.0)).sin();
            let mut signal: Vec<f32> = (0..40).map(tone).chain([0.0; 60]).collect();
            interpolator.extend(&mut signal, 40, 21, phase);
            assert!((40..100).all(|n| (signal[n] - tone(n)).abs() < 0.02));
        }
    }

    #[test]
    fn a_triangular_response_interpolates_linearly() {
        let mut out = [0.0; 2];
        let linear = Interpolator::<4, 2>::new(&[1.0, 0.75, 0.5, 0.25, 0.0]);
        linear.read(&[0.0, 4.0, 12.0], 1, 1, &mut out);
        assert_eq!(out, [3.0, 10.0]);
    }
}
