//! The `shadow` scheme: each frame goes once as exact G.711, compressed without loss, and the
//! bytes that this saves carry lossy copies of it, its shadows, in other packets.
//!
//! docs/formats/shadow.md specifies the format.

mod adapt;
pub mod analysis;
mod bell;
mod decoder;
mod encoder;
mod exact;
mod kind;
mod lossy;
pub mod model;
mod pitch;
mod predictor;
mod rate;
mod spread;
mod tables;

use super::format::{Codec, Format, Unsupported, samples_in_ptime};
use super::set::Mode;
use super::{Decoder, DecoderOptions, Delivery, Encoder, Scheme};
use crate::codec::g711::Law;

pub struct Shadow;

fn law(format: Format) -> Law {
    format.codec.law().unwrap_or(Law::Mu)
}

impl Scheme for Shadow {
    fn codecs(&self) -> &'static [Codec] {
        &[Codec::Pcmu, Codec::Pcma]
    }

    fn modes(&self) -> &'static [Mode] {
        const { &[Mode::new(2), Mode::new(3), Mode::new(4)] }
    }

    fn delivery(&self) -> Delivery {
        Delivery::Copies
    }

    fn frame_size(&self, _: Codec, rate: u32, ptime: u32) -> Result<usize, Unsupported> {
        Ok(samples_in_ptime(rate, ptime))
    }

    fn packet_limit(&self, format: Format) -> usize {
        format.frame_size * 3 / 2
    }

    fn encoder(&self, format: Format) -> Box<dyn Encoder> {
        Box::new(encoder::ShadowEncoder::new(law(format), format.frame_size))
    }

    fn decoder(&self, format: Format, options: DecoderOptions) -> Box<dyn Decoder> {
        Box::new(decoder::ShadowDecoder::new(
            law(format),
            format,
            options.concealment,
        ))
    }
}

#[cfg(test)]
mod tests;
