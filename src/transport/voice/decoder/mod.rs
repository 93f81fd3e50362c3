//! Each standard codec's decoder, joined with its concealment and its comfort noise.

mod opus;
mod payload;
mod vocoder;
mod waveform;

use super::codec::Codec;
use crate::codec::{g729, g7231};
use crate::conceal::Concealment;
use crate::conceal::vciit::Vciit;
pub use payload::{FarPayload, PayloadDecoder};
use vocoder::Vocoder;
use waveform::{Waveform, WaveformCodec};

pub fn new(codec: Codec, concealment: Concealment) -> Box<dyn PayloadDecoder> {
    let waveform = |inner| Box::new(Waveform::new(inner, codec.rate(), concealment));
    match codec {
        Codec::G711(law, _) => waveform(WaveformCodec::G711(law)),
        Codec::G722 => waveform(WaveformCodec::G722(Box::default())),
        Codec::G729 => Box::new(Vocoder::new(g729::Decoder::default(), None, concealment)),
        Codec::G7231 => Box::new(Vocoder::new(
            g7231::Decoder::default(),
            Some(Vciit::default()),
            concealment,
        )),
        Codec::Opus => Box::new(opus::Opus::default()),
    }
}
