//! Interleaving with the codecs that keep no state between packets: PCM, ADPCM and G.711.

use super::fill::fill;
use crate::codec::{Invalid, adpcm};
use crate::dsp::sample::to_pcm;
use crate::scheme::format::{Codec, Format};
use crate::scheme::set::{Audio, Description, MAX_FACTOR, Mode, Set};
use crate::scheme::waveform::{Neighbours, Rebuild};
use crate::scheme::{Encoder, Input};

/// Copies every `factor`th item, from item `phase` on, into `stream`.
pub fn gather<T: Copy, U: From<T>>(all: &[T], phase: usize, factor: usize, stream: &mut [U]) {
    for (out, &item) in stream.iter_mut().zip(all[phase..].iter().step_by(factor)) {
        *out = item.into();
    }
}

/// The inverse of [`gather`].
pub fn scatter<T: Copy, U: From<T>>(stream: &[T], phase: usize, factor: usize, all: &mut [U]) {
    for (out, &item) in all[phase..].iter_mut().step_by(factor).zip(stream) {
        *out = item.into();
    }
}

/// Appends one description's samples as `pcm` or `adpcm`.
pub fn write(codec: Codec, stream: &[i16], out: &mut Vec<u8>) {
    match codec {
        Codec::Adpcm => adpcm::encode(stream, out),
        _ => out.extend(stream.iter().flat_map(|sample| sample.to_be_bytes())),
    }
}

fn check(codec: Codec, bytes: &[u8], samples: usize) -> Result<(), Invalid> {
    match codec {
        Codec::Adpcm => adpcm::check(bytes, samples),
        Codec::Pcm if bytes.len() == 2 * samples => Ok(()),
        Codec::Pcmu | Codec::Pcma if bytes.len() == samples => Ok(()),
        _ => Err(Invalid("a description of the wrong length")),
    }
}

/// Decodes one description's samples.
pub fn read(codec: Codec, bytes: &[u8], stream: &mut [i16]) -> Result<(), Invalid> {
    check(codec, bytes, stream.len())?;
    if let Some(law) = codec.law() {
        for (sample, &code) in stream.iter_mut().zip(bytes) {
            *sample = law.decode(code);
        }
    } else if codec == Codec::Adpcm {
        adpcm::decode(bytes, stream)?;
    } else {
        for (sample, &pair) in stream.iter_mut().zip(bytes.as_chunks().0) {
            *sample = i16::from_be_bytes(pair);
        }
    }
    Ok(())
}

/// Both the encoder and the decoder.
pub struct Streams {
    codec: Codec,
    stream: Vec<i16>,
    signal: Vec<f32>,
}

impl Streams {
    pub fn new(format: Format) -> Self {
        Self {
            codec: format.codec,
            stream: vec![0; format.frame_size],
            signal: vec![0.0; MAX_FACTOR * format.frame_size],
        }
    }
}

impl Encoder for Streams {
    fn encode(&mut self, input: Input<'_>, mode: Mode, descriptions: &mut [Vec<u8>]) -> Mode {
        for (phase, out) in descriptions.iter_mut().enumerate().take(mode.factor) {
            if self.codec.law().is_some() {
                out.extend(input.codes[phase..].iter().step_by(mode.factor));
            } else {
                gather(input.samples, phase, mode.factor, &mut self.stream);
                write(self.codec, &self.stream, out);
            }
        }
        mode
    }
}

impl Rebuild for Streams {
    fn measure(&self, _: Mode, _: Description, bytes: &[u8]) -> Result<usize, Invalid> {
        check(self.codec, bytes, self.stream.len()).map(|()| bytes.len())
    }

    fn rebuild(
        &mut self,
        set: &Set<'_>,
        _: Neighbours<'_>,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
        let factor = set.mode.factor;
        let signal = &mut self.signal[..factor * self.stream.len()];
        for (Description(phase), bytes) in set.arrived() {
            read(self.codec, bytes, &mut self.stream)?;
            scatter(&self.stream, phase, factor, signal);
            if self.codec.law().is_some() {
                out.codes.resize(signal.len(), 0);
                scatter(bytes, phase, factor, &mut out.codes);
            }
        }
        fill(
            signal,
            &set.descriptions.map(|bytes| bytes.is_some())[..factor],
        );
        out.samples.resize(signal.len(), 0);
        to_pcm(signal, &mut out.samples);
        Ok(())
    }
}
