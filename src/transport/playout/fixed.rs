//! The decisions of a playout that keeps every sample in its place, with a clock or without.

use super::buffer::Buffer;
use super::estimate::Estimator;
use super::source::{Next, Source};
use crate::time::{MILLISECOND, Nanos};

/// How much of a pause is filled at a time.
const STEP: Nanos = 20 * MILLISECOND;
/// When every packet has been late for this long, the call goes on with more delay.
const LATE_TIMEOUT: Nanos = 250 * MILLISECOND;
/// The output's clock follows the packets' by at most one part in this many.
const SLEW: Nanos = 200;
/// A smaller error in the delay is noise, and not drift.
const LEAST_DRIFT: Nanos = 2 * MILLISECOND;

/// Decodes or conceals the audio at the position, or fills a part of the pause there.
pub fn advance(source: &mut dyn Source, buffer: &mut Buffer) {
    let position = source.position().unwrap_or_default();
    match source.next() {
        Next::Pause { until } => {
            source.skip_to(until.unwrap_or(Nanos::MAX).min(position + STEP));
            let passed = source.position().unwrap_or_default() - position;
            buffer.fill_pause(source, passed);
        }
        next => {
            if !matches!(next, Next::Frame { .. }) {
                log::debug!("Concealing the audio at {position} ns");
            }
            buffer.fill(|audio| source.play(audio));
        }
    }
}

#[derive(Debug, Default)]
pub struct Fixed {
    /// When the first and the last of a run of late packets came, and the least of their transits.
    late: Option<(Nanos, Nanos, Nanos)>,
    /// The silence still to be played before the position moves again.
    postponed: Nanos,
}

impl Fixed {
    /// Takes a frame that has become usable at `time`, with that transit, in time or not.
    pub fn note(&mut self, time: Nanos, transit: Nanos, is_late: bool) {
        let (first, _, least) = self.late.unwrap_or((time, time, transit));
        self.late = is_late.then_some((first, time, least.min(transit)));
    }

    /// Takes one step towards output, with nothing pending. `lag` is the clock less the position.
    pub fn refill(
        &mut self,
        source: &mut dyn Source,
        buffer: &mut Buffer,
        lag: Nanos,
        delay: Nanos,
    ) {
        let is_lasting =
            |&mut (first, last, _): &mut (Nanos, Nanos, Nanos)| last - first >= LATE_TIMEOUT;
        if let Some((.., least)) = self.late.take_if(is_lasting) {
            self.postponed = least + delay - lag;
            log::debug!(
                "Resync: every packet is late, so adding {} ns",
                self.postponed
            );
        }
        if self.postponed > 0 {
            self.postponed -= STEP;
            buffer.fill_pause(source, STEP);
        } else {
            advance(source, buffer);
        }
    }

    /// How far to move the output's clock, while that much is played, to keep the delay.
    pub fn slew(&self, estimator: &Estimator, lag: Nanos, delay: Nanos, played: Nanos) -> Nanos {
        let error = estimator.floor() + delay - lag;
        match error.abs() > LEAST_DRIFT && self.postponed <= 0 {
            true => error.clamp(-played / SLEW, played / SLEW),
            false => 0,
        }
    }
}
