//! The decoder of standard frames.

use super::frame::Frame;
use super::harmonics::Magnitudes;
use super::pitch::Levels;
use super::synthesis::Synthesis;
use super::voicing::Voicing;
use super::{FRAME_BYTES, FRAME_SAMPLES, Parameters, gain, lsf};
use crate::codec::{FrameDecoder, Invalid};
use crate::dsp::limiter::{Limiter, Origin};

#[derive(Default)]
pub struct Decoder {
    gains: gain::Quantizer,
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
        let mut parameters = Parameters {
            lsp: lsf::dequantize(&frame.lsf),
            gains: self.gains.dequantize(frame.gains),
            ..Parameters::default()
        };
        if let Some(level) = frame.pitch {
            parameters.pitch = Levels::STANDARD.period(level);
            parameters.voicing = Voicing::voiced(frame.bands);
            parameters.aperiodic = frame.aperiodic != 0;
            parameters.magnitudes = Magnitudes::from_index(frame.magnitudes);
        }
        self.synthesis.frame(parameters, out);
        self.limiter.pass(Origin::Sent, out);
        Ok(())
    }

    fn conceal(&mut self, out: &mut [i16]) {
        self.gains.skip();
        self.synthesis.conceal(out);
        self.limiter.pass(Origin::Extrapolated, out);
    }
}
