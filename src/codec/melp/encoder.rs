//! The encoder of standard frames.

use super::analysis::Analysis;
use super::frame::Frame;
use super::pitch::Levels;
use super::{FRAME_SAMPLES, LOOKAHEAD, gain, lsf};
use crate::codec::FrameEncoder;

#[derive(Default)]
pub struct Encoder {
    analysis: Analysis,
    gains: gain::Quantizer,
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
        let parameters = self.analysis.frame(samples);
        self.sync = !self.sync;
        let mut frame = Frame {
            lsf: lsf::quantize(&parameters.lsp, lsf::STAGES),
            gains: self.gains.quantize(parameters.gains),
            sync: self.sync.into(),
            ..Frame::default()
        };
        if parameters.voicing.is_voiced() {
            let lsp = lsf::dequantize(&frame.lsf);
            frame.pitch = Some(Levels::STANDARD.index(parameters.pitch));
            frame.bands = parameters.voicing.upper_bands();
            frame.magnitudes = self.analysis.magnitudes(&lsp, parameters.pitch).index();
            frame.aperiodic = parameters.aperiodic.into();
        }
        out.extend_from_slice(&frame.pack());
    }
}
