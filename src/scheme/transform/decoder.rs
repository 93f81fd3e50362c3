//! The receiver: averages where a description is missing, and inverts the transform of a pair that
//! is whole. Under ADPCM it does not invert (section IV-B).

use super::pair::PairTransform;
use super::{HALVED, kept};
use crate::codec::Invalid;
use crate::dsp::sample::to_pcm;
use crate::scheme::format::{Codec, Format};
use crate::scheme::interleave::fill::fill;
use crate::scheme::interleave::waveform::{Streams, gather, read, scatter};
use crate::scheme::set::{Audio, Description, MAX_FACTOR, Mode, Set};
use crate::scheme::waveform::{Neighbours, Rebuild};

pub struct TransformDecoder {
    codec: Codec,
    plain: Streams,
    forward: PairTransform,
    inverse: PairTransform,
    stream: Vec<i16>,
    pair: Vec<f32>,
    work: Vec<f32>,
    signal: Vec<f32>,
    correction: Vec<f32>,
}

impl TransformDecoder {
    pub fn new(format: Format) -> Self {
        let size = 2 * format.frame_size;
        Self {
            codec: format.codec,
            plain: Streams::new(format),
            forward: PairTransform::forward(size, kept(format.codec)),
            inverse: PairTransform::inverse(size, kept(format.codec)),
            stream: vec![0; format.frame_size],
            pair: vec![0.0; size],
            work: vec![0.0; size],
            signal: vec![0.0; MAX_FACTOR * format.frame_size],
            correction: vec![0.0; MAX_FACTOR * format.frame_size],
        }
    }

    /// Puts the samples of the descriptions that arrived in their places in `self.signal`.
    fn read_set(&mut self, set: &Set<'_>) -> Result<(), Invalid> {
        let factor = set.mode.factor;
        for (Description(phase), bytes) in set.arrived() {
            read(self.codec, bytes, &mut self.stream)?;
            scatter(&self.stream, phase, factor, &mut self.signal);
            if self.codec == Codec::Pcm && self.stream[0] & HALVED != 0 {
                let samples = self.signal[phase..].iter_mut().step_by(factor);
                samples
                    .take(self.stream.len())
                    .for_each(|value| *value *= 2.0);
            }
        }
        Ok(())
    }

    /// Improves a four-way set that was filled from more than one description.
    ///
    /// The description of a pair that is not whole holds transformed samples, which the filling
    /// took for the signal's own. So the filled signal is transformed as the sender would, and what
    /// the result lacks of that description is filled in the same way and added.
    fn correct(&mut self, arrived: &[bool]) {
        self.correction.fill(0.0);
        for first in (0..2).filter(|&first| arrived[first] != arrived[first + 2]) {
            gather(&self.signal, first, 2, &mut self.pair);
            self.forward.apply(&self.pair, &mut self.work);
            for (received, expected) in self.pair.iter_mut().zip(&self.work) {
                *received -= expected;
            }
            scatter(&self.pair, first, 2, &mut self.correction);
        }
        fill(&mut self.correction, arrived);
        for (value, correction) in self.signal.iter_mut().zip(&self.correction) {
            *value += correction;
        }
    }
}

impl Rebuild for TransformDecoder {
    fn measure(&self, mode: Mode, which: Description, bytes: &[u8]) -> Result<usize, Invalid> {
        self.plain.measure(mode, which, bytes)
    }

    fn rebuild(
        &mut self,
        set: &Set<'_>,
        neighbours: Neighbours<'_>,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
        if set.mode.plain {
            return self.plain.rebuild(set, neighbours, out);
        }
        self.read_set(set)?;
        let arrived = &set.descriptions.map(|bytes| bytes.is_some())[..set.mode.factor];
        let pairs = arrived.len() / 2;
        for first in 0..pairs {
            if arrived[first] && arrived[first + pairs] && self.codec == Codec::Pcm {
                gather(&self.signal, first, pairs, &mut self.pair);
                self.inverse.apply(&self.pair, &mut self.work);
                scatter(&self.work, first, pairs, &mut self.signal);
            }
        }
        let length = pairs * self.pair.len();
        fill(&mut self.signal[..length], arrived);
        if (2..arrived.len()).contains(&set.count()) {
            self.correct(arrived);
        }
        out.samples.resize(length, 0);
        to_pcm(&self.signal[..length], &mut out.samples);
        Ok(())
    }
}
