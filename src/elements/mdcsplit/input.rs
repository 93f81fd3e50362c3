//! Turns the bytes of input buffers into the samples and codes that the sender takes.

use crate::codec::g711::Law;
use crate::elements::{caps, pcm};
use crate::scheme::set::Audio;

#[derive(Debug)]
pub struct Input {
    pub law: Option<Law>,
    pub rate: u32,
    /// Half a sample, where a buffer ended in the middle of one.
    odd_byte: Option<u8>,
    audio: Audio,
}

impl Input {
    pub fn new(caps: &gst::CapsRef) -> Option<Self> {
        let fields = caps.structure(0)?;
        let rate = fields.get::<i32>("rate").ok()?.try_into().ok()?;
        Some(Self {
            law: caps::law(fields),
            rate,
            odd_byte: None,
            audio: Audio::default(),
        })
    }

    pub fn discard_odd_byte(&mut self) {
        self.odd_byte = None;
    }

    /// With a `wanted` law, the samples are those that its codes stand for.
    pub fn convert(&mut self, mut bytes: &[u8], wanted: Option<Law>) -> &Audio {
        self.audio.clear();
        let Audio { samples, codes } = &mut self.audio;
        match self.law {
            Some(law) => samples.extend(bytes.iter().map(|&code| law.decode(code))),
            None => {
                if let Some(first) = self.odd_byte
                    && let Some(&second) = bytes.split_off_first()
                {
                    samples.push(i16::from_ne_bytes([first, second]));
                }
                samples.extend(pcm::samples(bytes));
                self.odd_byte = bytes.as_chunks::<2>().1.first().copied();
            }
        }
        match wanted {
            Some(_) if wanted == self.law => codes.extend_from_slice(bytes),
            Some(law) => {
                codes.extend(samples.iter().map(|&sample| law.encode(sample)));
                samples
                    .iter_mut()
                    .zip(codes)
                    .for_each(|(sample, code)| *sample = law.decode(*code));
            }
            None => {}
        }
        &self.audio
    }
}
