//! What a copy says about a block before its samples: the spectral envelope and the pitch.

use super::bell::{Bell, Integers};
use super::tables::{ORDER_PRIOR, PITCH_PRIORS, REFLECTION_PRIORS};
use crate::dsp::range::{Reader, Writer};
use std::ops::Range;

/// The highest order of linear prediction.
pub const ORDER: usize = 16;
/// The most samples that share a model.
pub const MAX_BLOCK: usize = 240;
pub const MIN_LAG: usize = 18;
pub const MAX_LAG: usize = MIN_LAG + 127;
/// A pitch tap is a multiple of one in this many, and at most one.
pub const PITCH_STEPS: i32 = 6;

/// The quantiser step of each reflection coefficient, in 256ths of the companded range.
const STRIDES: [i32; ORDER] = [
    17, 21, 25, 25, 31, 31, 31, 31, 36, 36, 36, 36, 36, 36, 36, 36,
];

/// √(1 - k²) in Q15, for each magnitude of the companded coefficient.
static COSINES: [u16; 256] = {
    let mut table = [0; 256];
    let mut companded = 0;
    while companded < 256 {
        table[companded as usize] = ((1 << 30) - expand(companded).pow(2)).isqrt() as u16;
        companded += 1;
    }
    table
};

/// Cuts a frame into the fewest blocks of nearly equal length.
pub fn blocks(frame_size: usize) -> impl Iterator<Item = Range<usize>> {
    let count = frame_size.div_ceil(MAX_BLOCK);
    (0..count).map(move |index| index * frame_size / count..(index + 1) * frame_size / count)
}

/// Predicts the residual from three of its samples around one period earlier.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pitch {
    pub lag: usize,
    /// For `lag + 1`, `lag` and `lag - 1`.
    pub taps: [i32; 3],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Model {
    pub order: usize,
    /// Quantised reflection coefficients.
    pub indices: [i32; ORDER],
    pub pitch: Option<Pitch>,
}

/// The greatest index of a stage's reflection coefficient.
fn limit(stage: usize) -> i32 {
    255 / STRIDES[stage]
}

/// The reflection coefficient of an index, in Q15. The steps shrink towards ±1, where an error
/// costs most.
pub fn reflection(stage: usize, index: i32) -> i32 {
    expand(index * STRIDES[stage])
}

const fn expand(companded: i32) -> i32 {
    companded * (512 - companded.abs()) / 2
}

/// The share of the error's size that a stage leaves, in Q15.
pub fn cosine(stage: usize, index: i32) -> i32 {
    COSINES[(index * STRIDES[stage]).unsigned_abs() as usize].into()
}

/// Where a reflection coefficient lies among the indices.
pub fn position(stage: usize, reflection: f32) -> f32 {
    let companded = 256.0 * (1.0 - (1.0 - reflection.abs()).max(0.0).sqrt());
    let position = (companded / STRIDES[stage] as f32).min(limit(stage) as f32);
    position.copysign(reflection)
}

fn bell((mean, scale): (i32, u32)) -> Bell {
    Bell::new(mean, scale)
}

const ORDERS: Integers = Integers(0, ORDER as i32 / 2);
const TAPS: Integers = Integers(-PITCH_STEPS, PITCH_STEPS);
const LAGS: u32 = (MAX_LAG - MIN_LAG + 1) as u32;

impl Model {
    pub fn write(&self, writer: &mut Writer<'_>) {
        bell(ORDER_PRIOR).write(writer, &ORDERS, self.order as i32 / 2);
        for (stage, &index) in self.indices[..self.order].iter().enumerate() {
            let indices = Integers(-limit(stage), limit(stage));
            bell(REFLECTION_PRIORS[stage]).write(writer, &indices, index);
        }
        writer.put_uniform(self.pitch.is_some().into(), 2);
        if let Some(pitch) = self.pitch {
            writer.put_uniform((pitch.lag - MIN_LAG) as u32, LAGS);
            for (tap, prior) in pitch.taps.into_iter().zip(PITCH_PRIORS) {
                bell(prior).write(writer, &TAPS, tap);
            }
        }
    }

    pub fn read(reader: &mut Reader<'_>) -> Self {
        let order = 2 * bell(ORDER_PRIOR).read(reader, &ORDERS) as usize;
        let mut indices = [0; ORDER];
        for (stage, index) in indices[..order].iter_mut().enumerate() {
            let indices = Integers(-limit(stage), limit(stage));
            *index = bell(REFLECTION_PRIORS[stage]).read(reader, &indices);
        }
        let pitch = (reader.get_uniform(2) == 1).then(|| Pitch {
            lag: MIN_LAG + reader.get_uniform(LAGS) as usize,
            taps: PITCH_PRIORS.map(|prior| bell(prior).read(reader, &TAPS)),
        });
        Self {
            order,
            indices,
            pitch,
        }
    }
}
