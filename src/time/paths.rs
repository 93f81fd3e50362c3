//! Places X-MDC packets that come straight from the network, as one RTP stream on each path.
//!
//! A packet's counter names its slot, but wraps within seconds. Its timestamp, measured from the
//! path's last packet, picks the wrap. The paths' timestamps have nothing in common, so on a new path
//! the time of arrival does.

use super::counter::{JITTER, nearest};
use super::rtp::{Header, Placed, Refused, Stream};
use super::{FrameIndex, Nanos};
use crate::scheme::format::Format;
use std::collections::BTreeMap;
use std::ops::Range;

/// For this many packets, a new path's first guess at the wrap may be corrected.
const PROBATION: u32 = 500;
/// The least transit of a path rises by at most one part in this many, which is above any drift.
const DRIFT: Nanos = 100;

/// What a packet's payload says about its time.
#[derive(Debug, Clone, Copy)]
pub struct Numbering {
    /// The counter of its set's first frame, and the frames in that set.
    pub counter: FrameIndex,
    pub frames: FrameIndex,
    /// Frames from the start of the set to the packet's slot.
    pub offset: FrameIndex,
    /// Whether it was sent ahead of its slot, because the audio had ended.
    pub is_tail: bool,
}

pub struct Place {
    pub slot: FrameIndex,
    /// The frames before this packet's for which the path shows that nothing was sent.
    pub pause: Range<FrameIndex>,
}

/// What is known of a path from its newest packet.
#[derive(Debug, Clone, Copy)]
struct Track {
    placed: Placed,
    arrival: Nanos,
    /// The position, in the path's stream, of slot 0.
    base: Nanos,
    /// Slot less counter.
    shift: FrameIndex,
    /// When slot 0 would have come, had it been as fast as the path's fastest packets.
    origin: Nanos,
    /// Where the sets that it has brought end.
    end: FrameIndex,
    packets: u32,
}

#[derive(Debug, Default)]
struct Path {
    stream: Stream,
    track: Option<Track>,
}

#[derive(Debug)]
pub struct Paths {
    format: Format,
    /// The counter wraps at this value.
    range: FrameIndex,
    paths: BTreeMap<usize, Path>,
    /// The shift of the path that saw the counter restart last.
    shift: Option<FrameIndex>,
}

impl Paths {
    pub fn new(format: Format, range: FrameIndex) -> Self {
        Self {
            format,
            range,
            paths: BTreeMap::new(),
            shift: None,
        }
    }

    fn path(&mut self, id: usize) -> &mut Path {
        self.paths.entry(id).or_default()
    }

    /// Notes a packet of another payload type, so that its sequence number is not taken for a loss.
    pub fn pass(&mut self, path: usize, header: Header) {
        if let Some(track) = &mut self.path(path).track
            && header.sequence == (track.placed.sequence + 1) as u16
        {
            track.placed.sequence += 1;
        }
    }

    pub fn place(
        &mut self,
        (path, header): (usize, Header),
        numbering: Numbering,
        now: Nanos,
    ) -> Result<Place, Refused> {
        let duration = self.format.span(1);
        let placed = self.path(path).stream.place(header, duration, Some(now))?;
        let mut last = self.path(path).track;
        let packets = last.map_or(0, |last| last.packets);
        let tracks = self.paths.values().filter_map(|path| path.track);
        let elders = tracks.filter(|track| track.packets > packets);
        let expected = elders
            .map(|track| self.format.frames_in(now - track.origin))
            .max();

        let (mut slot, shift) = match last {
            None => self.first_slot(numbering, expected),
            Some(last) => self.next_slot(numbering, &last, placed, now),
        };
        if let Some(expected) =
            expected.filter(|expected| packets < PROBATION && slot - expected > self.range / 2)
        {
            log::debug!("Resync: path {path} began in a stall, and was placed a wrap ahead");
            (slot, last) = (nearest(slot, expected, self.range), None);
        }

        let start = slot - numbering.offset;
        let pause = match last {
            Some(last)
                if placed.run == last.placed.run && placed.sequence < last.placed.sequence =>
            {
                return Ok(Place { slot, pause: 0..0 });
            }
            Some(last) if placed.marker || placed.sequence == last.placed.sequence + 1 => {
                last.end..start
            }
            _ => 0..0,
        };
        let mut track = Track {
            placed,
            arrival: now,
            base: placed.position - self.format.span(slot),
            shift,
            origin: now
                - self
                    .format
                    .span(if numbering.is_tail { start } else { slot }),
            end: start + numbering.frames,
            packets: packets.saturating_add(1),
        };
        if let Some(last) = last {
            track.base = if numbering.is_tail {
                last.base
            } else {
                track.base
            };
            track.origin = track.origin.min(last.origin + (now - last.arrival) / DRIFT);
            track.end = track.end.max(last.end);
        }
        self.path(path).track = Some(track);
        Ok(Place { slot, pause })
    }

    /// The slot and the shift of a path's first packet. `expected` is the slot that other paths bring now.
    fn first_slot(
        &mut self,
        numbering: Numbering,
        expected: Option<FrameIndex>,
    ) -> (FrameIndex, FrameIndex) {
        let shift = *self.shift.get_or_insert(-numbering.counter);
        let near = match expected {
            // At the start of a call, the path that came second is unlikely to be much faster.
            Some(slot) if slot < self.range => slot - self.range / 3,
            slot => slot.unwrap_or(numbering.offset),
        };
        (
            nearest(
                numbering.counter + numbering.offset + shift,
                near,
                self.range,
            ),
            shift,
        )
    }

    /// The same for a later packet. The counter holds if the timestamp or the clock bears it out.
    fn next_slot(
        &mut self,
        numbering: Numbering,
        last: &Track,
        placed: Placed,
        now: Nanos,
    ) -> (FrameIndex, FrameIndex) {
        let counter = numbering.counter + numbering.offset;
        let by_timestamp = self.format.frames_in(placed.position - last.base);
        let by_clock = last.end - 1 + self.format.frames_in(now - last.arrival);
        // A packet whose slot lies past the end of the audio has that end as its timestamp.
        let jitter = self.format.frames_in(JITTER);
        let errors = -jitter..=jitter + numbering.offset;
        let latest = self.shift.unwrap_or(last.shift);
        for (near, shift) in [
            (by_timestamp, last.shift),
            (by_timestamp, latest),
            (by_clock, last.shift),
        ] {
            let slot = nearest(counter + shift, near, self.range);
            if errors.contains(&(slot - near)) {
                return (slot, shift);
            }
        }
        log::debug!("Resync: the counter has restarted at slot {by_timestamp}");
        (by_timestamp, *self.shift.insert(by_timestamp - counter))
    }
}
