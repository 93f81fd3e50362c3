//! The encoder of the standard bitstream (G.723.1, clause 2).

use super::analysis::Analysis;
use super::frame::Speech;
use super::layout::Layout;
use super::search::Search;
use super::spectrum::{self, LspIndex};
use super::{FRAME, LOOKAHEAD, Rate};
use crate::codec::FrameEncoder;
use crate::dsp::lsp::Lsp;

pub struct Encoder {
    rate: Rate,
    analysis: Analysis,
    search: Search,
    /// The last frame's, as decoded.
    spectrum: Lsp,
}

impl Encoder {
    pub fn new(rate: Rate) -> Self {
        Self {
            rate,
            analysis: Analysis::default(),
            search: Search::default(),
            spectrum: spectrum::mean(),
        }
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
        self.analysis.advance(samples);
        let previous = self.spectrum;
        let lsp = LspIndex::quantize(&self.analysis.spectra()[0], &spectrum::predict(&previous));
        self.spectrum = lsp.decode(&previous);
        let filters = spectrum::block_filters(&previous, &self.spectrum);
        let layout = Layout::standard(self.rate);
        let speech = Speech {
            rate: self.rate,
            lsp,
            subframes: self.search.code(&layout, &self.analysis, &filters),
        };
        speech.write(out);
    }
}
