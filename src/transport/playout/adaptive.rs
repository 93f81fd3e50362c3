//! The decisions of an adaptive playout: when to play, wait, conceal, stretch or skip.
//!
//! Its *lag* is the time at which audio is heard, less its position. Like a transit, that means
//! something only beside the floor of the [`Estimator`].

use super::buffer::{Buffer, LONGEST_OVERLAP, LONGEST_PERIOD, Splice};
use super::estimate::Estimator;
use super::source::{Next, Source};
use crate::dsp::stretch::Direction;
use crate::time::{MILLISECOND, Nanos, SECOND};

/// Covers the lateness of timers, which an estimate from a few packets has yet to see.
pub const MARGIN: Nanos = 3 * MILLISECOND;
/// Even a perfect network is given this much, because the sender's threads may be late too.
const LEAST_DELAY: Nanos = 15 * MILLISECOND;
/// On a rough network, up to this much of the lag that one stall has left is kept for the next.
const MOST_KEPT: Nanos = 15 * MILLISECOND;
/// How much is played before the store is looked at again: at the start of a wait, when the packet is
/// likely to be near, and after that.
const SHORT_STEP: Nanos = 5 * MILLISECOND;
const STEP: Nanos = 10 * MILLISECOND;
const SHORT_WAIT: Nanos = 40 * MILLISECOND;
/// The packets that end a stall come in a bunch, and within this time in any order.
const BUNCH: Nanos = 3 * MILLISECOND;
/// The end of a gap is decoded even if its time has passed, to bring the decoder up to date.
const CATCH_UP: Nanos = 100 * MILLISECOND;
/// A pause of the sender is not shortened to less than this, which keeps words apart.
const SHORTEST_PAUSE: Nanos = 60 * MILLISECOND;

/// How many pieces may be cut from a pause for each one that is played.
const MAX_CUTS: usize = 4;
/// What stays in the store when speech is dropped. Dropping that too would only bring a wait.
const RESERVE: Nanos = 40 * MILLISECOND;

/// Stretched speech scores worse than stretched pauses, so smaller errors in the delay than these are
/// left for the next pauses. They fall to 0 in the second half of the timeout.
const EXCESS_FOR_A_PAUSE: Nanos = 400 * MILLISECOND;
const LACK_FOR_A_PAUSE: Nanos = 60 * MILLISECOND;
const PAUSE_TIMEOUT: Nanos = 8 * SECOND;
/// Speech is stretched at the pace that would end the error in these times, within these bounds.
const SHRINK_TIME: Nanos = SECOND;
const GROW_TIME: Nanos = 300 * MILLISECOND;
const SLOWEST: f32 = 0.04;
const FASTEST: f32 = 0.4;
/// The correlation that a splice in speech needs. A faster pace lowers it by as much.
const LIKENESS: f32 = 0.9;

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
    /// Where a lag that was too high is brought down to.
    goal: Nanos,
    /// Above this, speech is dropped.
    limit: Nanos,
    /// The time on the clock until which packets may come that the newest has only just overtaken.
    bunch_end: Nanos,
}

impl Aim {
    pub fn new(estimator: &Estimator, bounds: Bounds) -> Self {
        let floor = estimator.floor();
        let wanted = (estimator.target() - floor + MARGIN).max(LEAST_DELAY);
        let delay = wanted.max(bounds.min).min(bounds.max);
        let jitter = wanted.min(delay);
        let slack = MARGIN + jitter / 7;
        // Where the last packets were slower still, less lag would only bring a wait.
        let goal = (floor + delay).max(estimator.latest() + MARGIN);
        Self {
            low: floor + delay - slack,
            target: floor + delay,
            high: goal + slack + (jitter / 4).min(MOST_KEPT),
            goal,
            limit: estimator.lowest() + bounds.max,
            bunch_end: estimator.newest_arrival() + BUNCH,
        }
    }
}

