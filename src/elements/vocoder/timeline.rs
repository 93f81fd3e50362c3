//! Tells from a decoder's input timestamps what is missing and what has been played already.

use super::LONGEST_GAP;
use gst::ClockTime;

/// How far a timestamp may be behind and still belong to the same run of audio.
const LONGEST_LAG: ClockTime = ClockTime::SECOND;

/// Where a packet stands to the audio before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// It follows on.
    Next,
    /// It follows this many lost frames, which start at this time.
    After(ClockTime, u64),
    /// Its time has been played.
    Late,
    /// It starts a new run of audio.
    Elsewhere,
}

#[derive(Debug, Clone, Copy)]
pub struct Timeline {
    frame: ClockTime,
    /// Where the audio given out so far ends, if that is known.
    end: Option<ClockTime>,
}

impl Timeline {
    pub fn new(frame: ClockTime) -> Self {
        Self { frame, end: None }
    }

    pub fn reset(&mut self) {
        self.end = None;
    }

    /// The nearest number of whole frames.
    pub fn frames(&self, length: ClockTime) -> u64 {
        *length.saturating_add(self.frame / 2) / *self.frame
    }

    pub fn packet(&self, time: ClockTime) -> Place {
        let Some(end) = self.end else {
            return Place::Next;
        };
        match end.checked_sub(time) {
            None => self.lost(end, time),
            Some(ClockTime::ZERO) => Place::Next,
            Some(lag) if lag > LONGEST_LAG => Place::Elsewhere,
            Some(lag) if lag.is_multiple_of(*self.frame) => Place::Late,
            // Without a jitter buffer, timestamps are times of arrival, and packets come in bunches.
            Some(_) => Place::Next,
        }
    }

    /// Where the packet after a gap would stand. A gap of unknown length is one frame.
    pub fn gap(&self, start: ClockTime, length: Option<ClockTime>) -> Place {
        let stop = start.saturating_add(length.unwrap_or(self.frame));
        self.lost(self.end.unwrap_or(start), stop)
    }

    fn lost(&self, start: ClockTime, stop: ClockTime) -> Place {
        let length = stop.saturating_sub(start);
        match self.frames(length) {
            0 => Place::Next,
            _ if length > LONGEST_GAP => Place::Elsewhere,
            frames => Place::After(start, frames),
        }
    }

    /// Notes that frames stamped `time` have been given out. It follows a drifting clock, but not
    /// a timestamp that is early by half a frame or more.
    pub fn advance(&mut self, time: Option<ClockTime>, frames: u64) {
        let start = match (self.end, time) {
            (Some(end), Some(time)) if self.frames(end.saturating_sub(time)) > 0 => Some(end),
            _ => time.or(self.end),
        };
        self.end = start.map(|start| start.saturating_add(self.frame * frames));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME: ClockTime = ClockTime::from_mseconds(10);

    #[test]
    fn a_drifting_clock_is_neither_loss_nor_lateness() {
        for period in [9_998_000, 10_002_000] {
            let mut timeline = Timeline::new(FRAME);
            for time in (0..100_000).map(|index| ClockTime::from_nseconds(index * period)) {
                assert_eq!(timeline.packet(time), Place::Next);
                timeline.advance(Some(time), 1);
            }
        }
    }

    #[test]
    fn packets_that_arrive_in_bunches_are_all_played_and_nothing_is_added() {
        let mut timeline = Timeline::new(FRAME);
        for index in 0..1000 {
            let time = FRAME * (index / 4 * 4) + ClockTime::USECOND * (index % 4);
            assert_eq!(timeline.packet(time), Place::Next);
            timeline.advance(Some(time), 1);
        }
    }
}
