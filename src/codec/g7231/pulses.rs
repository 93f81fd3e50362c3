//! The pulses of a subframe, and the combinatorial code for their positions (G.723.1, clause 2.15).

use std::ops::Deref;

/// The most pulses in a subframe.
pub const MAX_PULSES: usize = 6;
/// The most slots among which [`rank`] and [`unrank`] place pulses.
const MAX_SLOTS: usize = 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Pulse {
    /// Samples from the start of the subframe. A pulse beyond its end is silent.
    pub position: u8,
    pub negative: bool,
}

impl Pulse {
    pub fn sign(&self) -> f32 {
        if self.negative { -1.0 } else { 1.0 }
    }
}

/// Up to [`MAX_PULSES`] pulses.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Pulses {
    count: u8,
    items: [Pulse; MAX_PULSES],
}

impl Pulses {
    pub fn sort_by_key(&mut self, key: impl Fn(u8) -> u8) {
        self.items[..usize::from(self.count)].sort_unstable_by_key(|pulse| key(pulse.position));
    }
}

impl Deref for Pulses {
    type Target = [Pulse];

    fn deref(&self) -> &[Pulse] {
        &self.items[..usize::from(self.count)]
    }
}

impl FromIterator<Pulse> for Pulses {
    fn from_iter<I: IntoIterator<Item = Pulse>>(source: I) -> Self {
        let mut pulses = Self::default();
        for (item, pulse) in pulses.items.iter_mut().zip(source) {
            *item = pulse;
            pulses.count += 1;
        }
        pulses
    }
}

static PASCAL: [[u64; MAX_SLOTS + 1]; MAX_PULSES + 1] = {
    let mut table = [[0; MAX_SLOTS + 1]; MAX_PULSES + 1];
    table[0] = [1; MAX_SLOTS + 1];
    let mut count = 1;
    while count <= MAX_PULSES {
        let mut slots = 1;
        while slots <= MAX_SLOTS {
            table[count][slots] = table[count][slots - 1] + table[count - 1][slots - 1];
            slots += 1;
        }
        count += 1;
    }
    table
};

/// The number of ways to choose `count` of `slots`.
pub fn combinations(slots: usize, count: usize) -> u64 {
    PASCAL[count][slots]
}

/// The place of an ascending choice among all choices of as many slots, in lexicographic order.
pub fn rank(slots: usize, chosen: impl ExactSizeIterator<Item = usize>) -> u64 {
    let count = chosen.len();
    let later = |(placed, slot): (usize, usize)| combinations(slots - 1 - slot, count - placed);
    combinations(slots, count) - 1 - chosen.enumerate().map(later).sum::<u64>()
}

/// The inverse of [`rank`]. A rank that is too large chooses nothing.
pub fn unrank(slots: usize, count: usize, rank: u64) -> impl Iterator<Item = usize> {
    let mut later = (combinations(slots, count) - 1).checked_sub(rank);
    (1..=count).rev().map_while(move |left| {
        let later = later.as_mut()?;
        let after = PASCAL[left][..slots].partition_point(|ways| ways <= later) - 1;
        *later -= combinations(after, left);
        Some(slots - 1 - after)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_count_choices_in_lexicographic_order() {
        let choices: Vec<Vec<usize>> = (0..120).map(|r| unrank(10, 3, r).collect()).collect();
        assert_eq!(choices[0], [0, 1, 2]);
        assert_eq!(choices[119], [7, 8, 9]);
        assert!(choices.is_sorted());
        for (index, choice) in choices.iter().enumerate() {
            assert_eq!(rank(10, choice.iter().copied()), index as u64);
        }
        assert_eq!(unrank(10, 3, 120).count(), 0);
    }
}
