//! The playout: decides, at each tick of the listener's clock, what to play.
//!
//! It is told when each packet came, and asked for audio when the last has run out. It gives an
//! unbroken stream from any [`Source`]. `docs/playout.md` describes its behaviour.

mod activity;
mod adaptive;
mod buffer;
pub mod descriptions;
mod estimate;
mod fixed;
pub mod source;
#[cfg(test)]
mod tests;

pub use adaptive::Bounds;

use crate::scheme::DecoderOptions;
use crate::scheme::set::Audio;
use crate::time::{MAX_GAP, MILLISECOND, Nanos, SECOND, samples_in, span_of};
use adaptive::{Adaptive, Aim, Turn};
use buffer::Buffer;
use estimate::Estimator;
use fixed::Fixed;
use source::{Arrival, Gain, Next, Source};

/// Pending audio leaves whole if it is no longer than the first, and else in pieces of the second.
const LONGEST_OUTPUT: Nanos = 30 * MILLISECOND;
const PIECE: Nanos = 20 * MILLISECOND;
/// How long an adaptive playout waits for its first frame to be complete.
const START_TIMEOUT: Nanos = 250 * MILLISECOND;
/// How much audio an untimed playout gathers before it starts, in case the first packets are reordered.
/// It stays below the second that a `queue` holds, or a pipeline with a `tee` would never preroll.
const UNTIMED_START: Nanos = SECOND / 2;

/// What decides when audio is played.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timing {
    /// The delay follows the network.
    Adaptive(Bounds),
    /// Audio is played this long after the fastest packets, and the source's own latency.
    Fixed(Nanos),
    /// There is no clock. Every packet is waited for, as long as the store has room.
    Untimed,
}

/// A stretch of output.
#[derive(Debug, Default)]
pub struct Output {
    /// When it is to be heard, less [`Playout::latency`].
    pub time: Nanos,
    pub duration: Nanos,
    /// Whether it does not continue the stretch before.
    pub discont: bool,
    pub rate: u32,
    /// G.711 codes may be absent, or differ from samples that were faded in. The samples hold.
    pub audio: Audio,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Stats {
    /// How much later than the fastest recent packets audio is played, and is meant to be.
    pub delay: Nanos,
    pub target: Nanos,
    pub jitter: Nanos,
    pub samples_inserted: u64,
    pub samples_removed: u64,
}

/// The time of the output, counted in samples so that no rounding adds up.
#[derive(Debug, Clone, Copy)]
struct Clock {
    origin: Nanos,
    samples: i64,
    rate: u32,
}

impl Clock {
    fn new(origin: Nanos, rate: u32) -> Self {
        Self {
            origin,
            samples: 0,
            rate,
        }
    }

    fn time(&self) -> Nanos {
        self.origin + span_of(self.samples, self.rate)
    }
}

pub struct Playout<S> {
    pub source: S,
    timing: Timing,
    options: DecoderOptions,
    estimator: Estimator,
    buffer: Buffer,
    adaptive: Adaptive,
    fixed: Fixed,
    /// When the next output is heard, while a stream is playing.
    clock: Option<Clock>,
    /// When the first and the last packet came that the start waits on.
    first_arrivals: Option<(Nanos, Nanos)>,
    /// The timestamp at which the output so far ends, and how long the last stretch of it was.
    last_output: (Nanos, Nanos),
    /// Where the audio ended when the sender said that it had finished.
    ending: Option<Nanos>,
    discont: bool,
    /// The clock less the position, when the last frame had been decoded.
    lag: Option<Nanos>,
    stats: Stats,
}

impl<S: Source> Playout<S> {
    pub fn new(mut source: S, timing: Timing, options: DecoderOptions) -> Self {
        source.set_options(options);
        Self {
            buffer: Buffer::new(source.rate(), options.concealment),
            source,
            timing,
            options,
            estimator: Estimator::default(),
            adaptive: Adaptive::default(),
            fixed: Fixed::default(),
            clock: None,
            first_arrivals: None,
            last_output: (0, 0),
            ending: None,
            discont: true,
            lag: None,
            stats: Stats::default(),
        }
    }

    /// Starts afresh with another source, and keeps the counts. No output starts before `time`.
    pub fn replace(&mut self, source: S, time: Nanos) {
        let mut old = std::mem::replace(self, Self::new(source, self.timing, self.options));
        *self.source.monitor() = *old.source.monitor();
        (self.stats, self.last_output) = (old.stats, (time, 0));
    }

