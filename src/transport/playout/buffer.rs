//! The audio between the decoder and the listener: it is stretched here, and continued when
//! there is none.

use super::activity::Activity;
use super::source::Source;
use crate::codec::Continuation;
use crate::conceal::Concealment;
use crate::conceal::waveform::Concealer;
use crate::dsp::stretch::{Direction, best_match, fade_in, splice};
use crate::scheme::set::Audio;
use crate::time::{MILLISECOND, Nanos, samples_in, span_of};

/// The pitch periods that a splice looks for.
const SHORTEST_PERIOD: Nanos = 5 * MILLISECOND / 2;
pub const LONGEST_PERIOD: Nanos = 15 * MILLISECOND;
/// The least and the most that a splice overlaps.
const SHORTEST_OVERLAP: Nanos = 5 * MILLISECOND;
pub const LONGEST_OVERLAP: Nanos = 10 * MILLISECOND;
/// The audio already played that a splice must match too.
const LEAD: Nanos = 5 * MILLISECOND;

/// What a splice may do.
#[derive(Debug, Clone, Copy)]
pub struct Splice {
    pub direction: Direction,
    /// The most that it may jump.
    pub limit: Nanos,
    /// How alike, from -1 to 1, the audio must be at its two ends.
    pub likeness: f32,
}

pub struct Buffer {
    rate: u32,
    concealment: Concealment,
    /// Decoded, and not yet played.
    pending: Audio,
    /// Hears all output, so that it can go on from it.
    concealer: Concealer,
    /// The codec's own concealment during a wait, and what it has made beyond the output.
    continuation: Option<Continuation>,
    continued: Vec<i16>,
    activity: Activity,
    /// The last output, then `pending`.
    context: Vec<i16>,
    /// What is to leave next.
    pub out: Audio,
}

impl Buffer {
    pub fn new(rate: u32, concealment: Concealment) -> Self {
        // Appendix I would hold samples back a second time, after the decoder's.
        let method = match concealment {
            Concealment::Silence => Concealment::Silence,
            _ => Concealment::Interpolate,
        };
        Self {
            rate,
            concealment,
            pending: Audio::default(),
            concealer: Concealer::new(method, rate),
            continuation: None,
            continued: Vec::new(),
            activity: Activity::default(),
            context: Vec::new(),
            out: Audio::default(),
        }
    }

    /// Starts anew if the rate or the method has changed. Only while it is empty.
    pub fn configure(&mut self, rate: u32, concealment: Concealment) {
        if (rate, concealment) != (self.rate, self.concealment) {
            *self = Self::new(rate, concealment);
        }
    }

    pub fn rate(&self) -> u32 {
        self.rate
    }

    fn samples(&self, span: Nanos) -> usize {
        samples_in(span.max(0), self.rate) as usize
    }

    pub fn span(&self, samples: usize) -> Nanos {
        span_of(samples as i64, self.rate)
    }

    /// How long the pending audio lasts.
    pub fn level(&self) -> Nanos {
        self.span(self.pending.samples.len())
    }

    pub fn is_empty(&self) -> bool {
        self.pending.samples.is_empty()
    }

    /// Lets a source append to the pending audio.
    pub fn fill(&mut self, append: impl FnOnce(&mut Audio)) {
        append(&mut self.pending);
        if self.pending.codes.len() != self.pending.samples.len() {
            self.pending.codes.clear();
        }
    }

    pub fn fill_pause(&mut self, source: &mut dyn Source, span: Nanos) {
        let samples = self.samples(span);
        self.fill(|audio| source.fill_pause(samples, audio));
    }

    /// Drops at most that much pending audio, and returns how much.
    pub fn discard(&mut self, span: Nanos) -> Nanos {
        let samples = self.samples(span).min(self.pending.samples.len());
        self.consume(samples);
        self.span(samples)
    }

    fn consume(&mut self, samples: usize) {
        self.pending.samples.drain(..samples);
        self.pending
            .codes
            .drain(..samples.min(self.pending.codes.len()));
    }

