//! The sets that wait for their turn, and a short memory of those that were played.

use crate::scheme::Delivery;
use crate::scheme::set::{Description, MAX_FACTOR, Set};
use crate::time::FrameIndex;
use crate::transport::packet::Schedule;
use std::collections::VecDeque;

/// More waiting sets than this are refused.
const CAPACITY: usize = 1024;
/// Played sets are remembered for this many frames, to tell duplicates from late packets.
const MEMORY: usize = 128;
/// How many played sets are kept for the sake of their allocations.
const SPARES: usize = 32;

/// What arrived of the set that starts at `frame`.
#[derive(Debug)]
pub struct Entry {
    pub frame: FrameIndex,
    pub schedule: Schedule,
    /// When each description was sent.
    pub slots: [Option<FrameIndex>; MAX_FACTOR],
    bytes: [Vec<u8>; MAX_FACTOR],
}

impl Entry {
    pub fn frames(&self) -> FrameIndex {
        self.schedule.set_frames() as FrameIndex
    }

    /// Whether the sender announced silence in its place.
    pub fn is_silence(&self) -> bool {
        self.bytes.iter().all(Vec::is_empty)
    }

    /// The descriptions that were sent by `deadline`. Hiding later ones, which a fast path may have
    /// brought already, keeps the output independent of the timing of threads.
    pub fn set(&self, deadline: FrameIndex) -> Set<'_> {
        let descriptions = std::array::from_fn(|index| {
            let sent = self.slots[index].is_some_and(|slot| slot <= deadline);
            Some(&self.bytes[index][..]).filter(|bytes| sent && !bytes.is_empty())
        });
        Set {
            mode: self.schedule.mode,
            descriptions,
        }
    }

    /// Returns false if that description is there already.
    pub fn add(&mut self, which: Description, slot: FrameIndex, bytes: &[u8]) -> bool {
        let new = self.slots[which.0].is_none();
        if new {
            self.slots[which.0] = Some(slot);
            self.bytes[which.0].extend_from_slice(bytes);
        }
        new
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Played {
    frame: FrameIndex,
    pub seen: [bool; MAX_FACTOR],
    /// Whether any of it came in time, and whether enough did for full quality.
    pub heard: bool,
    pub complete: bool,
}

#[derive(Debug)]
pub struct Store {
    /// In order of frame.
    waiting: VecDeque<Entry>,
    spares: Vec<[Vec<u8>; MAX_FACTOR]>,
    played: [Played; MEMORY],
}

impl Default for Store {
    fn default() -> Self {
        Self {
            waiting: VecDeque::new(),
            spares: Vec::new(),
            played: [Played::default(); MEMORY],
        }
    }
}

impl Store {
    pub fn waiting(&self) -> &VecDeque<Entry> {
        &self.waiting
    }

    /// Whether it is about to refuse new sets.
    pub fn is_filling(&self) -> bool {
        self.waiting.len() + MEMORY >= CAPACITY
    }

    /// The set that starts at `frame`, made if need be. There is none if the store is full, or holds
    /// it in a mode whose descriptions do not mix with these. Copies of any mode do.
    pub fn entry(&mut self, frame: FrameIndex, schedule: Schedule) -> Option<&mut Entry> {
        let index = self.waiting.partition_point(|entry| entry.frame < frame);
        if self
            .waiting
            .get(index)
            .is_none_or(|entry| entry.frame != frame)
        {
            if self.waiting.len() >= CAPACITY {
                return None;
            }
            let bytes = self.spares.pop().unwrap_or_default();
            self.waiting.insert(
                index,
                Entry {
                    frame,
                    schedule,
                    slots: [None; MAX_FACTOR],
                    bytes,
                },
            );
        }
        let entry = &mut self.waiting[index];
        if schedule.delivery != Delivery::Copies && entry.schedule.mode != schedule.mode {
            return None;
        }
        if entry.schedule.mode.factor < schedule.mode.factor {
            entry.schedule = schedule;
        }
        Some(entry)
    }

    /// Moves the sets that start before `frame` into the memory of played ones.
    pub fn retire(&mut self, frame: FrameIndex, complete: bool) {
        while self
            .waiting
            .front()
            .is_some_and(|entry| entry.frame < frame)
            && let Some(mut entry) = self.waiting.pop_front()
        {
            let played = self.played(entry.frame);
            played.seen = entry.slots.map(|slot| slot.is_some());
            played.heard = true;
            played.complete = complete;
            if self.spares.len() < SPARES {
                entry.bytes.iter_mut().for_each(Vec::clear);
                self.spares.push(entry.bytes);
            }
        }
    }

    /// Drops the sets from `frame` on.
    pub fn truncate(&mut self, frame: FrameIndex) {
        self.waiting.retain(|entry| entry.frame < frame);
    }

    /// Whether any description of the set that starts at `frame` has come.
    pub fn has_heard(&self, frame: FrameIndex) -> bool {
        let played = &self.played[frame.rem_euclid(MEMORY as FrameIndex) as usize];
        let stored = (self.waiting).binary_search_by_key(&frame, |entry| entry.frame);
        stored.is_ok() || (played.frame == frame && played.heard)
    }

    pub fn played(&mut self, frame: FrameIndex) -> &mut Played {
        let played = &mut self.played[frame.rem_euclid(MEMORY as FrameIndex) as usize];
        if played.frame != frame {
            *played = Played {
                frame,
                ..Played::default()
            };
        }
        played
    }
}
