//! The frames of a call in order of position, and what each hole between them means.
//!
//! A *frame* here is the audio of one payload. Frames that have been played stay for a while without
//! their bytes, so that a late packet can be told from a redundant one.

use super::codec::{Codec, Silence};
use crate::time::rtp::{Placed, Stream};
use crate::time::{Gap, Nanos, jitter_limit};
use std::collections::VecDeque;
use std::ops::Range;

/// Frames that are kept after they have been played.
const HISTORY: usize = 256;
/// The store is full with this many frames to play, over a minute in packets of 20 ms, or with this
/// many bytes. It takes nothing beyond twice as much.
const FULL_FRAMES: usize = 4096;
const FULL_BYTES: usize = 4 << 20;
/// The most copies in a row among which the packets around them are looked for.
const MAX_COPIES: usize = 64;
/// Buffers that are kept for use again, and the largest of them.
const SPARE_BUFFERS: usize = 8;
const SPARE_BYTES: usize = 1500;

/// What a frame's payload is, from the least to the best.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Quality {
    /// The parameters of comfort noise.
    Noise,
    /// The Opus packet after this audio, which holds a coarse copy of it.
    Fec,
    /// A redundant copy in another codec than the call's.
    Coarse,
    Full,
}

#[derive(Debug, Clone)]
pub struct Frame {
    pub placed: Placed,
    pub ssrc: u32,
    pub codec: Codec,
    pub quality: Quality,
    pub silence: Silence,
    /// Whether it is its packet's own audio. A copy has no sequence number of its own.
    pub is_original: bool,
}

impl Frame {
    fn middle(&self) -> Nanos {
        self.placed.position + self.placed.duration / 2
    }

    /// Timestamps may be a little off, so frames that merely overlap are still different audio.
    fn is_same_audio(&self, other: &Self) -> bool {
        let covers = |a: &Self, b: &Self| (a.placed.position..a.placed.end()).contains(&b.middle());
        covers(self, other) || covers(other, self)
    }

    fn rank(&self) -> (Quality, bool) {
        (self.quality, self.is_original)
    }
}

#[derive(Debug)]
pub struct Entry {
    pub frame: Frame,
    /// Empty once it has been played.
    pub payload: Vec<u8>,
    /// Of the time since the original before it, this was lost. The rest is a pause.
    pub loss: Range<Nanos>,
}

/// What became of a frame that the store took.
#[derive(Debug)]
pub struct Inserted {
    /// The best that the store had for this audio before.
    pub replaced: Option<Quality>,
    pub is_late: bool,
}

/// Why the store did not take a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rejected {
    /// It has this audio, and no worse.
    Redundant,
    Full,
}

#[derive(Debug, Default)]
pub struct Store {
    entries: VecDeque<Entry>,
    /// How many entries have been played or passed.
    played: usize,
    bytes: usize,
    spare: Vec<Vec<u8>>,
}

impl Store {
    /// The frames still to be played, in order.
    pub fn coming(&self) -> impl Iterator<Item = &Entry> {
        self.entries.range(self.played..)
    }

    pub fn head(&self) -> Option<&Entry> {
        self.entries.get(self.played)
    }

    pub fn latest(&self) -> Option<&Entry> {
        self.entries.back()
    }

    pub fn is_full(&self) -> bool {
        self.exceeds(1)
    }

    fn exceeds(&self, times_full: usize) -> bool {
        self.entries.len() - self.played >= times_full * FULL_FRAMES
            || self.bytes >= times_full * FULL_BYTES
    }

    /// Marks the head as played.
    pub fn pop(&mut self) {
        if let Some(entry) = self.entries.get_mut(self.played) {
            let payload = std::mem::take(&mut entry.payload);
            self.recycle(payload);
            self.count_played();
        }
    }

    /// Puts a frame in its place. `position` is how far the playout has come, if it has started.
    pub fn insert(
        &mut self,
        frame: Frame,
        payload: &[u8],
        position: Option<Nanos>,
        stream: &Stream,
    ) -> Result<Inserted, Rejected> {
        let same = self.same_audio(&frame);
        let frames = self.entries.range(same.clone()).map(|entry| &entry.frame);
        let best = frames.map(Frame::rank).max();
        let before_history = same.end == 0 && self.played == HISTORY;
        if best >= Some(frame.rank()) || (before_history && !frame.is_original) {
            return Err(Rejected::Redundant);
        }
        let index = same.start;
        let is_late = same.end < self.played || position >= Some(frame.placed.end());
        if !is_late && self.exceeds(2) {
            return Err(Rejected::Full);
        }
        for _ in same {
            if let Some(old) = self.entries.remove(index) {
                self.recycle(old.payload);
                self.played -= usize::from(index < self.played);
            }
        }
        let payload = if is_late {
            Vec::new()
        } else {
            self.keep(payload)
        };
        let loss = 0..0;
        (self.entries).insert(
            index,
            Entry {
                frame,
                payload,
                loss,
            },
        );
        self.explain(index, stream);
        self.explain(index + 1, stream);
        if is_late {
            self.count_played();
        }
        Ok(Inserted {
            replaced: best.map(|(quality, _)| quality),
            is_late,
        })
    }

