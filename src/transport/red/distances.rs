//! How many packets after the original each copy leaves.

use crate::transport::deal::MAX_ROUNDS;
use std::fmt;
use std::str::FromStr;

/// Chromium refuses a packet with more than 32 blocks, and one of them is the primary.
pub const MAX_DISTANCE: usize = 31;
pub const MAX_COPIES: usize = MAX_ROUNDS - 1;

/// A set of distances, each from 1 to [`MAX_DISTANCE`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Distances(u32);

impl Distances {
    /// None unless the distances rise, and are all in range.
    pub fn rising(distances: impl IntoIterator<Item = usize>) -> Option<Self> {
        distances.into_iter().try_fold(Self(0), |set, distance| {
            let fits = (set.farthest() + 1..=MAX_DISTANCE).contains(&distance);
            fits.then(|| Self(set.0 | 1 << distance))
        })
    }

    /// The nearest first.
    pub fn iter(self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        (1..=MAX_DISTANCE).filter(move |&distance| self.contains(distance))
    }

    pub fn contains(self, distance: usize) -> bool {
        distance <= MAX_DISTANCE && self.0 >> distance & 1 == 1
    }

    pub fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    /// The greatest distance, or 0 if there is none.
    pub fn farthest(self) -> usize {
        self.0.checked_ilog2().unwrap_or_default() as usize
    }

    /// These distances, then further ones as far apart as the last two.
    pub fn continued(self) -> impl Iterator<Item = usize> {
        let before_last = self.iter().nth_back(1).unwrap_or_default();
        let spacing = (self.farthest() - before_last).max(1);
        let further = (self.farthest() + spacing..=MAX_DISTANCE).step_by(spacing);
        self.iter().chain(further)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(
    "distances=\"{0}\" is not a list of up to {MAX_COPIES} rising numbers from 1 to {MAX_DISTANCE}, such as \"1,2\""
)]
pub struct BadDistances(String);

impl FromStr for Distances {
    type Err = BadDistances;

    fn from_str(text: &str) -> Result<Self, BadDistances> {
        let words = text.trim().split_terminator(',');
        Self::rising(words.map(|word| word.trim().parse().unwrap_or_default()))
            .filter(|distances| distances.count() <= MAX_COPIES)
            .ok_or_else(|| BadDistances(text.into()))
    }
}

impl fmt::Display for Distances {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut distances = self.iter().enumerate();
        distances.try_for_each(|(at, distance)| match at {
            0 => write!(f, "{distance}"),
            _ => write!(f, ",{distance}"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_rising_lists_in_range_are_read() {
        for text in ["", "1", "1,2", "2,4,31", "1,2,3,4,5,6,7,8"] {
            assert_eq!(text.parse::<Distances>().unwrap().to_string(), text);
        }
        assert_eq!(" 1, 3 ".parse::<Distances>(), "1,3".parse());
        for text in [
            "0",
            "32",
            "2,1",
            "1,1",
            "-1",
            "a",
            "1,,2",
            "1,2,3,4,5,6,7,8,9",
        ] {
            assert!(text.parse::<Distances>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_list_continues_at_its_last_spacing() {
        for (text, wanted) in [("", [1, 2, 3]), ("2", [2, 4, 6]), ("1,4", [1, 4, 7])] {
            let distances: Distances = text.parse().unwrap();
            assert!(distances.continued().take(3).eq(wanted));
        }
    }
}
