//! Decides where each packet and gap belongs.

use super::recovery::{LEAP, Suspect};
use super::timeline::{JITTER, Place, Timeline, Track};
use super::{PathId, Receiver};
use crate::scheme::Delivery;
use crate::time::{FrameIndex, MAX_GAP, Nanos};
use crate::transport::packet::{MAX_DEPTH, Packet};

/// When a packet came.
#[derive(Debug, Clone, Copy, Default)]
pub struct Stamp {
    pub time: Option<Nanos>,
    /// Whether its duration is zero: it was sent after the audio's end.
    pub after_end: bool,
    /// In a live pipeline, the clock less the latency upstream.
    pub arrival: Option<Nanos>,
}

#[derive(Debug, Default)]
pub struct Path {
    pub id: PathId,
    /// Whether frames wait for what it may bring.
    pub awaited: bool,
    /// It has brought or lost every packet before this slot.
    pub progress: Option<FrameIndex>,
    pub track: Track,
    /// How many packets the receiver had had when this path last brought a good one.
    pub heard: u64,
    pub suspects: Vec<Suspect>,
}

impl Path {
    pub fn new(id: PathId) -> Self {
        Self {
            id,
            awaited: true,
            ..Self::default()
        }
    }
}

impl Receiver {
    pub fn push(&mut self, id: PathId, stamp: Stamp, bytes: &[u8]) {
        let path = self.path(id);
        self.monitor.counts.packets_received += 1;
        let Some(packet) = self.parse(bytes) else {
            return self.reject(path, stamp);
        };
        let (time, place) = self.place(path, stamp, &packet);
        if stamp.after_end || packet.is_tail() {
            self.take_tail(path, stamp, time, &packet);
        } else if self.believes(path, place) {
            self.take(path, stamp, time, &packet);
            self.settle_suspects(path);
        } else {
            self.suspect(path, stamp, time, place, bytes);
        }
    }

    /// Says that the path brings nothing for that time. An unknown duration is one frame.
    pub fn gap(&mut self, id: PathId, stamp: Stamp, duration: Option<Nanos>) {
        let (path, Some(time)) = (self.path(id), stamp.time) else {
            return;
        };
        let end = time + duration.unwrap_or(self.format.span(1));
        let timeline = self
            .timeline
            .get_or_insert_with(|| Timeline::new(self.format, time, stamp.arrival));
        let [from, to] = [time, end].map(|time| timeline.frame_at(&self.paths[path].track, time));
        if stamp.after_end {
            self.cut = Some(from);
        } else if to - from > self.format.frames_in(MAX_GAP) {
            self.reach(path, to, to);
        } else {
            self.reach(path, from, to);
        }
    }

