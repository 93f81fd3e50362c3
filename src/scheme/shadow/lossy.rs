//! The blocks of a shadow: predictive quantisation, with the noise shaped like the speech.

use super::analysis::Analysis;
use super::bell::{Alphabet, Bell, FRACTION, write_all};
use super::model::{MAX_BLOCK, Model, ORDER};
use super::predictor::{
    Filter, PAST, Predictor, RUN, Signal, TAP_BITS, Taps, Track, saturate, seldom_clamp,
};
use super::spread::{Spread, magnitude};
use crate::dsp::range::{Reader, Writer};
use multiversion::multiversion;

/// How many steps and levels a block can have.
const STEPS: u32 = 56;
const LEVELS: u32 = 16;
/// Level 0 is a mean error of one step over 2 to this power.
const LEVEL_OFFSET: u32 = 4;
const MAX_INDEX: i32 = 2047;
/// How much wider than a step the interval of index 0 is on each side, in 64ths of a step.
const DEAD_ZONE: i32 = 4;
/// Added to each scale, in 64ths of a step, for the errors that an index of 0 hides.
const SCALE_BIAS: u32 = 11;

/// How closely the noise follows the envelope, from 0 (white) to 1.
const SHAPING: f32 = 0.81;
/// How far it is moved towards high frequencies, where the ear resolves less.
const TILT: f32 = 0.6;
/// How closely it follows the harmonics, in 64ths.
const HARMONIC: i32 = 36;
/// Added to a magnitude before it is rounded down, in 64ths of a step.
const ROUNDING: i64 = 21;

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

    /// Rounds towards zero a little more often than to the nearest, which saves more than it costs.
    #[inline(always)]
    fn quantize(&self, error: i32) -> i32 {
        let rounding = if error < 0 { 64 - ROUNDING } else { ROUNDING };
        let position = i64::from(error) * (self.reciprocal << FRACTION) + (rounding << 26);
        seldom_clamp((position >> 32) as i32, -MAX_INDEX, MAX_INDEX)
    }

    /// The mean error that a level stands for.
    #[inline(always)]
    fn level(&self, level: u32) -> u32 {
        let product = i64::from(magnitude(2 * level)) * i64::from(self.step);
        (product >> (FRACTION + LEVEL_OFFSET)).min(1 << 20) as u32
    }

    #[inline(always)]
    fn widen(&self, scale: u32) -> u32 {
        scale + self.step as u32 * SCALE_BIAS / 64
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
}

impl Quantizer {
    pub fn new() -> Self {
        Self {
            predictor: Predictor::new(),
            spread: Spread::new(),
        }
    }

    /// Writes a block with a step of about 2 to the power of `step`, and replaces it with what it
    /// decodes to.
    pub fn write(
        &mut self,
        writer: &mut Writer<'_>,
        block: &mut [i16],
        analysis: &Analysis,
        step: f32,
    ) {
        write(self, writer, block, analysis, step);
    }
}

/// Taps on past noise that give it the spectrum of (1 - TILT z⁻¹) / A(z / SHAPING).
#[inline(always)]
fn shaping(filter: &Filter) -> Taps {
    let mut taps = [-((1 << TAP_BITS) as f32); 1 + ORDER];
    let mut weight = 1.0;
    for delay in 1..=ORDER {
        weight *= SHAPING;
        taps[delay] = weight * f32::from(filter.taps(ORDER).at(delay)) + TILT * taps[delay - 1];
    }
    Taps::new(|delay| taps[delay] as i16)
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn write(
    state: &mut Quantizer,
    writer: &mut Writer,
    block: &mut [i16],
    analysis: &Analysis,
    step: f32,
) {
    let Quantizer { predictor, spread } = state;
    let length = block.len();
    let step_index = ((4.0 * step + 0.5) as u32).min(STEPS - 1);
    let steps = Steps::new(step_index);

    let (mut model, mut filter) = (analysis.model, analysis.filter.clone());
    model.pitch = analysis.pitch_after(predictor, length);
    filter.set_pitch(model.pitch);
    let shaping = shaping(&filter);

    // What the decoder gives less what was wanted, and the same before its shaping.
    let (mut noise, mut unshaped): (Signal, Track<i32>) = (Signal::SILENT, [0; _]);
    let mut indices = [0; MAX_BLOCK];
    for start in (0..length.min(MAX_BLOCK)).step_by(RUN) {
        let periodic = filter.periodic_run(&predictor.residual, start);
        let harmonics = filter.periodic_run(&unshaped, start);
        for at in start..length.min(MAX_BLOCK).min(start + RUN) {
            let wanted = i32::from(block[at]);
            let guess = predictor.guess_with(&filter, at, periodic[at % RUN]);
            let feedback = shaping.apply(&noise, at);
            let harmonic = (harmonics[at % RUN] * HARMONIC) >> 6;
            indices[at] = steps.quantize(wanted + harmonic + feedback - guess.value);
            let sample = saturate(guess.value + steps.value(indices[at]));
            predictor.learn(&filter, at, guess, sample);
            let error = saturate(sample - wanted);
            noise.push(at, error);
            unshaped[PAST + at] = error - feedback;
        }
    }

    let sum = filter.settled_sum(predictor.before, &indices[..length], 16);
    let level = 2.0 * ((sum as f32 / (16 * length) as f32).log2() + LEVEL_OFFSET as f32);
    let level = ((level + 0.5) as u32).min(LEVELS - 1);
    model.write(writer);
    writer.put_uniform(step_index, STEPS);
    writer.put_uniform(level, LEVELS);
    spread.start(block.len(), steps.level(level));
    let mut errors = indices;
    errors
        .iter_mut()
        .for_each(|error| *error = steps.value(*error));
    let mut scales = spread.scales(&filter, &errors[..length]);
    scales
        .iter_mut()
        .for_each(|scale| *scale = steps.widen(*scale));
    write_all(writer, &steps, &indices[..length], &[0; _], &scales);
    block.copy_from_slice(predictor.block(length));
    predictor.advance(length);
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
    spread.start(block.len(), steps.level(reader.get_uniform(LEVELS)));
    for (at, sample) in block.iter_mut().enumerate() {
        let bell = Bell::new(0, steps.widen(spread.scale(&filter, at)));
        let error = steps.value(bell.read(reader, &steps));
        spread.learn(&filter, at, error);
        let guess = predictor.guess(&filter, at);
        *sample = saturate(guess.value + error) as i16;
        predictor.learn(&filter, at, guess, (*sample).into());
    }
    predictor.advance(block.len());
}
