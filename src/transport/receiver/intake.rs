//! Decides where each packet and gap belongs.

use super::Receiver;
use super::path::{Outlier, PathId, Stamp};
use crate::codec::Invalid;
use crate::time::counter::{JITTER, LEAP, Place};
use crate::time::{FrameIndex, MAX_GAP, Nanos};
use crate::transport::packet::{MAX_DEPTH, Packet};

impl Receiver {
    pub fn push(&mut self, id: PathId, stamp: Stamp, bytes: &[u8]) {
        let path = self.path(id);
        self.monitor.counts.packets_received += 1;
        let packet = match self.parse(bytes) {
            Ok(packet) => packet,
            Err(Invalid(problem)) => return self.reject(path, stamp, problem),
        };
        let first_time = stamp.time.or(stamp.arrival);
        self.timeline.start(
            first_time.unwrap_or(self.format.span(packet.offset())),
            stamp.arrival,
        );
        // A packet without a timestamp gets the one that its counter suggests.
        let time = stamp.time.unwrap_or_else(|| {
            let near = self.paths[path].progress.or(self.end).unwrap_or_default();
            let slot = self.timeline.unwrap(packet.counter + packet.offset(), near);
            self.timeline.time_of(&self.paths[path].track, slot)
        });
        let place = self.place(path, time, &packet);
        if stamp.after_end || packet.is_tail() {
            self.take_tail(path, stamp, time, &packet);
        } else if self
            .timeline
            .fits(&self.paths[path].track, place, self.front())
        {
            self.take(path, stamp, time, &packet);
            self.end_probation(path, |_| false);
        } else {
            let (error, number) = (place.error, self.monitor.counts.packets_received);
            self.put_on_probation(
                path,
                Outlier {
                    stamp,
                    time,
                    error,
                    number,
                    bytes: bytes.to_vec(),
                },
            );
        }
    }

    /// Says that the path brings nothing for that time. An unknown duration is one frame.
    pub fn gap(&mut self, id: PathId, stamp: Stamp, duration: Option<Nanos>) {
        let (path, Some(time)) = (self.path(id), stamp.time) else {
            return;
        };
        let end = time + duration.unwrap_or(self.format.span(1));
        self.timeline.start(time, stamp.arrival);
        let [from, to] =
            [time, end].map(|time| self.timeline.frame_at(&self.paths[path].track, time));
        if stamp.pause {
            self.note_pause(from, to);
        }
        if stamp.after_end {
            self.cut = Some(from);
        } else if to - from > self.format.frames_in(MAX_GAP) {
            self.reach(path, to, to);
        } else {
            self.reach(path, from, to);
        }
    }

    pub(super) fn parse<'a>(&self, bytes: &'a [u8]) -> Result<Packet<'a>, Invalid> {
        Packet::parse(bytes, self.format.scheme.scheme(), self.player.decoder())
    }

    pub(super) fn place(&mut self, path: usize, time: Nanos, packet: &Packet<'_>) -> Place {
        self.timeline.place(
            &self.paths[path].track,
            time,
            packet.counter + packet.offset(),
        )
    }

    /// Where the known part of the stream ends.
    pub(super) fn front(&self) -> FrameIndex {
        self.end.max(self.next).unwrap_or_default()
    }

    /// Counts a packet that cannot be used. It stands for a lost one, but its timestamp may be as wrong
    /// as its bytes, so it never adds more than one frame to the stream.
    pub(super) fn reject(&mut self, path: usize, mut stamp: Stamp, problem: &str) {
        log::debug!("Dropping a packet: {problem}");
        self.monitor.counts.packets_invalid += 1;
        if self.timeline.has_started() {
            let [earliest, latest] = [self.next.or(self.start).unwrap_or_default(), self.front()]
                .map(|frame| self.timeline.time_of(&self.paths[path].track, frame));
            stamp.time = stamp
                .time
                .min(Some(latest))
                .filter(|&time| time >= earliest);
        }
        self.gap(
            self.paths[path].id,
            Stamp {
                pause: false,
                ..stamp
            },
            None,
        );
    }

    /// Every path tells of the same pause, and a long one may come in parts.
    fn note_pause(&mut self, from: FrameIndex, to: FrameIndex) {
        match self.pauses.back_mut() {
            Some(last) if from <= last.end => last.end = last.end.max(to),
            _ if from < to => {
                log::debug!("The sender pauses at frame {from}");
                self.pauses.push_back(from..to);
            }
            _ => {}
        }
    }

    /// Notes that the path has covered the slots `from..to`.
    fn reach(&mut self, path: usize, from: FrameIndex, to: FrameIndex) {
        let ahead = self.end.map_or(0, |end| self.format.span(from - end));
        if let Some(end) = self.end.filter(|_| ahead > MAX_GAP) {
            log::debug!("Skipping frames {end} to {from}, too many to conceal");
            self.skips.push_back(end..from);
        }
        if ahead >= -MAX_GAP {
            self.start = Some(self.start.map_or(from, |start| start.min(from)));
        }
        self.end = self.end.max(Some(to));
        self.paths[path].progress = self.paths[path].progress.max(Some(to));
    }

    pub(super) fn take(&mut self, path: usize, stamp: Stamp, time: Nanos, packet: &Packet<'_>) {
        let (mut place, offset) = (self.place(path, time, packet), packet.offset());
        if let Some(frames) = self.added_delay(path, place.slot - offset, place.slot, stamp) {
            log::debug!("Resync: every packet is late, so the delay grows by {frames} frames");
            self.timeline
                .postpone(frames, self.paths.iter_mut().map(|path| &mut path.track));
            place = self.place(path, time, packet);
        }
        self.timeline
            .follow(&mut self.paths[path].track, place, stamp.arrival);
        self.paths[path].heard = self.monitor.counts.packets_received;
        // One corrupt header must not add to the delay for good, so two packets have to agree.
        let depth = packet.schedule.depth();
        let last = self.last_depth.replace(depth);
        self.raise_depth(last.map_or(depth, |last| last.min(depth)));
        (self.monitor.factor, self.monitor.spread) =
            (packet.schedule.mode.factor, packet.schedule.spread);
        if let Some(progress) = self.paths[path].progress.filter(|_| stamp.pause) {
            self.note_pause(progress, place.slot - offset);
        }
        self.reach(path, place.slot - offset, place.slot + 1);
        self.file(place.slot, packet);
    }

    /// A packet from after the audio's end has that end as its timestamp, and tells nothing of its path.
    fn take_tail(&mut self, path: usize, stamp: Stamp, time: Nanos, packet: &Packet<'_>) {
        let end = self.timeline.frame_at(&self.paths[path].track, time);
        let frame = self.timeline.unwrap(packet.counter, end);
        let slack = self.format.frames_in(JITTER);
        let near = self.format.span(frame - self.front()) <= LEAP;
        if !near || !(end - MAX_DEPTH - slack..end + slack).contains(&frame) {
            log::debug!("Dropping a tail packet for frame {frame}, far from the audio's end");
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
                    log::debug!("{which:?} of frame {frame} is late");
                    self.monitor.counts.packets_late += first;
                }
                continue;
            }
            let Some(entry) = self.store.entry(frame, schedule) else {
                log::debug!(
                    "Dropping {which:?} of frame {frame}: wrong mode, or the store is full"
                );
                self.monitor.counts.packets_invalid += first;
                continue;
            };
            if !entry.add(which, slot, bytes) {
                self.monitor.counts.packets_duplicate += first;
            }
        }
    }
}
