//! The decoder (G.723.1, clause 3 and Annex A).

use super::comfort_noise::{ComfortNoise, level_after, sid_level};
use super::erasure::{CLASSIFIED, Erasure};
use super::excitation::Subframe;
use super::frame::{Frame, frame_bytes};
use super::layout::Layout;
use super::synthesis::{STANDARD_ZEROS_GAMMA, Synthesis};
use super::{BLOCK, FRAME, MAX_SPAN, REACH, SUBFRAMES, pitch_postfilter, spectrum};
use crate::codec::{FrameDecoder, Invalid};
use crate::dsp::limiter::{Limiter, Origin};
use crate::dsp::lsp::Lsp;

/// Samples of past excitation that are kept.
const PAST: usize = REACH + CLASSIFIED;

pub struct Decoder {
    /// The past, then the span being decoded.
    excitation: [f32; PAST + MAX_SPAN],
    synthesis: Synthesis,
    limiter: Limiter,
    erasure: Erasure,
    /// `None` during speech.
    pause: Option<ComfortNoise>,
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new(STANDARD_ZEROS_GAMMA)
    }
}

impl Decoder {
    /// The lower `zeros_gamma`, the stronger the formant postfilter.
    pub fn new(zeros_gamma: f32) -> Self {
        Self {
            excitation: [0.0; _],
            synthesis: Synthesis::new(zeros_gamma),
            limiter: Limiter::default(),
            erasure: Erasure::default(),
            pause: Some(ComfortNoise::new(0.0)),
        }
    }

    /// The spectrum at the end of what has been played.
    pub fn spectrum(&self) -> &Lsp {
        self.synthesis.spectrum()
    }

    /// Plays four subframes. `spectra` has one for each frame that they span.
    pub fn play(
        &mut self,
        layout: &Layout,
        subframes: &[Subframe; SUBFRAMES],
        spectra: &[Lsp],
        out: &mut [i16],
    ) {
        let excitation = &mut self.excitation[..PAST + out.len()];
        for (index, subframe) in subframes.iter().enumerate() {
            let (past, new) = excitation.split_at_mut(PAST + index * layout.subframe);
            subframe.excite(past, &mut new[..layout.subframe]);
        }
        for (frame, (out, &spectrum)) in out.chunks_exact_mut(FRAME).zip(spectra).enumerate() {
            let mut filtered = [0.0; FRAME];
            for (start, block) in (frame * FRAME..)
                .step_by(BLOCK)
                .zip(filtered.chunks_mut(BLOCK))
            {
                let index = start / layout.subframe;
                let lag = subframes[index - usize::from(layout.paired_lags) * (index % 2)].lag;
                pitch_postfilter::filter(excitation, PAST + start, lag, layout.rate, block);
            }
            self.synthesis.play(spectrum, &mut filtered, out);
        }
        self.erasure.remember(subframes);
        self.pause = None;
        self.retire(out.len());
    }

    /// Plays a frame of comfort noise, at a new level if one was sent.
    fn play_noise(&mut self, level: Option<f32>, spectrum: Lsp, out: &mut [i16]) {
        let start =
            || ComfortNoise::new(level.unwrap_or_else(|| level_after(&self.excitation[..PAST])));
        let pause = self.pause.get_or_insert_with(start);
        pause.goal = level.unwrap_or(pause.goal);
        pause.fill(&mut self.excitation[..PAST + FRAME]);
        let mut played = std::array::from_fn(|n| self.excitation[PAST + n]);
        self.synthesis.play(spectrum, &mut played, out);
        self.retire(FRAME);
    }

    fn retire(&mut self, samples: usize) {
        self.excitation.copy_within(samples..samples + PAST, 0);
    }
}

impl FrameDecoder for Decoder {
    fn frame_samples(&self) -> usize {
        FRAME
    }

    fn frame_bytes(&self, first: u8) -> usize {
        frame_bytes(first)
    }

    fn decode(&mut self, frame: &[u8], out: &mut [i16]) -> Result<(), Invalid> {
        let previous = *self.spectrum();
        match Frame::parse(frame)? {
            Frame::Speech(speech) => {
                let (layout, spectrum) =
                    (Layout::standard(speech.rate), speech.lsp.decode(&previous));
                self.play(&layout, &speech.subframes, &[spectrum], out);
            }
            Frame::Sid { lsp, level } => {
                self.play_noise(Some(sid_level(level)), lsp.decode(&previous), out)
            }
            Frame::Untransmitted => self.play_noise(None, previous, out),
        }
        self.limiter.pass(Origin::Sent, out);
        Ok(())
    }

    fn conceal(&mut self, out: &mut [i16]) {
        if self.pause.is_some() {
            return self.play_noise(None, *self.spectrum(), out);
        }
        let mut played = [0.0; FRAME];
        let (past, kept) = self.excitation[..PAST + FRAME].split_at_mut(PAST);
        self.erasure.fill(past, kept, &mut played);
        self.synthesis
            .play(spectrum::extrapolate(self.spectrum()), &mut played, out);
        self.limiter.pass(Origin::Extrapolated, out);
        self.retire(FRAME);
    }
}
