//! The decoder of the standard bitstream (clause 4, and Annex B).

use super::comfort_noise::ComfortNoise;
use super::delay::Delay;
use super::erasure::Erasure;
use super::excitation::Excitation;
use super::fixed_codebook::{Sharpening, from_code};
use super::frame::{Frame, Sid};
use super::gains::{GainQuantizer, Gains};
use super::lsp_quantizer::{LspInterpolator, LspQuantizer};
use super::postfilter::Strength;
use super::synthesis::Synthesis;
use super::{FRAME, FRAME_BYTES, SUBFRAME};
use crate::codec::{FrameDecoder, Invalid};
use crate::dsp::limiter::{Limiter, Origin};
use crate::dsp::lpc::Lpc;
use crate::dsp::noise::Noise;

/// Takes frames of 10 bytes, and SID frames of 2. After a SID frame, what does not arrive is
/// silence that was not sent, and becomes comfort noise.
#[derive(Debug, Clone)]
pub struct Decoder {
    lsp: LspQuantizer,
    interpolator: LspInterpolator,
    gain_quantizer: GainQuantizer,
    /// Of the last subframe.
    gains: Gains,
    /// What to use if the next delay is lost.
    spare_delay: Delay,
    excitation: Excitation,
    synthesis: Synthesis,
    limiter: Limiter,
    erasure: Erasure,
    silence: Option<ComfortNoise>,
    noise: Noise,
}

impl Default for Decoder {
    fn default() -> Self {
        Self {
            lsp: LspQuantizer::default(),
            interpolator: LspInterpolator::default(),
            gain_quantizer: GainQuantizer::default(),
            gains: Gains::default(),
            spare_delay: Delay::default(),
            excitation: Excitation::default(),
            synthesis: Synthesis::new(Strength::STANDARD),
            limiter: Limiter::default(),
            erasure: Erasure::default(),
            silence: None,
            noise: Noise::default(),
        }
    }
}

impl Decoder {
    fn speech(&mut self, frame: &Frame, out: &mut [i16]) {
        self.silence = None;
        let filters = self.interpolator.advance(&self.lsp.decode(frame.lsp));
        let first = if frame.parity == frame.expected_parity() {
            Delay::from_absolute(frame.subframes[0].delay)
        } else {
            self.spare_delay
        };
        let delays = [
            first,
            Delay(first.relative_origin().0 + frame.subframes[1].delay),
        ];
        self.spare_delay = Delay::whole(delays[1].lag());

        for (i, out) in out.chunks_exact_mut(SUBFRAME).enumerate() {
            let code = frame.subframes[i];
            let fixed =
                Sharpening::new(delays[i], self.gains.pitch).vector(&from_code(code.pulses));
            let predicted = self.gain_quantizer.predict(&fixed);
            self.gains = self.gain_quantizer.decode(code.gains, predicted);
            self.render(&filters[i], delays[i], &fixed, out);
        }
    }

    fn erased(&mut self, out: &mut [i16]) {
        let filters = self.interpolator.advance(&self.lsp.repeat());
        for (lpc, out) in filters.iter().zip(out.chunks_exact_mut(SUBFRAME)) {
            let delay = self.spare_delay;
            self.spare_delay = Erasure::next_delay(delay);
            let fixed = Sharpening::new(delay, self.gains.pitch).vector(&self.erasure.pulses());
            self.gains = Erasure::next_gains(self.gains);
            self.gain_quantizer.fade();
            self.render(lpc, delay, &fixed, out);
        }
        self.limiter.pass(Origin::Extrapolated, out);
    }

    fn render(&mut self, lpc: &Lpc, delay: Delay, fixed: &[f32; SUBFRAME], out: &mut [i16]) {
        let adaptive = self.excitation.delayed(delay);
        let excitation = self.excitation.mix(&adaptive, fixed, self.gains);
        self.synthesis
            .render(lpc, Some(delay.lag()), excitation, out);
    }

    fn sid(&mut self, sid: Sid) {
        self.lsp.decode_sid(sid);
        self.silence
            .get_or_insert(ComfortNoise::new(sid))
            .update(sid);
        self.gains = Gains::default();
    }
}

impl FrameDecoder for Decoder {
    fn frame_samples(&self) -> usize {
        FRAME
    }

    /// Only the length of a packet marks a SID frame, so a stream without packets has none.
    fn frame_bytes(&self, _first: u8) -> usize {
        FRAME_BYTES
    }

    fn decode(&mut self, frame: &[u8], out: &mut [i16]) -> Result<(), Invalid> {
        if let Ok(bytes) = frame.try_into() {
            self.speech(&Frame::from_bytes(bytes), out);
        } else if let Ok(bytes) = frame.try_into() {
            self.sid(Sid::from_bytes(bytes));
            self.conceal(out);
        } else {
            return Err(Invalid("a G.729 frame is 10 bytes, or 2 for comfort noise"));
        }
        self.limiter.pass(Origin::Sent, out);
        Ok(())
    }

    fn conceal(&mut self, out: &mut [i16]) {
        let Some(silence) = &mut self.silence else {
            return self.erased(out);
        };
        let subframes = silence.frame(&mut self.noise);
        let filters = self.interpolator.advance(&self.lsp.last());
        for (i, out) in out.chunks_exact_mut(SUBFRAME).enumerate() {
            self.excitation.push(&subframes[i]);
            self.synthesis.render(&filters[i], None, subframes[i], out);
        }
    }
}