    /// Outputs that much audio that goes on from the last.
    pub fn conceal(&mut self, source: &dyn Source, span: Nanos) {
        let (samples, overlap) = (self.samples(span), self.samples(SHORTEST_OVERLAP));
        let is_starting = self.continuation.is_none() && !self.concealer.in_gap();
        if is_starting && self.concealment != Concealment::Silence {
            self.continuation = source.continuation();
        }
        let Some(continuation) = &mut self.continuation else {
            return self.concealer.conceal(samples, None, &mut self.out.samples);
        };
        while self.continued.len() < samples + overlap {
            continuation(&mut self.continued);
        }
        (self.concealer).receive(&self.continued[..samples], &mut self.out.samples);
        self.continued.drain(..samples);
    }

    /// Fades from the codec's continuation into the pending audio. The concealer does that for its own.
    fn end_continuation(&mut self) {
        if !self.is_empty() && self.continuation.take().is_some() {
            let overlap = self
                .samples(SHORTEST_OVERLAP)
                .min(self.pending.samples.len());
            fade_in(&self.continued[..overlap], &mut self.pending.samples);
            self.continued.clear();
        }
    }

    /// Outputs at most that much of the pending audio.
    pub fn release(&mut self, span: Nanos) {
        self.end_continuation();
        let count = self.samples(span).min(self.pending.samples.len());
        let (samples, span) = (&self.pending.samples[..count], self.span(count));
        if count > 0 {
            self.activity.hear(samples, span);
        }
        self.concealer.receive(samples, &mut self.out.samples);
        (self.out.codes).extend_from_slice(self.pending.codes.get(..count).unwrap_or_default());
        self.consume(count);
    }

    /// Whether the audio that a splice would touch is a pause of the speech.
    pub fn is_pause(&self) -> bool {
        let reach = self.samples(LONGEST_PERIOD + SHORTEST_OVERLAP);
        let samples = &self.pending.samples;
        self.activity.is_pause(&samples[..reach.min(samples.len())])
    }

    /// Jumps by up to `limit` at the start of the pending audio, wherever that lands. Returns how far.
    pub fn cut(&mut self, direction: Direction, limit: Nanos) -> Nanos {
        let overlap = self
            .samples(SHORTEST_OVERLAP)
            .min(self.pending.samples.len() / 2);
        let distance = self.samples(limit).min(self.room(direction, overlap));
        let at = self.gather();
        self.jump(at, direction, distance, overlap)
    }

    /// Jumps by a pitch period at the start of the pending audio, if one fits. Returns how far.
    pub fn splice(&mut self, wish: Splice) -> Nanos {
        let pending = self.pending.samples.len();
        let (least, most) = (
            self.samples(SHORTEST_OVERLAP),
            self.samples(LONGEST_OVERLAP),
        );
        let longest = self
            .samples(wish.limit)
            .min(self.room(wish.direction, least));
        let shortest = self.samples(SHORTEST_PERIOD);
        if longest < shortest || pending < least {
            return 0;
        }
        let overlap = most.min(match wish.direction {
            Direction::Back => pending,
            Direction::Ahead => pending - longest,
        });
        let (at, lead) = (self.gather(), self.samples(LEAD));
        let window = (at - lead, lead + overlap);
        let found = best_match(
            &self.context,
            self.rate,
            window,
            wish.direction,
            shortest..=longest,
        );
        if found.score < wish.likeness {
            return 0;
        }
        self.jump(at, wish.direction, found.distance, overlap)
    }

    /// The longest jump that leaves that many samples to overlap.
    fn room(&self, direction: Direction, overlap: usize) -> usize {
        let longest = self.samples(LONGEST_PERIOD);
        match direction {
            Direction::Back => longest,
            Direction::Ahead => longest.min(self.pending.samples.len().saturating_sub(overlap)),
        }
    }

    /// Fills `context`, and returns where the pending audio starts in it.
    fn gather(&mut self) -> usize {
        let past = self.concealer.past();
        self.context.clear();
        self.context.extend_from_slice(past);
        self.context.extend_from_slice(&self.pending.samples);
        past.len()
    }

    fn jump(&mut self, at: usize, direction: Direction, distance: usize, overlap: usize) -> Nanos {
        if distance > 0 {
            self.pending.clear();
            splice(
                &self.context,
                at,
                direction,
                (distance, overlap),
                &mut self.pending.samples,
            );
        }
        self.span(distance)
    }
}
