//! Products with the triangular matrix H of an impulse response, as analysis by synthesis needs.

use super::vector::{LANES, add_scaled, correlate};
use multiversion::multiversion;

/// The longest subframe that these functions take.
pub const MAX_SUBFRAME: usize = 240;

/// Outputs computed at once. Each block skips the zeros of the triangle that lie beyond it.
const BLOCK: usize = 40;

/// H·x: `out[n] = Σ signal[k] · response[n - k]`. All three are at least as long as `out`.
pub fn convolve(signal: &[f32], response: &[f32], out: &mut [f32]) {
    let length = out.len();
    if let Ok(out) = out.try_into() {
        return one_block::<true>(signal, response, out);
    }
    let mut reversed = [0.0; MAX_SUBFRAME];
    for (out, &tap) in reversed.iter_mut().zip(response[..length].iter().rev()) {
        *out = tap;
    }
    let mut padded = [0.0; BLOCK + MAX_SUBFRAME];
    padded[BLOCK..][..length].copy_from_slice(&signal[..length]);
    let mut end = 0;
    for block in out.rchunks_mut(BLOCK).rev() {
        end += block.len();
        let signal = &padded[BLOCK + 1 - block.len()..];
        correlate(&reversed[length - end..length], signal, block);
    }
}

/// Hᵀ·x, the target filtered backwards: `out[n] = Σ target[k] · response[k - n]`. It is the
/// correlation of the target with the response to a pulse at `n`.
pub fn backward_filter(target: &[f32], response: &[f32], out: &mut [f32]) {
    let length = out.len();
    if let Ok(out) = out.try_into() {
        return one_block::<false>(response, target, out);
    }
    let mut padded = [0.0; MAX_SUBFRAME + BLOCK];
    padded[..length].copy_from_slice(&target[..length]);
    for (index, block) in out.chunks_mut(BLOCK).enumerate() {
        let start = index * BLOCK;
        correlate(&response[..length - start], &padded[start..], block);
    }
}

/// `out[n] = Σ taps[k] · signal[n - k]` if `FORWARD`, and else with `signal[n + k]`, for G.729's
/// subframe. It stays in registers, and skips the zeros of the triangle a register at a time.
#[multiversion(targets("x86_64+avx2+fma"))]
fn one_block<const FORWARD: bool>(taps: &[f32], signal: &[f32], out: &mut [f32; BLOCK]) {
    #[inline(always)]
    fn add<const FORWARD: bool>(sums: &mut [f32; BLOCK], zeros: usize, tap: f32, signal: &[f32]) {
        if FORWARD {
            add_scaled(&mut sums[zeros..], tap, signal);
        } else {
            add_scaled(sums, tap, &signal[zeros..]);
        }
    }
    let taps = &taps[..BLOCK];
    let mut padded = [0.0; LANES + BLOCK + LANES];
    padded[LANES..][..BLOCK].copy_from_slice(&signal[..BLOCK]);
    let mut sums = [0.0; BLOCK];
    for phase in 0..LANES {
        let shifted = &padded[if FORWARD {
            LANES - phase
        } else {
            LANES + phase
        }..][..BLOCK];
        add::<FORWARD>(&mut sums, 0, taps[phase], shifted);
        add::<FORWARD>(&mut sums, 8, taps[8 + phase], shifted);
        add::<FORWARD>(&mut sums, 16, taps[16 + phase], shifted);
        add::<FORWARD>(&mut sums, 24, taps[24 + phase], shifted);
        add::<FORWARD>(&mut sums, 32, taps[32 + phase], shifted);
    }
    *out = sums;
}

/// Filters in place through 1/(1 - gain·z⁻ˡᵃᵍ), which repeats a pulse at the pitch period.
#[inline]
pub fn repeat_at_lag(signal: &mut [f32], lag: usize, gain: f32) {
    for n in lag..signal.len() {
        signal[n] += gain * signal[n - lag];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_products_match_the_plain_sums() {
        let x: Vec<f32> = (0..240).map(|n| ((n * n) % 23 - 11) as f32).collect();
        let h: Vec<f32> = (0..240).map(|n| ((n * 7) % 13 - 6) as f32).collect();
        for length in [1, 40, 53, 60, 80, 120, 240] {
            let (mut forward, mut backward) = (vec![0.0; length], vec![0.0; length]);
            convolve(&x, &h, &mut forward);
            backward_filter(&x, &h, &mut backward);
            for n in 0..length {
                assert_eq!(forward[n], (0..=n).map(|k| x[k] * h[n - k]).sum::<f32>());
                assert_eq!(
                    backward[n],
                    (n..length).map(|k| x[k] * h[k - n]).sum::<f32>()
                );
            }
        }
    }
}
