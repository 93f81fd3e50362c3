//! Pre-processing and linear prediction analysis (clauses 3.1 to 3.2.3).

use crate::dsp::ORDER;
use crate::dsp::autocorrelation::{Autocorrelation, lag_window};
use crate::dsp::biquad::Biquad;
use crate::dsp::lpc::levinson;
use crate::dsp::lsp::Lsp;
use crate::dsp::sample::to_float;
use std::f32::consts::TAU;

/// Equation 1: a high-pass filter at 140 Hz that also halves the signal. Its middle tap is exactly
/// twice the others, because the printed one lets half a percent of a constant through.
pub const INPUT_FILTER: Biquad = Biquad::new(
    [0.463_637_18, -2.0 * 0.463_637_18, 0.463_637_18],
    [-1.905_946_5, 0.911_402_4],
);

/// Slides `samples` into the end of `speech`, through the input filter.
pub fn take_in(filter: &mut Biquad, samples: &[i16], speech: &mut [f32]) {
    let kept = speech.len() - samples.len();
    speech.copy_within(samples.len().., 0);
    to_float(samples, &mut speech[kept..]);
    filter.filter(&mut speech[kept..]);
}

/// Finds the spectrum of `WINDOW` samples at a time.
#[derive(Debug, Clone)]
pub struct Analyzer<const WINDOW: usize> {
    window: [f32; WINDOW],
    lag_window: [f32; ORDER + 1],
    last: Lsp,
}

impl<const WINDOW: usize> Analyzer<WINDOW> {
    /// Equation 3: half a Hamming window, then a quarter of a cosine over the last `fall` samples.
    pub fn new(fall: usize) -> Self {
        let rise = WINDOW - fall;
        let weight = |n: usize| match n.checked_sub(rise) {
            None => 0.54 - 0.46 * (TAU * n as f32 / (2 * rise - 1) as f32).cos(),
            Some(n) => (TAU * n as f32 / (4 * fall - 1) as f32).cos(),
        };
        Self {
            window: std::array::from_fn(weight),
            lag_window: lag_window(60.0 / 8000.0, 1e-4),
            last: Lsp::default(),
        }
    }

    /// Of the first `WINDOW` samples.
    pub fn analyze(&mut self, speech: &[f32]) -> Lsp {
        let mut lags = Autocorrelation::new(&speech[..WINDOW], &self.window);
        lags.0[0] += 1.0;
        let prediction = levinson(&lags.windowed(&self.lag_window));
        self.last = Lsp::from_lpc(&prediction.lpc).unwrap_or(self.last);
        self.last
    }
}
