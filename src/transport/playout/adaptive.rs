//! The decisions of an adaptive playout: when to play, wait, conceal, stretch or skip.
//!
//! Its *lag* is the time at which audio is heard, less its position. Like a transit, that means
//! something only beside the floor of the [`Estimator`].

use super::buffer::{Buffer, LONGEST_OVERLAP, LONGEST_PERIOD, Splice};
use super::estimate::Estimator;
use super::source::{Next, Source};
use super::tune;
use crate::dsp::stretch::Direction;
use crate::time::{MILLISECOND, Nanos};

fn ms(name: &'static str, value: f32) -> Nanos {
    (tune(name, value) * MILLISECOND as f32) as Nanos
}

/// Covers the lateness of timers, which an estimate from a few packets has yet to see.
pub const MARGIN: Nanos = 3 * MILLISECOND;
/// How much is played before the store is looked at again: at the start of a wait, when the packet is
/// likely to be near, and after that.
const SHORT_STEP: Nanos = 5 * MILLISECOND;
const STEP: Nanos = 10 * MILLISECOND;
const SHORT_WAIT: Nanos = 40 * MILLISECOND;
/// The end of a gap is decoded even if its time has passed, to bring the decoder up to date.
const CATCH_UP: Nanos = 100 * MILLISECOND;
/// A pause of the sender is not shortened to less than this, which keeps words apart.
const SHORTEST_PAUSE: Nanos = 60 * MILLISECOND;

/// The least and the most delay above the floor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Bounds {
    pub min: Nanos,
    pub max: Nanos,
}

/// The lag to aim at, and the range around it in which the audio is left alone.
#[derive(Debug, Clone, Copy)]
pub struct Aim {
    low: Nanos,
    pub target: Nanos,
    high: Nanos,
    /// Above this, speech is dropped.
    limit: Nanos,
}

impl Aim {
    pub fn new(estimator: &Estimator, bounds: Bounds) -> Self {
        let floor = estimator.floor();
        let wanted = estimator.target() - floor + MARGIN;
        let delay = wanted.max(bounds.min).min(bounds.max);
        let slack = MARGIN + (tune("slack", 0.15) * wanted.min(delay) as f32) as Nanos;
        // Where the last packets were slower still, less lag would only bring a wait.
        let high = (floor + delay).max(estimator.latest() + MARGIN) + slack;
        Self {
            low: floor + delay - slack,
            target: floor + delay,
            high,
            limit: estimator.lowest() + bounds.max,
        }
    }
}

#[derive(Debug, Default)]
pub struct Adaptive {
    /// Concealment and silence that were played while the position stood still.
    waited: Nanos,
    /// Whether the last output was concealment of that kind.
    is_waiting: bool,
    /// The audio since the last splice in speech, less what that splice has to be paid with.
    rested: Nanos,
    /// Which way the lag is being moved. It goes on to the target, once it has left its range.
    moving: Option<Direction>,
}

/// What one decision works on.
pub struct Turn<'a> {
    pub source: &'a mut dyn Source,
    pub buffer: &'a mut Buffer,
    /// When the next output is heard.
    pub clock: Nanos,
    pub aim: Aim,
}

impl Turn<'_> {
    fn position(&self) -> Nanos {
        self.source.position().unwrap_or_default()
    }

    fn lag(&self) -> Nanos {
        self.clock + self.buffer.level() - self.position()
    }

    fn play(&mut self) {
        self.buffer.fill(|audio| self.source.play(audio));
    }
}

impl Adaptive {
    /// Takes one step towards output, with nothing pending.
    pub fn refill(&mut self, turn: &mut Turn<'_>) {
        let (position, lag, aim) = (turn.position(), turn.lag(), turn.aim);
        let newest = turn.source.end().unwrap_or(position);
        let excess = (lag - aim.limit).min(newest - position - STEP * 4);
        match turn.source.next() {
            Next::Empty => self.wait(turn),
            Next::Pause { until } => self.pause(turn, until),
            _ if excess > 0 => {
                log::debug!("Dropping {excess} ns of audio, which is past max-latency");
                turn.source.skip_to(position + excess);
                self.waited = 0;
            }
            Next::Missing { .. } if lag < aim.low => self.wait(turn),
            Next::Missing { until } => self.conceal(turn, until),
            Next::Frame { .. } => {
                turn.play();
                if self.is_waiting {
                    log::debug!("Going on after a wait of {} ns", self.waited);
                    turn.buffer.conceal(ms("bridge", 0.0));
                }
                (self.waited, self.is_waiting) = (0, false);
            }
        }
    }

