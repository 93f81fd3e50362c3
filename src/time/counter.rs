//! Places packets that carry a frame counter and come by several paths.
//!
//! The counter says exactly which frame a packet belongs to, but wraps within seconds. Timestamps
//! do not wrap, but each path has its own offset, jitter and drift. So the timestamp picks the
//! wrap, and the counter the frame.

use super::{FrameIndex, MAX_GAP, MILLISECOND, Nanos, SECOND};
use crate::scheme::format::Format;

/// A change in a path's delay up to this is jitter. More is a leap, which later packets must confirm.
pub const JITTER: Nanos = 200 * MILLISECOND;
/// Timestamps that agree with the counter to within this are exact.
pub const EXACT: Nanos = 2 * MILLISECOND;
/// A gap longer than this needs an exact timestamp, or confirmation too.
pub const LEAP: Nanos = SECOND;
/// A path is steady after this many exact timestamps.
const STEADY: u8 = 8;
/// The output's clock follows the packets' by at most one part in this many.
const SLEW: Nanos = 200;
/// Offsets below this are rounding, and those above the next are not drift.
const LEAST_DRIFT: Nanos = MILLISECOND / 2;
const MOST_DRIFT: Nanos = 3 * SECOND;
/// How far ahead of their deadline packets are placed once they have proved too late.
const MARGIN: Nanos = 40 * MILLISECOND;

/// The number nearest to `near` that equals `value` in a count that wraps at `range`.
pub(super) fn nearest(value: FrameIndex, near: FrameIndex, range: FrameIndex) -> FrameIndex {
    near + (value - near + range / 2).rem_euclid(range) - range / 2
}

/// What is known of one path's timestamps.
#[derive(Debug, Clone, Copy, Default)]
pub struct Track {
    /// The timestamp that the path would give to frame 0.
    base: Option<Nanos>,
    steadiness: u8,
    /// Whether its delay leapt while another path's stayed.
    pub leapt: bool,
}

/// Where a packet belongs.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    /// The frame during which it was sent.
    pub slot: FrameIndex,
    /// The base that its timestamp implies.
    pub base: Nanos,
    /// How much later that is than the path's base so far.
    pub error: Nanos,
}

#[derive(Debug)]
pub struct Timeline {
    format: Format,
    /// The counter wraps at this value.
    range: FrameIndex,
    started: bool,
    /// The output's timestamp for frame 0.
    origin: Nanos,
    /// Where drift is taking `origin`.
    target: Nanos,
    /// The base of a path that has none of its own yet.
    reference: Nanos,
    /// Frame less counter. The first packet fixes it.
    shift: Option<FrameIndex>,
    /// The least base of the current second, and the slot that ends that second.
    window: Option<(Nanos, FrameIndex)>,
    /// Whether packets arrive later than their timestamps and the reported latency promise.
    overdue: bool,
}

impl Timeline {
    pub fn new(format: Format, range: FrameIndex) -> Self {
        Self {
            format,
            range,
            started: false,
            origin: 0,
            target: 0,
            reference: 0,
            shift: None,
            window: None,
            overdue: false,
        }
    }

    /// Puts frame 0 at the first `time`, unless its packet came so late that it could not be played then.
    pub fn start(&mut self, time: Nanos, arrival: Option<Nanos>) {
        if !std::mem::replace(&mut self.started, true) {
            let overdue = arrival.filter(|&arrival| arrival - time > JITTER / 2);
            self.origin = overdue.map_or(time, |arrival| arrival + MARGIN);
            (self.target, self.reference, self.overdue) = (self.origin, time, overdue.is_some());
        }
    }

    pub fn has_started(&self) -> bool {
        self.started
    }

    pub fn origin(&self) -> Nanos {
        self.origin
    }

    fn base(&self, track: &Track) -> Nanos {
        track.base.unwrap_or(self.reference)
    }

    /// The frame that starts nearest to a timestamp of this path.
    pub fn frame_at(&self, track: &Track, time: Nanos) -> FrameIndex {
        self.format.frames_in(time - self.base(track))
    }

