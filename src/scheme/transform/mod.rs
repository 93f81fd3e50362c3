//! `scheme=transform`, after Wah and Lin, "Transformation-Based Reconstruction for Real-Time Voice
//! Transmissions over the Internet": samples are interleaved as in `scheme=interleave`, but first
//! changed so that the receiver's averaging gives the least squared error.
//!
//! The transform works on a *pair*: two frames of samples, of which one description takes the even
//! ones and another the odd. A two-way set is one pair. A four-way set is two (section III-B): its
//! even samples make descriptions 0 and 2, and its odd samples 1 and 3.

mod decoder;
mod encoder;
mod pair;

use super::adapt::{Plan, Report};
use super::format::{Codec, Format, Unsupported};
use super::interleave::{Interleave, factor_for};
use super::set::Mode;
use super::waveform::WaveformDecoder;
use super::{Decoder, DecoderOptions, Delivery, Encoder, Scheme};
use decoder::TransformDecoder;
use encoder::TransformEncoder;

/// Shares of packets lost, above which the transform starts and below which it ends.
const LOSS_TO_TRANSFORM: f32 = 0.03;
const LOSS_TO_STOP: f32 = 0.01;

/// With `pcm`, the low bit of a transformed description's first sample says that all its samples
/// were halved to fit into 16 bits.
const HALVED: i16 = 1;

/// The share of the input that the transform keeps. PCM needs enough for a well-conditioned inverse.
/// ADPCM is heard without the inverse, and keeps more so that whole pairs suffer less.
fn kept(codec: Codec) -> f32 {
    if codec == Codec::Pcm { 0.125 } else { 0.375 }
}

pub struct Transform;

impl Scheme for Transform {
    fn codecs(&self) -> &'static [Codec] {
        &[Codec::Pcm, Codec::Adpcm]
    }

    fn modes(&self) -> &'static [Mode] {
        const { &[Mode::new(2), Mode::new(4), Mode::plain(2), Mode::plain(4)] }
    }

    fn delivery(&self) -> Delivery {
        Delivery::Sequential
    }

    fn frame_size(&self, codec: Codec, rate: u32, ptime: u32) -> Result<usize, Unsupported> {
        Interleave.frame_size(codec, rate, ptime)
    }

    fn encoder(&self, format: Format) -> Box<dyn Encoder> {
        Box::new(TransformEncoder::new(format))
    }

    fn decoder(&self, format: Format, options: DecoderOptions) -> Box<dyn Decoder> {
        let decoder = TransformDecoder::new(format);
        Box::new(WaveformDecoder::new(decoder, format, options.concealment))
    }

    /// Section IV-C.
    fn adapt(&self, current: Plan, report: &Report, allowed: &[Plan]) -> Plan {
        let factor = factor_for(report, current.mode.factor);
        let threshold = if current.mode.plain {
            LOSS_TO_TRANSFORM
        } else {
            LOSS_TO_STOP
        };
        let plain = report.loss < threshold;
        let choices = [
            Mode { factor, plain },
            Mode {
                factor,
                ..current.mode
            },
            Mode {
                plain,
                ..current.mode
            },
        ];
        let mut plans = choices.into_iter().map(|mode| Plan { mode, ..current });
        plans.find(|plan| allowed.contains(plan)).unwrap_or(current)
    }
}

#[cfg(test)]
mod tests;