    /// Looks again at the latest losses, now that a packet without audio has filled a sequence number.
    pub fn review(&mut self, stream: &Stream) {
        let recent = self.entries.len().saturating_sub(MAX_COPIES);
        for index in recent.max(self.played)..self.entries.len() {
            if !self.entries[index].loss.is_empty() {
                self.explain(index, stream);
            }
        }
    }

    /// How much is lost straight before the frame that starts at `position`.
    pub fn missing_before(&self, position: Nanos) -> Nanos {
        let starts_earlier = |entry: &Entry| entry.frame.placed.position < position;
        let index = self.find(starts_earlier);
        let (Some(previous), Some(entry)) = (index.checked_sub(1), self.entries.get(index)) else {
            return 0;
        };
        let start = entry
            .loss
            .start
            .max(self.entries[previous].frame.placed.end());
        let is_jitter = position - start < jitter_limit(entry.frame.placed.duration);
        match is_jitter || !entry.loss.contains(&(position - 1)) {
            true => 0,
            false => position - start,
        }
    }

    /// The index of the first entry that is not earlier. It is nearly always at the end.
    fn find(&self, is_earlier: impl Fn(&Entry) -> bool) -> usize {
        match self.entries.iter().rev().take(2).position(&is_earlier) {
            Some(from_end) => self.entries.len() - from_end,
            None => self.entries.partition_point(is_earlier),
        }
    }

    /// The entries that hold the same audio. Without any, the range is empty at the frame's place.
    fn same_audio(&self, frame: &Frame) -> Range<usize> {
        let is_earlier = |entry: &Entry| {
            entry.frame.middle() < frame.middle() && !entry.frame.is_same_audio(frame)
        };
        let start = self.find(is_earlier);
        let later = self.entries.range(start..);
        let same = later.take_while(|entry| entry.frame.is_same_audio(frame));
        start..start + same.count()
    }

    /// Works out the loss between the originals around the hole before an entry.
    fn explain(&mut self, index: usize, stream: &Stream) {
        let is_original = |&index: &usize| self.entries[index].frame.is_original;
        let before = (0..index.min(self.entries.len())).rev();
        let before = before.take(MAX_COPIES).find(is_original);
        let after = (index..self.entries.len())
            .take(MAX_COPIES)
            .find(is_original);
        let (Some(before), Some(after)) = (before, after) else {
            // Without both sequence numbers, a hole beside a copy can only be taken for loss.
            if let Some(entry) = self.entries.get_mut(index) {
                entry.loss = Nanos::MIN..entry.frame.placed.position;
            }
            return;
        };
        let (first, last) = (&self.entries[before].frame, &self.entries[after].frame);
        let mut loss = loss_between(first, last, stream);
        // A hole that is part pause does not say where the loss is. Copies do.
        let copies = self.entries.range(before + 1..after);
        let restored: Nanos = copies.map(|copy| copy.frame.placed.duration).sum();
        if restored >= loss.end - loss.start {
            loss = 0..0;
        }
        for entry in self.entries.range_mut(before + 1..=after) {
            entry.loss = loss.clone();
        }
    }

    fn count_played(&mut self) {
        match self.played {
            HISTORY => _ = self.entries.pop_front(),
            _ => self.played += 1,
        }
    }

    fn keep(&mut self, payload: &[u8]) -> Vec<u8> {
        let mut buffer = self.spare.pop().unwrap_or_default();
        payload.clone_into(&mut buffer);
        self.bytes += buffer.len();
        buffer
    }

    fn recycle(&mut self, buffer: Vec<u8>) {
        self.bytes -= buffer.len();
        if self.spare.len() < SPARE_BUFFERS && (1..=SPARE_BYTES).contains(&buffer.capacity()) {
            self.spare.push(buffer);
        }
    }
}

/// The part of the hole between two originals that was lost.
fn loss_between(before: &Frame, after: &Frame, stream: &Stream) -> Range<Nanos> {
    let (mut start, end) = (before.placed.end(), after.placed.position);
    // In a silence, what is lost updates the noise, unless it leads into speech without a marker.
    let resumes_cleanly = after.placed.marker || after.silence == Silence::Throughout;
    if before.silence != Silence::Nowhere && resumes_cleanly {
        return 0..0;
    }
    while start < end {
        match stream.gap(&before.placed, &after.placed, start) {
            (Gap::Loss, until) => return start..until,
            (_, until) => start = until,
        }
    }
    0..0
}
