//! Keeps the pitch predictor from magnifying a difference between encoder and decoder.
//!
//! On a steady tone the search may choose taps that amplify some frequency in every subframe. The
//! encoder corrects what that does to its own excitation, but not to a decoder's that differs by
//! rounding or after a loss. So a probe of noise runs through the same taps, and while it has grown
//! too much only taps that amplify nothing are allowed.

use super::REACH;
use super::excitation::{Subframe, TAPS};
use crate::dsp::convolve::MAX_SUBFRAME;
use crate::dsp::noise::Noise;
use crate::dsp::vector::energy;
use std::f32::consts::PI;

/// 45 dB above that of the noise which feeds it. Speech hardly ever gets there.
const MAX_PROBE_POWER: f32 = 1e4;

pub struct Taming {
    noise: Noise,
    probe: [f32; REACH + MAX_SUBFRAME],
}

impl Default for Taming {
    fn default() -> Self {
        Self {
            noise: Noise::default(),
            probe: [0.0; _],
        }
    }
}

impl Taming {
    pub fn is_needed(&self) -> bool {
        energy(&self.probe[..REACH]) > MAX_PROBE_POWER * REACH as f32
    }

    pub fn follow(&mut self, subframe: &Subframe, length: usize) {
        let (past, rest) = self.probe.split_at_mut(REACH);
        subframe.predict(past, &mut rest[..length]);
        for sample in &mut rest[..length] {
            *sample += self.noise.uniform();
        }
        self.probe.copy_within(length..length + REACH, 0);
    }
}

/// Whether the taps have a gain below 1 at every frequency.
pub fn is_tame(taps: &[f32; TAPS]) -> bool {
    const STEPS: usize = 32;
    (0..=STEPS).all(|step| {
        let (mut real, mut imaginary) = (0.0, 0.0);
        for (delay, tap) in taps.iter().enumerate() {
            let (sine, cosine) = (PI * (step * delay) as f32 / STEPS as f32).sin_cos();
            real += tap * cosine;
            imaginary += tap * sine;
        }
        real * real + imaginary * imaginary < 1.0
    })
}
