//! Recovers when a stream stops making sense: a sender restarts, timestamps leap, or delay rises.

use super::Receiver;
use super::path::{Outlier, Path, Stamp};
use crate::time::counter::{EXACT, JITTER, LEAP, Track};
use crate::time::{FrameIndex, MAX_GAP, MILLISECOND, Nanos};
use crate::transport::packet::{COUNTER_RANGE, MAX_DEPTH};

/// This many outliers in a row that agree with each other confirm a leap, as in RFC 3550 A.1.
const PROBATION: usize = 3;
/// When every packet has been late for this long, the call goes on with more delay.
const LATE_TIMEOUT: Nanos = 250 * MILLISECOND;
/// The same where there is no clock, in packets that repeat time that has passed.
const MAX_LATE_PACKETS: usize = 50;

impl Receiver {
    /// By how many frames to delay the call, if this packet of the set at `frame` ends a long run of
    /// late ones.
    pub(super) fn added_delay(
        &mut self,
        path: usize,
        frame: FrameIndex,
        slot: FrameIndex,
        stamp: Stamp,
    ) -> Option<FrameIndex> {
        if self.next.is_none_or(|next| frame >= next) {
            self.late_packets = 0;
            return None;
        }
        // A slow path that repeats what a fast one brought is no reason to wait.
        let backward = self.paths[path].progress > Some(slot);
        let missed = stamp.arrival.is_some() && !self.store.played(frame).heard;
        if !(backward || missed) || self.format.span(self.front() - frame) > 2 * MAX_GAP {
            return None;
        }
        if self.late_packets == 0 {
            self.late_since = stamp.arrival;
        }
        self.late_packets += 1;
        let timed_out = match stamp.arrival.zip(self.late_since) {
            Some((now, since)) => now - since >= LATE_TIMEOUT && self.late_packets > PROBATION,
            None => self.late_packets >= MAX_LATE_PACKETS,
        };
        timed_out.then(|| {
            self.late_packets = 0;
            let safe = stamp.arrival.map(|now| self.timeline.safe_slot(now) - slot);
            (self.front() - frame).max(safe.unwrap_or_default())
        })
    }

    pub(super) fn put_on_probation(&mut self, path: usize, outlier: Outlier) {
        log::debug!(
            "The packet at {} ns is {} ns off: waiting for others to confirm that",
            outlier.time,
            outlier.error
        );
        let range = self.format.span(COUNTER_RANGE);
        let agrees = |other: &Outlier| {
            let apart = (other.error - outlier.error).rem_euclid(range);
            apart.min(range - apart) <= JITTER && other.time - outlier.time <= LEAP
        };
        if !self.paths[path].outliers.iter().all(agrees) {
            self.end_probation(path, |_| false);
        }
        self.paths[path].outliers.push(outlier);
        if self.paths[path].outliers.len() == PROBATION {
            self.resync(path);
            self.end_probation(path, |_| true);
        }
    }

    /// Takes a path's outliers that are `confirmed` or that fit by now, and rejects the others.
    pub(super) fn end_probation(&mut self, path: usize, confirmed: fn(&Outlier) -> bool) {
        let outliers = std::mem::take(&mut self.paths[path].outliers);
        let confirmed = outliers.iter().all(confirmed);
        for Outlier {
            stamp, time, bytes, ..
        } in outliers
        {
            let Ok(packet) = self.parse(&bytes) else {
                continue;
            };
            let place = self.place(path, time, &packet);
            if confirmed
                || self
                    .timeline
                    .fits(&self.paths[path].track, place, self.front())
            {
                self.take(path, stamp, time, &packet);
            } else {
                self.reject(path, stamp, "no other packet confirms its timestamp");
            }
        }
    }

    /// Says that nothing more will come, so that [`Receiver::pull`] gives all that is left. A leap in
    /// which counter and timestamp agree then needs no confirmation.
    pub fn close(&mut self) {
        for path in 0..self.paths.len() {
            self.end_probation(path, |outlier| outlier.error.abs() < EXACT);
        }
        self.closed = true;
    }

    /// If another path still agrees with the timeline, this one's delay has changed. Otherwise the
    /// sender's counter has, and the timestamps say where the audio goes.
    fn resync(&mut self, path: usize) {
        let outliers = std::mem::take(&mut self.paths[path].outliers);
        let (first, last) = (&outliers[0], &outliers[PROBATION - 1]);
        let others_agree = self.paths.iter().enumerate().any(|(index, other)| {
            index != path
                && !other.track.leapt
                && other.outliers.is_empty()
                && other.heard > first.number
        });
        let front = self.front();
        let mut wanted = self.timeline.frame_at(&self.paths[path].track, last.time);
        if !others_agree && self.format.span(front - wanted) > MAX_GAP {
            self.start_over();
            self.timeline.start(first.time, first.stamp.arrival);
        } else if let Ok(packet) = self.parse(&last.bytes) {
            let mut slot = self.place(path, last.time, &packet).slot;
            if last.error.abs() > JITTER && others_agree {
                log::debug!("Resync: the delay of {:?} has changed", self.paths[path].id);
                self.paths[path].track.leapt = true;
            } else if last.error.abs() > JITTER {
                let held = self
                    .format
                    .frames_in(last.time - first.time)
                    .clamp(0, MAX_DEPTH);
                if self.paths[path].progress > Some(wanted) {
                    wanted = front + held;
                }
                log::debug!("Resync: the sender's counter starts anew at frame {wanted}");
                self.timeline.renumber(wanted - slot);
                (slot, self.renumbered) = (wanted, wanted - held);
                // Paths that leapt first have put their packets in the wrong frames.
                for other in self.paths.iter_mut().filter(|other| other.track.leapt) {
                    other.track = Track::default();
                    other.progress = other.progress.min(Some(self.renumbered));
                    self.end = self.end.min(Some(self.renumbered));
                    self.store.truncate(self.renumbered);
                }
            }
            self.timeline
                .rebase(&mut self.paths[path].track, last.time, slot);
        }
        self.paths[path].outliers = outliers;
    }

    /// Timestamps have gone so far back that the output must follow, or it would never be played.
    fn start_over(&mut self) {
        log::debug!("Resync: timestamps went back by over a minute, and the output follows");
        let fresh = Self::new(self.format, self.depth, self.options);
        let mut old = std::mem::replace(self, fresh);
        self.paths
            .extend(old.paths.iter().map(|path| Path::new(path.id)));
        self.monitor = old.monitor;
        (old.closed, old.previous) = (true, None);
        self.previous = Some(Box::new(old));
    }
}