    pub fn timing(&self) -> Timing {
        self.timing
    }

    /// The bounds of an adaptive playout may change at any time, and the rest only before it starts.
    pub fn configure(&mut self, timing: Timing, options: DecoderOptions) {
        if self.clock.is_none()
            || matches!(
                (self.timing, timing),
                (Timing::Adaptive(_), Timing::Adaptive(_))
            )
        {
            self.timing = timing;
        }
        if std::mem::replace(&mut self.options, options) != options {
            self.source.set_options(options);
        }
    }

    pub fn stats(&self) -> Stats {
        Stats {
            jitter: self.estimator.jitter(),
            ..self.stats
        }
    }

    /// How long after its timestamp output leaves.
    pub fn latency(&self) -> Nanos {
        match self.timing {
            Timing::Fixed(delay) => delay + self.source.latency(),
            _ => 0,
        }
    }

    /// The timestamp at which the output so far ends.
    pub fn output_end(&self) -> Nanos {
        self.last_output.0
    }

    /// Takes what a packet has brought, once the source has stored it.
    pub fn note(&mut self, arrival: Arrival) {
        self.estimator.add(arrival);
        self.ending.take_if(|end| Some(*end) < self.source.end());
        let is_late = Some(arrival.position) < self.source.position();
        if arrival.gain == Gain::Usable {
            self.fixed
                .note(arrival.time, arrival.time - arrival.position, is_late);
        }
        if self.clock.is_none()
            && !is_late
            && (self.first_arrivals.is_none() || Some(arrival.position) == self.source.position())
        {
            let first = self.first_arrivals.map_or(arrival.time, |(first, _)| first);
            self.first_arrivals = Some((first, arrival.time));
        }
    }

    /// Says that the sender has finished. What has arrived is played, and nothing is concealed
    /// after it. Newer audio takes that back.
    pub fn end(&mut self) {
        self.ending = Some(self.source.end().unwrap_or(Nanos::MIN));
    }

    /// Whether the stream has ended, and all of it was played.
    pub fn is_finished(&self) -> bool {
        self.ending.is_some() && self.clock.is_none() && !self.has_audio()
    }

    fn has_audio(&self) -> bool {
        self.source.position() < self.source.end() && self.source.next() != Next::Empty
    }

    /// When [`Playout::pull`] next has output, unless a packet changes that.
    pub fn due(&self) -> Option<Nanos> {
        match self.clock {
            Some(clock) => Some(clock.time()),
            None => self.start_time(),
        }
    }

    fn start_time(&self) -> Option<Nanos> {
        let (first, last) = self.first_arrivals.filter(|_| self.has_audio())?;
        let position = self.source.position()?;
        let time = match self.timing {
            Timing::Untimed => first,
            Timing::Fixed(_) => first.max(position + self.estimator.floor() + self.latency()),
            Timing::Adaptive(_) if self.source.next() == (Next::Frame { complete: false }) => {
                first + START_TIMEOUT
            }
            Timing::Adaptive(bounds) => {
                let aim = Aim::new(&self.estimator, bounds);
                (position + aim.target).max(last + adaptive::MARGIN)
            }
        };
        Some(time.max(self.output_end() + self.latency()))
    }

    /// Gives the next stretch of audio if it is due by `now`. `Nanos::MAX` drains a stream that has
    /// ended. Returns whether `output` was filled.
    pub fn pull(&mut self, now: Nanos, output: &mut Output) -> bool {
        let Some(due) = self
            .due()
            .filter(|&due| due <= now || self.timing == Timing::Untimed)
        else {
            return false;
        };
        if self.clock.is_none() && !self.may_start() {
            return false;
        }
        let mut clock = self.clock.unwrap_or(Clock::new(due, self.source.rate()));
        if self.timing != Timing::Untimed && self.ending.is_none() && now - due > MAX_GAP {
            log::debug!("Resync: leaving out {} ns without packets", now - due);
            (clock, self.discont, self.lag) = (Clock::new(now, clock.rate), true, None);
        }
        self.buffer.out.clear();
        let goes_on = self.produce(clock.time());
        if self.buffer.rate() != clock.rate {
            clock = Clock::new(clock.time(), self.buffer.rate());
        }

        let start = clock.time();
        std::mem::swap(&mut output.audio, &mut self.buffer.out);
        clock.samples += output.audio.samples.len() as i64;
        clock.origin += self.slew(clock.time(), clock.time() - start);
        (output.time, output.duration) = (start - self.latency(), clock.time() - start);
        output.rate = clock.rate;
        let has_output = !output.audio.samples.is_empty();
        output.discont = has_output && std::mem::take(&mut self.discont);
        self.last_output = (output.time + output.duration, output.duration);
        self.clock = Some(clock).filter(|_| goes_on);
        if !goes_on {
            log::debug!("The stream is played to its end");
            (self.first_arrivals, self.discont, self.lag) = (None, true, None);
            (self.adaptive, self.fixed) = Default::default();
        }
        has_output
    }

