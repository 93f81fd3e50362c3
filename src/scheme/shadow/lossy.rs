//! The blocks of a shadow: predictive quantisation, with the noise shaped like the speech.

use super::analysis::{self, Envelope};
use super::bell::{Alphabet, Bell, FRACTION};
use super::model::{MAX_BLOCK, Model, ORDER};
use super::predictor::{Filter, PAST, Predictor, Spread, TAP_BITS, Track, advance, magnitude};
use crate::dsp::range::{Reader, Writer};
use multiversion::multiversion;

const STEPS: u32 = 56;
const LEVELS: u32 = 16;
const LEVEL_OFFSET: u32 = 4;
const MAX_INDEX: i32 = 2047;
/// How much wider than a step the zero interval is on each side, in 64ths of a step.
const DEAD_ZONE: i32 = 4;
const SCALE_BIAS: u32 = 4;

/// How closely the noise follows the envelope, from 0 (white) to 1.
const SHAPING: f32 = 0.8;
const ROUNDING: f32 = 0.42;
const ORDER_NOISE: f32 = 0.08;
const PITCH_NOISE: f32 = 0.08;

/// Multiples of a step, which is in sixteenths.
struct Steps {
    step: i32,
    dead_zone: i32,
    reciprocal: i64,
}

impl Steps {
    #[inline(always)]
    fn new(index: u32) -> Self {
        let step = magnitude(index) as i32;
        Self {
            step,
            dead_zone: step * DEAD_ZONE / 64,
            reciprocal: (1 << 32) / i64::from(step),
        }
    }

    /// In whole samples.
    #[inline(always)]
    fn value(&self, index: i32) -> i32 {
        (index * self.step + 8) >> FRACTION
    }

    #[inline(always)]
    fn level(&self, level: u32) -> u32 {
        ((u64::from(magnitude(2 * level)) * self.step as u64) >> (FRACTION + LEVEL_OFFSET))
            .min(1 << 20) as u32
    }

    #[inline(always)]
    fn bell(&self, scale: u32) -> Bell {
        Bell::new(0, scale + self.step as u32 * SCALE_BIAS / 64)
    }
}

impl Alphabet for Steps {
    #[inline(always)]
    fn ends(&self) -> (i32, i32) {
        (-MAX_INDEX, MAX_INDEX)
    }

    #[inline(always)]
    fn edge(&self, index: i32) -> i32 {
        let outwards = if index > 0 {
            self.dead_zone
        } else {
            -self.dead_zone
        };
        index * self.step - self.step / 2 + outwards
    }

    #[inline(always)]
    fn near(&self, value: i32) -> i32 {
        let inwards = value - value.signum() * self.dead_zone;
        ((i64::from(inwards) * self.reciprocal + (1 << 31)) >> 32) as i32
    }
}

/// Writes blocks that follow each other.
pub struct Quantizer {
    predictor: Predictor,
    spread: Spread,
    /// What the decoder gives less what was wanted.
    noise: Track<f32>,
}

impl Quantizer {
    pub fn new() -> Self {
        Self {
            predictor: Predictor::new(),
            spread: Spread::new(),
            noise: [0.0; _],
        }
    }

    /// Writes a block with a step of about that size.
    pub fn write(
        &mut self,
        writer: &mut Writer<'_>,
        block: &[i16],
        envelope: &Envelope,
        step: f32,
    ) {
        write(self, writer, block, envelope, step);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn write(
    state: &mut Quantizer,
    writer: &mut Writer,
    block: &[i16],
    envelope: &Envelope,
    step: f32,
) {
    let Quantizer {
        predictor,
        spread,
        noise,
    } = state;
    let length = block.len();
    let step_index = ((4.0 * step.log2()).round() as u32).min(STEPS - 1);
    let steps = Steps::new(step_index);
    let step = steps.step as f32 / 16.0;

    let mut model = envelope.model;
    let mut shaping = Filter::new(&model).taps().map(f32::from);
    let mut weight = 1.0 / (1 << TAP_BITS) as f32;
    for tap in shaping.iter_mut().rev() {
        weight *= SHAPING;
        *tap *= weight;
    }
    model.order = envelope.best_order(length, ORDER_NOISE * step * step);
    let mut filter = Filter::new(&model);
    predictor.samples[PAST..PAST + length].copy_from_slice(block);
    for (at, &sample) in block.iter().enumerate() {
        let guess = predictor.guess(&filter, at);
        predictor.learn(&filter, at, guess, sample);
    }
    let residual: Track<f32> = predictor.residual.map(|value| value as f32);
    model.pitch = analysis::pitch(&residual, length, PITCH_NOISE * step * step).0;
    filter.set_pitch(&model);

    let mut indices = [0; MAX_BLOCK];
    let mut sum = 0;
    for (at, (index, &wanted)) in indices.iter_mut().zip(block).enumerate() {
        let guess = predictor.guess(&filter, at);
        let past = &noise[PAST + at - ORDER..][..ORDER];
        let feedback: f32 = shaping
            .iter()
            .zip(past)
            .map(|(tap, noise)| tap * noise)
            .sum();
        let error = (f32::from(wanted) + feedback - guess.value as f32) / step;
        *index = ((error + ROUNDING.copysign(error)) as i32).clamp(-MAX_INDEX, MAX_INDEX);
        let sample = (guess.value + steps.value(*index)).clamp(-32768, 32767) as i16;
        predictor.learn(&filter, at, guess, sample);
        noise[PAST + at] = f32::from(sample) - f32::from(wanted);
        sum += filter.settle(predictor.before + at, 16 * index.abs());
    }

    let level = 2.0 * ((sum as f32 / (16 * length) as f32).log2() + LEVEL_OFFSET as f32);
    let level = (level.round() as u32).min(LEVELS - 1);
    model.write(writer);
    writer.put_uniform(step_index, STEPS);
    writer.put_uniform(level, LEVELS);
    spread.start(steps.level(level));
    for (at, &index) in indices[..length].iter().enumerate() {
        steps
            .bell(spread.scale(&filter, at))
            .write(writer, &steps, index);
        spread.learn(&filter, at, steps.value(index));
    }
    predictor.advance(length);
    spread.advance(length);
    advance(noise, length);
}

/// Reads blocks that follow each other.
pub struct Dequantizer {
    predictor: Predictor,
    spread: Spread,
}

impl Dequantizer {
    pub fn new() -> Self {
        Self {
            predictor: Predictor::new(),
            spread: Spread::new(),
        }
    }

    pub fn read(&mut self, reader: &mut Reader<'_>, block: &mut [i16]) {
        read(self, reader, block);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn read(state: &mut Dequantizer, reader: &mut Reader, block: &mut [i16]) {
    let Dequantizer { predictor, spread } = state;
    let filter = Filter::new(&Model::read(reader));
    let steps = Steps::new(reader.get_uniform(STEPS));
    spread.start(steps.level(reader.get_uniform(LEVELS)));
    for (at, sample) in block.iter_mut().enumerate() {
        let error = steps.value(steps.bell(spread.scale(&filter, at)).read(reader, &steps));
        spread.learn(&filter, at, error);
        let guess = predictor.guess(&filter, at);
        *sample = (guess.value + error).clamp(-32768, 32767) as i16;
        predictor.learn(&filter, at, guess, *sample);
    }
    predictor.advance(block.len());
    spread.advance(block.len());
}
