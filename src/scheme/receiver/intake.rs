//! Decides where each packet and gap belongs, and recovers when a stream stops making sense.

use super::timeline::{EXACT, JITTER, Place, Timeline, Track};
use super::{PathId, Receiver};
use crate::scheme::Delivery;
use crate::scheme::packet::{COUNTER_RANGE, MAX_DEPTH, Packet};
use crate::scheme::time::{FrameIndex, MAX_GAP, MILLISECOND, Nanos, SECOND};

/// This many packets in a row that agree with each other confirm a jump.
const WITNESSES: usize = 3;
/// A leap forward of more than this needs an exact timestamp, or witnesses.
const LEAP: Nanos = SECOND;
/// When every packet has been too late for this long, the call goes on with more delay.
const HOPELESS: Nanos = 250 * MILLISECOND;
/// The same where there is no clock, in packets that repeat time that has passed.
const HOPELESS_PACKETS: usize = 50;

/// When a packet came.
#[derive(Debug, Clone, Copy, Default)]
pub struct Stamp {
    pub time: Option<Nanos>,
    /// Whether its duration is zero: it was sent after the audio's end.
    pub after_end: bool,
    /// In a live pipeline, the clock less the latency upstream.
    pub arrival: Option<Nanos>,
}

/// A packet whose counter and timestamp disagree with those before it.
#[derive(Debug)]
struct Suspect {
    stamp: Stamp,
    time: Nanos,
    error: Nanos,
    bytes: Vec<u8>,
}

#[derive(Debug, Default)]
pub struct Path {
    pub id: PathId,
    /// Whether frames wait for what it may bring.
    pub awaited: bool,
    /// It has brought or lost every packet before this slot.
    pub progress: Option<FrameIndex>,
    track: Track,
    /// The timestamp of its last good packet.
    heard: Option<Nanos>,
    suspects: Vec<Suspect>,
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

/// A run of packets that all came too late.
#[derive(Debug, Clone, Copy)]
pub struct LateRun {
    since: Option<Nanos>,
    packets: usize,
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
            self.suspect(
                path,
                Suspect {
                    stamp,
                    time,
                    error: place.error,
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

    /// No more witnesses will come, so a leap in which counter and timestamp agree is believed.
    pub(super) fn close_intake(&mut self) {
        for path in 0..self.paths.len() {
            if self.paths[path]
                .suspects
                .iter()
                .all(|suspect| suspect.error.abs() < EXACT)
            {
                self.take_suspects(path);
            }
            self.settle_suspects(path);
        }
    }

    fn parse<'a>(&self, bytes: &'a [u8]) -> Option<Packet<'a>> {
        Packet::parse(bytes, self.format.scheme.scheme(), self.player.decoder()).ok()
    }

