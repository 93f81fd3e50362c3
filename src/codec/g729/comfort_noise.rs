//! The excitation of comfort noise (Annex B, clause B.4.4).
//!
//! It has the level and smoothing of the standard. It is plain Gaussian noise, where the standard
//! mixes in random codebook vectors.

use super::SUBFRAME;
use super::frame::Sid;
use super::gains::OCTAVES_PER_DB;
use crate::dsp::noise::Noise;
use crate::dsp::vector::{energy, scale};

/// One stretch of silence.
#[derive(Debug, Clone)]
pub struct ComfortNoise {
    /// The root mean square that the last SID frame asked for.
    goal: f32,
    level: f32,
}

impl ComfortNoise {
    pub fn new(sid: Sid) -> Self {
        Self {
            goal: level(sid),
            level: level(sid),
        }
    }

    pub fn update(&mut self, sid: Sid) {
        self.goal = level(sid);
    }

    /// The two subframes of the next frame.
    pub fn frame(&mut self, noise: &mut Noise) -> [[f32; SUBFRAME]; 2] {
        // Equation B.19.
        self.level += (self.goal - self.level) / 8.0;
        [(); 2].map(|()| {
            let mut subframe = [0.0; SUBFRAME].map(|_| noise.gaussian());
            let gain = self.level * (SUBFRAME as f32 / energy(&subframe)).sqrt();
            scale(&mut subframe, gain);
            subframe
        })
    }
}

/// Clause B.4.2.1: -12 dB, then steps of 4 dB from -4 to 12, then steps of 2 dB from 16 to 66.
pub fn level(sid: Sid) -> f32 {
    let decibels = match sid.energy {
        0 => -12.0,
        1..=5 => 4.0 * sid.energy as f32 - 8.0,
        _ => 2.0 * sid.energy as f32 + 4.0,
    };
    (decibels * OCTAVES_PER_DB).exp2()
}
