//! G.711 and G.722, whose gaps are filled from the decoded audio around them.

use super::payload::{FarPayload, PayloadDecoder};
use crate::codec::g711::Law;
use crate::codec::{Invalid, g722};
use crate::conceal::Concealment;
use crate::conceal::comfort_noise::ComfortNoise;
use crate::conceal::waveform::{Concealer, FarSide};

#[derive(Clone)]
pub enum WaveformCodec {
    G711(Law),
    G722(Box<g722::Decoder>),
}

impl WaveformCodec {
    fn decode(&mut self, codes: &[u8], after_gap: bool, out: &mut Vec<i16>) {
        out.clear();
        match self {
            Self::G711(law) => out.extend(codes.iter().map(|&code| law.decode(code))),
            Self::G722(decoder) => {
                if after_gap {
                    decoder.resume(codes);
                }
                decoder.decode(codes, out);
            }
        }
    }

    /// The first samples after a gap, which are not yet right and are concealed too.
    fn settling(&self) -> usize {
        match self {
            Self::G711(_) => 0,
            Self::G722(_) => g722::SETTLING,
        }
    }
}

pub struct Waveform {
    codec: WaveformCodec,
    rate: u32,
    concealer: Concealer,
    /// Whether the codec has missed codes since those that it last decoded.
    after_gap: bool,
    samples: Vec<i16>,
}

impl Waveform {
    pub fn new(codec: WaveformCodec, rate: u32, concealment: Concealment) -> Self {
        Self {
            codec,
            rate,
            concealer: Concealer::new(concealment, rate),
            after_gap: false,
            samples: Vec::new(),
        }
    }
}

impl PayloadDecoder for Waveform {
    fn decode(
        &mut self,
        payload: &[u8],
        skipped: usize,
        out: &mut Vec<i16>,
    ) -> Result<(), Invalid> {
        let after_gap = std::mem::take(&mut self.after_gap);
        self.codec.decode(payload, after_gap, &mut self.samples);
        let mut start = skipped.min(self.samples.len());
        if self.concealer.in_gap() {
            let settled = self.codec.settling().clamp(start, self.samples.len());
            self.concealer.conceal(settled - start, None, out);
            start = settled;
        }
        self.concealer.receive(&self.samples[start..], out);
        Ok(())
    }

    fn conceal(&mut self, samples: usize, far: Option<FarPayload<'_>>, out: &mut Vec<i16>) {
        self.after_gap = true;
        let settling = self.codec.settling();
        let far =
            far.filter(|far| (self.concealer).wants_far_side(samples + far.distance + settling));
        let far = far.map(|far| {
            self.codec
                .clone()
                .decode(far.bytes, true, &mut self.samples);
            FarSide {
                distance: far.distance + settling,
                samples: self.samples.get(settling..).unwrap_or_default(),
            }
        });
        self.concealer.conceal(samples, far, out);
    }

    fn resume_after(&mut self, _samples: usize, _scratch: &mut Vec<i16>) {
        self.after_gap = true;
    }

    fn fill_pause(&mut self, samples: usize, noise: &mut ComfortNoise, out: &mut Vec<i16>) {
        self.samples.clear();
        noise.append(samples, &mut self.samples);
        self.concealer.receive(&self.samples, out);
    }

    fn set_concealment(&mut self, concealment: Concealment, out: &mut Vec<i16>) {
        self.finish(out);
        self.concealer = Concealer::new(concealment, self.rate);
    }

    fn finish(&mut self, out: &mut Vec<i16>) {
        self.concealer.finish(out);
    }
}
