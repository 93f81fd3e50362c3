//! The decoder of every scheme that rebuilds each set's waveform on its own: the scheme supplies
//! [`Rebuild`], and [`WaveformDecoder`] conceals the frames of which nothing arrived.

use super::Decoder;
use super::format::Format;
use super::set::{Ahead, Audio, Description, Mode, Set};
use crate::codec::Invalid;
use crate::codec::g711::Law;
use crate::conceal::Concealment;
use crate::conceal::waveform::{Concealer, FarSide};

/// What is known around a set.
#[derive(Debug, Clone, Copy, Default)]
pub struct Neighbours<'a> {
    /// The 64 ms of output that end where the set starts, with zeros before the stream's start.
    /// Empty when the set is rebuilt early, as the far side of a gap.
    pub past: &'a [i16],
    /// Whether the end of `past` was concealed.
    pub after_gap: bool,
    /// The set that directly follows, if any of it has arrived.
    pub next: Option<Set<'a>>,
}

/// Turns the descriptions of one set into audio.
pub trait Rebuild: Send {
    /// As [`Decoder::measure`].
    fn measure(&self, mode: Mode, which: Description, bytes: &[u8]) -> Result<usize, Invalid>;

    /// As [`Decoder::is_complete`].
    fn is_complete(&self, set: &Set<'_>) -> bool {
        set.count() == set.mode.factor
    }

    /// Writes all the set's samples into `out`, which is empty, and their codes too if it has
    /// exact ones. A set after a gap is rebuilt twice, the first time ahead of its turn.
    fn rebuild(
        &mut self,
        set: &Set<'_>,
        neighbours: Neighbours<'_>,
        out: &mut Audio,
    ) -> Result<(), Invalid>;
}

/// With a G.711 codec it always gives codes, and keeps each exact code whose sample is unchanged.
pub struct WaveformDecoder<R> {
    scheme: R,
    frame_size: usize,
    law: Option<Law>,
    concealer: Concealer,
    rebuilt: Audio,
    /// The codes that arrived for the samples that the concealer has yet to give out.
    codes: Vec<u8>,
}

impl<R: Rebuild> WaveformDecoder<R> {
    pub fn new(scheme: R, format: Format, concealment: Concealment) -> Self {
        Self {
            scheme,
            frame_size: format.frame_size,
            law: format.codec.law(),
            concealer: Concealer::new(concealment, format.rate),
            rebuilt: Audio::default(),
            codes: Vec::new(),
        }
    }

    /// Stands in for the codes of that many samples. `append_codes` corrects them.
    fn queue_unknown_codes(&mut self, samples: usize) {
        if self.law.is_some() {
            self.codes.resize(self.codes.len() + samples, 0);
        }
    }

    /// Appends the codes of the samples from `start` on.
    fn append_codes(&mut self, start: usize, out: &mut Audio) {
        let Some(law) = self.law else { return };
        let samples = &out.samples[start..];
        let queued = &mut self.codes[..samples.len()];
        for (code, &sample) in queued.iter_mut().zip(samples) {
            if law.decode(*code) != sample {
                *code = law.encode(sample);
            }
        }
        out.codes.extend_from_slice(queued);
        self.codes.drain(..samples.len());
    }
}

impl<R: Rebuild> Decoder for WaveformDecoder<R> {
    fn measure(&self, mode: Mode, which: Description, bytes: &[u8]) -> Result<usize, Invalid> {
        self.scheme.measure(mode, which, bytes)
    }

    fn is_complete(&self, set: &Set<'_>) -> bool {
        self.scheme.is_complete(set)
    }

    fn decode(
        &mut self,
        set: &Set<'_>,
        ahead: Option<Ahead<'_>>,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
        let neighbours = Neighbours {
            past: self.concealer.past(),
            after_gap: self.concealer.in_gap(),
            next: ahead.filter(|ahead| ahead.gap == 0).map(|ahead| ahead.set),
        };
        self.rebuilt.clear();
        self.scheme.rebuild(set, neighbours, &mut self.rebuilt)?;
        if self.law.is_some() && self.rebuilt.codes.len() == self.rebuilt.samples.len() {
            self.codes.extend_from_slice(&self.rebuilt.codes);
        } else {
            self.queue_unknown_codes(self.rebuilt.samples.len());
        }
        let start = out.samples.len();
        self.concealer
            .receive(&self.rebuilt.samples, &mut out.samples);
        self.append_codes(start, out);
        Ok(())
    }

    fn conceal(&mut self, ahead: Option<Ahead<'_>>, out: &mut Audio) {
        self.queue_unknown_codes(self.frame_size);
        let far = ahead.and_then(|ahead| {
            let distance = ahead.gap.saturating_mul(self.frame_size);
            let remaining = distance.saturating_add(self.frame_size);
            self.concealer.wants_far_side(remaining).then_some(())?;
            self.rebuilt.clear();
            self.scheme
                .rebuild(&ahead.set, Neighbours::default(), &mut self.rebuilt)
                .ok()?;
            Some(FarSide {
                distance,
                samples: &self.rebuilt.samples,
            })
        });
        let start = out.samples.len();
        self.concealer
            .conceal(self.frame_size, far, &mut out.samples);
        self.append_codes(start, out);
    }

    fn delay(&self) -> usize {
        self.concealer.delay()
    }

    fn finish(&mut self, out: &mut Audio) {
        let start = out.samples.len();
        self.concealer.finish(&mut out.samples);
        self.append_codes(start, out);
    }
}
