//! The correlations from which both pulse searches compute their error (G.723.1, clause 2.16).

use super::GAIN_LEVELS;
use super::excitation::amplitude;
use super::pulses::{Pulse, Pulses};
use multiversion::multiversion;

/// The pulses that a search found.
#[derive(Debug, Clone, Copy)]
pub struct Choice {
    pub pulses: Pulses,
    pub gain: usize,
    /// By how much they lower the error.
    pub benefit: f32,
}

impl Choice {
    pub fn or_better(self, other: Self) -> Self {
        if other.benefit > self.benefit {
            other
        } else {
            self
        }
    }
}

/// The slots at `first`, `first + step` and so on. Those beyond the subframe have only zeros.
pub struct Grid<'a, const SLOTS: usize> {
    first: usize,
    step: usize,
    /// Slots within the subframe.
    pub slots: usize,
    /// Of the target with the response to a pulse in each slot.
    pub correlation: [f32; SLOTS],
    /// Of the responses to two pulses.
    pub covariance: &'a [[f32; SLOTS]; SLOTS],
}

impl<'a, const SLOTS: usize> Grid<'a, SLOTS> {
    /// `backward` is the target filtered backwards. `room` holds the covariance, and `SLOTS` is
    /// more than the slots within the subframe.
    pub fn new(
        backward: &[f32],
        response: &[f32],
        first: usize,
        step: usize,
        room: &'a mut [f32],
    ) -> Self {
        let slots = response.len() / step;
        let mut correlation = [0.0; SLOTS];
        for (slot, out) in correlation[..slots].iter_mut().enumerate() {
            *out = backward[first + slot * step];
        }
        let rows = room.as_chunks_mut().0.first_chunk_mut();
        let covariance = rows.expect("there is room for the largest grid");
        fill_covariance(&response[..response.len() - first], step, slots, covariance);
        Self {
            first,
            step,
            slots,
            correlation,
            covariance,
        }
    }

    pub fn pulse(&self, slot: usize, sign: f32) -> Pulse {
        Pulse {
            position: (self.first + slot * self.step) as u8,
            negative: sign < 0.0,
        }
    }
}

/// Moving two pulses one slot earlier adds `step` products to their covariance.
#[multiversion(targets("x86_64+avx2+fma"))]
fn fill_covariance<const SLOTS: usize>(
    response: &[f32],
    step: usize,
    slots: usize,
    covariance: &mut [[f32; SLOTS]; SLOTS],
) {
    covariance.fill([0.0; SLOTS]);
    for phase in 0..step {
        let mut tail = [0.0; SLOTS];
        for (out, &tap) in tail
            .iter_mut()
            .zip(response.iter().rev().skip(phase).step_by(step))
        {
            *out = tap;
        }
        for (row, factor) in covariance[..slots].iter_mut().zip(tail) {
            for slot in 0..SLOTS {
                row[slot] += factor * tail[slot];
            }
        }
    }
    // A row's last slot is beyond the subframe, and takes the first of the row after next.
    for row in (0..slots - 1).rev() {
        let (this, later) = covariance[row..].as_flattened_mut().split_at_mut(SLOTS);
        let later = &later[1..=SLOTS];
        for slot in 0..SLOTS {
            this[slot] += if slot < SLOTS - 1 { later[slot] } else { 0.0 };
        }
    }
}

/// The gain level whose amplitude is nearest to `wanted`.
pub fn nearest_level(wanted: f32) -> usize {
    let is_passed = |&level: &usize| amplitude(level - 1) + amplitude(level) < 2.0 * wanted;
    (1..GAIN_LEVELS).filter(is_passed).count()
}
