//! Analysis by synthesis: the excitation whose perceptually weighted error is least.

use super::adaptive::AdaptiveCodebook;
use super::analysis::Analysed;
use super::frame::{Delays, Subframe};
use super::synthesis::{excite, sharpen};
use super::{FRAME_SAMPLES, SUBFRAMES, gains};
use crate::dsp::convolve::MAX_SUBFRAME;
use crate::dsp::lpc::{Lpc, Memory};
use crate::dsp::postfilter::PoleZero;
use crate::dsp::sample::saturate;
use crate::dsp::vector::add_scaled;
use std::ops::Range;

/// The weighting filter is A(z/γ₁)/A(z/γ₂), of the envelope before quantisation.
const ZERO_GAMMA: f32 = 0.9;
const POLE_GAMMA: f32 = 0.6;

/// The synthesis filter followed by the weighting filter.
struct Filter {
    synthesis: Lpc,
    zeros: Lpc,
    poles: Lpc,
}

#[derive(Debug, Clone, Copy, Default)]
struct FilterState {
    synthesis: Memory,
    weighting: PoleZero,
}

impl Filter {
    fn apply(&self, signal: &mut [f32], state: &mut FilterState) {
        self.synthesis.synthesize(signal, &mut state.synthesis);
        state.weighting.filter(&self.zeros, &self.poles, signal);
    }

    fn impulse_response(&self, out: &mut [f32]) {
        self.poles.pole_zero_response(&self.zeros, out);
        self.synthesis.synthesize(out, &mut Memory::default());
        saturate(out);
    }
}

#[derive(Debug, Clone, Default)]
pub struct Search {
    codebook: AdaptiveCodebook,
    /// Of the filter that the residual minus the chosen excitation has gone through.
    error: FilterState,
}

impl Search {
    /// Codes one, two or four frames in four subframes.
    pub fn subframes(&mut self, frames: &[Analysed], delays: Delays) -> [Subframe; SUBFRAMES] {
        let length = frames.len() * FRAME_SAMPLES / SUBFRAMES;
        let mut subframes = [Subframe::default(); SUBFRAMES];
        let mut count = 0;
        for frame in frames {
            for (part, residual) in frame.residual.chunks_exact(length).enumerate() {
                let measured = frame.measured.filter(part, length);
                let filter = Filter {
                    synthesis: frame.quantized.filter(part, length),
                    zeros: measured.expanded(ZERO_GAMMA),
                    poles: measured.expanded(POLE_GAMMA),
                };
                let allowed = delays.allowed(&subframes[..count]);
                subframes[count] = self.subframe(residual, &filter, allowed);
                count += 1;
            }
        }
        subframes
    }

    fn subframe(&mut self, residual: &[f32], filter: &Filter, allowed: Range<usize>) -> Subframe {
        let mut buffers = [[0.0; MAX_SUBFRAME]; 3];
        let [target, response, work] = buffers.each_mut().map(|all| &mut all[..residual.len()]);
        target.copy_from_slice(residual);
        filter.apply(target, &mut self.error.clone());
        filter.impulse_response(response);

        let delay = self.codebook.search(target, response, allowed);
        self.codebook.filtered(delay, response, work);
        sharpen(response, delay);
        let subframe = gains::choose(target, response, delay, work);

        excite(&mut self.codebook, &subframe, work);
        target.copy_from_slice(residual);
        add_scaled(target, -1.0, work);
        filter.apply(target, &mut self.error);
        subframe
    }
}
