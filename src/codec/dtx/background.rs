//! The spectrum and level of the noise in a pause, which is what a silence descriptor holds.

use super::detector::BLOCK;
use crate::dsp::ORDER;
use crate::dsp::autocorrelation::{Autocorrelation, hamming, lag_window};
use crate::dsp::biquad::Biquad;
use crate::dsp::lpc::{Lpc, levinson};
use crate::dsp::lsp::Lsp;
use crate::dsp::sample::{flush, to_float};
use crate::dsp::vector::{dot, energy, push, scale};

/// Blocks under the analysis window.
const WINDOW_BLOCKS: usize = 3;
const WINDOW: usize = WINDOW_BLOCKS * BLOCK;
/// The average reaches back about this many blocks.
const MEMORY: usize = 20;
/// A change of level by 2 dB is worth a new descriptor.
const LEVEL_CHANGE: f32 = 1.6;
/// So is a spectrum that the old filter predicts 0.8 dB worse than a new one would.
const SPECTRUM_CHANGE: f32 = 1.2;
/// Noise below one step of a sample counts as that much, so that its changes are not sent.
const LEAST_POWER: f32 = 1.0;

/// Noise, after the codec's input filter.
#[derive(Debug, Clone, Copy, Default)]
pub struct Background {
    lags: Autocorrelation,
    filter: Lpc,
}

impl Background {
    pub fn spectrum(&self) -> Lsp {
        Lsp::from_lpc(&self.filter).unwrap_or_default()
    }

    /// The root mean square of the white excitation that has the noise's power after the filter of
    /// `quantized`. So an error in the spectrum does not become one in the level.
    pub fn excitation_level(&self, quantized: &Lsp) -> f32 {
        let reflection = quantized.to_lpc().reflection();
        let share: f32 = reflection.iter().map(|k| 1.0 - k * k).product();
        (self.lags.0[0] * share).max(0.0).sqrt()
    }

    /// Whether a decoder that plays `sent` should be told of this.
    pub fn differs_from(&self, sent: &Self) -> bool {
        let [now, then] = [self, sent].map(|noise| noise.lags.0[0] + LEAST_POWER);
        now.max(then) > LEVEL_CHANGE * now.min(then)
            || self.residual(&sent.filter) > SPECTRUM_CHANGE * self.residual(&self.filter)
    }

    /// The power that `filter` leaves of the noise. The ratio of two is Itakura's distance.
    fn residual(&self, filter: &Lpc) -> f32 {
        let mut taps = [1.0; ORDER + 1];
        taps[1..].copy_from_slice(&filter.0);
        let term = |lag: usize| self.lags.0[lag] * dot(&taps, &taps[lag..]);
        LEAST_POWER + term(0) + 2.0 * (1..taps.len()).map(term).sum::<f32>()
    }
}

/// Averages the autocorrelation of the blocks since the last speech.
#[derive(Debug, Clone)]
pub struct Estimator {
    input_filter: Biquad,
    /// Scaled so that lag 0 is a mean square.
    window: [f32; WINDOW],
    signal: [f32; WINDOW],
    average: Autocorrelation,
}

impl Estimator {
    pub fn new(input_filter: Biquad) -> Self {
        let mut window = [0.0; WINDOW];
        hamming(&mut window);
        let gain = energy(&window).sqrt().recip();
        scale(&mut window, gain);
        Self {
            input_filter,
            window,
            signal: [0.0; WINDOW],
            average: Autocorrelation::default(),
        }
    }

    /// Takes the next block. The last `quiet` blocks, this one among them, hold no speech.
    pub fn follow(&mut self, samples: &[i16; BLOCK], quiet: usize) {
        let mut block = [0.0; BLOCK];
        to_float(samples, &mut block);
        self.input_filter.filter(&mut block);
        push(&mut self.signal, &block);
        if let Some(earlier) = quiet.checked_sub(WINDOW_BLOCKS) {
            let share = 1.0 / MEMORY.min(earlier + 1) as f32;
            let lags = Autocorrelation::new(&self.signal, &self.window);
            for (average, lag) in self.average.0.iter_mut().zip(lags.0) {
                *average = flush(*average + share * (lag - *average));
            }
        }
    }

    pub fn background(&self) -> Background {
        let lags = self.average.windowed(&lag_window(60.0 / 8000.0, 1e-4));
        Background {
            lags,
            filter: levinson(&lags).lpc,
        }
    }
}
