//! Interleaving with a vocoder for each stream of samples: the sample-based baseline of Wah and
//! Lin, "LSP-Based Multiple-Description Coding for Real-Time Low Bit-Rate Voice Over IP", figure 2.

use super::fill::fill;
use super::waveform::{gather, scatter};
use crate::codec::{FrameDecoder, FrameEncoder, Invalid, Vocoder, fs1016, g729, g7231, melp};
use crate::conceal::Concealment;
use crate::dsp::sample::to_pcm;
use crate::scheme::format::Codec;
use crate::scheme::set::{Ahead, Audio, Description, MAX_FACTOR, Mode, Set};
use crate::scheme::{Decoder, Encoder, Input};

pub fn of(codec: Codec) -> Option<&'static Vocoder> {
    match codec {
        Codec::G7231Mpmlq => Some(&g7231::MPMLQ),
        Codec::G7231Acelp => Some(&g7231::ACELP),
        Codec::Fs1016 => Some(&fs1016::VOCODER),
        Codec::Melp => Some(&melp::VOCODER),
        Codec::G729 => Some(&g729::VOCODER),
        _ => None,
    }
}

pub struct VocoderEncoder {
    codecs: [Box<dyn FrameEncoder>; MAX_FACTOR],
    frame_size: usize,
    /// The factor of the last set, whose samples the codecs hold as their lookahead.
    factor: Option<usize>,
    /// One description's samples and their lookahead.
    stream: Vec<i16>,
}

impl VocoderEncoder {
    pub fn new(vocoder: &'static Vocoder, frame_size: usize) -> Self {
        let codecs: [_; MAX_FACTOR] = std::array::from_fn(|_| (vocoder.encoder)());
        Self {
            stream: vec![0; frame_size + codecs[0].lookahead()],
            codecs,
            frame_size,
            factor: None,
        }
    }
}

impl Encoder for VocoderEncoder {
    fn lookahead(&self) -> usize {
        MAX_FACTOR * (self.stream.len() - self.frame_size)
    }

    fn encode(&mut self, input: Input<'_>, mode: Mode, descriptions: &mut [Vec<u8>]) -> Mode {
        let changed = self.factor.replace(mode.factor) != Some(mode.factor);
        let streams = self.codecs.iter_mut().zip(descriptions).take(mode.factor);
        for (phase, (codec, out)) in streams.enumerate() {
            gather(input.samples, phase, mode.factor, &mut self.stream);
            let (seen, new) = self.stream.split_at(codec.lookahead());
            if changed {
                codec.prime(seen);
            }
            for samples in new.chunks_exact(codec.frame_samples()) {
                codec.encode(samples, out);
            }
        }
        mode
    }
}

pub struct VocoderDecoder {
    vocoder: &'static Vocoder,
    codecs: [Box<dyn FrameDecoder>; MAX_FACTOR],
    silent: bool,
    /// The factor of the last set, which a lost set is taken to have.
    factor: usize,
    stream: Vec<i16>,
    /// The audio of a set, and how many of its frames are still to be given out.
    signal: Vec<f32>,
    waiting: usize,
}

impl VocoderDecoder {
    pub fn new(vocoder: &'static Vocoder, frame_size: usize, concealment: Concealment) -> Self {
        Self {
            vocoder,
            codecs: std::array::from_fn(|_| (vocoder.decoder)()),
            silent: concealment == Concealment::Silence,
            factor: 2,
            stream: vec![0; frame_size],
            signal: vec![0.0; MAX_FACTOR * frame_size],
            waiting: 0,
        }
    }

    /// Runs every stream's codec over one set. The codec conceals what is missing or invalid, which
    /// keeps its state in step. That audio is heard only if no description is left to average.
    fn run(&mut self, descriptions: [Option<&[u8]>; MAX_FACTOR]) {
        let (frame_samples, frame_bytes) = (self.vocoder.frame_samples, self.vocoder.frame_bytes);
        let signal = &mut self.signal[..self.factor * self.stream.len()];
        let mut good = descriptions.map(|bytes| bytes.is_some());
        for (phase, codec) in self.codecs.iter_mut().enumerate().take(self.factor) {
            let mut frames = descriptions[phase]
                .unwrap_or_default()
                .chunks_exact(frame_bytes);
            for out in self.stream.chunks_exact_mut(frame_samples) {
                if frames
                    .next()
                    .is_none_or(|frame| codec.decode(frame, out).is_err())
                {
                    codec.conceal(out);
                    good[phase] = false;
                }
            }
            scatter(&self.stream, phase, self.factor, signal);
        }
        fill(signal, &good[..self.factor]);
        self.waiting = self.factor;
    }

    fn give(&mut self, frames: usize, out: &mut Audio) {
        let (size, start) = (self.stream.len(), out.samples.len());
        let signal = &self.signal[(self.factor - self.waiting) * size..][..frames * size];
        out.samples.resize(start + signal.len(), 0);
        to_pcm(signal, &mut out.samples[start..]);
        self.waiting -= frames;
    }
}

impl Decoder for VocoderDecoder {
    fn measure(&self, _: Mode, _: Description, bytes: &[u8]) -> Result<usize, Invalid> {
        let (frame_samples, frame_bytes) = (self.vocoder.frame_samples, self.vocoder.frame_bytes);
        let is_speech = |frame: &[u8]| self.codecs[0].frame_bytes(frame[0]) == frame_bytes;
        if bytes.len() != self.stream.len() / frame_samples * frame_bytes {
            Err(Invalid("a description of the wrong length"))
        } else if !bytes.chunks_exact(frame_bytes).all(is_speech) {
            Err(Invalid("a frame of another bit rate"))
        } else {
            Ok(bytes.len())
        }
    }

    fn decode(
        &mut self,
        set: &Set<'_>,
        _: Option<Ahead<'_>>,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
        self.factor = set.mode.factor;
        self.run(set.descriptions);
        self.give(self.factor, out);
        Ok(())
    }

    fn conceal(&mut self, _: Option<Ahead<'_>>, out: &mut Audio) {
        if self.waiting == 0 {
            self.run([None; MAX_FACTOR]);
            if self.silent {
                self.signal.fill(0.0);
            }
        }
        self.give(1, out);
    }

    fn finish(&mut self, _: &mut Audio) {
        self.waiting = 0;
    }
}
