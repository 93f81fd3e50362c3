//! The paper's fill for a missing description: compressed sine pulses, then a band-pass (section
//! II-B, "One Channel Working").

use super::description::{Half, MAX_FRAME};
use crate::codec::NARROWBAND_RATE;
use crate::codec::g711::Law;
use crate::dsp::autocorrelation::hamming;
use crate::dsp::vector::correlate;
use std::f32::consts::PI;

/// Samples that the band-pass sees on each side of the one that it computes.
pub const REACH: usize = 40;
/// Samples over which the band-pass is faded in or out.
const FADE: usize = 16;
const PASS_BAND_HZ: [f32; 2] = [250.0, 3000.0];

/// Sample `index` of a pulse whose peak is 1: equations 3 and 4.
fn shape(index: usize, length: usize) -> f32 {
    const DELTA: f32 = PI / 45.0;
    let compressed = |index: usize| {
        let phase = DELTA + (PI - 2.0 * DELTA) * index as f32 / (length - 1) as f32;
        (50.0 * phase.sin()).ln()
    };
    match length {
        1 | 2 => [1.0, 0.25][index],
        3 => [0.5, 1.0, 0.5][index],
        4 => [0.5, 1.0, 1.0, 0.5][index],
        _ => compressed(index) / compressed(length.div_ceil(2) - 1),
    }
}

/// The peak magnitude, from 1, of a pulse between two half-cycles: equation 5.
fn gain(before: Option<&[Option<u8>]>, after: Option<&[Option<u8>]>) -> f32 {
    let mean = |run: &[Option<u8>]| {
        let sum: f32 = run.iter().flatten().copied().map(f32::from).sum();
        1.0 + sum / run.len() as f32
    };
    match (before.map(mean), after.map(mean)) {
        (Some(before), Some(after)) => 0.9 * (before + after) / 2.0,
        (Some(only), None) | (None, Some(only)) => 0.9 * only,
        (None, None) => 2.0,
    }
}

/// Appends the frame of which only `half` arrived, with a pulse for each missing half-cycle.
pub fn fill(law: Law, half: &Half, out: &mut Vec<f32>) {
    let mut frame = [None; MAX_FRAME];
    let places = frame.iter_mut().zip(half.samples());
    let length = places.map(|(place, step)| *place = step).count();
    let mut runs = frame[..length]
        .chunk_by(|a, b| a.is_some() == b.is_some())
        .peekable();
    let sample = |positive, step| f32::from(law.decode(law.join(positive, step)));
    let mut before = None;
    while let Some(run) = runs.next() {
        if run[0].is_some() {
            let known = run.iter().flatten();
            out.extend(known.map(|&step| sample(half.is_positive(), step)));
            before = Some(run);
        } else {
            // Equation 6, less the 1 by which the paper's magnitudes exceed steps.
            let peak = gain(before, runs.peek().copied()) - 1.0;
            let steps = (0..run.len()).map(|index| (peak * shape(index, run.len()) + 0.5) as u8);
            out.extend(steps.map(|step| sample(!half.is_positive(), step)));
        }
    }
}

/// Raises a pulse that the frame's edge cuts short, so that it meets the rest of its half-cycle in
/// the neighbouring frame. `inwards` starts at that edge, and pulses have the sign of `polarity`.
pub fn join<'a>(neighbour: f32, polarity: f32, inwards: impl Iterator<Item = &'a mut f32>) {
    let pulse = inwards.take_while(|sample| polarity * **sample >= 0.0);
    let mut lift = None;
    for sample in pulse.take(FADE) {
        let lift = lift.get_or_insert((polarity * (neighbour - *sample)).max(0.0));
        *lift *= 0.75;
        *sample += polarity * *lift;
    }
}

/// A band-pass without phase shift, which fades in and out where the neighbouring frame is not
/// filtered.
pub struct BandPass {
    taps: [f32; 2 * REACH + 1],
    /// The frame with `REACH` samples on each side.
    input: Vec<f32>,
    /// The end of the last frame before filtering, if the filter was still on there.
    carried: Option<[f32; REACH]>,
}

impl BandPass {
    pub fn new() -> Self {
        let mut taps = [0.0; 2 * REACH + 1];
        hamming(&mut taps);
        let [low, high] = PASS_BAND_HZ.map(|edge| 2.0 * edge / NARROWBAND_RATE as f32);
        for (index, tap) in taps.iter_mut().enumerate() {
            let phase = PI * (index as f32 - REACH as f32);
            *tap *= match index {
                REACH => high - low,
                _ => ((high * phase).sin() - (low * phase).sin()) / phase,
            };
        }
        Self {
            taps,
            input: Vec::new(),
            carried: None,
        }
    }

    /// Notes that the next frame does not continue a filtered one.
    pub fn interrupt(&mut self) {
        self.carried = None;
    }

    /// Filters `frame`. `past` and `next` are what is known on each side, and may be empty. With
    /// `goes_on` the next frame will be filtered too.
    pub fn filter(&mut self, past: &[i16], frame: &mut [f32], next: &[f32], goes_on: bool) {
        let length = frame.len();
        let continued = self.carried.is_some();
        let before = self.carried.unwrap_or_else(|| {
            let past = past.last_chunk();
            past.map_or([frame[0]; REACH], |past| past.map(f32::from))
        });
        let held = [frame[length - 1]; REACH];
        self.input.clear();
        self.input.extend(before);
        self.input.extend_from_slice(frame);
        self.input.extend(next.first_chunk().unwrap_or(&held));
        self.carried = frame.last_chunk().copied().filter(|_| goes_on);
        correlate(&self.taps, &self.input, frame);
        let mut fade = |index: usize, step: usize| {
            let unfiltered = self.input[REACH + index];
            frame[index] = unfiltered + (frame[index] - unfiltered) * step as f32 / FADE as f32;
        };
        for step in 0..FADE {
            if !continued {
                fade(step, step);
            }
            if !goes_on {
                fade(length - 1 - step, step);
            }
        }
    }
}
