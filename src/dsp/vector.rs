//! Dot products, cross-correlation and other loops over whole vectors.

use multiversion::multiversion;

/// Floats in one AVX2 register, or two of SSE or NEON.
pub const LANES: usize = 8;

/// The dot product over the shorter length.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    dot_inline(a, b)
}

/// [`dot`] for use inside another `multiversion` function, whose instruction set it takes on.
#[inline(always)]
pub fn dot_inline(a: &[f32], b: &[f32]) -> f32 {
    let length = a.len().min(b.len());
    let (a, a_rest) = a[..length].as_chunks::<LANES>();
    let (b, b_rest) = b[..length].as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    // Without the barrier the optimiser narrows the loop above to suit this reduction.
    let sums = std::hint::black_box(sums);
    let halves: [f32; 4] = std::array::from_fn(|lane| sums[lane] + sums[lane + 4]);
    (halves[0] + halves[2]) + (halves[1] + halves[3]) + rest.sum::<f32>()
}

pub fn energy(signal: &[f32]) -> f32 {
    dot(signal, signal)
}

/// `out[k] = Σ kernel[n] · signal[k + n]`: a cross-correlation at every shift, or an FIR filter
/// with its taps reversed. `signal` has at least `kernel.len() + out.len() - 1` samples.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn correlate(kernel: &[f32], signal: &[f32], out: &mut [f32]) {
    match out.len() {
        0..8 => {
            for (shift, out) in out.iter_mut().enumerate() {
                *out = dot_inline(kernel, &signal[shift..shift + kernel.len()]);
            }
        }
        8..16 => correlate_in_blocks::<8>(kernel, signal, out),
        16..32 => correlate_in_blocks::<16>(kernel, signal, out),
        40 | 80 | 120 => correlate_in_blocks::<40>(kernel, signal, out),
        _ => correlate_in_blocks::<32>(kernel, signal, out),
    }
}

/// [`correlate`] at `SHIFTS` shifts, for use inside another `multiversion` function.
#[inline(always)]
pub fn correlate_inline<const SHIFTS: usize>(kernel: &[f32], signal: &[f32]) -> [f32; SHIFTS] {
    let windows = signal[..kernel.len() + SHIFTS - 1].windows(SHIFTS);
    let mut sums = [0.0; SHIFTS];
    for (tap, window) in kernel.iter().zip(windows) {
        for lane in 0..SHIFTS {
            sums[lane] += tap * window[lane];
        }
    }
    sums
}

/// Keeps `BLOCK` sums in registers. The last block overlaps the one before it if need be.
#[inline(always)]
fn correlate_in_blocks<const BLOCK: usize>(kernel: &[f32], signal: &[f32], out: &mut [f32]) {
    let last = out.len() - BLOCK;
    for start in (0..out.len()).step_by(BLOCK) {
        let start = start.min(last);
        let sums = correlate_inline::<BLOCK>(kernel, &signal[start..]);
        out[start..start + BLOCK].copy_from_slice(&sums);
    }
}

/// `sum += gain · addend`, over the shorter length.
#[inline(always)]
pub fn add_scaled(sum: &mut [f32], gain: f32, addend: &[f32]) {
    for (sum, addend) in sum.iter_mut().zip(addend) {
        *sum += gain * addend;
    }
}

#[inline(always)]
pub fn scale(signal: &mut [f32], gain: f32) {
    for value in signal {
        *value *= gain;
    }
}

/// The index of the first greatest value, or 0 if there is none.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn argmax(values: &[f32]) -> usize {
    extreme(values, f32::NEG_INFINITY, |a, b| a > b)
}

/// The index of the first least value, or 0 if there is none.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn argmin(values: &[f32]) -> usize {
    extreme(values, f32::INFINITY, |a, b| a < b)
}

#[inline(always)]
fn extreme(values: &[f32], worst: f32, beats: impl Fn(f32, f32) -> bool) -> usize {
    let better = |best: f32, value: f32| if beats(value, best) { value } else { best };
    let (blocks, rest) = values.as_chunks::<LANES>();
    let mut lanes = [worst; LANES];
    for block in blocks {
        for lane in 0..LANES {
            lanes[lane] = better(lanes[lane], block[lane]);
        }
    }
    // The barriers keep the optimiser from narrowing the loops to suit the reductions.
    let lanes = std::hint::black_box(lanes);
    let halves: [f32; 4] = std::array::from_fn(|lane| better(lanes[lane], lanes[lane + 4]));
    let best = better(better(halves[0], halves[2]), better(halves[1], halves[3]));
    let best = rest.iter().copied().fold(best, better);

    // No early exit, because a mispredicted branch costs more than the rest of the pass.
    let mut places: [u32; LANES] = std::hint::black_box(std::array::from_fn(|lane| lane as u32));
    let mut firsts = [u32::MAX; LANES];
    for block in blocks {
        for lane in 0..LANES {
            let miss = u32::from(block[lane] != best).wrapping_neg();
            firsts[lane] = firsts[lane].min(places[lane] | miss);
            places[lane] = places[lane].wrapping_add(LANES as u32);
        }
    }
    match std::hint::black_box(firsts)
        .into_iter()
        .fold(u32::MAX, u32::min)
    {
        u32::MAX => {
            let offset = rest.iter().position(|&value| value == best);
            offset.map_or(0, |offset| LANES * blocks.len() + offset)
        }
        first => first as usize,
    }
}

/// Slides a history: drops its oldest samples and puts `new`, which is no longer, at its end.
#[inline]
pub fn push(history: &mut [f32], new: &[f32]) {
    let kept = history.len() - new.len();
    history.copy_within(new.len().., 0);
    history[kept..].copy_from_slice(new);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn correlation_matches_the_plain_sum_at_every_length() {
        let signal: Vec<f32> = (0..200).map(|n| ((n * n) % 23 - 11) as f32).collect();
        for shifts in 0..=121 {
            let kernel = &signal[7..8 + shifts % 37];
            let mut out = vec![0.0; shifts];
            correlate(kernel, &signal[..kernel.len() + shifts - 1], &mut out);
            for (shift, &value) in out.iter().enumerate() {
                let plain: f32 = kernel
                    .iter()
                    .zip(&signal[shift..])
                    .map(|(a, b)| a * b)
                    .sum();
                assert_eq!(value, plain);
                assert_eq!(dot(kernel, &signal[shift..]), plain);
            }
        }
    }

    #[test]
    fn extremes_are_found_at_every_position_and_past_a_nan() {
        for at in 1..21 {
            let mut values = [1.0; 21];
            values[0] = f32::NAN;
            values[at..].fill(2.0);
            assert_eq!(argmax(&values), at);
            values[at] = -1.0;
            assert_eq!(argmin(&values), at);
        }
        assert_eq!(argmax(&[]), 0);
    }
}
