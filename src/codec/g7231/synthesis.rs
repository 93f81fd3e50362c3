//! From excitation to audio: the synthesis filter, formant postfilter and gain scaling (G.723.1,
//! clauses 3.7 to 3.9).

use super::spectrum::{self, block_filters};
use super::{BLOCK, FRAME};
use crate::dsp::lpc::Memory;
use crate::dsp::lsp::Lsp;
use crate::dsp::postfilter::{GainControl, PoleZero, Tilt};
use crate::dsp::sample::{flush, saturate, to_pcm};
use crate::dsp::vector::{dot, energy};

/// The standard's output is this much louder than the synthesis filter's.
const OUTPUT_GAIN: f32 = 17.0 / 16.0;
pub const STANDARD_ZEROS_GAMMA: f32 = 0.65;
const POLES_GAMMA: f32 = 0.75;

pub struct Synthesis {
    spectrum: Lsp,
    memory: Memory,
    zeros_gamma: f32,
    formants: PoleZero,
    /// The smoothed first reflection coefficient of the speech.
    slope: f32,
    tilt: Tilt,
    gain: GainControl,
}

impl Synthesis {
    /// The formant postfilter is A(z/`zeros_gamma`)/A(z/0.75).
    pub fn new(zeros_gamma: f32) -> Self {
        Self {
            zeros_gamma,
            spectrum: spectrum::mean(),
            memory: Memory::default(),
            formants: PoleZero::default(),
            slope: 0.0,
            tilt: Tilt::default(),
            gain: GainControl::new(15.0 / 16.0),
        }
    }

    /// That of the last frame.
    pub fn spectrum(&self) -> &Lsp {
        &self.spectrum
    }

    /// Plays a frame that ends with `spectrum`. Uses up `excitation`.
    pub fn play(&mut self, spectrum: Lsp, excitation: &mut [f32; FRAME], out: &mut [i16]) {
        let filters = block_filters(&self.spectrum, &spectrum);
        self.spectrum = spectrum;
        for (block, lpc) in excitation.chunks_exact_mut(BLOCK).zip(filters) {
            lpc.synthesize(block, &mut self.memory);
            // Stable filters can still grow without bound if they change wildly enough.
            saturate(&mut self.memory.0);
            let level = energy(block);
            let slope = dot(block, &block[1..]) / level.max(f32::MIN_POSITIVE);
            self.slope = flush(0.75 * self.slope + 0.25 * slope);
            self.formants.filter(
                &lpc.expanded(self.zeros_gamma),
                &lpc.expanded(POLES_GAMMA),
                block,
            );
            self.tilt.filter(-0.25 * self.slope, block);
            self.gain.restore(OUTPUT_GAIN * OUTPUT_GAIN * level, block);
        }
        to_pcm(excitation, out);
    }
}