    pub(super) fn parse<'a>(&self, bytes: &'a [u8]) -> Option<Packet<'a>> {
        Packet::parse(bytes, self.format.scheme.scheme(), self.player.decoder()).ok()
    }

    /// A packet without a timestamp gets the one that its counter suggests.
    pub(super) fn place(
        &mut self,
        path: usize,
        stamp: Stamp,
        packet: &Packet<'_>,
    ) -> (Nanos, Place) {
        let Path {
            track, progress, ..
        } = &self.paths[path];
        let first_time = || {
            stamp
                .time
                .or(stamp.arrival)
                .unwrap_or(self.format.span(packet.offset()))
        };
        let timeline = self
            .timeline
            .get_or_insert_with(|| Timeline::new(self.format, first_time(), stamp.arrival));
        let counter = packet.counter + packet.offset();
        let time = stamp.time.unwrap_or_else(|| {
            let slot = timeline.unwrap(counter, progress.or(self.end).unwrap_or_default());
            timeline.time_of(track, slot)
        });
        (time, timeline.place(track, time, counter))
    }

    /// Where the known part of the stream ends.
    pub(super) fn front(&self) -> FrameIndex {
        self.end.max(self.next).unwrap_or_default()
    }

    /// Counts a packet that cannot be used. It stands for a lost one, but its timestamp may be as wrong
    /// as its bytes, so it never adds more than one frame to the stream.
    pub(super) fn reject(&mut self, path: usize, stamp: Stamp) {
        self.monitor.counts.packets_invalid += 1;
        let Path { id, track, .. } = &self.paths[path];
        let time = match (&self.timeline, stamp.time) {
            (Some(timeline), Some(time)) => {
                let earliest =
                    timeline.time_of(track, self.next.or(self.start).unwrap_or_default());
                Some(time.min(timeline.time_of(track, self.front())))
                    .filter(|&time| time >= earliest)
            }
            (_, time) => time,
        };
        self.gap(*id, Stamp { time, ..stamp }, None);
    }

    /// Notes that the path has covered the slots `from..to`.
    fn reach(&mut self, path: usize, from: FrameIndex, to: FrameIndex) {
        if let Some(end) = self
            .end
            .filter(|end| self.format.span(from - end) > MAX_GAP)
        {
            self.skips.push_back(end..from);
        }
        if self
            .end
            .is_none_or(|end| self.format.span(end - from) <= MAX_GAP)
        {
            self.start = Some(self.start.map_or(from, |start| start.min(from)));
        }
        self.end = self.end.max(Some(to));
        self.paths[path].progress = self.paths[path].progress.max(Some(to));
    }

    pub(super) fn take(&mut self, path: usize, stamp: Stamp, time: Nanos, packet: &Packet<'_>) {
        let (_, mut place) = self.place(
            path,
            Stamp {
                time: Some(time),
                ..stamp
            },
            packet,
        );
        if let Some(frames) = self.postponement(path, place.slot, stamp, packet)
            && let Some(timeline) = &mut self.timeline
        {
            timeline.postpone(frames, self.paths.iter_mut().map(|path| &mut path.track));
            place = timeline.place(
                &self.paths[path].track,
                time,
                packet.counter + packet.offset(),
            );
        }
        if let Some(timeline) = &mut self.timeline {
            timeline.follow(&mut self.paths[path].track, place, stamp.arrival);
        }
        self.paths[path].heard = self.monitor.counts.packets_received;
        self.learn_depth(packet.schedule.depth());
        (self.monitor.factor, self.monitor.spread) =
            (packet.schedule.mode.factor, packet.schedule.spread);
        self.reach(path, place.slot - packet.offset(), place.slot + 1);
        self.file(place.slot, packet);
    }

    /// A packet from after the audio's end has that end as its timestamp, and tells nothing of its path.
    fn take_tail(&mut self, path: usize, stamp: Stamp, time: Nanos, packet: &Packet<'_>) {
        let Some(timeline) = &mut self.timeline else {
            return;
        };
        let end = timeline.frame_at(&self.paths[path].track, time);
        let frame = timeline.unwrap(packet.counter, end);
        let slack = self.format.frames_in(JITTER);
        let near = self.format.span(frame - self.front()) <= LEAP;
        if !near || !(end - MAX_DEPTH - slack..end + slack).contains(&frame) {
            self.monitor.counts.packets_invalid += 1;
            return;
        }
        if stamp.after_end {
            self.cut = Some(end);
        }
        self.file(frame + packet.offset(), packet);
    }

    /// Stores the packet's descriptions. The first decides how the packet is counted.
    fn file(&mut self, slot: FrameIndex, packet: &Packet<'_>) {
        let schedule = packet.schedule;
        for (which, bytes) in packet.descriptions() {
            let first = u64::from(which == packet.first);
            let frame = slot - schedule.offset(which);
            if first == 0 && (bytes.is_empty() || (frame + 1..=slot).contains(&self.renumbered)) {
                continue;
            }
            if self.next.is_some_and(|next| frame < next) {
                let missed = self.deadline(frame) < self.settled;
                let played = self.store.played(frame);
                if std::mem::replace(&mut played.seen[which.0], true) {
                    self.monitor.counts.packets_duplicate += first;
                } else if missed || !played.complete {
                    self.monitor.counts.packets_late += first;
                }
                continue;
            }
            let fitting = self.store.entry(frame, schedule).filter(|entry| {
                schedule.delivery == Delivery::Copies || entry.schedule.mode == schedule.mode
            });
            let Some(entry) = fitting else {
                self.monitor.counts.packets_invalid += first;
                continue;
            };
            if entry.schedule.mode.factor < schedule.mode.factor {
                entry.schedule = schedule;
            }
            if !entry.add(which, slot, bytes) {
                self.monitor.counts.packets_duplicate += first;
            }
        }
    }
}
