//! The blocks of a shadow: predictive quantisation, with the noise shaped like the speech.

use super::analysis::Analysis;
use super::bell::{Alphabet, Bell, FRACTION};
use super::model::{MAX_BLOCK, Model, ORDER};
use super::predictor::{Filter, PAST, Predictor, TAP_BITS, Taps, Track, saturate};
use super::spread::{Mix, Spread, magnitude};
use crate::dsp::range::{Reader, Writer};
use multiversion::multiversion;

const STEPS: u32 = 56;
const LEVELS: u32 = 16;
const LEVEL_OFFSET: u32 = 4;
const MAX_INDEX: i32 = 2047;
/// How much wider than a step the zero interval is on each side, in 64ths of a step.
const DEAD_ZONE: i32 = 4;
const SCALE_BIAS: u32 = 8;

/// How closely the noise follows the envelope, from 0 (white) to 1.
const SHAPING: f32 = 0.85;
const L_LEVEL: u32 = 26;
const L_RECENT: u32 = 28;
const L_PERIOD: u32 = 12;
const L_RATE: u32 = 8;
const TILT: f32 = 0.5;

const HARMONIC: i32 = 29;
const BOOST: i32 = 16;
const ROUNDING: i64 = 24;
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

    /// Rounds towards zero a little more often than to the nearest, which saves more than it costs.
    #[inline(always)]
    fn quantize(&self, error: i32) -> i32 {
        let rounding = if error < 0 { 64 - ROUNDING } else { ROUNDING };
        let position = i64::from(error) * (self.reciprocal << FRACTION) + (rounding << 26);
        ((position >> 32) as i32).clamp(-MAX_INDEX, MAX_INDEX)
    }

    /// Starts a block after one of the `last` step, whose noise adds to the first errors.
    #[inline(always)]
    fn start(&self, spread: &mut Spread, level: u32, last: &mut i32) {
        let level =
            (i64::from(magnitude(2 * level)) * i64::from(self.step)) >> (FRACTION + LEVEL_OFFSET);
        let coarser = (std::mem::replace(last, self.step) - self.step).max(0);
        spread.start(level.min(1 << 20) as u32, (coarser * BOOST / 64) as u32);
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
    /// The step of the block before, or 0.
    step: i32,
}

impl Quantizer {
    pub fn new() -> Self {
        Self {
            predictor: Predictor::new(),
            spread: Spread::new(Mix {
                level: L_LEVEL,
                recent: L_RECENT,
                period: L_PERIOD,
                rate: L_RATE,
            }),
            step: 0,
        }
    }

    /// Writes a block with a step of about 2 to the power of `step`.
    pub fn write(
        &mut self,
        writer: &mut Writer<'_>,
        block: &[i16],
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
    block: &[i16],
    analysis: &Analysis,
    step: f32,
) {
    let Quantizer {
        predictor, spread, ..
    } = state;
    let length = block.len();
    let step_index = ((4.0 * step + 0.5) as u32).min(STEPS - 1);
    let steps = Steps::new(step_index);

    let noise_power = PITCH_NOISE * (steps.step as f32 / 16.0).powi(2);
    let (mut model, mut filter) = (analysis.model, analysis.filter.clone());
    model.pitch = analysis.pitch_after(predictor, length, noise_power);
    filter.set_pitch(model.pitch);
    let shaping = shaping(&filter);

    // What the decoder gives less what was wanted, and the same before its shaping.
    let (mut noise, mut unshaped): (Track<i16>, Track<i32>) = ([0; _], [0; _]);
    let mut indices = [0; MAX_BLOCK];
    let mut sum = 0;
    for (at, (index, &wanted)) in indices.iter_mut().zip(block).enumerate() {
        let guess = predictor.guess(&filter, at);
        let feedback = shaping.apply(&noise, at);
        let harmonic = (filter.periodic(&unshaped, at) * HARMONIC) >> 6;
        *index = steps.quantize(i32::from(wanted) + harmonic + feedback - guess.value);
        let sample = saturate(guess.value + steps.value(*index));
        predictor.learn(&filter, at, guess, sample as i16);
        let error = saturate(sample - i32::from(wanted));
        noise[PAST + at] = error as i16;
        unshaped[PAST + at] = error - feedback;
        sum += filter.settle(predictor.before + at, 16 * index.abs());
    }

    let level = 2.0 * ((sum as f32 / (16 * length) as f32).log2() + LEVEL_OFFSET as f32);
    let level = ((level + 0.5) as u32).min(LEVELS - 1);
    model.write(writer);
    writer.put_uniform(step_index, STEPS);
    writer.put_uniform(level, LEVELS);
    steps.start(spread, level, &mut state.step);
    for (at, &index) in indices[..length].iter().enumerate() {
        let bell = steps.bell(spread.scale(&filter, at));
        bell.write(writer, &steps, index);
        spread.learn(&filter, at, steps.value(index));
    }
    predictor.advance(length);
    spread.advance(length);
}

/// Reads blocks that follow each other.
pub struct Dequantizer {
    predictor: Predictor,
    spread: Spread,
    step: i32,
}

impl Dequantizer {
    pub fn new() -> Self {
        Self {
            predictor: Predictor::new(),
            spread: Spread::new(Mix {
                level: L_LEVEL,
                recent: L_RECENT,
                period: L_PERIOD,
                rate: L_RATE,
            }),
            step: 0,
        }
    }

    pub fn read(&mut self, reader: &mut Reader<'_>, block: &mut [i16]) {
        read(self, reader, block);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn read(state: &mut Dequantizer, reader: &mut Reader, block: &mut [i16]) {
    let Dequantizer {
        predictor, spread, ..
    } = state;
    let model = Model::read(reader);
    let filter = Filter::new(&model);
    let steps = Steps::new(reader.get_uniform(STEPS));
    steps.start(spread, reader.get_uniform(LEVELS), &mut state.step);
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
