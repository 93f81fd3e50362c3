//! Finds the model of a block. Only the encoder runs this, so it may use floats.

use super::model::{self, MAX_BLOCK, MAX_LAG, MIN_LAG, Model, ORDER, PITCH_STEPS, Pitch};
use super::predictor::{PAST, Track};
use super::tables::REFLECTION_PRIORS;
use crate::dsp::vector::{argmax, correlate, dot_inline as dot};
use multiversion::multiversion;

/// About what a pitch costs to send, less what it tells of the errors' sizes.
const PITCH_BITS: f32 = 10.0;
const INDEX_PULL: f32 = 1.0;
const STAGE_BITS: f32 = 1.5;

/// A block's envelope, and what it leaves unpredicted.
#[derive(Clone)]
pub struct Envelope {
    pub model: Model,
    /// The mean square of the residual at each order.
    pub powers: [f32; ORDER + 1],
}

/// Burg's method (J. P. Burg, "Maximum entropy spectral analysis"), with each coefficient
/// quantised before the next is found, so that later stages make up for the rounding.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn envelope(block: &[i16]) -> Envelope {
    let length = block.len();
    // Each stage is a sample shorter. Zeros keep the loops at whole vectors.
    let padded = length.next_multiple_of(8);
    let mut forward = [0.0; MAX_BLOCK + ORDER];
    for (value, &sample) in forward.iter_mut().zip(block) {
        *value = f32::from(sample);
    }
    let mut backward = forward;
    let mut envelope = Envelope {
        model: Model::default(),
        powers: [dot(&forward[..padded], &forward) / length as f32 + 1.0; ORDER + 1],
    };
    for stage in 0..ORDER {
        backward[length - 1 - stage] = 0.0;
        let (forward, backward) = (&mut forward[stage + 1..][..padded], &mut backward[..padded]);
        let energy = dot(forward, forward) + dot(backward, backward) + length as f32;
        let best = 2.0 * dot(forward, backward) / energy;
        let loss = |k: f32| (1.0 - 2.0 * k * best + k * k).max(1e-4);
        let below = model::position(stage, best).floor() as i32;
        let above = model::position(stage, best).ceil() as i32;
        let value = |index: i32| model::reflection(stage, index) as f32 / 32768.0;
        let worth = 0.72 * length as f32 / loss(best);
        let cost = |index: i32| worth * loss(value(index)) + INDEX_PULL * index_bits(stage, index);
        let index = if cost(below) < cost(above) {
            below
        } else {
            above
        };
        let k = value(index);
        for (f, b) in forward.iter_mut().zip(backward) {
            (*f, *b) = (*f - k * *b, *b - k * *f);
        }
        envelope.model.indices[stage] = index;
        envelope.powers[stage + 1] = envelope.powers[stage] * loss(k);
    }
    envelope.model.order = envelope.best_order(length, 0.0);
    envelope
}

/// About how many bits more an index takes than the likeliest one.
#[inline(always)]
fn index_bits(stage: usize, index: i32) -> f32 {
    let (mean, scale) = REFLECTION_PRIORS[stage];
    let deviation = (16 * index - mean) as f32 / scale as f32;
    0.72 * deviation * deviation / (1.0 + deviation * deviation / 16.0)
}

impl Envelope {
    /// The order that takes the fewest bits for a block with that much noise in it.
    pub fn best_order(&self, length: usize, noise: f32) -> usize {
        let (mut best, mut least, mut side) = (0, f32::INFINITY, 0.0);
        for order in (0..=ORDER).step_by(2) {
            for stage in order.saturating_sub(2)..order {
                side += STAGE_BITS + index_bits(stage, self.model.indices[stage]);
            }
            let bits = side + 0.5 * length as f32 * (self.powers[order] + noise).log2();
            if bits < least {
                (best, least) = (order, bits);
            }
        }
        best
    }
}

/// The pitch of a block's residual, if it is worth sending, and the residual's mean square with it.
/// The past in `residual` is zero where there is none.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn pitch(residual: &Track<f32>, length: usize, noise: f32) -> (Option<Pitch>, f32) {
    const LAGS: usize = MAX_LAG - MIN_LAG + 1;
    let block = &residual[PAST..PAST + length];
    // Index `shift` is for the lag `PAST - shift`.
    let mut correlations = [0.0; LAGS + 2];
    correlate(block, &residual[1..], &mut correlations[1..=LAGS]);
    let mut energies = [0.0; LAGS + 2];
    let total = dot(block, block) + length as f32 * (noise + 1.0);
    let mut running = dot(&residual[..length], residual) + 0.02 * total;
    for (shift, energy) in energies.iter_mut().enumerate() {
        *energy = running.max(0.02 * total);
        running += residual[shift + length].powi(2) - residual[shift].powi(2);
    }
    let gains: [f32; LAGS + 2] =
        std::array::from_fn(|shift| correlations[shift].max(0.0).powi(2) / energies[shift]);
    let scores: [f32; LAGS] = std::array::from_fn(|n| gains[n] + 1.1 * gains[n + 1] + gains[n + 2]);
    let first = argmax(&scores);
    let mut left = total;
    let taps = [first, first + 1, first + 2].map(|shift| {
        let (correlation, energy) = (correlations[shift], energies[shift]);
        let steps = PITCH_STEPS as f32;
        let tap = (correlation / energy * steps).round().clamp(-steps, steps);
        left -= tap / steps * (2.0 * correlation - tap / steps * energy);
        tap as i32
    });
    let left = left.max(0.05 * total);
    if 0.5 * length as f32 * (total / left).log2() > PITCH_BITS {
        let lag = PAST - 1 - first;
        (Some(Pitch { lag, taps }), left / length as f32)
    } else {
        (None, total / length as f32)
    }
}

impl Envelope {
    pub fn residual_power(&self) -> f32 {
        self.powers[self.model.order] + 1.0
    }
}
