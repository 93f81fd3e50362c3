//! Recovers when a stream stops making sense: a sender restarts, timestamps leap, or delay rises.

use super::Receiver;
use super::intake::{Path, Stamp};
use super::timeline::{EXACT, JITTER, Place, Timeline, Track};
use crate::time::{FrameIndex, MAX_GAP, MILLISECOND, Nanos, SECOND};
use crate::transport::packet::{COUNTER_RANGE, MAX_DEPTH, Packet};

/// This many packets in a row that agree with each other confirm a jump.
const WITNESSES: usize = 3;
/// A leap forward of more than this needs an exact timestamp, or witnesses.
pub const LEAP: Nanos = SECOND;
/// When every packet has been too late for this long, the call goes on with more delay.
const HOPELESS: Nanos = 250 * MILLISECOND;
/// The same where there is no clock, in packets that repeat time that has passed.
const HOPELESS_PACKETS: usize = 50;

/// A packet whose counter and timestamp disagree with those before it.
#[derive(Debug)]
pub struct Suspect {
    stamp: Stamp,
    time: Nanos,
    error: Nanos,
    /// How many packets the receiver had had when it came.
    number: u64,
    bytes: Vec<u8>,
}

/// A run of packets that all came too late.
#[derive(Debug, Clone, Copy)]
pub struct LateRun {
    since: Option<Nanos>,
    packets: usize,
}

impl Receiver {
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

    pub(super) fn believes(&self, path: usize, place: Place) -> bool {
        let leap = self.format.span(place.slot - self.front());
        let longest = if place.error.abs() < EXACT {
            MAX_GAP
        } else {
            LEAP
        };
        let fits = |timeline: &Timeline| timeline.fits(&self.paths[path].track, place);
        (-MAX_GAP..=longest).contains(&leap) && self.timeline.as_ref().is_some_and(fits)
    }

    /// By how many frames to delay the call, if this packet ends a hopeless run of late ones.
    pub(super) fn postponement(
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
        if !(backward || missed) || self.format.span(self.front() - frame) > 2 * MAX_GAP {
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

    pub(super) fn suspect(
        &mut self,
        path: usize,
        stamp: Stamp,
        time: Nanos,
        place: Place,
        bytes: &[u8],
    ) {
        let number = self.monitor.counts.packets_received;
        let suspect = Suspect {
            stamp,
            time,
            error: place.error,
            number,
            bytes: bytes.to_vec(),
        };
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
                && other.heard > first.number
        });
        let front = self.front();
        let frame = self
            .timeline
            .as_ref()
            .map(|timeline| timeline.frame_at(&self.paths[path].track, last.time));
        if !vouched && frame.is_some_and(|frame| self.format.span(front - frame) > MAX_GAP) {
            self.start_over();
        } else if let Some(packet) = self.parse(&last.bytes)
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

    /// Timestamps have gone so far back that the output must follow, or it would never be played.
    fn start_over(&mut self) {
        let fresh = Self::new(self.format, self.depth, self.options);
        let mut old = std::mem::replace(self, fresh);
        self.paths
            .extend(old.paths.iter().map(|path| Path::new(path.id)));
        self.monitor = old.monitor;
        (old.closed, old.previous) = (true, None);
        self.previous = Some(Box::new(old));
    }

    fn take_suspects(&mut self, path: usize) {
        for suspect in std::mem::take(&mut self.paths[path].suspects) {
            if let Some(packet) = self.parse(&suspect.bytes) {
                self.take(path, suspect.stamp, suspect.time, &packet);
            }
        }
    }

    /// Gives the packets that found no witnesses a last try.
    pub(super) fn settle_suspects(&mut self, path: usize) {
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
