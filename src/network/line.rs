//! Packets in transit, in the order in which they arrive.

use std::collections::BTreeMap;
use std::time::Duration;

/// What a line holds before it counts as full.
const MAX_ITEMS: usize = 1 << 16;
const MAX_BYTES: usize = 256 << 20;

/// Items that are due at the same time leave in the order in which they came.
pub struct Line<T> {
    /// Each item and its size, by due time and serial number.
    items: BTreeMap<(Duration, u64), (T, usize)>,
    serial: u64,
    bytes: usize,
    /// When the last barrier still held is due. Nothing may leave before it.
    floor: Duration,
}

impl<T> Default for Line<T> {
    fn default() -> Self {
        Self {
            items: BTreeMap::new(),
            serial: 0,
            bytes: 0,
            floor: Duration::ZERO,
        }
    }
}

impl<T> Line<T> {
    pub fn push(&mut self, item: T, bytes: usize, due: Duration) {
        self.items
            .insert((due.max(self.floor), self.serial), (item, bytes));
        self.serial += 1;
        self.bytes += bytes;
    }

    /// Adds an item that neither overtakes another nor is overtaken.
    pub fn push_barrier(&mut self, item: T, bytes: usize) {
        if let Some((&(due, _), _)) = self.items.last_key_value() {
            self.floor = due;
        }
        self.push(item, bytes, self.floor);
    }

    pub fn next_due(&self) -> Option<Duration> {
        self.items.first_key_value().map(|(&(due, _), _)| due)
    }

    pub fn pop(&mut self) -> Option<T> {
        let (_, (item, bytes)) = self.items.pop_first()?;
        self.bytes -= bytes;
        if self.items.is_empty() {
            self.floor = Duration::ZERO;
        }
        Some(item)
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.items.len() >= MAX_ITEMS || self.bytes >= MAX_BYTES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_overtake_each_other_but_not_a_barrier() {
        let mut line = Line::default();
        line.push('a', 1, Duration::from_secs(5));
        line.push('b', 1, Duration::from_secs(2));
        line.push_barrier('|', 0);
        line.push('c', 1, Duration::from_secs(6));
        line.push('d', 1, Duration::from_secs(1));
        assert_eq!(
            std::iter::from_fn(|| line.pop()).collect::<String>(),
            "ba|dc"
        );
    }
}
