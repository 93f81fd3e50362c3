//! What a path has done to its packets so far.

use std::collections::BTreeMap;
use std::time::Duration;

/// The low bits of an `f32` that a histogram bin ignores. Eight bits of the mantissa are left, so
/// a bin is at most 0.4 % wide and there are a few thousand of them.
const IGNORED_BITS: u32 = 15;

#[derive(Debug, Clone, Default)]
pub struct Statistics {
    pub received: u64,
    /// Lost for any reason, the queue's drops included.
    pub dropped: u64,
    pub queue_dropped: u64,
    pub bursts: u64,
    pub duplicated: u64,
    pub delays: Delays,
}

/// The delays of the packets that arrived. All results are in milliseconds, and 0 before the first.
#[derive(Debug, Clone, Default)]
pub struct Delays {
    bins: BTreeMap<u32, u64>,
    count: u64,
    sum: f64,
    max: f64,
}

impl Delays {
    pub fn add(&mut self, delay: Duration) {
        let millis = delay.as_secs_f64() * 1e3;
        *self
            .bins
            .entry((millis as f32).to_bits() >> IGNORED_BITS)
            .or_default() += 1;
        self.count += 1;
        self.sum += millis;
        self.max = self.max.max(millis);
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.count.max(1) as f64
    }

    pub fn max(&self) -> f64 {
        self.max
    }

    /// The delay that this share of the packets did not exceed.
    pub fn quantile(&self, share: f64) -> f64 {
        let mut seen = 0;
        let bin = self.bins.iter().find(|&(_, count)| {
            seen += count;
            seen as f64 >= share * self.count as f64
        });
        bin.map_or(0.0, |(bin, _)| f32::from_bits(bin << IGNORED_BITS).into())
    }
}
