//! Links that carry only so many bytes, behind a queue that drops what would wait too long.

use std::time::Duration;

/// The bytes that one line of a Mahimahi trace delivers.
const OPPORTUNITY_BYTES: u64 = 1500;

/// A link of constant rate.
#[derive(Default)]
pub(super) struct Constant {
    busy_until: Duration,
}

impl Constant {
    /// When the packet's last bit has left, or `None` if it would wait longer than `queue` for its
    /// turn. A `rate` of 0 is no bottleneck.
    pub fn pass(
        &mut self,
        at: Duration,
        bytes: usize,
        rate: u64,
        queue: Duration,
    ) -> Option<Duration> {
        if rate == 0 {
            return Some(at);
        }
        let start = at.max(self.busy_until);
        if start > at + queue {
            return None;
        }
        self.busy_until = start + Duration::from_secs_f64(bytes as f64 * 8.0 / rate as f64);
        Some(self.busy_until)
    }
}

/// A link that delivers at recorded moments, as Mahimahi's mm-link does. Small packets share an
/// opportunity, a large one takes several, and one that finds the queue empty is wasted.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Recorded {
    /// Milliseconds from the start, never falling. The last is above 0, and is also the period.
    opportunities: Vec<u32>,
    /// The bytes of capacity, from the start, that are used or wasted.
    spent: u64,
}

impl Recorded {
    /// `None` if the times fall anywhere or never leave 0.
    pub fn new(opportunities: Vec<u32>) -> Option<Self> {
        (opportunities.is_sorted() && opportunities.last() > Some(&0)).then_some(Self {
            opportunities,
            spent: 0,
        })
    }

    pub fn longest_gap(&self) -> Duration {
        let gaps = self.opportunities.windows(2).map(|pair| pair[1] - pair[0]);
        Duration::from_millis(gaps.fold(self.opportunities[0], u32::max).into())
    }

    fn period(&self) -> u64 {
        self.opportunities[self.opportunities.len() - 1].into()
    }

    /// When the byte at this place in the link's capacity is delivered.
    fn time_of(&self, byte: u64) -> Duration {
        let (index, count) = (byte / OPPORTUNITY_BYTES, self.opportunities.len() as u64);
        let within = self.opportunities[(index % count) as usize];
        Duration::from_millis((index / count).saturating_mul(self.period()))
            + Duration::from_millis(within.into())
    }

    /// The place of the first byte that can be delivered at `at` or later.
    fn first_byte_from(&self, at: Duration) -> u64 {
        let millis = at.as_nanos().div_ceil(1_000_000) as u64;
        // An opportunity at the very end of a period belongs to that period.
        let round = millis.saturating_sub(1) / self.period();
        let within = millis - round * self.period();
        let index = self
            .opportunities
            .partition_point(|&time| u64::from(time) < within);
        let before = round.saturating_mul(self.opportunities.len() as u64);
        before
            .saturating_add(index as u64)
            .saturating_mul(OPPORTUNITY_BYTES)
    }

    /// As [`Constant::pass`].
    pub(super) fn pass(&mut self, at: Duration, bytes: usize, queue: Duration) -> Option<Duration> {
        let first = self.spent.max(self.first_byte_from(at));
        if self.time_of(first) > at + queue {
            return None;
        }
        self.spent = first.saturating_add(bytes.max(1) as u64);
        Some(self.time_of(self.spent - 1).max(at))
    }
}