    /// A packet without a timestamp gets the one that its counter suggests.
    fn place(&mut self, path: usize, stamp: Stamp, packet: &Packet<'_>) -> (Nanos, Place) {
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
    fn front(&self) -> FrameIndex {
        self.end.max(self.next).unwrap_or_default()
    }

    fn believes(&self, path: usize, place: Place) -> bool {
        let leap = self.format.span(place.slot - self.front());
        let longest = if place.error.abs() < EXACT {
            MAX_GAP
        } else {
            LEAP
        };
        let fits = |timeline: &Timeline| timeline.fits(&self.paths[path].track, place);
        leap <= longest && self.timeline.as_ref().is_some_and(fits)
    }

    /// Counts a packet that cannot be used. It stands for a lost one, but its timestamp may be as wrong
    /// as its bytes, so it never adds more than one frame to the stream.
    fn reject(&mut self, path: usize, stamp: Stamp) {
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
        self.start = Some(self.start.map_or(from, |start| start.min(from)));
        self.end = self.end.max(Some(to));
        self.paths[path].progress = self.paths[path].progress.max(Some(to));
    }

    fn take(&mut self, path: usize, stamp: Stamp, time: Nanos, packet: &Packet<'_>) {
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
        self.paths[path].heard = Some(time);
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

    /// By how many frames to delay the call, if this packet ends a hopeless run of late ones.
    fn postponement(
        &mut self,
        path: usize,
        slot: FrameIndex,
        stamp: Stamp,
        packet: &Packet<'_>,
    ) -> Option<FrameIndex> {
        let frame = slot - packet.offset();
        let Some(next) = self.next.filter(|&next| frame < next) else {
            self.late_run = None;
            return None;
        };
        // A slow path that repeats what a fast one brought is no reason to wait.
        let backward = self.paths[path]
            .progress
            .is_some_and(|progress| slot < progress);
        let missed = stamp.arrival.is_some() && !self.store.played(frame).heard;
        if !backward && !missed {
            return None;
        }
        let run = self.late_run.get_or_insert(LateRun {
            since: stamp.arrival,
            packets: 0,
        });
        run.packets += 1;
        let hopeless = match stamp.arrival.zip(run.since) {
            Some((now, since)) => now - since >= HOPELESS && run.packets > WITNESSES,
            None => run.packets >= HOPELESS_PACKETS,
        };
        hopeless.then(|| self.late_run = None)?;
        let safe = self
            .timeline
            .as_ref()
            .zip(stamp.arrival)
            .map(|(timeline, now)| timeline.safe_slot(now));
        Some((self.front().max(next) - frame).max(safe.map_or(0, |safe| safe - slot)))
    }

    fn suspect(&mut self, path: usize, suspect: Suspect) {
        let range = self.format.span(COUNTER_RANGE);
        let agrees = |other: &Suspect| {
            let apart = (other.error - suspect.error).rem_euclid(range);
            apart.min(range - apart) <= JITTER && other.time - suspect.time <= LEAP
        };
        if !self.paths[path].suspects.iter().all(agrees) {
            self.settle_suspects(path);
        }
        self.paths[path].suspects.push(suspect);
        if self.paths[path].suspects.len() == WITNESSES {
            self.confirm_jump(path);
            self.take_suspects(path);
        }
    }

    /// If another path still agrees with the timeline, this one's delay has changed. Otherwise the
    /// sender's counter has, and the timestamps say where the audio goes.
    fn confirm_jump(&mut self, path: usize) {
        let suspects = std::mem::take(&mut self.paths[path].suspects);
        let (first, last) = (&suspects[0], &suspects[WITNESSES - 1]);
        let vouched = self.paths.iter().enumerate().any(|(index, other)| {
            index != path
                && !other.track.jumped
                && other.suspects.is_empty()
                && other.heard >= Some(first.time)
        });
        let front = self.front();
        if let Some(packet) = self.parse(&last.bytes)
            && let Some(timeline) = &mut self.timeline
        {
            let counter = packet.counter + packet.offset();
            let mut slot = timeline
                .place(&self.paths[path].track, last.time, counter)
                .slot;
            if last.error.abs() > JITTER && vouched {
                self.paths[path].track.jumped = true;
            } else if last.error.abs() > JITTER {
                let held = self
                    .format
                    .frames_in(last.time - first.time)
                    .clamp(0, MAX_DEPTH);
                let mut wanted = timeline.frame_at(&self.paths[path].track, last.time);
                if self.paths[path]
                    .progress
                    .is_some_and(|progress| wanted < progress)
                {
                    wanted = front + held;
                }
                timeline.renumber(wanted - slot);
                slot = wanted;
                self.renumbered = slot - held;
                // Paths that jumped first have put their packets in the wrong frames.
                for other in self.paths.iter_mut().filter(|other| other.track.jumped) {
                    other.track = Track::default();
                    other.progress = other.progress.min(Some(slot - held));
                    self.end = self.end.min(Some(slot - held));
                    self.store.truncate(slot - held);
                }
            }
            timeline.rebase(&mut self.paths[path].track, last.time, slot);
        }
        self.paths[path].suspects = suspects;
    }

    fn take_suspects(&mut self, path: usize) {
        for suspect in std::mem::take(&mut self.paths[path].suspects) {
            if let Some(packet) = self.parse(&suspect.bytes) {
                self.take(path, suspect.stamp, suspect.time, &packet);
            }
        }
    }

    /// Gives the packets that found no witnesses a last try.
    fn settle_suspects(&mut self, path: usize) {
        for suspect in std::mem::take(&mut self.paths[path].suspects) {
            let Some(packet) = self.parse(&suspect.bytes) else {
                continue;
            };
            let (time, place) = self.place(path, suspect.stamp, &packet);
            if self.believes(path, place) {
                self.take(path, suspect.stamp, time, &packet);
            } else {
                self.reject(path, suspect.stamp);
            }
        }
    }
}
