//! The packets of one stream that wait to leave, in order, and the headers of those that have left.

use crate::time::Nanos;
use std::collections::VecDeque;

/// How many packets back a duplicate is told from a packet that was given up.
const HISTORY: usize = 1024;

/// What a RED block also tells of a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    pub payload_type: u8,
    pub timestamp: u32,
}

#[derive(Debug)]
pub struct Held {
    /// The sequence number, extended so that it does not wrap.
    pub sequence: i64,
    pub stamp: Stamp,
    pub bytes: Vec<u8>,
    /// Whether it was made from a redundant block.
    pub recovered: bool,
    /// When it came, or would have come had it not been lost.
    pub time: Nanos,
    /// When it leaves at the latest, whatever is missing before it.
    pub deadline: Nanos,
}

#[derive(Debug)]
pub struct Window {
    held: VecDeque<Held>,
    held_bytes: usize,
    left: Vec<Option<(i64, Stamp)>>,
}

impl Default for Window {
    fn default() -> Self {
        Self {
            held: VecDeque::new(),
            held_bytes: 0,
            left: vec![None; HISTORY],
        }
    }
}

fn slot(sequence: i64) -> usize {
    sequence.rem_euclid(HISTORY as i64) as usize
}

impl Window {
    fn search(&self, sequence: i64) -> Result<usize, usize> {
        self.held
            .binary_search_by_key(&sequence, |held| held.sequence)
    }

    /// The packet of that number, if it waits or has lately left.
    pub fn stamp(&self, sequence: i64) -> Option<Stamp> {
        match (self.search(sequence), self.left[slot(sequence)]) {
            (Ok(index), _) => Some(self.held[index].stamp),
            (_, Some((number, stamp))) if number == sequence => Some(stamp),
            _ => None,
        }
    }

    pub fn held(&self) -> &VecDeque<Held> {
        &self.held
    }

    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    /// Adds a packet, and says whether it was news. An original replaces what was recovered of it,
    /// since only the original has the marker bit and the header extensions.
    pub fn insert(&mut self, packet: Held) -> bool {
        match self.search(packet.sequence) {
            Ok(index) if packet.recovered || !self.held[index].recovered => return false,
            Ok(index) => {
                let held = &mut self.held[index];
                self.held_bytes = self.held_bytes - held.bytes.len() + packet.bytes.len();
                (held.bytes, held.recovered) = (packet.bytes, false);
            }
            Err(index) => {
                self.held_bytes += packet.bytes.len();
                self.held.insert(index, packet);
            }
        }
        true
    }

    pub fn pop(&mut self) -> Option<Held> {
        let packet = self.held.pop_front()?;
        self.held_bytes -= packet.bytes.len();
        self.left[slot(packet.sequence)] = Some((packet.sequence, packet.stamp));
        Some(packet)
    }
}
