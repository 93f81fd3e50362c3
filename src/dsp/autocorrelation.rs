//! Windowed autocorrelation, the first step of linear prediction.

use super::vector::correlate;
use super::{MAX_BLOCK, ORDER};
use std::f32::consts::TAU;

/// Lags 0 to [`ORDER`].
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Autocorrelation(pub [f32; ORDER + 1]);

impl Autocorrelation {
    /// Of `signal` under `window`, which are equally long, at most [`MAX_BLOCK`].
    pub fn new(signal: &[f32], window: &[f32]) -> Self {
        /// Whole registers cost less than the lags that are needed.
        const LAGS: usize = 16;
        debug_assert_eq!(signal.len(), window.len());
        let mut windowed = [0.0; MAX_BLOCK + LAGS];
        for ((out, sample), weight) in windowed.iter_mut().zip(signal).zip(window) {
            *out = sample * weight;
        }
        // Short partial sums lose less to rounding, which Levinson's recursion magnifies.
        let mut sums = [0.0f64; ORDER + 1];
        for (index, part) in windowed[..signal.len()].chunks(40).enumerate() {
            let mut lags = [0.0; LAGS];
            correlate(part, &windowed[40 * index..], &mut lags);
            for (sum, lag) in sums.iter_mut().zip(lags) {
                *sum += f64::from(lag);
            }
        }
        Self(sums.map(|sum| sum as f32))
    }

    /// Each lag times its factor, as from [`lag_window`].
    pub fn windowed(&self, lag_window: &[f32; ORDER + 1]) -> Self {
        Self(std::array::from_fn(|lag| self.0[lag] * lag_window[lag]))
    }
}

/// A Gaussian lag window that widens resonances by `bandwidth`, as a share of the sample rate, and
/// adds white noise with `noise_floor` times the signal's power.
pub fn lag_window(bandwidth: f32, noise_floor: f32) -> [f32; ORDER + 1] {
    std::array::from_fn(|lag| match lag {
        0 => 1.0 + noise_floor,
        _ => (-0.5 * (TAU * bandwidth * lag as f32).powi(2)).exp(),
    })
}

/// Fills `window` with a symmetric Hamming window.
pub fn hamming(window: &mut [f32]) {
    let span = (window.len() - 1) as f32;
    for (n, weight) in window.iter_mut().enumerate() {
        *weight = 0.54 - 0.46 * (TAU * n as f32 / span).cos();
    }
}
