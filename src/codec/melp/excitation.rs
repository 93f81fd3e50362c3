//! The mixed excitation of one pitch cycle: a pulse in the voiced bands, and noise in the others.

use super::harmonics::Magnitudes;
use super::pitch::LONGEST;
use super::voicing::{TAPS, Voicing};
use crate::dsp::noise::Noise;
use crate::dsp::vector::{add_scaled, correlate};
use std::array::from_fn;
use std::f32::consts::TAU;

/// Where the pulse lies in its cycle: after the gain has changed.
pub const PULSE_AT: usize = 10;
/// The level before the gain is applied.
const LEVEL: f32 = 1000.0;

/// The filters of the pulse and of the noise.
#[derive(Debug, Clone, Copy)]
pub struct Mix([[f32; TAPS]; 2]);

impl Mix {
    pub fn new(voicing: Voicing) -> Self {
        Self([voicing.filter(), voicing.noise_filter()])
    }

    pub fn interpolate(&self, other: &Self, share: f32) -> Self {
        let (from, to) = (&self.0, &other.0);
        Self(from_fn(|source| {
            from_fn(|k| from[source][k] + share * (to[source][k] - from[source][k]))
        }))
    }
}

#[derive(Debug, Clone)]
pub struct Excitation {
    /// Of the pulse and of the noise: the filter's history, then the present cycle.
    sources: [[f32; TAPS - 1 + LONGEST]; 2],
    noise: Noise,
}

impl Default for Excitation {
    fn default() -> Self {
        Self {
            sources: [[0.0; TAPS - 1 + LONGEST]; 2],
            noise: Noise::default(),
        }
    }
}

impl Excitation {
    /// Fills `out`, which is one cycle long.
    pub fn cycle(&mut self, magnitudes: &Magnitudes, mix: &Mix, out: &mut [f32]) {
        let length = out.len();
        let [pulse, noise] = self.sources.each_mut();
        shape_pulse(magnitudes, &mut pulse[TAPS - 1..][..length]);
        noise[TAPS - 1..][..length].fill_with(|| 3f32.sqrt() * LEVEL * self.noise.uniform());

        out.fill(0.0);
        let filtered = &mut [0.0; LONGEST][..length];
        for (source, taps) in self.sources.iter_mut().zip(&mix.0) {
            correlate(taps, source, filtered);
            add_scaled(out, 1.0, filtered);
            source.copy_within(length..length + TAPS - 1, 0);
        }
    }
}

/// The inverse Fourier transform of a spectrum that is 0 at DC, `magnitudes` at the first
/// harmonics and 1 above: an impulse, and a cosine for each harmonic that differs from 1.
fn shape_pulse(magnitudes: &Magnitudes, out: &mut [f32]) {
    let length = out.len();
    let half = length / 2 + 1;
    let (sine, cosine) = (TAU / length as f32).sin_cos();
    let mut fundamental = [0.0; LONGEST / 2 + 1];
    let mut phasor = (1.0, 0.0);
    for value in &mut fundamental[..half] {
        *value = phasor.0;
        phasor = (
            phasor.0 * cosine - phasor.1 * sine,
            phasor.0 * sine + phasor.1 * cosine,
        );
    }

    let mut sum = [-1.0; LONGEST / 2 + 1];
    sum[0] += length as f32;
    let (mut lower, mut harmonic) = ([1.0; LONGEST / 2 + 1], fundamental);
    for magnitude in magnitudes.0.iter().take((length - 1) / 2) {
        for n in 0..half {
            sum[n] += 2.0 * (magnitude - 1.0) * harmonic[n];
            (lower[n], harmonic[n]) = (harmonic[n], 2.0 * fundamental[n] * harmonic[n] - lower[n]);
        }
    }
    let scale = LEVEL / (length as f32).sqrt();
    for (n, out) in out.iter_mut().enumerate() {
        let distance = n.abs_diff(PULSE_AT);
        *out = scale * sum[distance.min(length - distance)];
    }
}
