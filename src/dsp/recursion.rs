//! The recursion of an all-pole filter, four samples at a time.
//!
//! Sample by sample, each output waits for the one before. Here four outputs are a weighted sum of
//! four inputs and of the outputs before them, so the processor waits once for all four.

use super::sample::flush;
use wide::f32x4;

/// Filters in place through 1/(1 + Σ aₖ z⁻ᵏ). `memory` is the last outputs, oldest first.
#[inline(always)]
pub fn all_pole<const ORDER: usize>(
    a: &[f32; ORDER],
    signal: &mut [f32],
    memory: &mut [f32; ORDER],
) {
    let tap = |delay: usize| if delay <= ORDER { -a[delay - 1] } else { 0.0 };
    let second = tap(1) * tap(1) + tap(2);
    let third = tap(1) * second + (tap(2) * tap(1) + tap(3));
    // What each of the four inputs adds to the four outputs: the impulse response, from there on.
    let from_input = [
        [1.0, tap(1), second, third],
        [0.0, 1.0, tap(1), second],
        [0.0, 0.0, 1.0, tap(1)],
        [0.0, 0.0, 0.0, 1.0],
    ]
    .map(f32x4::from);
    // An earlier output acts like four inputs, each through the tap of its distance.
    let mut from_past = [f32x4::ZERO; ORDER];
    for (age, weights) in from_past.iter_mut().enumerate() {
        let delay = ORDER - age;
        *weights = from_input[0] * tap(delay);
        for later in 0..age.min(3) {
            *weights += from_input[later + 1] * tap(delay + later + 1);
        }
    }

    // The last twelve outputs, as the blocks in which they were made.
    const { assert!(ORDER <= 12 && ORDER.is_multiple_of(2)) };
    let mut past = [[0.0; 4]; 3];
    past.as_flattened_mut()[12 - ORDER..].copy_from_slice(memory);
    let (blocks, rest) = signal.as_chunks_mut::<4>();
    for block in blocks {
        let term = |age: usize| from_past[age] * past.as_flattened()[12 - ORDER + age];
        let mut sum = (from_input[0] * block[0] + from_input[1] * block[1])
            + (from_input[2] * block[2] + from_input[3] * block[3]);
        // Adding in pairs, with the newest outputs last, keeps the wait short.
        let newest = ORDER.saturating_sub(4);
        for age in (0..newest).step_by(2) {
            sum += term(age) + term(age + 1);
        }
        let mut last = term(ORDER - 2) + term(ORDER - 1);
        if ORDER >= 4 {
            last += term(newest) + term(newest + 1);
        }
        *block = (sum + last).to_array();
        past = [past[1], past[2], *block];
    }
    memory.copy_from_slice(&past.as_flattened()[12 - ORDER..]);
    for sample in rest {
        for (age, earlier) in memory.iter().enumerate() {
            *sample += tap(ORDER - age) * earlier;
        }
        *memory = std::array::from_fn(|age| *memory.get(age + 1).unwrap_or(sample));
    }
    for value in memory {
        *value = flush(*value);
    }
}