#[derive(Debug, Default)]
pub struct Adaptive {
    /// Concealment and silence that were played while the position stood still.
    waited: Nanos,
    /// Whether the last output was concealment of that kind.
    is_waiting: bool,
    /// Whether this wait has been drawn out for the rest of a bunch, which it is only once.
    awaited_bunch: bool,
    /// Below 0 while the last splice in speech is too recent for another, at the wanted pace.
    rested: Nanos,
    /// Which way the lag is being moved. It goes on to the target, once it has left its range.
    moving: Option<Direction>,
    /// For how long it has been.
    moved_for: Nanos,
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

    /// Decodes frames before their turn, if they are complete, until a splice has room to jump ahead.
    /// Returns whether it has.
    fn read_ahead(&mut self) -> bool {
        while self.buffer.level() < LONGEST_PERIOD + LONGEST_OVERLAP {
            if self.source.next() != (Next::Frame { complete: true })
                || self.source.rate() != self.buffer.rate()
            {
                return false;
            }
            self.play();
        }
        true
    }

    /// Lengthens or shortens the pause at the start of the pending audio, and returns by how much.
    fn stretch_pause(&mut self, direction: Direction, limit: Nanos) -> Nanos {
        let mut moved = self.buffer.cut(direction, limit);
        for _ in 1..MAX_CUTS {
            let wants_more = direction == Direction::Ahead && moved < limit;
            if !(wants_more && self.read_ahead() && self.buffer.is_pause()) {
                break;
            }
            moved += self.buffer.cut(direction, limit - moved);
        }
        moved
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
        let excess = (lag - aim.limit).min(newest - position - RESERVE);
        match turn.source.next() {
            Next::Empty => self.wait(turn),
            Next::Pause { until } => self.pause(turn, until),
            _ if excess > 0 => {
                log::debug!("Dropping {excess} ns of audio, which is past max-latency");
                turn.source.skip_to(position + excess);
                self.waited = 0;
            }
            Next::Missing { .. } if lag < aim.target - MARGIN / 2 => self.wait(turn),
            Next::Missing { .. } | Next::Frame { complete: false }
                if self.is_waiting && !self.awaited_bunch && turn.clock < aim.bunch_end =>
            {
                log::debug!("Waiting for the rest of a bunch");
                self.awaited_bunch = true;
                self.wait_for(turn, BUNCH);
            }
            Next::Missing { until } => self.conceal(turn, until),
            Next::Frame { .. } => {
                turn.play();
                if self.is_waiting {
                    log::debug!("Going on after a wait of {} ns", self.waited);
                }
                (self.waited, self.is_waiting) = (0, false);
            }
        }
    }

    /// Conceals without moving on, since the frame may only be late.
    fn wait(&mut self, turn: &mut Turn<'_>) {
        if !std::mem::replace(&mut self.is_waiting, true) {
            log::debug!("Waiting for the audio at {} ns", turn.position());
            self.awaited_bunch = false;
        }
        let step = if self.waited < SHORT_WAIT {
            SHORT_STEP
        } else {
            STEP
        };
        self.wait_for(turn, step);
    }

    fn wait_for(&mut self, turn: &mut Turn<'_>, span: Nanos) {
        turn.buffer.conceal(turn.source, span);
        self.waited += span;
    }

