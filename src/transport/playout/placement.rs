//! Finds the slot of each X-MDC packet, on paths whose RTP streams have nothing in common.
//!
//! A packet's counter names its slot, but wraps within seconds. Its timestamp, measured from the
//! path's last packet, picks the wrap. On a new path the time of arrival does.

use crate::scheme::format::Format;
use crate::time::rtp::{Header, Placed, Refused, Stream};
use crate::time::{FrameIndex, MILLISECOND, Nanos};
use crate::transport::packet::{COUNTER_RANGE, Packet};
use std::ops::Range;

/// A counter that is further than this from its timestamp has been restarted.
const TOLERANCE: Nanos = 200 * MILLISECOND;
/// For this many packets, a new path's first guess at the wrap may be corrected.
const PROBATION: u32 = 500;
/// The least transit of a path rises by at most one part in this many, which is above any drift.
const DRIFT: Nanos = 100;

/// What is known of a path from its newest packet.
#[derive(Debug, Clone, Copy)]
struct Track {
    placed: Placed,
    /// The position, in the path's stream, of slot 0.
    base: Nanos,
    /// Slot less counter.
    shift: FrameIndex,
    /// When slot 0 would have come, had it been as fast as the path's fastest packets.
    origin: Nanos,
    arrival: Nanos,
    /// Where the sets that it has brought end.
    end: FrameIndex,
    packets: u32,
}

#[derive(Debug, Default)]
struct Path {
    id: usize,
    stream: Stream,
    track: Option<Track>,
}

pub struct Place {
    pub slot: FrameIndex,
    /// The frames before this packet's for which the path shows that nothing was sent.
    pub pause: Range<FrameIndex>,
}

#[derive(Debug, Default)]
pub struct Placement {
    paths: Vec<Path>,
    /// The shift of the path that saw the counter restart last.
    shift: Option<FrameIndex>,
}

/// The number nearest to `near` that equals `counter` in a count that wraps.
fn unwrap(counter: FrameIndex, near: FrameIndex) -> FrameIndex {
    near + (counter - near + COUNTER_RANGE / 2).rem_euclid(COUNTER_RANGE) - COUNTER_RANGE / 2
}

impl Placement {
    fn path(&mut self, id: usize) -> &mut Path {
        let index = self.paths.iter().position(|path| path.id == id);
        let index = index.unwrap_or_else(|| {
            self.paths.push(Path {
                id,
                ..Path::default()
            });
            self.paths.len() - 1
        });
        &mut self.paths[index]
    }

    /// Notes a packet of another payload type, so that its sequence number is not taken for a loss.
    pub fn pass(&mut self, id: usize, header: Header) {
        if let Some(track) = &mut self.path(id).track
            && header.sequence == (track.placed.sequence + 1) as u16
        {
            track.placed.sequence += 1;
        }
    }

    pub fn place(
        &mut self,
        format: Format,
        (id, header): (usize, Header),
        packet: &Packet<'_>,
        now: Nanos,
    ) -> Result<Place, Refused> {
        let path = self.path(id);
        let (placed, last) = (
            path.stream.place(header, format.span(1), Some(now))?,
            path.track,
        );
        let packets = last.map_or(0, |last| last.packets);
        let others = self.paths.iter().filter(|path| path.id != id);
        let elders = others
            .filter_map(|path| path.track)
            .filter(|track| track.packets > packets);
        let by_arrival = elders
            .map(|track| format.frames_in(now - track.origin))
            .max();

        // A packet whose slot lies past the end of the audio has that end as its timestamp.
        let counter = packet.counter + packet.offset();
        let early = packet.offset();
        let latest = *self.shift.get_or_insert(packet.offset() - counter);
        let (mut slot, shift) = match last {
            None => {
                // At the start of a call, the path that came second is unlikely to be much faster.
                let bias = |near| {
                    if near < COUNTER_RANGE {
                        COUNTER_RANGE / 3
                    } else {
                        0
                    }
                };
                let near = by_arrival.map_or(packet.offset(), |near| near - bias(near));
                (unwrap(counter + latest, near), latest)
            }
            Some(last) => {
                let near = format.frames_in(placed.position - last.base);
                let tolerance = format.frames_in(TOLERANCE);
                let by_clock = last.end + format.frames_in(now - last.arrival) - 1;
                let fitting = [(near, last.shift), (near, latest), (by_clock, last.shift)]
                    .into_iter()
                    .map(|(near, shift)| (unwrap(counter + shift, near), shift, near))
                    .find(|(slot, _, near)| {
                        (-tolerance..=tolerance + early).contains(&(slot - near))
                    });
                fitting
                    .map(|(slot, shift, _)| (slot, shift))
                    .unwrap_or_else(|| {
                        log::debug!(
                            "Resync: the counter of path {id} has restarted at slot {near}"
                        );
                        (near, *self.shift.insert(near - counter))
                    })
            }
        };
        let is_a_wrap_ahead = |near| packets < PROBATION && slot - near > COUNTER_RANGE / 2;
        let last = match by_arrival {
            Some(near) if is_a_wrap_ahead(near) => {
                log::debug!("Resync: path {id} began in a stall, and was placed a wrap ahead");
                slot = unwrap(slot, near);
                None
            }
            _ => last,
        };

        let start = slot - packet.offset();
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
        let origin = now - format.span(if packet.is_tail() { start } else { slot });
        let end = start + packet.schedule.set_frames() as FrameIndex;
        self.path(id).track = Some(Track {
            placed,
            base: match last {
                Some(last) if packet.is_tail() => last.base,
                _ => placed.position - format.span(slot),
            },
            shift,
            origin: last.map_or(origin, |last| {
                origin.min(last.origin + (now - last.arrival) / DRIFT)
            }),
            arrival: now,
            end: last.map_or(end, |last| last.end.max(end)),
            packets: packets.saturating_add(1),
        });
        Ok(Place { slot, pause })
    }
}
