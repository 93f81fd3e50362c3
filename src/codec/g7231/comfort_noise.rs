//! The excitation between talk spurts (G.723.1, Annex A, clause A.4.5).
//!
//! It is a random frame of the 6.3 kb/s kind, scaled to the level that was sent. The annex fixes
//! the generator and the order of the draws, because the sender makes the same noise and predicts
//! the next talk spurt from it.

use super::erasure::CLASSIFIED;
use super::excitation::Subframe;
use super::layout::MPMLQ_PULSES;
use super::pulses::Pulse;
use super::{BLOCK, FRAME, SUBFRAMES};
use crate::dsp::sample::{flush, saturate};
use crate::dsp::vector::energy;
use std::array::from_fn;

/// Pulses in two subframes, which share one amplitude.
const PAIR_PULSES: usize = MPMLQ_PULSES[0] + MPMLQ_PULSES[1];
const MAX_AMPLITUDE: f32 = 5000.0;

/// The root mean square of the excitation for the 6-bit level in a SID frame.
pub fn sid_level(code: u8) -> f32 {
    let code = f32::from(code);
    (2.0 * code)
        .max(4.0 * (code - 8.0))
        .max(8.0 * (code - 20.0))
}

/// The level to take from the end of the speech if the first SID frame is lost.
pub fn level_after(past: &[f32]) -> f32 {
    let power = energy(&past[past.len() - CLASSIFIED..]) / CLASSIFIED as f32;
    power.sqrt().min(sid_level(63))
}

/// One pause in the speech.
pub struct ComfortNoise {
    /// The level that the noise moves towards.
    pub goal: f32,
    level: f32,
    seed: u16,
}

impl ComfortNoise {
    pub fn new(level: f32) -> Self {
        Self {
            goal: level,
            level,
            seed: 12345,
        }
    }

    /// Writes the last frame of `excitation`, which starts with its past.
    pub fn fill(&mut self, excitation: &mut [f32]) {
        self.level = flush(self.level + (self.goal - self.level) / 8.0);
        let mut start = excitation.len() - FRAME;
        for pair in self.draw_frame().as_chunks::<2>().0 {
            for subframe in pair {
                let (past, new) = excitation.split_at_mut(start);
                subframe.predict(past, &mut new[..BLOCK]);
                start += BLOCK;
            }
            self.add_pulses(pair, &mut excitation[start - 2 * BLOCK..start]);
        }
    }

    /// Adds the pulses with the smallest amplitude that brings the pair to its level, or nearest.
    fn add_pulses(&self, pair: &[Subframe; 2], excitation: &mut [f32]) {
        let pulses = pair.iter().enumerate().flat_map(|(index, subframe)| {
            let locate =
                move |pulse: &Pulse| (index * BLOCK + usize::from(pulse.position), pulse.sign());
            subframe.pulses.iter().map(locate)
        });
        let overlap: f32 = pulses.clone().map(|(at, sign)| sign * excitation[at]).sum();
        let overlap = overlap / PAIR_PULSES as f32;
        let lacking = self.level.powi(2) * excitation.len() as f32 - energy(excitation);
        let root = (overlap * overlap + lacking / PAIR_PULSES as f32)
            .max(0.0)
            .sqrt();
        let amplitude = (root.copysign(overlap) - overlap).clamp(-MAX_AMPLITUDE, MAX_AMPLITUDE);
        for (at, sign) in pulses {
            excitation[at] += sign * amplitude;
        }
        saturate(excitation);
    }

    fn draw_frame(&mut self) -> [Subframe; SUBFRAMES] {
        let [first, second] = [21, 19].map(|choices| 123 + self.below(choices));
        let mut subframes = [first, first - 1, second, second + 2].map(|lag| Subframe {
            lag,
            taps: 1 + self.below(50),
            ..Subframe::default()
        });
        let grids_and_signs = [(); 2].map(|()| self.below(1 << 13));
        for (pair, bits) in grids_and_signs.into_iter().enumerate() {
            let mut signs = (2..).map(|bit| bits >> bit & 1 == 0);
            for half in 0..2 {
                let mut free: [u8; BLOCK / 2] =
                    from_fn(|slot| (2 * slot + (bits >> half & 1)) as u8);
                let draw = |(drawn, negative): (usize, bool)| {
                    let left = free.len() - drawn;
                    free.swap(self.below(left), left - 1);
                    let position = free[left - 1];
                    Pulse { position, negative }
                };
                subframes[2 * pair + half].pulses =
                    (0..MPMLQ_PULSES[half]).zip(&mut signs).map(draw).collect();
            }
        }
        subframes
    }

    fn below(&mut self, bound: usize) -> usize {
        self.seed = self.seed.wrapping_mul(521).wrapping_add(259);
        (usize::from(self.seed & 0x7fff) * bound) >> 15
    }
}
