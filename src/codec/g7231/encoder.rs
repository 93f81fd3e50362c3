//! The encoder of the standard bitstream (G.723.1, clause 2 and Annex A).

use super::analysis::{Analysis, HIGH_PASS};
use super::comfort_noise::{ComfortNoise, sid_level};
use super::frame::{Frame, Speech};
use super::layout::Layout;
use super::search::Search;
use super::spectrum::{self, LspIndex};
use super::{FRAME, LOOKAHEAD, Rate};
use crate::codec::dtx::{Background, Decision, Dtx, nearest_level};
use crate::codec::{FrameEncoder, FrameKind};
use crate::dsp::lsp::Lsp;

pub struct Encoder {
    rate: Rate,
    analysis: Analysis,
    search: Search,
    /// The last frame's, as decoded.
    spectrum: Lsp,
    /// While frames are coded with DTX.
    dtx: Option<Box<Dtx>>,
    /// The noise that the decoder plays. `None` during speech.
    pause: Option<ComfortNoise>,
}

impl Encoder {
    pub fn new(rate: Rate) -> Self {
        Self {
            rate,
            analysis: Analysis::default(),
            search: Search::default(),
            spectrum: spectrum::mean(),
            dtx: None,
            pause: None,
        }
    }

    /// Moves `self.spectrum` on to the nearest that can be sent.
    fn quantize(&mut self, spectrum: Lsp) -> LspIndex {
        let index = LspIndex::quantize(&spectrum, &spectrum::predict(&self.spectrum));
        self.spectrum = index.decode(&self.spectrum);
        index
    }

    fn speech(&mut self) -> Speech {
        self.pause = None;
        let previous = self.spectrum;
        let lsp = self.quantize(self.analysis.spectra()[0]);
        let filters = spectrum::block_filters(&previous, &self.spectrum);
        let layout = Layout::standard(self.rate);
        Speech {
            rate: self.rate,
            lsp,
            subframes: self.search.code(&layout, &self.analysis, &filters),
        }
    }

    fn describe(&mut self, background: &Background) -> Frame {
        let lsp = self.quantize(background.spectrum());
        let level = nearest_level(background.excitation_level(&self.spectrum), 64, sid_level);
        let goal = sid_level(level);
        self.pause.get_or_insert(ComfortNoise::new(goal)).goal = goal;
        Frame::Sid { lsp, level }
    }
}

impl FrameEncoder for Encoder {
    fn frame_samples(&self) -> usize {
        FRAME
    }

    fn lookahead(&self) -> usize {
        LOOKAHEAD
    }

    fn prime(&mut self, samples: &[i16]) {
        self.analysis.prime(samples);
    }

    fn set_bitrate(&mut self, bitrate: u32) {
        self.rate = if bitrate < 6300 {
            Rate::Acelp
        } else {
            Rate::Mpmlq
        };
    }

    fn encode(&mut self, samples: &[i16], out: &mut Vec<u8>) {
        self.dtx = None;
        self.analysis.advance(samples);
        self.speech().write(out);
    }

    fn has_dtx(&self) -> bool {
        true
    }

    fn encode_with_dtx(&mut self, samples: &[i16], out: &mut Vec<u8>) -> FrameKind {
        self.analysis.advance(samples);
        let start = || Box::new(Dtx::new(HIGH_PASS));
        let (frame, kind) = match self.dtx.get_or_insert_with(start).decide(samples) {
            Decision::Speech => (Frame::Speech(self.speech()), FrameKind::Speech),
            Decision::Describe(background) => (self.describe(&background), FrameKind::Sid),
            Decision::Untransmitted => (Frame::Untransmitted, FrameKind::Untransmitted),
        };
        if let Some(noise) = &mut self.pause {
            self.search.rest(noise);
        }
        frame.write(out);
        kind
    }
}
