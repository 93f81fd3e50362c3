//! The past excitation, which is the adaptive codebook (clauses 3.7.1 and 3.10).

use super::delay::Delay;
use super::gains::Gains;
use super::tables::PITCH_INTERPOLATION;
use crate::dsp::convolve::MAX_SUBFRAME;
use crate::dsp::fractional::Interpolator;
use crate::dsp::sample::saturate;

pub static INTERPOLATOR: Interpolator<3, 20> = Interpolator::new(&PITCH_INTERPOLATION);

/// The longest lag, the interpolator's reach, and room for searches that round up to registers.
pub const HISTORY: usize = 176;

#[derive(Debug, Clone)]
pub struct Excitation {
    /// The history, then the subframe being built.
    samples: [f32; HISTORY + MAX_SUBFRAME],
}

impl Default for Excitation {
    fn default() -> Self {
        Self {
            samples: [0.0; HISTORY + MAX_SUBFRAME],
        }
    }
}

impl Excitation {
    /// The history, followed by a guess at the subframe to come.
    pub fn followed_by<const N: usize>(&mut self, guess: &[f32; N]) -> &[f32] {
        self.samples[HISTORY..HISTORY + N].copy_from_slice(guess);
        &self.samples[..HISTORY + N]
    }

    /// Equation 40: the adaptive-codebook vector.
    #[inline]
    pub fn delayed<const N: usize>(&mut self, delay: Delay) -> [f32; N] {
        let samples = &mut self.samples[..HISTORY + N];
        INTERPOLATOR.extend(samples, HISTORY, delay.0 / 3, delay.0 % 3);
        std::array::from_fn(|n| samples[HISTORY + n])
    }

    /// Equation 75: adds the subframe made of these two vectors, and returns it.
    #[inline]
    pub fn mix<const N: usize>(
        &mut self,
        adaptive: &[f32; N],
        fixed: &[f32; N],
        gains: Gains,
    ) -> [f32; N] {
        let mut sum = std::array::from_fn(|n| gains.pitch * adaptive[n] + gains.fixed * fixed[n]);
        saturate(&mut sum);
        self.push(&sum);
        sum
    }

    #[inline]
    pub fn push<const N: usize>(&mut self, subframe: &[f32; N]) {
        self.followed_by(subframe);
        self.samples.copy_within(N..HISTORY + N, 0);
    }
}