    /// The timestamp that this path would give to a frame.
    pub fn time_of(&self, track: &Track, frame: FrameIndex) -> Nanos {
        self.base(track) + self.format.span(frame)
    }

    /// The frame with this counter that is nearest to `near`.
    pub fn unwrap(&mut self, counter: FrameIndex, near: FrameIndex) -> FrameIndex {
        let frame = counter + *self.shift.get_or_insert(near - counter);
        nearest(frame, near, self.range)
    }

    /// Places a packet that was sent while the counter stood at `counter`.
    pub fn place(&mut self, track: &Track, time: Nanos, counter: FrameIndex) -> Place {
        let slot = self.unwrap(counter, self.frame_at(track, time));
        let base = time - self.format.span(slot);
        Place {
            slot,
            base,
            error: base - self.base(track),
        }
    }

    /// Whether the timestamp bears out the counter. On a steady path, no packet comes a frame early.
    /// `front` is where the known part of the stream ends.
    pub fn fits(&self, track: &Track, place: Place, front: FrameIndex) -> bool {
        let longest = if place.error.abs() < EXACT {
            MAX_GAP
        } else {
            LEAP
        };
        let early = if track.steadiness >= STEADY {
            self.format.span(1) / 2
        } else {
            JITTER
        };
        (-early..=JITTER).contains(&place.error)
            && (-MAX_GAP..=longest).contains(&self.format.span(place.slot - front))
    }

    /// Learns from a packet that was taken.
    pub fn follow(&mut self, track: &mut Track, place: Place, arrival: Option<Nanos>) {
        let exact = place.error.abs() < EXACT;
        track.steadiness = if exact {
            (track.steadiness + 1).min(2 * STEADY)
        } else {
            track.steadiness / 2
        };
        if exact || track.steadiness < STEADY {
            track.base = Some(place.base);
        }
        if !track.leapt {
            self.reference = self.base(track);
        }

        let mut base = place.base;
        if let Some(arrival) = arrival.filter(|_| self.overdue) {
            base = base.max(arrival + MARGIN - self.format.span(place.slot));
        }
        let end = place.slot + self.format.frames_in(SECOND);
        let (least, end) = self
            .window
            .map_or((base, end), |(least, end)| (least.min(base), end));
        self.window = Some((least, end)).filter(|_| place.slot < end);
        if self.window.is_none() && (LEAST_DRIFT..MOST_DRIFT).contains(&(least - self.target).abs())
        {
            log::debug!("Following a drift of {} ns", least - self.target);
            self.target = least;
        }
    }

    /// Moves the output's clock towards the packets' while that many frames play.
    pub fn slew(&mut self, frames: FrameIndex) {
        let most = self.format.span(frames) / SLEW;
        self.origin += (self.target - self.origin).clamp(-most, most);
    }

    /// Takes a packet's timestamp as the truth about its path.
    pub fn rebase(&mut self, track: &mut Track, time: Nanos, slot: FrameIndex) {
        track.base = Some(time - self.format.span(slot));
        track.steadiness = 0;
    }

    /// From now on each counter means a frame that many later.
    pub fn renumber(&mut self, frames: FrameIndex) {
        self.shift = self
            .shift
            .map(|shift| (shift + frames).rem_euclid(self.range));
        self.window = None;
        self.target = self.origin;
    }

    /// The slot in which a packet that arrives now would be comfortably in time.
    pub fn safe_slot(&self, arrival: Nanos) -> FrameIndex {
        self.format.frames_in(arrival + MARGIN - self.origin)
    }

    /// Plays everything from now on that many frames later, with its timestamps unchanged.
    pub fn postpone<'a>(
        &mut self,
        frames: FrameIndex,
        tracks: impl Iterator<Item = &'a mut Track>,
    ) {
        self.renumber(frames);
        self.overdue = true;
        let span = self.format.span(frames);
        self.reference -= span;
        tracks
            .filter_map(|track| track.base.as_mut())
            .for_each(|base| *base -= span);
    }
}
