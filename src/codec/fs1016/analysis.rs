//! Open-loop analysis: the high-pass filter, linear prediction once a frame, and the residual.

use super::envelope::Track;
use super::{BLOCK, FRAME_SAMPLES, LOOKAHEAD};
use crate::dsp::ORDER;
use crate::dsp::autocorrelation::{Autocorrelation, hamming};
use crate::dsp::biquad::Biquad;
use crate::dsp::lpc::levinson;
use crate::dsp::lsp::Lsp;
use crate::dsp::sample::to_float;

/// Widens each resonance by 15 Hz.
const BANDWIDTH_EXPANSION: f32 = 0.994_127;
/// White noise that keeps the predictor of a pure tone well conditioned.
const NOISE_FLOOR: f32 = 1e-5;
const HISTORY: usize = ORDER + FRAME_SAMPLES + LOOKAHEAD;

/// What the codebook search needs to know of a frame.
pub struct Analysed {
    pub measured: Track,
    pub quantized: Track,
    /// The excitation with which the quantised filters would give the speech exactly.
    pub residual: [f32; FRAME_SAMPLES],
}

pub struct Analysis {
    high_pass: Biquad,
    speech: [f32; HISTORY],
    window: [f32; FRAME_SAMPLES],
    measured: Track,
    quantized: Track,
}

impl Default for Analysis {
    fn default() -> Self {
        let mut window = [0.0; FRAME_SAMPLES];
        hamming(&mut window);
        Self {
            high_pass: Biquad::new([0.946, -1.892, 0.946], [-1.889_033, 0.894_874_3]),
            speech: [0.0; HISTORY],
            window,
            measured: Track::default(),
            quantized: Track::default(),
        }
    }
}

impl Analysis {
    /// Takes in at most a frame of samples without analysing them.
    pub fn push(&mut self, samples: &[i16]) {
        self.speech.copy_within(samples.len().., 0);
        let new = &mut self.speech[HISTORY - samples.len()..];
        to_float(samples, new);
        self.high_pass.filter(new);
    }

    /// Takes a frame of samples, and analyses the frame that ends [`LOOKAHEAD`] before they do.
    /// `quantize` turns its LSPs into those that the decoder will have.
    pub fn frame(&mut self, samples: &[i16], quantize: impl FnOnce(&Lsp) -> Lsp) -> Analysed {
        self.push(samples);
        let newest = &self.speech[HISTORY - FRAME_SAMPLES..];
        let mut autocorrelation = Autocorrelation::new(newest, &self.window);
        autocorrelation.0[0] *= 1.0 + NOISE_FLOOR;
        let lpc = levinson(&autocorrelation).lpc.expanded(BANDWIDTH_EXPANSION);
        let lsp = Lsp::from_lpc(&lpc).unwrap_or(self.measured.end);
        self.measured.advance(lsp);
        self.quantized.advance(quantize(&lsp));

        let mut residual = [0.0; FRAME_SAMPLES];
        let blocks = residual.chunks_exact_mut(BLOCK).enumerate();
        for ((block, out), lpc) in blocks.zip(self.quantized.filters()) {
            lpc.residual(&self.speech[block * BLOCK..], out);
        }
        Analysed {
            measured: self.measured,
            quantized: self.quantized,
            residual,
        }
    }
}
