//! Voice activity detection: the power in five bands, against the least that each has had lately.
//!
//! A decoder cannot tell which detector an encoder uses, so G.729 and G.723.1 share this one in
//! place of those of their annexes.

use crate::codec::NARROWBAND_RATE;
use crate::dsp::biquad::Biquad;
use crate::dsp::sample::to_float;
use crate::dsp::vector::energy;
use std::array::from_fn;
use std::f32::consts::TAU;

/// Samples that are judged at a time: 10 ms.
pub const BLOCK: usize = 80;

const BANDS: usize = 5;
/// The centre and the width of each band, in hertz.
const LAYOUT: [(f32, f32); BANDS] = [
    (280.0, 280.0),
    (620.0, 400.0),
    (1150.0, 650.0),
    (1950.0, 950.0),
    (3000.0, 1100.0),
];

/// The noise floor is the least mean power of any span of this many blocks...
const SPAN_BLOCKS: usize = 8;
/// ...among this many spans: four seconds, in which every talker takes a breath.
const SPANS: usize = 50;
/// The floor of a band is never below this, which is 78 dB under full scale.
const LOWEST_FLOOR: f32 = 16.0;
/// Speech has this many times the floor's power, as a mean over the bands. Steady noise has 1.4.
const THRESHOLD: f32 = 2.5;
/// Power from 35 dB under full scale is always sent, so that tones and music are not taken for noise.
const ALWAYS_ACTIVE: f32 = 340_000.0;

/// A mean square for each band.
type Powers = [f32; BANDS];

#[derive(Debug, Clone)]
pub struct Detector {
    filters: [Biquad; BANDS],
    last_block: Powers,
    /// The blocks so far, and their part of the mean of the span that is not complete.
    blocks: usize,
    partial_span: Powers,
    spans: [Powers; SPANS],
    floor: Powers,
}

impl Default for Detector {
    fn default() -> Self {
        Self {
            filters: LAYOUT.map(|(centre, width)| band_pass(centre, width)),
            last_block: [0.0; BANDS],
            blocks: 0,
            partial_span: [0.0; BANDS],
            spans: [[f32::INFINITY; BANDS]; SPANS],
            floor: [LOWEST_FLOOR; BANDS],
        }
    }
}

impl Detector {
    /// Whether the next block, with the one before it, holds more than background noise.
    pub fn is_active(&mut self, samples: &[i16; BLOCK]) -> bool {
        let mut signal = [0.0; BLOCK];
        to_float(samples, &mut signal);
        let block = self.filters.each_mut().map(|filter| {
            let mut band = signal;
            filter.filter(&mut band);
            energy(&band) / BLOCK as f32
        });
        self.follow_floor(&block);
        let last = std::mem::replace(&mut self.last_block, block);
        let powers: Powers = from_fn(|band| 0.5 * (block[band] + last[band]));
        let ratios = powers
            .iter()
            .zip(self.floor)
            .map(|(power, floor)| power / floor);
        ratios.sum::<f32>() > THRESHOLD * BANDS as f32 || powers.iter().sum::<f32>() > ALWAYS_ACTIVE
    }

    fn follow_floor(&mut self, block: &Powers) {
        for (sum, power) in self.partial_span.iter_mut().zip(block) {
            *sum += power / SPAN_BLOCKS as f32;
        }
        let span = self.blocks / SPAN_BLOCKS;
        self.blocks = (self.blocks + 1) % (SPANS * SPAN_BLOCKS);
        if self.blocks.is_multiple_of(SPAN_BLOCKS) {
            self.spans[span] = std::mem::take(&mut self.partial_span);
            self.floor = from_fn(|band| {
                let powers = self.spans.iter().map(|span| span[band]);
                powers.fold(f32::INFINITY, f32::min).max(LOWEST_FLOOR)
            });
        }
    }
}

/// A resonator with a gain of one at its centre, and zeros at 0 Hz and half the sample rate.
fn band_pass(centre: f32, width: f32) -> Biquad {
    let radians = |hertz: f32| TAU * hertz / NARROWBAND_RATE as f32;
    let pole = 1.0 / (1.0 + (0.5 * radians(width)).tan());
    Biquad::new(
        [1.0 - pole, 0.0, pole - 1.0],
        [-2.0 * pole * radians(centre).cos(), 2.0 * pole - 1.0],
    )
}
