//! Predicts each sample of a copy from the samples before it.
//!
//! Encoder and decoder run this alike, in integers. Nothing comes from outside the copy: at its
//! start the order of prediction rises by one with each sample.

use super::model::{
    MAX_BLOCK, MAX_LAG, MIN_LAG, Model, ORDER, PITCH_STEPS, Pitch, cosine, reflection,
};

/// How much of the blocks before is kept.
pub const PAST: usize = MAX_LAG + 1;
/// Fractional bits of the filter's taps.
pub const TAP_BITS: u32 = 11;
const ROUNDING: i32 = 1 << (TAP_BITS - 1);
const UNITY: i32 = 1 << 15;
/// Samples that fill a vector. It is less than the shortest period.
pub const RUN: usize = 16;

/// One value for each sample of a block, which starts at `PAST`.
pub type Track<T> = [T; PAST + MAX_BLOCK];

/// Moves on from a block of that length to the next. The first block follows one of no length.
pub fn advance<T: Copy>(track: &mut Track<T>, length: usize) {
    if length > 0 {
        track.copy_within(length..length + PAST, 0);
    }
}

/// The taps of a filter on past samples, the oldest sample's first.
///
/// A processor stalls when it loads a vector over samples that it has only just stored. So the
/// newest two are multiplied apart, and two zeros in front make the others a whole vector.
#[derive(Debug, Clone, Copy, Default)]
pub struct Taps([i16; 2 + ORDER]);

impl Taps {
    /// `tap` gives the one for each delay from 1 on.
    #[inline(always)]
    pub fn new(tap: impl Fn(usize) -> i16) -> Self {
        let mut taps = Self::default();
        for delay in 1..=ORDER {
            taps.0[2 + ORDER - delay] = tap(delay);
        }
        taps
    }

    #[inline(always)]
    pub fn at(&self, delay: usize) -> i16 {
        self.0[2 + ORDER - delay]
    }

    /// The output for a sample of the block.
    #[inline(always)]
    pub fn apply(&self, signal: &Signal, at: usize) -> i32 {
        let past = &signal.track[PAST + at - self.0.len()..][..ORDER];
        let product = |index: usize| i32::from(self.0[index]) * i32::from(past[index]);
        let older = (0..ORDER).map(product).fold(ROUNDING, i32::wrapping_add);
        let [second, newest] = signal.newest;
        let sum = older.wrapping_add(i32::from(self.at(2)) * second);
        sum.wrapping_add(i32::from(self.at(1)) * newest) >> TAP_BITS
    }
}

/// The input of [`Taps`], with a copy of its newest two samples that can stay in registers.
pub struct Signal {
    track: Track<i16>,
    newest: [i32; 2],
}

impl Signal {
    pub const SILENT: Self = Self {
        track: [0; _],
        newest: [0; 2],
    };

    /// Takes the next sample of the block, which fits 16 bits.
    #[inline(always)]
    pub fn push(&mut self, at: usize, sample: i32) {
        self.track[PAST + at] = sample as i16;
        self.newest = [self.newest[1], sample];
    }
}

/// A model in the form in which it is applied.
#[derive(Debug, Clone)]
pub struct Filter {
    /// The taps of each order.
    taps: [Taps; ORDER + 1],
    /// The error at the full order over that at each order, in Q15.
    shares: [i32; ORDER + 1],
    order: usize,
    /// 0 without a pitch.
    pub lag: usize,
    /// In Q8.
    pitch_taps: [i32; 3],
}

impl Filter {
    #[inline(always)]
    pub fn new(model: &Model) -> Self {
        let mut filter = Self {
            taps: [Taps::default(); ORDER + 1],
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
            let coarse = |fine: i32| ((fine + 8) >> (15 - TAP_BITS)).clamp(-32767, 32767) as i16;
            filter.taps[stage + 1] = Taps::new(|delay| coarse(direct[delay - 1]));
        }
        for stage in (0..model.order).rev() {
            let cosine = cosine(stage, model.indices[stage]);
            filter.shares[stage] = ((filter.shares[stage + 1] * cosine) >> 15).max(16);
        }
        filter.set_pitch(model.pitch);
        filter
    }

    #[inline(always)]
    pub fn set_pitch(&mut self, pitch: Option<Pitch>) {
        (self.lag, self.pitch_taps) = match pitch {
            Some(pitch) => (pitch.lag, pitch.taps.map(|tap| tap * (256 / PITCH_STEPS))),
            None => (0, [0; 3]),
        };
    }

    /// The taps for a sample that has `known` others before it.
    #[inline(always)]
    pub fn taps(&self, known: usize) -> &Taps {
        &self.taps[known.min(self.order).min(ORDER)]
    }

    /// What the pitch predicts for a sample of the block from the period before it.
    #[inline(always)]
    pub fn periodic(&self, track: &Track<i32>, at: usize) -> i32 {
        let period = &track[PAST + at - self.lag.max(MIN_LAG) - 1..][..3];
        let [early, middle, late] = self.pitch_taps;
        (early * period[0] + middle * period[1] + late * period[2] + 128) >> 8
    }

