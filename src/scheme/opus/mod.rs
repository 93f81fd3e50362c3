//! The `opus` scheme: `shadow`'s way of sending copies, with Opus as the codec.
//!
//! The first two descriptions of a frame are the same Opus packet, its *full copy*. Further ones are
//! *coarse copies* from a second encoder at a lower rate. The last also brings a *lead-in*: a coarse
//! copy of the frame before it. docs/schemes/opus.md specifies the format.

mod adapt;
mod allocation;
mod decoder;
mod description;
mod encoder;
mod framing;

use super::format::{Codec, Format, Unsupported, samples_in_ptime};
use super::set::Mode;
use super::{Decoder, DecoderOptions, Delivery, Encoder, Scheme};

/// The lengths of a SILK frame, in milliseconds.
const PTIMES: [u32; 4] = [10, 20, 40, 60];

pub struct Opus;

impl Scheme for Opus {
    fn codecs(&self) -> &'static [Codec] {
        &[Codec::Opus]
    }

    fn modes(&self) -> &'static [Mode] {
        const { &[Mode::new(1), Mode::new(2), Mode::new(3), Mode::new(4)] }
    }

    fn delivery(&self) -> Delivery {
        Delivery::Copies
    }

    fn frame_size(&self, _: Codec, rate: u32, ptime: u32) -> Result<usize, Unsupported> {
        if ptime != 0 && !PTIMES.contains(&ptime) {
            return Err(Unsupported(format!(
                "codec=opus takes a ptime of 10, 20, 40 or 60 ms, not {ptime}"
            )));
        }
        Ok(samples_in_ptime(rate, ptime))
    }

    fn encoder(&self, format: Format) -> Box<dyn Encoder> {
        Box::new(encoder::OpusEncoder::new(format))
    }

    fn decoder(&self, format: Format, options: DecoderOptions) -> Box<dyn Decoder> {
        Box::new(decoder::OpusDecoder::new(format, options.concealment))
    }
}

#[cfg(test)]
mod tests;
