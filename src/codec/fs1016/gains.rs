//! The choice of a stochastic codeword together with both gains.
//!
//! The standard fixes the pitch gain before it searches the stochastic codebook. Choosing the three
//! together costs little more, and any decoder reads the result.

use super::frame::Subframe;
use super::stochastic::{self, CODEWORDS};
use super::tables::{PITCH_GAINS, STOCHASTIC_GAINS};
use crate::dsp::vector::{argmax, dot, energy};
use std::array::from_fn;

/// Codewords for which the gains are quantised.
const SHORTLIST: usize = 4;
/// The stochastic gain aims at this share of the one with the least error, which is less noisy.
const RESTRAINT: f32 = 0.85;

/// Completes the subframe whose adaptive codeword, of that `delay`, is `pitch` when filtered.
pub fn choose(target: &[f32], response: &[f32], delay: usize, pitch: &[f32]) -> Subframe {
    let pitch_energy = energy(pitch) + 1e-3;
    let pitch_match = dot(target, pitch);
    let matches = stochastic::correlations(target, response);
    let overlaps = stochastic::correlations(pitch, response);
    let energies = stochastic::energies(response);

    // Of each codeword, only the part at right angles to the adaptive one adds anything.
    let useful = |index: usize| {
        let share = overlaps[index] / pitch_energy;
        let energy = energies[index] - share * overlaps[index];
        (matches[index] - share * pitch_match, energy.max(1e-3))
    };
    let mut scores: [f32; CODEWORDS] = from_fn(|index| {
        let (correlation, energy) = useful(index);
        correlation * correlation / energy
    });

    let mut best = (Subframe::default(), f32::INFINITY);
    for _ in 0..SHORTLIST {
        let codeword = argmax(&scores);
        scores[codeword] = f32::NEG_INFINITY;
        let (correlation, energy) = useful(codeword);
        let wanted = matches[codeword] - (1.0 - RESTRAINT) * correlation;
        for stochastic_gain in neighbours(&STOCHASTIC_GAINS, RESTRAINT * correlation / energy) {
            let gain = STOCHASTIC_GAINS[stochastic_gain];
            let left = pitch_match - gain * overlaps[codeword];
            for pitch_gain in neighbours(&PITCH_GAINS, left / pitch_energy) {
                let beta = PITCH_GAINS[pitch_gain];
                let error = gain * (gain * energies[codeword] - 2.0 * wanted)
                    + beta * (beta * pitch_energy - 2.0 * left);
                if error < best.1 {
                    let subframe = Subframe {
                        delay,
                        pitch_gain,
                        codeword,
                        stochastic_gain,
                    };
                    best = (subframe, error);
                }
            }
        }
    }
    best.0
}

/// The two of the rising `levels` that are on either side of `value`, or nearest to it.
fn neighbours(levels: &[f32], value: f32) -> [usize; 2] {
    let above = levels.partition_point(|&level| level < value);
    let above = above.clamp(1, levels.len() - 1);
    [above - 1, above]
}
