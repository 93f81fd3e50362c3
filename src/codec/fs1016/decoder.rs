//! The decoder of standard frames.

use super::frame::Frame;
use super::synthesis::Synthesis;
use super::{FRAME_BYTES, FRAME_SAMPLES, envelope};
use crate::codec::{FrameDecoder, Invalid};
use crate::dsp::limiter::{Limiter, Origin};

#[derive(Default)]
pub struct Decoder {
    synthesis: Synthesis,
    limiter: Limiter,
}

impl FrameDecoder for Decoder {
    fn frame_samples(&self) -> usize {
        FRAME_SAMPLES
    }

    fn frame_bytes(&self, _first: u8) -> usize {
        FRAME_BYTES
    }

    fn decode(&mut self, frame: &[u8], out: &mut [i16]) -> Result<(), Invalid> {
        let frame = Frame::unpack(frame)?;
        let lsp = envelope::dequantize(&frame.lsp);
        self.synthesis.frame(lsp, &frame.subframes, out);
        self.limiter.pass(Origin::Sent, out);
        Ok(())
    }

    fn conceal(&mut self, out: &mut [i16]) {
        self.synthesis.conceal(self.synthesis.lsp(), out);
        self.limiter.pass(Origin::Extrapolated, out);
    }
}