    /// Conceals without moving on, since the frame may only be late.
    fn wait(&mut self, turn: &mut Turn<'_>) {
        if !std::mem::replace(&mut self.is_waiting, true) {
            log::debug!("Waiting for the audio at {} ns", turn.position());
        }
        let step = if self.waited < SHORT_WAIT {
            SHORT_STEP
        } else {
            STEP
        };
        turn.buffer.conceal(step);
        self.waited += step;
    }

    /// Gives up on a frame. What was played while waiting for it has already stood in for it.
    fn conceal(&mut self, turn: &mut Turn<'_>, until: Nanos) {
        let position = turn.position();
        let gap = until - position;
        let covered = self
            .waited
            .min(turn.lag() - turn.aim.target)
            .min(gap - ms("keep", 0.0));
        if covered > 2 * CATCH_UP {
            turn.source.skip_to(position + covered - CATCH_UP);
            self.waited -= turn.position() - position;
            return;
        }
        log::debug!("Concealing the audio at {position} ns");
        turn.play();
        self.waited = (self.waited - turn.buffer.discard(covered)).max(0);
        self.is_waiting &= turn.buffer.is_empty();
    }

    /// Fills a pause of the sender, which ends when the audio after it has the lag that is wanted.
    fn pause(&mut self, turn: &mut Turn<'_>, until: Option<Nanos>) {
        let (position, aim) = (turn.position(), turn.aim);
        let left = until.map_or(STEP, |until| {
            let before = turn.lag() - self.waited;
            let wanted = match (aim.low..=aim.high).contains(&before) {
                true => before,
                false => aim.target,
            };
            let shortest = SHORTEST_PAUSE.min(until - position) - self.waited;
            let room = until + aim.limit - turn.clock;
            (until + wanted - turn.clock).max(shortest.min(room))
        });
        self.is_waiting = false;
        match until {
            Some(until) if left < turn.buffer.span(1) => {
                turn.source.skip_to(until);
                self.waited = 0;
            }
            _ => {
                turn.buffer.fill_pause(turn.source, left.min(STEP));
                self.waited += turn.buffer.level();
                // The store must not fill with the announcements of a long silence.
                if let (None, Some(end)) = (until, turn.source.end()) {
                    turn.source.skip_to(end.min(position + self.waited));
                    self.waited = (self.waited - (turn.position() - position)).max(0);
                }
            }
        }
    }

    /// Moves the lag towards its target, at the start of the pending audio.
    pub fn stretch(&mut self, turn: &mut Turn<'_>, played: Nanos) {
        self.rested = (self.rested + played).min(0);
        if self.waited > 0 {
            return;
        }
        let (lag, aim) = (turn.lag(), turn.aim);
        let goal = aim.high - (aim.target - aim.low);
        self.moving = match self.moving {
            _ if lag > aim.high => Some(Direction::Ahead),
            _ if lag < aim.low => Some(Direction::Back),
            Some(Direction::Ahead) if lag > goal + MILLISECOND => self.moving,
            Some(Direction::Back) if lag < aim.target - MILLISECOND => self.moving,
            _ => None,
        };
        let Some(direction) = self.moving else {
            return;
        };
        let error = match direction {
            Direction::Ahead => lag - goal,
            Direction::Back => aim.target - lag,
        };
        if turn.buffer.is_pause() {
            let moved = turn.buffer.cut(direction, error);
            log::trace!("Stretching a pause {direction:?} by {moved} ns");
            return;
        }

        // In speech a splice can be heard, so a small error is left for the next pause.
        let (tolerated, speed) = match direction {
            Direction::Ahead => (ms("tol_a", 60.0), error as f32 / ms("tau_a", 1500.0) as f32),
            Direction::Back => (ms("tol_b", 15.0), error as f32 / ms("tau_b", 300.0) as f32),
        };
        if error < tolerated || self.rested < 0 {
            return;
        }
        while direction == Direction::Ahead
            && turn.buffer.level() < LONGEST_PERIOD + LONGEST_OVERLAP
            && turn.source.next() == (Next::Frame { complete: true })
            && turn.source.rate() == turn.buffer.rate()
        {
            turn.play();
        }
        let speed = speed.min(tune("speed", 0.3));
        let moved = turn.buffer.splice(Splice {
            direction,
            limit: error,
            likeness: tune("like", 0.9) - tune("like_k", 1.0) * speed,
        });
        log::trace!("Stretching speech {direction:?} by {moved} ns");
        self.rested -= (moved as f32 / speed) as Nanos;
    }
}
