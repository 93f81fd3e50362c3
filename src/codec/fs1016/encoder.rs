//! The encoder of standard frames.

use super::analysis::Analysis;
use super::frame::{Delays, Frame};
use super::search::Search;
use super::{FRAME_SAMPLES, LOOKAHEAD, envelope};
use crate::codec::FrameEncoder;

#[derive(Default)]
pub struct Encoder {
    analysis: Analysis,
    search: Search,
    sync: bool,
}

impl FrameEncoder for Encoder {
    fn frame_samples(&self) -> usize {
        FRAME_SAMPLES
    }

    fn lookahead(&self) -> usize {
        LOOKAHEAD
    }

    fn prime(&mut self, samples: &[i16]) {
        self.analysis.push(samples);
    }

    fn encode(&mut self, samples: &[i16], out: &mut Vec<u8>) {
        let mut frame = Frame::default();
        let analysed = self.analysis.frame(samples, |lsp| {
            frame.lsp = envelope::quantize(lsp);
            envelope::dequantize(&frame.lsp)
        });
        frame.subframes = self.search.subframes(&[analysed], Delays::Alternating);
        out.extend_from_slice(&frame.pack(self.sync));
        self.sync = !self.sync;
    }
}
