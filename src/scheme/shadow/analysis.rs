//! Finds the model of a block. Only the encoder runs this, so it may use floats.

use super::model::{self, MAX_BLOCK, Model, ORDER, Pitch, blocks};
use super::pitch::PitchFit;
use super::predictor::{Filter, PAST, Predictor, RUN, Track};
use crate::codec::g711::Law;
use crate::dsp::vector::dot_inline as dot;
use multiversion::multiversion;

/// About what a reflection coefficient of zero costs to send, and how fast that grows.
const STAGE_BITS: f32 = 1.5;
const INDEX_BITS: f32 = 0.2;

/// What all the copies of a block are coded from.
pub struct Analysis {
    pub model: Model,
    pub filter: Filter,
    /// The prediction of each sample of the exact copy.
    pub guesses: [i32; MAX_BLOCK],
    /// The mean magnitude of their errors.
    pub mean_error: f32,
    /// The base-2 logarithms of the root mean square error, without the pitch and with it.
    pub residual_size: f32,
    pub error_size: f32,
    residual: [f32; MAX_BLOCK],
    /// Samples of the frame before this block.
    before: usize,
}

/// Replaces `analyses` with one for each block of a frame.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn analyse(law: Law, codes: &[u8], analyses: &mut Vec<Analysis>) {
    analyses.clear();
    let mut predictor = Predictor::new();
    for block in blocks(codes.len()) {
        predictor.advance(block.start - predictor.before);
        let length = block.len();
        let mut samples = [0; MAX_BLOCK];
        for (sample, &code) in samples.iter_mut().zip(&codes[block]) {
            *sample = law.decode(code);
        }
        let samples = &samples[..length];
        let mut model = envelope(samples);
        let mut filter = Filter::new(&model);
        let mut guesses = [0; MAX_BLOCK];
        predictor.learn_block(&filter, samples, &mut guesses);

        let track = to_float(&predictor.residual);
        let fit = PitchFit::search(&track, length, predictor.before);
        model.pitch = fit.pitch;
        filter.set_pitch(model.pitch);
        let runs = guesses.as_chunks_mut::<RUN>().0.iter_mut();
        for (guesses, start) in runs.zip((0..length).step_by(RUN)) {
            let periodic = filter.periodic_run(&predictor.residual, start);
            guesses
                .iter_mut()
                .zip(periodic)
                .for_each(|(guess, periodic)| *guess += periodic);
        }
        let mut errors = [0; MAX_BLOCK];
        for ((error, guess), &sample) in errors.iter_mut().zip(&guesses).zip(samples) {
            *error = (i32::from(sample) - guess).abs().min(65535);
        }
        let sum = filter.settled_sum(predictor.before, &errors[..length], 1);
        analyses.push(Analysis {
            model,
            filter,
            guesses,
            mean_error: sum as f32 / length as f32,
            residual_size: 0.5 * fit.without.log2(),
            error_size: 0.5 * fit.with.log2(),
            residual: std::array::from_fn(|at| track[PAST + at]),
            before: predictor.before,
        });
    }
}

#[inline(always)]
fn to_float(track: &Track<i32>) -> Track<f32> {
    let mut floats = [0.0; _];
    for (float, &value) in floats.iter_mut().zip(track) {
        *float = value as f32;
    }
    floats
}

impl Analysis {
    /// The pitch for a lossy copy of the block after those samples.
    #[inline(always)]
    pub fn pitch_after(&self, predictor: &Predictor, length: usize) -> Option<Pitch> {
        if predictor.before == 0 || self.before > 0 {
            return self.model.pitch;
        }
        // A lead-in gives the frame a past, which the exact copy did not have.
        let mut track = to_float(&predictor.residual);
        track[PAST..].copy_from_slice(&self.residual);
        PitchFit::search(&track, length, predictor.before).pitch
    }
}

/// Burg's method (J. P. Burg, "Maximum entropy spectral analysis"), with each coefficient
/// quantised before the next is found, so that later stages make up for the rounding.
#[multiversion(targets("x86_64+avx2+fma"))]
fn envelope(block: &[i16]) -> Model {
    let length = block.len();
    // Each stage is a sample shorter. Zeros keep the loops at whole vectors.
    let padded = length.next_multiple_of(8);
    let mut forward = [0.0; MAX_BLOCK + ORDER];
    for (value, &sample) in forward.iter_mut().zip(block) {
        *value = f32::from(sample);
    }
    let mut backward = forward;
    let mut model = Model::default();
    // The error's power and the coefficients' bits so far, and the fewest bits in all of any order.
    let (mut power, mut side, mut least) = (1.0f32, 0.0, 0.0);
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
        let cost = |index: i32| worth * loss(value(index)) + index_bits(stage, index);
        let index = if cost(below) < cost(above) {
            below
        } else {
            above
        };
        let k = value(index);
        for (f, b) in forward.iter_mut().zip(backward) {
            (*f, *b) = (*f - k * *b, *b - k * *f);
        }
        model.indices[stage] = index;
        power *= loss(k);
        side += STAGE_BITS + index_bits(stage, index);
        if stage % 2 == 1 {
            let bits = side + 0.5 * length as f32 * power.log2();
            if bits < least {
                (model.order, least) = (stage + 1, bits);
            }
        }
    }
    model
}

/// About how many bits more an index takes than zero. The first two are seldom near zero.
#[inline(always)]
fn index_bits(stage: usize, index: i32) -> f32 {
    INDEX_BITS * stage.saturating_sub(1).min(8) as f32 * index.abs() as f32
}
