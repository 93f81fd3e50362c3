//! From parameters to speech, and concealment, which the standard leaves open.

use super::adaptive::{self, AdaptiveCodebook};
use super::envelope::Track;
use super::frame::Subframe;
use super::postfilter::Postfilter;
use super::stochastic::{self, CODEWORDS};
use super::tables::{PITCH_GAINS, STOCHASTIC_GAINS};
use super::{BLOCK, FRAME_SAMPLES};
use crate::dsp::convolve::{MAX_SUBFRAME, repeat_at_lag};
use crate::dsp::lpc::Memory;
use crate::dsp::lsp::Lsp;
use crate::dsp::noise::Noise;
use crate::dsp::sample::{saturate, to_pcm};
use crate::dsp::vector::{add_scaled, energy, scale};

/// What is left of the excitation after each block of the first lost frame, and of later ones.
const FIRST_FADE: f32 = 0.97;
const LATER_FADE: f32 = 0.9;
/// How far each later lost frame moves to a flat envelope, so that a sharp resonance stops ringing.
const FLATTENING: f32 = 0.02;
/// After a pitch gain of this or more, concealment adds no noise.
const PERIODIC_GAIN: f32 = 0.67;
/// The mean square of a stochastic codeword.
const CODEWORD_POWER: f32 = 0.23;

/// Repeats a stochastic codeword, or an impulse response, at the pitch period. A subframe longer
/// than the standard's holds several cycles, and one codeword could not otherwise serve them all.
pub(super) fn sharpen(signal: &mut [f32], delay: usize) {
    if signal.len() > BLOCK {
        repeat_at_lag(signal, adaptive::lag(delay), 1.0);
    }
}

/// Writes the excitation of a subframe, and adds it to the adaptive codebook.
pub(super) fn excite(codebook: &mut AdaptiveCodebook, subframe: &Subframe, out: &mut [f32]) {
    codebook.codeword(subframe.delay, out);
    scale(out, PITCH_GAINS[subframe.pitch_gain]);
    let codeword = &mut [0.0; MAX_SUBFRAME][..out.len()];
    codeword.copy_from_slice(stochastic::codeword(subframe.codeword, out.len()));
    sharpen(codeword, subframe.delay);
    add_scaled(out, STOCHASTIC_GAINS[subframe.stochastic_gain], codeword);
    saturate(out);
    codebook.push(out);
}

#[derive(Debug, Clone, Default)]
pub struct Synthesis {
    codebook: AdaptiveCodebook,
    envelope: Track,
    memory: Memory,
    postfilter: Postfilter,
    /// The last subframe that arrived.
    last: Subframe,
    concealing: bool,
    noise: Noise,
}

impl Synthesis {
    /// Decodes a frame of one, two or four `subframes`. `lsp` is the envelope at its end.
    pub fn frame(&mut self, lsp: Lsp, subframes: &[Subframe], out: &mut [i16]) {
        let mut excitation = [0.0; FRAME_SAMPLES];
        let parts = excitation.chunks_exact_mut(FRAME_SAMPLES / subframes.len());
        for (subframe, part) in subframes.iter().zip(parts) {
            excite(&mut self.codebook, subframe, part);
            self.last = *subframe;
        }
        self.concealing = false;
        self.speak(lsp, excitation, out);
    }

    /// The envelope at the end of the last frame.
    pub fn lsp(&self) -> Lsp {
        self.envelope.end
    }

    /// Makes up a frame whose envelope moves to `lsp`. It repeats the last pitch cycle, mixed with
    /// as much noise as the last pitch gain leaves room for, and fades.
    pub fn conceal(&mut self, lsp: Lsp, out: &mut [i16]) {
        let (fade, lsp) = if self.concealing {
            (LATER_FADE, lsp.interpolate(&Lsp::default(), FLATTENING))
        } else {
            (FIRST_FADE, lsp)
        };
        let periodic = (PITCH_GAINS[self.last.pitch_gain] / PERIODIC_GAIN).clamp(0.0, 1.0);
        let cycle = adaptive::lag(self.last.delay);
        let mut excitation = [0.0; FRAME_SAMPLES];
        for block in excitation.chunks_exact_mut(BLOCK) {
            let power = energy(self.codebook.latest(cycle)) / cycle as f32;
            let noise_gain = ((1.0 - periodic * periodic) * power / CODEWORD_POWER).sqrt();
            let noise = stochastic::codeword(self.noise.below(CODEWORDS), BLOCK);
            self.codebook.codeword(self.last.delay, block);
            scale(block, fade * periodic);
            add_scaled(block, fade * noise_gain, noise);
            saturate(block);
            self.codebook.push(block);
        }
        self.concealing = true;
        self.speak(lsp, excitation, out);
    }

    fn speak(&mut self, lsp: Lsp, mut signal: [f32; FRAME_SAMPLES], out: &mut [i16]) {
        self.envelope.advance(lsp);
        let blocks = signal.as_chunks_mut::<BLOCK>().0;
        for (block, lpc) in blocks.iter_mut().zip(self.envelope.filters()) {
            lpc.synthesize(block, &mut self.memory);
            // Filters that are each stable can still grow without bound as they take turns.
            saturate(&mut self.memory.0);
            self.postfilter.filter(&lpc, block);
        }
        to_pcm(&signal, out);
    }
}
