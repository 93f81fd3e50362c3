//! Speech-polarity decomposition of G.711: S. Voran and A. Catellier, "Multiple-Description Speech
//! Coding using Speech-Polarity Decomposition".
//!
//! Both descriptions hold every sign. Description 0 adds the negative magnitudes and description 1
//! the positive ones.

mod banded;
mod decoder;
pub mod description;
pub mod huffman;
mod model;
mod pulse;
mod tables;

use super::format::{Codec, Format, Unsupported, samples_in_ptime};
use super::set::Mode;
use super::waveform::WaveformDecoder;
use super::{Decoder, DecoderOptions, Delivery, Encoder, Input, Scheme};
use crate::codec::g711::Law;
use decoder::SpdDecoder;
use description::{Half, decompose};

pub struct Spd;

impl Scheme for Spd {
    fn codecs(&self) -> &'static [Codec] {
        &[Codec::Pcmu, Codec::Pcma]
    }

    fn modes(&self) -> &'static [Mode] {
        const { &[Mode::new(2), Mode::plain(2)] }
    }

    fn delivery(&self) -> Delivery {
        Delivery::Parts
    }

    fn frame_size(&self, _codec: Codec, rate: u32, ptime: u32) -> Result<usize, Unsupported> {
        Ok(samples_in_ptime(rate, ptime))
    }

    fn encoder(&self, format: Format) -> Box<dyn Encoder> {
        Box::new(SpdEncoder {
            law: law(format),
            halves: Half::pair(format.frame_size),
        })
    }

    fn decoder(&self, format: Format, options: DecoderOptions) -> Box<dyn Decoder> {
        let decoder = SpdDecoder::new(law(format), format.frame_size, options.spd_fill);
        Box::new(WaveformDecoder::new(decoder, format, options.concealment))
    }
}

fn law(format: Format) -> Law {
    format.codec.law().expect("both of SPD's codecs are G.711")
}

struct SpdEncoder {
    law: Law,
    halves: [Half; 2],
}

impl Encoder for SpdEncoder {
    fn encode(&mut self, input: Input<'_>, mode: Mode, descriptions: &mut [Vec<u8>]) -> Mode {
        decompose(self.law, input.codes, &mut self.halves);
        for (half, out) in self.halves.iter().zip(descriptions) {
            half.write(mode, out);
        }
        mode
    }
}

#[cfg(test)]
mod tests;
