//! Predicts how far off each prediction will be: from the block's level, the last errors, and the
//! errors one pitch period earlier. Sizes are in sixteenths.

use super::bell::FRACTION;
use super::predictor::{Filter, PAST, Track, advance};

/// Weights in 64ths.
#[derive(Debug, Clone, Copy)]
pub struct Mix {
    /// The three parts of the scale.
    pub level: u32,
    pub recent: u32,
    pub period: u32,
    /// The newest error's part of the recent ones.
    pub rate: u32,
}

pub struct Spread {
    mix: Mix,
    errors: Track<u32>,
    /// Samples in the blocks before this one.
    before: usize,
    level: u32,
    recent: u32,
}

impl Spread {
    #[inline(always)]
    pub fn new(mix: Mix) -> Self {
        Self {
            mix,
            errors: [0; _],
            before: 0,
            level: 0,
            recent: 0,
        }
    }

    /// Starts a block whose mean error is about `level`, and at first `excess` more.
    #[inline(always)]
    pub fn start(&mut self, level: u32, excess: u32) {
        (self.level, self.recent) = (level, level + excess);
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
        let mix = &self.mix;
        let sum = mix.level * self.level + mix.recent * self.recent + mix.period * period;
        filter.unsettle(known, sum / 64)
    }

    /// Takes an error, in whole samples.
    #[inline(always)]
    pub fn learn(&mut self, filter: &Filter, at: usize, error: i32) {
        let size = (filter.settle(self.before + at, error.abs().min(65535)) as u32) << FRACTION;
        self.errors[PAST + at] = size;
        self.recent = (self.recent * (64 - self.mix.rate) + size * self.mix.rate) / 64;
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
