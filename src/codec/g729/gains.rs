//! Prediction and quantisation of the two gains (clauses 3.9 and 4.4.3).

use super::tables::{GAIN_FIRST_STAGE, GAIN_SECOND_STAGE};
use crate::dsp::vector::{argmin, dot_inline, energy};
use multiversion::multiversion;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Gains {
    /// Of the adaptive codebook.
    pub pitch: f32,
    pub fixed: f32,
}

/// Pairs of a pitch gain and a correction to a predicted fixed gain, stored by column.
#[derive(Debug, Clone)]
pub struct GainCodebook<const SIZE: usize> {
    pub pitch: [f32; SIZE],
    pub correction: [f32; SIZE],
}

/// Equations 73 and 74: every sum of a row of GA and a row of GB.
static STANDARD: GainCodebook<128> = {
    let mut book = GainCodebook {
        pitch: [0.0; 128],
        correction: [0.0; 128],
    };
    let mut code = 0;
    while code < 128 {
        let (first, second) = (GAIN_FIRST_STAGE[code / 16], GAIN_SECOND_STAGE[code % 16]);
        book.pitch[code] = first[0] + second[0];
        book.correction[code] = first[1] + second[1];
        code += 1;
    }
    book
};

/// Equation 63: the weighted error of a subframe as a function of its gains, less a constant.
#[derive(Debug, Clone, Copy)]
pub struct GainError {
    pub target_adaptive: f32,
    pub target_fixed: f32,
    pub adaptive_energy: f32,
    pub fixed_energy: f32,
    pub adaptive_fixed: f32,
}

impl GainError {
    /// From the target and the two filtered vectors.
    pub fn new<const N: usize>(target: &[f32; N], adaptive: &[f32; N], fixed: &[f32; N]) -> Self {
        products(target, adaptive, fixed)
    }

    #[inline(always)]
    pub fn at(&self, Gains { pitch, fixed }: Gains) -> f32 {
        pitch * (pitch * self.adaptive_energy - 2.0 * self.target_adaptive)
            + fixed
                * (fixed * self.fixed_energy
                    + 2.0 * (pitch * self.adaptive_fixed - self.target_fixed))
    }

    /// The row with the least error, among those whose pitch gain is at most `ceiling`.
    pub fn best<const SIZE: usize>(
        &self,
        book: &GainCodebook<SIZE>,
        predicted: f32,
        ceiling: f32,
    ) -> usize {
        argmin(&errors(self, book, predicted, ceiling))
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn products<const N: usize>(target: &[f32; N], adaptive: &[f32; N], fixed: &[f32; N]) -> GainError {
    GainError {
        target_adaptive: dot_inline(target, adaptive),
        target_fixed: dot_inline(target, fixed),
        adaptive_energy: dot_inline(adaptive, adaptive),
        fixed_energy: dot_inline(fixed, fixed),
        adaptive_fixed: dot_inline(adaptive, fixed),
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn errors<const SIZE: usize>(
    error: &GainError,
    book: &GainCodebook<SIZE>,
    predicted: f32,
    ceiling: f32,
) -> [f32; SIZE] {
    let mut errors = [0.0; SIZE];
    for (row, out) in errors.iter_mut().enumerate() {
        let (pitch, fixed) = (book.pitch[row], predicted * book.correction[row]);
        let value = error.at(Gains { pitch, fixed });
        *out = if pitch > ceiling {
            f32::INFINITY
        } else {
            value
        };
    }
    errors
}

/// Doublings of amplitude in one decibel.
pub const OCTAVES_PER_DB: f32 = std::f32::consts::LOG2_10 / 20.0;
const MEAN_LEVEL: f32 = 30.0 * OCTAVES_PER_DB;
const LOWEST_CORRECTION: f32 = -14.0 * OCTAVES_PER_DB;
const PREDICTOR: [f32; 4] = [0.68, 0.58, 0.34, 0.19];

/// The standard's quantiser: the state that encoder and decoder keep alike.
#[derive(Debug, Clone)]
pub struct GainQuantizer {
    /// log₂ of the last corrections, newest first.
    corrections: [f32; 4],
}

impl Default for GainQuantizer {
    fn default() -> Self {
        Self {
            corrections: [LOWEST_CORRECTION; 4],
        }
    }
}

impl GainQuantizer {
    /// Equation 71: the gain that is expected for this fixed-codebook vector.
    pub fn predict(&self, vector: &[f32]) -> f32 {
        let past = PREDICTOR
            .iter()
            .zip(self.corrections)
            .map(|(tap, past)| tap * past);
        (MEAN_LEVEL + past.sum::<f32>()).exp2() * (vector.len() as f32 / energy(vector)).sqrt()
    }

    /// The code with the least error. It tries all 128, where the standard tries 32.
    pub fn search(error: &GainError, predicted: f32, ceiling: f32) -> usize {
        error.best(&STANDARD, predicted, ceiling)
    }

    pub fn decode(&mut self, code: usize, predicted: f32) -> Gains {
        self.remember(STANDARD.correction[code].log2());
        Gains {
            pitch: STANDARD.pitch[code],
            fixed: predicted * STANDARD.correction[code],
        }
    }

    /// Equation 95: lowers the prediction for an erased subframe.
    pub fn fade(&mut self) {
        let mean = 0.25 * self.corrections.iter().sum::<f32>();
        self.remember((mean - 4.0 * OCTAVES_PER_DB).max(LOWEST_CORRECTION));
    }

    fn remember(&mut self, correction: f32) {
        let [a, b, c, _] = self.corrections;
        self.corrections = [correction, a, b, c];
    }
}

/// Keeps a long run of pitch gains above one, as on a pure tone, from making a decoder whose past
/// differs from the encoder's grow without bound.
#[derive(Debug, Clone, Default)]
pub struct Taming {
    /// What an error of one in every subframe would have grown to.
    growth: f32,
}

impl Taming {
    /// The highest pitch gain that is safe now.
    pub fn ceiling(&self) -> f32 {
        if self.growth > 100.0 {
            0.95
        } else {
            f32::INFINITY
        }
    }

    pub fn record(&mut self, pitch_gain: f32) {
        self.growth = 1.0 + pitch_gain * self.growth;
    }
}
