//! The search for pulses of one amplitude, anywhere on a grid (G.723.1, clause 2.15).
//!
//! For one amplitude after another, while that helps, pulses are placed one by one where they lower
//! the error most. Unlike the standard's search, this one counts the error exactly, and then moves
//! each pulse in turn to its best slot given the others.

use super::GAIN_LEVELS;
use super::excitation::amplitude;
use super::grid::{Choice, Grid, nearest_level};
use super::pulses::{MAX_PULSES, Pulses};
use multiversion::multiversion;
use std::array::from_fn;

/// The most times that each pulse is moved.
const ROUNDS: usize = 2;

/// The best `count` pulses, in order of position.
pub fn search<const SLOTS: usize>(grid: &Grid<'_, SLOTS>, count: usize) -> Choice {
    let peak = grid
        .correlation
        .iter()
        .fold(0.0, |peak, value| value.abs().max(peak));
    let guess = nearest_level(peak / grid.covariance[0][0]);
    let mut best = place(grid, count, guess);
    for direction in [-1, 1] {
        while let Some(gain) = best.gain.checked_add_signed(direction)
            && gain < GAIN_LEVELS
            && let next = place(grid, count, gain)
            && next.benefit > best.benefit
        {
            best = next;
        }
        if best.gain != guess {
            break;
        }
    }
    best.pulses.sort_by_key(|position| position);
    best
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn place<const SLOTS: usize>(grid: &Grid<'_, SLOTS>, count: usize, gain: usize) -> Choice {
    let mut board = Board::new(grid, amplitude(gain));
    let placed = &mut [(0, 0.0); MAX_PULSES][..count];
    for pulse in placed.iter_mut() {
        *pulse = board.put();
    }
    let mut settled = 1;
    for turn in (0..count).cycle().take(ROUNDS * count) {
        let old = placed[turn];
        board.lift(old);
        placed[turn] = board.put();
        settled = if placed[turn] == old { settled + 1 } else { 1 };
        if settled == count {
            break;
        }
    }
    let pulses = placed.iter().map(|&(slot, sign)| grid.pulse(slot, sign));
    Choice {
        pulses: pulses.collect::<Pulses>(),
        gain,
        benefit: board.benefit,
    }
}

/// A grid with some pulses on it.
struct Board<'a, const SLOTS: usize> {
    covariance: &'a [[f32; SLOTS]; SLOTS],
    amplitude: f32,
    /// The correlation of each slot with what is left of the target.
    left: [f32; SLOTS],
    /// How much less energy a pulse adds in each slot than in the first.
    discount: [f32; SLOTS],
    /// All ones for a slot that can take a pulse.
    free: [i32; SLOTS],
    benefit: f32,
}

impl<'a, const SLOTS: usize> Board<'a, SLOTS> {
    #[inline(always)]
    fn new(grid: &Grid<'a, SLOTS>, amplitude: f32) -> Self {
        let covariance = grid.covariance;
        Self {
            covariance,
            amplitude,
            left: grid.correlation,
            discount: from_fn(|i| 0.5 * amplitude * (covariance[0][0] - covariance[i][i])),
            free: from_fn(|slot| -i32::from(slot < grid.slots)),
            benefit: 0.0,
        }
    }

    /// Adds the best pulse, and returns its slot and sign.
    #[inline(always)]
    fn put(&mut self) -> (usize, f32) {
        // Positive floats order as their bits do. With the slot in the lowest of those bits, one
        // vector maximum finds both.
        let low_bits = SLOTS as i32 - 1;
        let mut best = 0;
        for slot in 0..SLOTS {
            let merit = (self.left[slot].abs() + self.discount[slot]).to_bits() as i32;
            best = best.max((merit & !low_bits | slot as i32) & self.free[slot]);
        }
        let slot = (best & low_bits) as usize;
        let sign = 1.0f32.copysign(self.left[slot]);
        self.toggle(slot, sign);
        (slot, sign)
    }

    #[inline(always)]
    fn lift(&mut self, (slot, sign): (usize, f32)) {
        self.toggle(slot, -sign);
    }

    #[inline(always)]
    fn toggle(&mut self, slot: usize, sign: f32) {
        let (row, value) = (&self.covariance[slot], sign * self.amplitude);
        self.benefit += value * (2.0 * self.left[slot] - value * row[slot]);
        for (other, covariance) in row.iter().enumerate() {
            self.left[other] -= value * covariance;
            self.free[other] ^= -i32::from(other as i32 == slot as i32);
        }
    }
}