    fn may_start(&self) -> bool {
        let gathered = self.source.end().zip(self.source.position());
        self.timing != Timing::Untimed
            || self.must_go_on()
            || gathered.is_some_and(|(end, position)| end - position >= UNTIMED_START)
    }

    /// Whether an untimed playout can wait no longer.
    fn must_go_on(&self) -> bool {
        self.ending.is_some() || self.source.is_full()
    }

    /// Fills the buffer's output, unless an untimed playout waits. Returns false at the stream's end.
    fn produce(&mut self, clock: Nanos) -> bool {
        while self.buffer.is_empty() && self.buffer.out.samples.is_empty() {
            if self.ending.is_some() && !self.has_audio() {
                self.buffer.fill(|audio| self.source.finish(audio));
                self.buffer.release(self.buffer.level());
                return false;
            }
            self.buffer
                .configure(self.source.rate(), self.options.concealment);
            let next = self.source.next();
            let is_frame = matches!(next, Next::Frame { .. });
            if is_frame {
                self.count_stretch(clock);
            }
            match self.timing {
                Timing::Adaptive(bounds) => self.adaptive.refill(&mut Turn {
                    source: &mut self.source,
                    buffer: &mut self.buffer,
                    clock,
                    aim: Aim::new(&self.estimator, bounds),
                }),
                Timing::Fixed(_) => {
                    let (lag, delay) = (self.lag_at(clock), self.latency());
                    self.fixed
                        .refill(&mut self.source, &mut self.buffer, lag, delay);
                }
                Timing::Untimed => {
                    let is_first = self.clock.is_none();
                    let is_final = is_first || next == Next::Frame { complete: true };
                    if !(is_final || self.must_go_on() && self.has_audio()) {
                        return true;
                    }
                    fixed::advance(&mut self.source, &mut self.buffer);
                }
            }
            // What a decoder holds back at the start of a stream changes the lag, and is no stretch.
            if is_frame && !self.buffer.is_empty() {
                self.lag = Some(self.lag_at(clock));
            }
        }
        if let Timing::Adaptive(bounds) = self.timing
            && self.buffer.out.samples.is_empty()
        {
            let mut turn = Turn {
                source: &mut self.source,
                buffer: &mut self.buffer,
                clock,
                aim: Aim::new(&self.estimator, bounds),
            };
            self.stats.target = turn.aim.target - self.estimator.floor();
            self.adaptive.stretch(&mut turn, self.last_output.1);
        }
        let level = self.buffer.level();
        self.buffer
            .release(if level > LONGEST_OUTPUT { PIECE } else { level });
        true
    }

    /// The clock less the position of the audio that is heard then.
    fn lag_at(&self, clock: Nanos) -> Nanos {
        clock + self.buffer.level() - self.source.position().unwrap_or_default()
    }

    /// Counts by how much the lag has changed since the last frame, whatever changed it.
    fn count_stretch(&mut self, clock: Nanos) {
        let lag = self.lag_at(clock);
        let change = samples_in(
            lag - self.lag.replace(lag).unwrap_or(lag),
            self.buffer.rate(),
        );
        self.stats.samples_inserted += change.max(0) as u64;
        self.stats.samples_removed += (-change).max(0) as u64;
        if self.timing != Timing::Untimed {
            self.stats.delay = (lag - self.estimator.floor()).max(0);
        }
    }

    /// How far a fixed playout moves its clock, for drift, after it has played that much.
    fn slew(&mut self, clock: Nanos, played: Nanos) -> Nanos {
        let Timing::Fixed(_) = self.timing else {
            return 0;
        };
        self.stats.target = self.latency();
        let slew = (self.fixed).slew(&self.estimator, self.lag_at(clock), self.latency(), played);
        self.lag = self.lag.map(|lag| lag + slew);
        slew
    }
}
