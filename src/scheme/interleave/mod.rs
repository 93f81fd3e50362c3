//! `scheme=interleave`: description *d* of a set holds samples *d*, *d* + factor, … and is coded on
//! its own. This is the baseline of Wah and Lin, "Transformation-Based Reconstruction for Real-Time
//! Voice Transmissions over the Internet", section I.

pub mod fill;
mod vocoder;
pub mod waveform;

use super::adapt::{Plan, Report};
use super::format::{Codec, Format, PTIMES, Unsupported, samples_in_ptime};
use super::set::Mode;
use super::waveform::WaveformDecoder;
use super::{Decoder, DecoderOptions, Delivery, Encoder, Scheme};
use vocoder::{VocoderDecoder, VocoderEncoder};
use waveform::Streams;

/// The 16-bit samples that fit an RTP payloader's MTU of 1400 bytes, after 14 bytes of headers.
const MOST_PCM_SAMPLES: usize = (1400 - 14) / 2;

/// Shares of two-way sets lost whole, above which four-way starts and below which it ends.
const SETS_LOST_TO_RISE: f32 = 0.05;
const SETS_LOST_TO_FALL: f32 = 0.02;

pub struct Interleave;

impl Scheme for Interleave {
    fn codecs(&self) -> &'static [Codec] {
        &[
            Codec::Pcm,
            Codec::Adpcm,
            Codec::Pcmu,
            Codec::Pcma,
            Codec::G7231Mpmlq,
            Codec::G7231Acelp,
            Codec::Fs1016,
            Codec::Melp,
            Codec::G729,
        ]
    }

    fn modes(&self) -> &'static [Mode] {
        const { &[Mode::new(2), Mode::new(4)] }
    }

    fn delivery(&self) -> Delivery {
        Delivery::Sequential
    }

    /// A vocoder's packet is the nearest whole number of its frames.
    fn frame_size(&self, codec: Codec, rate: u32, ptime: u32) -> Result<usize, Unsupported> {
        let too_long = codec == Codec::Pcm && samples_in_ptime(rate, 0) > MOST_PCM_SAMPLES;
        let ptime = if ptime == 0 && too_long { 10 } else { ptime };
        let [asked, most] = [ptime, *PTIMES.end()].map(|ptime| samples_in_ptime(rate, ptime));
        let unit = vocoder::of(codec).map_or(1, |vocoder| vocoder.frame_samples);
        Ok(((asked + unit / 2) / unit).clamp(1, most / unit) * unit)
    }

    fn encoder(&self, format: Format) -> Box<dyn Encoder> {
        match vocoder::of(format.codec) {
            Some(vocoder) => Box::new(VocoderEncoder::new(vocoder, format.frame_size)),
            None => Box::new(Streams::new(format)),
        }
    }

    fn decoder(&self, format: Format, options: DecoderOptions) -> Box<dyn Decoder> {
        let concealment = options.concealment;
        match vocoder::of(format.codec) {
            Some(vocoder) => Box::new(VocoderDecoder::new(vocoder, format.frame_size, concealment)),
            None => Box::new(WaveformDecoder::new(
                Streams::new(format),
                format,
                concealment,
            )),
        }
    }

    fn adapt(&self, current: Plan, report: &Report, allowed: &[Plan]) -> Plan {
        let mode = Mode::new(factor_for(report, current.mode.factor));
        current.switch_to(mode, allowed)
    }
}

/// Goes by the paper's Pr(fail | 2), equation 4. A four-way stream cannot count that, so the
/// share of double losses stands in for it.
pub fn factor_for(report: &Report, current: usize) -> usize {
    let sets_lost = report.double_losses();
    if sets_lost > SETS_LOST_TO_RISE {
        4
    } else if sets_lost < SETS_LOST_TO_FALL {
        2
    } else {
        current
    }
}
