//! Decides which copy of a frame goes on which path, and how many packets late.
//!
//! Descriptions and RED share this rule. Copies are dealt to the paths in turn, like cards. Those of
//! the first round leave at once, so that every path in use carries the newest frame. Each further
//! round leaves a set number of packets later, inside the packet of a later frame.

/// The most rounds: the original and eight copies on one path.
pub const MAX_ROUNDS: usize = 9;

/// Where the copies of each frame go. They are numbered from 0, and the original counts as one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Deal {
    copies: usize,
    lanes: usize,
    /// How many packets late each round leaves.
    distances: [usize; MAX_ROUNDS],
}

impl Deal {
    /// `copies` in all, with `spread` packets between two on the same path.
    pub fn evenly(copies: usize, spread: usize, paths: usize) -> Self {
        Self::at((1..copies).map(|round| round * spread), paths)
    }

    /// The original, and a copy for each of the rising `distances`. On several paths there are
    /// fewer rounds, so only the first distances are used.
    pub fn at(distances: impl IntoIterator<Item = usize>, paths: usize) -> Self {
        let (mut rounds, mut copies) = ([0; MAX_ROUNDS], 1);
        for (round, distance) in rounds[1..].iter_mut().zip(distances) {
            *round = distance;
            copies += 1;
        }
        Self {
            copies,
            lanes: paths.clamp(1, copies),
            distances: rounds,
        }
    }

    /// The paths in use. Each has a packet for every frame, which starts with the copy of its number.
    pub fn lanes(&self) -> usize {
        self.lanes
    }

    /// The copy `first`, and the later ones that take the same path.
    pub fn sharing_path(&self, first: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        (first..self.copies).step_by(self.lanes)
    }

    /// How many packets after the original this copy leaves.
    pub fn distance(&self, copy: usize) -> usize {
        self.distances[copy / self.lanes]
    }

    /// How many packets after the original the last copy leaves.
    pub fn depth(&self) -> usize {
        self.distance(self.copies - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The distances of the copies in each path's packet.
    fn packets(deal: Deal) -> Vec<Vec<usize>> {
        let packet = |lane| deal.sharing_path(lane).map(|copy| deal.distance(copy));
        (0..deal.lanes())
            .map(|lane| packet(lane).collect())
            .collect()
    }

    #[test]
    fn copies_fill_the_paths_before_they_wait() {
        assert_eq!(packets(Deal::at([1, 3], 1)), [vec![0, 1, 3]]);
        assert_eq!(packets(Deal::at([1, 3], 2)), [vec![0, 1], vec![0]]);
        assert_eq!(packets(Deal::at([1, 3], 4)), [[0], [0], [0]]);
        assert_eq!(packets(Deal::evenly(4, 2, 2)), [[0, 2], [0, 2]]);
        assert_eq!(Deal::evenly(4, 2, 1).depth(), 6);
    }
}
