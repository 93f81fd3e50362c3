//! Conversion between 16-bit samples and floats, and the guard against denormal numbers.

use multiversion::multiversion;

/// Magnitudes below this are far under one step of a 16-bit sample, yet their squares and the
/// products of those are still normal numbers.
const NEGLIGIBLE: f32 = 1e-8;

/// Zero in place of a negligible value or a NaN.
///
/// A recursive filter that decays in silence ends among the denormal numbers, on which some
/// processors are a hundred times slower. Every such filter passes its state through this once a
/// block.
#[inline(always)]
pub fn flush(value: f32) -> f32 {
    if value.abs() > NEGLIGIBLE { value } else { 0.0 }
}

pub fn to_float(samples: &[i16], out: &mut [f32]) {
    debug_assert_eq!(samples.len(), out.len());
    for (out, &sample) in out.iter_mut().zip(samples) {
        *out = f32::from(sample);
    }
}

/// Rounds to the nearest sample and saturates.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn to_pcm(signal: &[f32], out: &mut [i16]) {
    // Adding 1.5 × 2²³ leaves the rounded integer in the low bits. Unlike a cast, this vectorises.
    const ROUNDER: f32 = 12_582_912.0;
    debug_assert_eq!(signal.len(), out.len());
    for (out, &value) in out.iter_mut().zip(signal) {
        *out = (value.clamp(-32768.0, 32767.0) + ROUNDER).to_bits() as i16;
    }
}

/// Limits a signal to the range of 16-bit samples and flushes what is negligible. A decoder does
/// this to whatever it feeds back, so that no bitstream can make it grow without bound.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn saturate(signal: &mut [f32]) {
    for value in signal {
        *value = saturated(*value);
    }
}

/// The same for one value.
#[inline(always)]
pub fn saturated(value: f32) -> f32 {
    flush(value).clamp(-32768.0, 32767.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conversion_rounds_and_saturates() {
        let mut out = [0; 7];
        to_pcm(&[0.4, 0.6, -1.6, 32767.4, 1e9, -32768.0, -1e9], &mut out);
        assert_eq!(out, [0, 1, -2, 32767, 32767, -32768, -32768]);
    }

    #[test]
    fn saturation_leaves_no_nan_and_no_denormal() {
        let mut signal = [f32::NAN, 1e-40, f32::INFINITY, -3.5];
        saturate(&mut signal);
        assert_eq!(signal, [0.0, 0.0, 32767.0, -3.5]);
    }
}