    /// The same for [`RUN`] samples from `start` on.
    #[inline(always)]
    pub fn periodic_run(&self, track: &Track<i32>, start: usize) -> [i32; RUN] {
        let period = &track[PAST + start - self.lag.max(MIN_LAG) - 1..][..RUN + 2];
        let ([early, middle, late], mut run) = (self.pitch_taps, [0; RUN]);
        for (n, out) in run.iter_mut().enumerate() {
            *out = (early * period[n] + middle * period[n + 1] + late * period[n + 2] + 128) >> 8;
        }
        run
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

    /// The sum of a block's magnitudes, each times `weight` and settled.
    #[inline(always)]
    pub fn settled_sum(&self, before: usize, errors: &[i32], weight: i32) -> i32 {
        let (first, rest) = errors.split_at(ORDER.min(errors.len()));
        let settle = |(at, error): (usize, &i32)| self.settle(before + at, weight * error.abs());
        let first: i32 = first.iter().enumerate().map(settle).sum();
        first + weight * rest.iter().map(|error| error.abs()).sum::<i32>()
    }

    /// The inverse of [`Filter::settle`], for the scale of a distribution.
    #[inline(always)]
    pub fn unsettle(&self, known: usize, scale: u32) -> u32 {
        if known < self.order {
            ((u64::from(scale) << 15) / self.shares[known] as u64).min(1 << 20) as u32
        } else {
            scale
        }
    }
}

#[inline(always)]
pub fn saturate(value: i32) -> i32 {
    seldom_clamp(value, i16::MIN.into(), i16::MAX.into())
}

/// A clamp that is a branch. Each sample waits for the one before, and a branch that is hardly ever
/// taken adds nothing to that wait.
#[inline(always)]
pub fn seldom_clamp(value: i32, lowest: i32, highest: i32) -> i32 {
    if (lowest..=highest).contains(&value) {
        value
    } else {
        std::hint::black_box(value).clamp(lowest, highest)
    }
}

/// The samples of a copy so far.
pub struct Predictor {
    samples: Signal,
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
            samples: Signal::SILENT,
            residual: [0; _],
            before: 0,
        }
    }

    #[inline(always)]
    pub fn guess(&self, filter: &Filter, at: usize) -> Guess {
        self.guess_with(filter, at, filter.periodic(&self.residual, at))
    }

    /// The same when the pitch's part is known.
    #[inline(always)]
    pub fn guess_with(&self, filter: &Filter, at: usize, periodic: i32) -> Guess {
        let envelope = saturate(filter.taps(self.before + at).apply(&self.samples, at));
        Guess {
            envelope,
            value: envelope + periodic,
        }
    }

    #[inline(always)]
    pub fn learn(&mut self, filter: &Filter, at: usize, guess: Guess, sample: i32) {
        self.samples.push(at, sample);
        let residual = sample - guess.envelope;
        self.residual[PAST + at] = filter.settle(self.before + at, residual);
    }

    /// Learns a whole block at once, which is faster, and gives the envelope's part of each guess.
    #[inline(always)]
    pub fn learn_block(&mut self, filter: &Filter, block: &[i16], guesses: &mut [i32; MAX_BLOCK]) {
        self.samples.track[PAST..][..block.len()].copy_from_slice(block);
        let taps = filter.taps(ORDER);
        let runs = guesses.as_chunks_mut::<RUN>().0.iter_mut();
        for (sums, start) in runs.zip((0..block.len()).step_by(RUN)) {
            let past = &self.samples.track[PAST + start - ORDER..][..ORDER + RUN];
            *sums = [ROUNDING; RUN];
            for delay in 1..=ORDER {
                for (sum, &sample) in sums.iter_mut().zip(&past[ORDER - delay..][..RUN]) {
                    *sum = sum.wrapping_add(i32::from(taps.at(delay)) * i32::from(sample));
                }
            }
        }
        let residual = &mut self.residual[PAST..];
        for ((guess, residual), &sample) in guesses.iter_mut().zip(residual).zip(block) {
            *guess = (*guess >> TAP_BITS).clamp(i16::MIN.into(), i16::MAX.into());
            *residual = i32::from(sample) - *guess;
        }
        for at in 0..filter.order.saturating_sub(self.before) {
            let guess = self.guess(filter, at);
            guesses[at] = guess.envelope;
            self.learn(filter, at, guess, block[at].into());
        }
    }

    pub fn block(&self, length: usize) -> &[i16] {
        &self.samples.track[PAST..PAST + length]
    }

    pub fn advance(&mut self, length: usize) {
        advance(&mut self.samples.track, length);
        self.samples.newest = [PAST - 2, PAST - 1].map(|at| self.samples.track[at].into());
        advance(&mut self.residual, length);
        self.before += length;
    }
}
