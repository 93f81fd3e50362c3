//! Predicts each sample of a copy, and how far off that will be, from the samples before it.
//!
//! Encoder and decoder run this alike, in integers. Nothing comes from outside the copy: at its
//! start the order of prediction rises by one with each sample.

use super::bell::FRACTION;
use super::model::{MAX_BLOCK, MAX_LAG, Model, ORDER, PITCH_STEPS, reflection};

/// How much of the blocks before is kept.
pub const PAST: usize = MAX_LAG + 1;
/// Fractional bits of the filter's taps.
pub const TAP_BITS: u32 = 11;
const UNITY: i32 = 1 << 15;

/// The shares, in 64ths, that make up the expected error.
const LEVEL_SHARE: u32 = 26;
const RECENT_SHARE: u32 = 32;
const PERIOD_SHARE: u32 = 14;
/// The weight of the newest error in the recent ones, in 64ths.
const RECENT_RATE: u32 = 10;

/// One value for each sample of a block, which starts at `PAST`.
pub type Track<T> = [T; PAST + MAX_BLOCK];

/// Moves on from a block of that length to the next.
pub fn advance<T: Copy>(track: &mut Track<T>, length: usize) {
    track.copy_within(length..length + PAST, 0);
}

/// A model in the form in which it is applied.
#[derive(Debug, Clone)]
pub struct Filter {
    /// The taps of each order, the oldest sample's first.
    taps: [[i16; ORDER]; ORDER + 1],
    /// The error at the full order over that at each order, in Q15.
    shares: [i32; ORDER + 1],
    order: usize,
    lag: usize,
    /// In Q8.
    pitch_taps: [i32; 3],
}

impl Filter {
    #[inline(always)]
    pub fn new(model: &Model) -> Self {
        let mut filter = Self {
            taps: [[0; ORDER]; ORDER + 1],
            shares: [UNITY; ORDER + 1],
            order: model.order,
            lag: 0,
            pitch_taps: [0; 3],
        };
        // In Q15, in which no stable filter of this order overflows.
        let mut direct = [0; ORDER];
        for stage in 0..model.order {
            let k = reflection(stage, model.indices[stage]);
            let lower = direct;
            for (tap, &mirrored) in direct.iter_mut().zip(lower[..stage].iter().rev()) {
                *tap -= ((i64::from(k) * i64::from(mirrored)) >> 15) as i32;
            }
            direct[stage] = k;
            for (tap, fine) in filter.taps[stage + 1].iter_mut().rev().zip(direct) {
                *tap = ((fine + 8) >> (15 - TAP_BITS)).clamp(-32767, 32767) as i16;
            }
        }
        for stage in (0..model.order).rev() {
            let k = reflection(stage, model.indices[stage]);
            let cosine = ((UNITY * UNITY - k * k) as u32).isqrt() as i32;
            filter.shares[stage] = ((filter.shares[stage + 1] * cosine) >> 15).max(16);
        }
        filter.set_pitch(model);
        filter
    }

    /// Takes the pitch of a model that has the same envelope.
    pub fn set_pitch(&mut self, model: &Model) {
        (self.lag, self.pitch_taps) = match model.pitch {
            Some(pitch) => (pitch.lag, pitch.taps.map(|tap| tap * (256 / PITCH_STEPS))),
            None => (0, [0; 3]),
        };
    }

    /// The taps of the full order, the oldest sample's first.
    pub fn taps(&self) -> &[i16; ORDER] {
        &self.taps[self.order]
    }

    /// The order for the sample that has `known` others before it.
    #[inline(always)]
    fn order_after(&self, known: usize) -> usize {
        known.min(self.order)
    }

    /// Brings an error at the start of a copy to the size that it would have at the full order.
    #[inline(always)]
    pub fn settle(&self, known: usize, error: i32) -> i32 {
        if known < self.order {
            (error * (self.shares[known] >> 1)) >> 14
        } else {
            error
        }
    }
}

/// The samples of a copy so far.
pub struct Predictor {
    pub samples: Track<i16>,
    /// What the envelope alone did not predict.
    pub residual: Track<i32>,
    /// Samples in the blocks before this one.
    pub before: usize,
}

/// The prediction of one sample.
#[derive(Debug, Clone, Copy)]
pub struct Guess {
    envelope: i32,
    pub value: i32,
}

impl Predictor {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            samples: [0; _],
            residual: [0; _],
            before: 0,
        }
    }

    #[inline(always)]
    pub fn guess(&self, filter: &Filter, at: usize) -> Guess {
        let taps = &filter.taps[filter.order_after(self.before + at)];
        let past = &self.samples[PAST + at - ORDER..][..ORDER];
        let mut sum: i32 = 1 << (TAP_BITS - 1);
        for (&tap, &sample) in taps.iter().zip(past) {
            sum = sum.wrapping_add(i32::from(tap) * i32::from(sample));
        }
        let envelope = (sum >> TAP_BITS).clamp(-32768, 32767);
        let mut periodic = 128;
        if filter.lag != 0 {
            let period = &self.residual[PAST + at - filter.lag - 1..][..3];
            for (tap, residual) in filter.pitch_taps.iter().zip(period) {
                periodic += tap * residual;
            }
        }
        Guess {
            envelope,
            value: (envelope + (periodic >> 8)).clamp(-32768, 32767),
        }
    }

    #[inline(always)]
    pub fn learn(&mut self, filter: &Filter, at: usize, guess: Guess, sample: i16) {
        self.samples[PAST + at] = sample;
        let residual = i32::from(sample) - guess.envelope;
        self.residual[PAST + at] = filter.settle(self.before + at, residual);
    }

    pub fn block(&self, length: usize) -> &[i16] {
        &self.samples[PAST..PAST + length]
    }

    pub fn advance(&mut self, length: usize) {
        advance(&mut self.samples, length);
        advance(&mut self.residual, length);
        self.before += length;
    }
}

/// Follows the size of the prediction error, in sixteenths.
pub struct Spread {
    errors: Track<u32>,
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
        let scale =
            (LEVEL_SHARE * self.level + RECENT_SHARE * self.recent + PERIOD_SHARE * period) / 64;
        if known < filter.order {
            ((u64::from(scale) << 15) / filter.shares[known] as u64).min(1 << 20) as u32
        } else {
            scale
        }
    }

    /// Takes an error, in whole samples.
    #[inline(always)]
    pub fn learn(&mut self, filter: &Filter, at: usize, error: i32) {
        let size = (filter.settle(self.before + at, error.abs().min(65535)) as u32) << FRACTION;
        self.errors[PAST + at] = size;
        self.recent = (self.recent * (64 - RECENT_RATE) + size * RECENT_RATE) / 64;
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
