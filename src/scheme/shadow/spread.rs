//! Predicts how far off each prediction will be: from the block's level, the last errors, and the
//! errors one pitch period earlier. Sizes are in sixteenths.

use super::bell::FRACTION;
use super::model::{MAX_BLOCK, ORDER};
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
    length: usize,
    level: u32,
    recent: u32,
}

impl Spread {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            errors: [0; _],
            before: 0,
            length: 0,
            level: 0,
            recent: 0,
        }
    }

    /// Starts a block of that length whose mean error is about `level`.
    #[inline(always)]
    pub fn start(&mut self, length: usize, level: u32) {
        advance(&mut self.errors, self.length);
        self.before += std::mem::replace(&mut self.length, length);
        (self.level, self.recent) = (level, level);
    }

    #[inline(always)]
    pub fn scale(&self, filter: &Filter, at: usize) -> u32 {
        let known = self.before + at;
        let period = if filter.lag != 0 && known > filter.lag {
            mean(&self.errors[PAST + at - filter.lag - 1..][..3])
        } else {
            self.recent
        };
        filter.unsettle(known, blend(self.level, self.recent, period))
    }

    /// Takes an error, in whole samples.
    #[inline(always)]
    pub fn learn(&mut self, filter: &Filter, at: usize, error: i32) {
        let size = (filter.settle(self.before + at, error.abs().min(65535)) as u32) << FRACTION;
        self.errors[PAST + at] = size;
        self.recent = follow(self.recent, size);
    }

    /// The scales of a whole block with these errors, which an encoder knows beforehand. It is
    /// faster than [`Self::scale`] and [`Self::learn`] by turns.
    #[inline(always)]
    pub fn scales(&mut self, filter: &Filter, errors: &[i32]) -> [u32; MAX_BLOCK] {
        let (mut scales, length) = ([0; MAX_BLOCK], errors.len());
        let settled = ORDER.saturating_sub(self.before).min(length);
        for at in 0..settled {
            scales[at] = self.scale(filter, at);
            self.learn(filter, at, errors[at]);
        }
        let sizes = &mut self.errors[PAST + settled..PAST + length];
        for (size, error) in sizes.iter_mut().zip(&errors[settled..]) {
            *size = error.unsigned_abs().min(65535) << FRACTION;
        }
        let mut recent = self.recent;
        for (scale, &size) in scales[settled..].iter_mut().zip(&*sizes) {
            (*scale, recent) = (recent, follow(recent, size));
        }
        let periodic = match filter.lag {
            0 => length,
            lag => (lag + 1).saturating_sub(self.before).clamp(settled, length),
        };
        for scale in &mut scales[settled..periodic] {
            *scale = blend(self.level, *scale, *scale);
        }
        let periods = self.errors[PAST + periodic - filter.lag - 1..].windows(3);
        for (scale, period) in scales[periodic..length].iter_mut().zip(periods) {
            *scale = blend(self.level, *scale, mean(period));
        }
        scales
    }
}

#[inline(always)]
fn mean(three: &[u32]) -> u32 {
    (three[0] + three[1] + three[2]) * 85 / 256
}

#[inline(always)]
fn follow(recent: u32, size: u32) -> u32 {
    (recent * (64 - RATE) + size * RATE) / 64
}

#[inline(always)]
fn blend(level: u32, recent: u32, period: u32) -> u32 {
    (LEVEL_SHARE * level + RECENT_SHARE * recent + PERIOD_SHARE * period) / 64
}

/// 2 to the power of a quarter of the index, in sixteenths.
pub fn magnitude(index: u32) -> u32 {
    [16, 19, 23, 27][index as usize % 4] << (index / 4)
}
