//! The stochastic codebook: 512 ternary codewords, each two samples further into one sequence.

use super::tables::STOCHASTIC_SEQUENCE;
use crate::dsp::convolve::{MAX_SUBFRAME, backward_filter, convolve};
use crate::dsp::vector::{add_scaled, correlate, dot_inline};
use multiversion::multiversion;

pub const CODEWORDS: usize = 512;
const SHIFT: usize = 2;
const FIRST_START: usize = SHIFT * (CODEWORDS - 1);
const LENGTH: usize = FIRST_START + MAX_SUBFRAME;

/// The sequence starts over where a codeword longer than the standard's runs off its end.
static SEQUENCE: [f32; LENGTH] = {
    let mut sequence = [0.0; LENGTH];
    let mut n = 0;
    while n < LENGTH {
        sequence[n] = STOCHASTIC_SEQUENCE[n % STOCHASTIC_SEQUENCE.len()] as f32;
        n += 1;
    }
    sequence
};

/// The even and the odd samples of [`SEQUENCE`], along which the codewords move by one.
static PHASES: [[f32; LENGTH / SHIFT]; SHIFT] = {
    let mut phases = [[0.0; LENGTH / SHIFT]; SHIFT];
    let mut n = 0;
    while n < LENGTH {
        phases[n % SHIFT][n / SHIFT] = SEQUENCE[n];
        n += 1;
    }
    phases
};

pub fn codeword(index: usize, length: usize) -> &'static [f32] {
    &SEQUENCE[FIRST_START - SHIFT * index..][..length]
}

/// The correlation of `signal` with each codeword through the filter of that impulse response.
pub fn correlations(signal: &[f32], response: &[f32]) -> [f32; CODEWORDS] {
    let backward = &mut [0.0; MAX_SUBFRAME][..signal.len()];
    backward_filter(signal, response, backward);
    let mut sums = [0.0; CODEWORDS];
    for (phase, sequence) in PHASES.iter().enumerate() {
        let kernel = &mut [0.0; MAX_SUBFRAME / SHIFT][..signal.len() / SHIFT];
        for (tap, pair) in kernel.iter_mut().zip(backward.chunks_exact(SHIFT)) {
            *tap = pair[phase];
        }
        let mut part = [0.0; CODEWORDS];
        correlate(kernel, sequence, &mut part);
        add_scaled(&mut sums, 1.0, &part);
    }
    sums.reverse();
    sums
}

/// The energy of each filtered codeword. Each is the one before it, shifted, plus the response to
/// its two new samples, most of which are zero.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn energies(response: &[f32]) -> [f32; CODEWORDS] {
    let length = response.len();
    let mut sliding = [0.0; LENGTH];
    let first = &mut sliding[FIRST_START..][..length];
    convolve(codeword(0, length), response, first);
    let mut energy = dot_inline(first, first);
    let mut energies = [energy; CODEWORDS];
    for (index, out) in energies.iter_mut().enumerate().skip(1) {
        let start = FIRST_START - SHIFT * index;
        let (filtered, dropped) = sliding[start..][..length + SHIFT].split_at_mut(length);
        let new = &SEQUENCE[start..][..SHIFT];
        if new == [0.0; SHIFT] {
            energy -= dropped[0] * dropped[0] + dropped[1] * dropped[1];
        } else {
            for (offset, &sign) in new.iter().enumerate().filter(|(_, sign)| **sign != 0.0) {
                add_scaled(&mut filtered[offset..], sign, response);
            }
            energy = dot_inline(filtered, filtered);
        }
        *out = energy;
    }
    energies
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::vector::{dot, energy};

    #[test]
    fn the_fast_sums_equal_those_of_each_codeword_filtered_alone() {
        for length in [60, 120, 240] {
            let response: Vec<_> = (0..length).map(|n| (-0.9f32).powi(n as i32)).collect();
            let signal: Vec<_> = (0..length).map(|n| (n as f32).sin()).collect();
            let (correlations, energies) = (correlations(&signal, &response), energies(&response));
            let mut filtered = vec![0.0; length];
            for index in 0..CODEWORDS {
                convolve(codeword(index, length), &response, &mut filtered);
                assert!((correlations[index] - dot(&signal, &filtered)).abs() < 1e-3);
                assert!((energies[index] / energy(&filtered) - 1.0).abs() < 1e-3);
            }
        }
    }
}
