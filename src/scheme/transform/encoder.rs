//! The sender: transforms each pair, and under ADPCM decides whether that pays (section IV-B).

use super::pair::PairTransform;
use super::{HALVED, kept};
use crate::dsp::sample::to_pcm;
use crate::scheme::format::{Codec, Format};
use crate::scheme::interleave::fill::fill;
use crate::scheme::interleave::waveform::{Streams, gather, read, scatter, write};
use crate::scheme::set::{MAX_FACTOR, Mode};
use crate::scheme::{Encoder, Input};

/// The cases among which the error is weighed: both descriptions of a pair, or either. They are as
/// likely as they are when a third of the packets are lost.
const CASES: [([bool; 2], f32); 3] = [
    ([true, true], 0.5),
    ([true, false], 0.25),
    ([false, true], 0.25),
];

pub struct TransformEncoder {
    codec: Codec,
    transform: PairTransform,
    plain: Streams,
    /// The set's descriptions without the transform.
    rivals: [Vec<u8>; MAX_FACTOR],
    pair: Vec<f32>,
    sent: Vec<f32>,
    signal: Vec<f32>,
    stream: Vec<i16>,
}

impl TransformEncoder {
    pub fn new(format: Format) -> Self {
        let size = 2 * format.frame_size;
        Self {
            codec: format.codec,
            transform: PairTransform::forward(size, kept(format.codec)),
            plain: Streams::new(format),
            rivals: Default::default(),
            pair: vec![0.0; size],
            sent: vec![0.0; size],
            signal: vec![0.0; size],
            stream: vec![0; format.frame_size],
        }
    }

    /// Writes the even or the odd samples of `self.sent`. ADPCM clips what overshoots.
    fn describe(&mut self, parity: usize, out: &mut Vec<u8>) {
        let signal = &mut self.signal[..self.stream.len()];
        gather(&self.sent, parity, 2, signal);
        let exact = self.codec == Codec::Pcm;
        let halved = exact && signal.iter().any(|value| value.abs() > i16::MAX.into());
        if halved {
            signal.iter_mut().for_each(|value| *value *= 0.5);
        }
        to_pcm(signal, &mut self.stream);
        if exact {
            self.stream[0] = self.stream[0] & !HALVED | if halved { HALVED } else { 0 };
        }
        write(self.codec, &self.stream, out);
    }

    /// The squared error that a receiver of these descriptions can expect.
    fn expected_error(&mut self, samples: &[i16], descriptions: &[Vec<u8>]) -> f32 {
        let pairs = descriptions.len() / 2;
        let mut total = 0.0;
        for first in 0..pairs {
            gather(samples, first, pairs, &mut self.pair);
            for parity in 0..2 {
                read(
                    self.codec,
                    &descriptions[first + parity * pairs],
                    &mut self.stream,
                )
                .expect("this encoder wrote the description");
                scatter(&self.stream, parity, 2, &mut self.sent);
            }
            for (arrived, weight) in CASES {
                self.signal.copy_from_slice(&self.sent);
                fill(&mut self.signal, &arrived);
                let errors = self
                    .signal
                    .iter()
                    .zip(&self.pair)
                    .map(|(a, b)| (a - b).powi(2));
                total += weight * errors.sum::<f32>();
            }
        }
        total
    }
}

impl Encoder for TransformEncoder {
    fn encode(&mut self, input: Input<'_>, mode: Mode, descriptions: &mut [Vec<u8>]) -> Mode {
        if mode.plain {
            return self.plain.encode(input, mode, descriptions);
        }
        let descriptions = &mut descriptions[..mode.factor];
        let pairs = mode.factor / 2;
        for first in 0..pairs {
            gather(input.samples, first, pairs, &mut self.pair);
            self.transform.apply(&self.pair, &mut self.sent);
            for parity in 0..2 {
                self.describe(parity, &mut descriptions[first + parity * pairs]);
            }
        }
        if self.codec == Codec::Pcm {
            return mode;
        }

        let mut rivals = std::mem::take(&mut self.rivals);
        rivals.iter_mut().for_each(Vec::clear);
        let plain = &mut rivals[..mode.factor];
        self.plain.encode(input, mode, plain);
        let pays = self.expected_error(input.samples, descriptions)
            < self.expected_error(input.samples, plain);
        if !pays {
            descriptions.swap_with_slice(plain);
        }
        self.rivals = rivals;
        Mode {
            plain: !pays,
            ..mode
        }
    }
}
