//! The stages of a formant postfilter: poles and zeros, tilt compensation and gain control.
//!
//! The vocoders chain them alike, and differ in their constants and in how they measure the tilt.

use super::lpc::{Lpc, Memory};
use super::sample::flush;
use super::vector::{LANES, dot_inline};
use multiversion::multiversion;

/// A(z/γ₁)/A(z/γ₂), with its state. It is also an encoder's perceptual weighting filter.
#[derive(Debug, Clone, Copy, Default)]
pub struct PoleZero {
    pub input: Memory,
    pub output: Memory,
}

impl PoleZero {
    /// Filters in place through `zeros`(z)/`poles`(z).
    pub fn filter(&mut self, zeros: &Lpc, poles: &Lpc, signal: &mut [f32]) {
        zeros.whiten(signal, &mut self.input);
        poles.synthesize(signal, &mut self.output);
    }
}

/// r₁/r₀ of a signal or an impulse response: positive if its spectrum falls. Silence gives 0.
#[cfg(test)]
pub fn spectral_tilt(signal: &[f32]) -> f32 {
    use super::vector::{dot, energy};
    dot(signal, &signal[1..]) / energy(signal).max(f32::MIN_POSITIVE)
}

/// 1 + μz⁻¹, with its state.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tilt {
    last: f32,
}

impl Tilt {
    /// Filters in place. A negative `mu` lifts the high frequencies.
    #[inline(always)]
    pub fn filter(&mut self, mu: f32, signal: &mut [f32]) {
        let mut last = self.last;
        for sample in signal {
            (*sample, last) = (*sample + mu * last, *sample);
        }
        self.last = last;
    }
}

/// Brings a filtered signal back to its former level, with a gain that moves smoothly.
#[derive(Debug, Clone, Copy)]
pub struct GainControl {
    gain: f32,
    /// The share of a change that is still to come after one sample, two, and so on.
    remaining: [f32; LANES],
}

impl GainControl {
    /// Each sample, the gain becomes `inertia` times itself plus the rest times its goal.
    pub fn new(inertia: f32) -> Self {
        let mut power = 1.0;
        Self {
            gain: 1.0,
            remaining: [inertia; LANES].map(|inertia| {
                power *= inertia;
                power
            }),
        }
    }

    /// Scales `signal` towards having `wanted_energy`.
    pub fn restore(&mut self, wanted_energy: f32, signal: &mut [f32]) {
        restore(self, wanted_energy, signal);
    }

    /// The same for use inside a `multiversion` function.
    #[inline(always)]
    pub fn restore_inline(&mut self, wanted_energy: f32, signal: &mut [f32]) {
        let actual = dot_inline(signal, signal);
        let goal = if actual > 1e-12 {
            (wanted_energy / actual).sqrt()
        } else {
            1.0
        };
        let mut excess = flush(self.gain - goal);
        let (blocks, rest) = signal.as_chunks_mut::<LANES>();
        for block in blocks {
            for (sample, remaining) in block.iter_mut().zip(self.remaining) {
                *sample *= goal + excess * remaining;
            }
            excess *= self.remaining[LANES - 1];
        }
        for sample in rest {
            excess *= self.remaining[0];
            *sample *= goal + excess;
        }
        self.gain = goal + excess;
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn restore(control: &mut GainControl, wanted_energy: f32, signal: &mut [f32]) {
    control.restore_inline(wanted_energy, signal);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gain_follows_its_recursion_across_blocks() {
        let mut control = GainControl::new(0.9);
        let mut signal = [1.0; 42];
        for block in signal.chunks_mut(21) {
            control.restore(9.0 * 21.0, block);
        }
        let mut gain = 1.0;
        for sample in signal {
            gain = 0.9 * gain + 0.1 * 3.0;
            assert!((sample - gain).abs() < 1e-5);
        }
    }

    #[test]
    fn tilt_compensation_flattens_a_decay() {
        let mut signal: [f32; 20] = std::array::from_fn(|n| 0.5f32.powi(n as i32));
        Tilt::default().filter(-spectral_tilt(&signal), &mut signal);
        assert!(crate::dsp::vector::energy(&signal[1..]) < 1e-10);
    }
}
