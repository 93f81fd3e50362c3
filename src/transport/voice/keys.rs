//! Finds each key press once among the many reports of it (RFC 4733, section 2.5.2).

use crate::transport::events::Event;
use std::collections::VecDeque;

/// How many presses are remembered, for reports that come late or as redundant copies.
const REMEMBERED: usize = 16;
/// A longer event goes on under a timestamp that is this much later (section 2.5.1.3).
const SEGMENT: u32 = u16::MAX as u32;

#[derive(Debug)]
struct Press {
    ssrc: u32,
    /// The timestamp of its first report, and that of its latest.
    start: u32,
    latest: u32,
    event: Event,
}

impl Press {
    fn includes(&self, timestamp: u32) -> bool {
        timestamp.wrapping_sub(self.start) <= self.latest.wrapping_sub(self.start)
    }

    /// Besides long events, this covers senders that stamp each report with its own time.
    fn goes_on_at(&self, timestamp: u32) -> bool {
        let step = timestamp.wrapping_sub(self.latest);
        !self.event.end && (step == SEGMENT || step <= u32::from(self.event.duration))
    }
}

#[derive(Debug, Default)]
pub struct Keys(VecDeque<Press>);

impl Keys {
    /// Whether this is the first report of an event. `marker` is the bit that says so.
    pub fn is_new(&mut self, ssrc: u32, timestamp: u32, marker: bool, event: Event) -> bool {
        let presses = self.0.iter_mut().rev();
        for press in presses.filter(|press| press.ssrc == ssrc && press.event.code == event.code) {
            if !press.includes(timestamp) {
                if marker || !press.goes_on_at(timestamp) {
                    continue;
                }
                press.latest = timestamp;
            }
            press.event.end |= event.end;
            press.event.duration = press.event.duration.max(event.duration);
            return false;
        }
        if self.0.len() == REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back(Press {
            ssrc,
            start: timestamp,
            latest: timestamp,
            event,
        });
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many presses of one key these reports of (timestamp, marker, duration, end) make.
    fn presses(reports: &[(u32, bool, u16, bool)]) -> usize {
        let mut keys = Keys::default();
        let is_new = |&&(timestamp, marker, duration, end): &&(u32, bool, u16, bool)| {
            let event = Event {
                code: 5,
                end,
                volume: 10,
                duration,
            };
            keys.is_new(1, timestamp.wrapping_sub(100), marker, event)
        };
        reports.iter().filter(is_new).count()
    }

    #[test]
    fn a_key_counts_once_whichever_reports_come_and_in_whatever_order() {
        let (first, last) = ((0, true, 160, false), (0, false, 800, true));
        assert_eq!(presses(&[first, last, last, last]), 1);
        assert_eq!(presses(&[last, first]), 1);
        assert_eq!(presses(&[first, (1600, true, 160, false), last]), 2);
        assert_eq!(presses(&[first, (1600, false, 320, false)]), 2);
    }

    #[test]
    fn a_key_that_is_held_counts_once() {
        let segments = [0, 65535, 131_070].map(|start| (start, start == 0, 60_000, false));
        assert_eq!(presses(&segments), 1);
        let restamped = [1, 2, 3, 4].map(|n| (160 * u32::from(n), n == 1, 160 * n, n == 4));
        assert_eq!(presses(&restamped), 1);
    }
}
