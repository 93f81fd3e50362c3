//! Tells when a packet would have come over a network without jitter, from its RTP timestamp.

use crate::time::{Nanos, SECOND, span_of};

/// The quickest packet of each such span sets the pace for the next. That follows the drift of the
/// sender's clock, and a route that has become longer.
const SPAN: Nanos = 2 * SECOND;
/// A packet that seems later than this has a new timestamp base.
const LEAP: Nanos = SECOND;

#[derive(Debug, Clone, Copy)]
struct Anchor {
    clock_rate: u32,
    timestamp: u32,
    /// When a packet with that timestamp comes, if nothing holds it up.
    time: Nanos,
    /// The least that a packet has been held up since `since`.
    least_lateness: Nanos,
    since: Nanos,
}

impl Anchor {
    fn time_of(&self, timestamp: u32) -> Nanos {
        let ticks = timestamp.wrapping_sub(self.timestamp).cast_signed();
        self.time + span_of(ticks.into(), self.clock_rate)
    }
}

#[derive(Debug, Default)]
pub struct Pacer(Option<Anchor>);

impl Pacer {
    /// Takes the newest packet of the voice.
    pub fn note(&mut self, timestamp: u32, clock_rate: u32, arrival: Nanos) {
        let anchored_at = |time: Nanos| Anchor {
            clock_rate,
            timestamp,
            time,
            least_lateness: LEAP,
            since: arrival,
        };
        let Some(anchor) = self.0.as_mut().filter(|old| old.clock_rate == clock_rate) else {
            self.0 = Some(anchored_at(arrival));
            return;
        };
        let lateness = arrival - anchor.time_of(timestamp);
        anchor.least_lateness = anchor.least_lateness.min(lateness);
        if lateness > LEAP {
            log::debug!("Resync: timestamp {timestamp} is {lateness} ns behind its pace");
            *anchor = anchored_at(arrival);
        } else if lateness < 0 || arrival - anchor.since >= SPAN {
            *anchor = anchored_at(arrival - lateness + anchor.least_lateness);
        }
    }

    /// The time of a packet that came at `arrival`, without what held it up on its way.
    pub fn steady_time(&self, timestamp: u32, arrival: Nanos) -> Option<Nanos> {
        Some(self.0?.time_of(timestamp).min(arrival))
    }
}