    /// Gives up on a frame. What was played while waiting for it has already stood in for it.
    fn conceal(&mut self, turn: &mut Turn<'_>, until: Nanos) {
        let position = turn.position();
        let gap = until - position;
        let covered = self.waited.min(turn.lag() - turn.aim.target).min(gap);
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
    /// It never lasts so long that this audio would be past the limit, and be dropped.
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
            (until + wanted - turn.clock).max(shortest).min(room)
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
        self.moving = match self.moving {
            _ if lag > aim.high => Some(Direction::Ahead),
            _ if lag < aim.low => Some(Direction::Back),
            Some(Direction::Ahead) if lag > aim.goal + MILLISECOND => self.moving,
            Some(Direction::Back) if lag < aim.target - MILLISECOND => self.moving,
            _ => None,
        };
        let Some(direction) = self.moving else {
            self.moved_for = 0;
            return;
        };
        self.moved_for = (self.moved_for + played).min(PAUSE_TIMEOUT);
        let error = match direction {
            Direction::Ahead => lag - aim.goal,
            Direction::Back => aim.target - lag,
        };
        if turn.buffer.is_pause() {
            let moved = turn.stretch_pause(direction, error);
            log::trace!("Stretching a pause {direction:?} by {moved} ns");
            return;
        }

        let (tolerance, horizon) = match direction {
            Direction::Ahead => (EXCESS_FOR_A_PAUSE, SHRINK_TIME),
            Direction::Back => (LACK_FOR_A_PAUSE, GROW_TIME),
        };
        let time_left = (2 * (PAUSE_TIMEOUT - self.moved_for)).min(PAUSE_TIMEOUT);
        if error < tolerance * time_left / PAUSE_TIMEOUT || self.rested < 0 {
            return;
        }
        if direction == Direction::Ahead {
            turn.read_ahead();
        }
        let speed = (error as f32 / horizon as f32).clamp(SLOWEST, FASTEST);
        let moved = turn.buffer.splice(Splice {
            direction,
            limit: error,
            likeness: LIKENESS - speed,
        });
        log::trace!("Stretching speech {direction:?} by {moved} ns");
        self.rested -= (moved as f32 / speed) as Nanos;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Continuation;
    use crate::conceal::Concealment;
    use crate::scheme::DecoderOptions;
    use crate::scheme::set::Audio;
    use crate::transport::monitor::Monitor;

    const RESUMES: Nanos = 2 * SECOND;

    /// A sender's pause from position 0, with the audio after it in the store.
    #[derive(Default)]
    struct Paused {
        position: Nanos,
        monitor: Monitor,
    }

    impl Source for Paused {
        fn position(&self) -> Option<Nanos> {
            Some(self.position)
        }

        fn end(&self) -> Option<Nanos> {
            Some(RESUMES + SECOND)
        }

        fn rate(&self) -> u32 {
            8000
        }

        fn is_full(&self) -> bool {
            false
        }

        fn set_options(&mut self, _: DecoderOptions) {}

        fn monitor(&mut self) -> &mut Monitor {
            &mut self.monitor
        }

        fn next(&self) -> Next {
            Next::Pause {
                until: Some(RESUMES),
            }
        }

        fn play(&mut self, _: &mut Audio) {
            panic!("a pause has no frame to play");
        }

        fn continuation(&self) -> Option<Continuation> {
            None
        }

        fn fill_pause(&mut self, samples: usize, out: &mut Audio) {
            out.samples.resize(out.samples.len() + samples, 0);
        }

        fn skip_to(&mut self, position: Nanos) {
            self.position = position;
        }

        fn finish(&mut self, _: &mut Audio) {}
    }

    /// The lag after a pause that starts with that lag, which the packets of a stall still justify.
    fn lag_after_a_pause(lag: Nanos, limit: Nanos) -> Nanos {
        let (mut source, mut adaptive) = (Paused::default(), Adaptive::default());
        let mut turn = Turn {
            source: &mut source,
            buffer: &mut Buffer::new(8000, Concealment::Interpolate),
            clock: lag,
            aim: Aim {
                low: LEAST_DELAY,
                target: LEAST_DELAY,
                high: lag,
                goal: lag,
                limit,
                bunch_end: 0,
            },
        };
        while turn.position() < RESUMES {
            assert!(turn.clock <= lag + RESUMES, "the pause grows");
            adaptive.refill(&mut turn);
            turn.clock += turn.buffer.discard(SECOND);
        }
        turn.lag()
    }

    #[test]
    fn a_pause_keeps_the_lag_of_a_stall_only_up_to_max_latency() {
        let limit = 300 * MILLISECOND;
        assert_eq!(lag_after_a_pause(limit / 2, limit), limit / 2);
        assert_eq!(lag_after_a_pause(5 * limit, limit), limit);
    }
}
