//! Predicts how far off each prediction will be: from the block's level, the last errors, and the
//! errors one pitch period earlier. Sizes are in sixteenths.

use super::bell::FRACTION;
use super::predictor::{Filter, PAST, Track, advance};

/// The three parts of the scale, in 64ths.
const LEVEL_SHARE: u32 = 24;
const RECENT_SHARE: u32 = 32;
const PERIOD_SHARE: u32 = 14;
/// The newest error's part of the recent ones, in 64ths.
const RATE: u32 = 12;

pub struct Spread {
    errors: Track<u32>,
    /// Samples in the blocks before this one.
    before: usize,
    level: u32,
    recent: u32,
}

impl Spread {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            errors: [0; _],
            before: 0,
            level: 0,
            recent: 0,
        }
    }

    /// Starts a block whose mean error is about `level`.
    #[inline(always)]
    pub fn start(&mut self, level: u32) {
        (self.level, self.recent) = (level, level);
    }

    #[inline(always)]
    pub fn scale(&self, filter: &Filter, at: usize) -> u32 {
        let known = self.before + at;
        let period = if filter.lag != 0 && known > filter.lag {
            let errors = &self.errors[PAST + at - filter.lag - 1..][..3];
            (errors[0] + errors[1] + errors[2]) * 85 / 256
        } else {
            self.recent
        };
        let sum = LEVEL_SHARE * self.level + RECENT_SHARE * self.recent + PERIOD_SHARE * period;
        filter.unsettle(known, sum / 64)
    }

    /// Takes an error, in whole samples.
    #[inline(always)]
    pub fn learn(&mut self, filter: &Filter, at: usize, error: i32) {
        let size = (filter.settle(self.before + at, error.abs().min(65535)) as u32) << FRACTION;
        self.errors[PAST + at] = size;
        self.recent = (self.recent * (64 - RATE) + size * RATE) / 64;
    }

    pub fn advance(&mut self, length: usize) {
        advance(&mut self.errors, length);
        self.before += length;
    }
}

/// 2 to the power of a quarter of the index, in sixteenths.
pub fn magnitude(index: u32) -> u32 {
    [16, 19, 23, 27][index as usize % 4] << (index / 4)
}
