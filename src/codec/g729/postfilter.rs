//! The adaptive postfilter, in the form of Annex A (clause A.4.2).

use super::delay::LAGS;
use crate::dsp::ORDER;
use crate::dsp::convolve::MAX_SUBFRAME;
use crate::dsp::lpc::{Lpc, Memory};
use crate::dsp::postfilter::{GainControl, Tilt, spectral_tilt};
use crate::dsp::vector::{argmax, correlate, energy};
use std::array::from_fn;

/// The longest lag, and one more so that the seven lags searched fill a register.
const HISTORY: usize = *LAGS.end() + 1;

/// γₚ, γₙ, γ_d and γₜ.
#[derive(Debug, Clone, Copy)]
pub struct Strength {
    pub pitch: f32,
    pub zeros: f32,
    pub poles: f32,
    pub tilt: f32,
}

impl Strength {
    pub const STANDARD: Self = Self {
        pitch: 0.5,
        zeros: 0.55,
        poles: 0.7,
        tilt: 0.8,
    };
}

#[derive(Debug, Clone)]
pub struct Postfilter {
    strength: Strength,
    input: Memory,
    /// The speech through Â(z/γₙ): the history, then the subframe.
    residual: [f32; HISTORY + MAX_SUBFRAME],
    tilt: Tilt,
    output: Memory,
    gain: GainControl,
}

impl Postfilter {
    pub fn new(strength: Strength) -> Self {
        Self {
            strength,
            input: Memory::default(),
            residual: [0.0; HISTORY + MAX_SUBFRAME],
            tilt: Tilt::default(),
            output: Memory::default(),
            gain: GainControl::new(0.9),
        }
    }

    /// Filters a subframe in place. `lag` is its pitch, if it has one.
    pub fn filter<const N: usize>(&mut self, lpc: &Lpc, lag: Option<usize>, speech: &mut [f32; N]) {
        let (zeros, poles) = (
            lpc.expanded(self.strength.zeros),
            lpc.expanded(self.strength.poles),
        );
        let wanted_energy = energy(speech);
        let mut response = [0.0; 2 * ORDER];
        poles.pole_zero_response(&zeros, &mut response);

        zeros.whiten(speech, &mut self.input);
        self.residual[HISTORY..HISTORY + N].copy_from_slice(speech);
        if let Some(lag) = lag {
            self.stress_harmonics(lag, speech);
        }
        self.residual.copy_within(N..HISTORY + N, 0);

        self.tilt.filter(
            -self.strength.tilt * spectral_tilt(&response).max(0.0),
            speech,
        );
        poles.synthesize(speech, &mut self.output);
        self.gain.restore(wanted_energy, speech);
    }

    /// The long-term postfilter, at the best whole lag within three of `lag`.
    fn stress_harmonics<const N: usize>(&self, lag: usize, residual: &mut [f32; N]) {
        let longest = (lag + 3).min(*LAGS.end());
        let mut correlations = [0.0; 8];
        correlate(
            residual,
            &self.residual[HISTORY - longest - 1..],
            &mut correlations,
        );
        let best = argmax(&correlations[1..]);
        let correlation = correlations[1 + best];
        let past = &self.residual[HISTORY - longest + best..][..N];
        let past_energy = energy(past) + 0.5;
        if correlation > 0.0
            && correlation * correlation >= 0.5 * past_energy * (energy(residual) + 0.5)
        {
            let gain = self.strength.pitch * (correlation / past_energy).min(1.0);
            let scale = 1.0 / (1.0 + gain);
            *residual = from_fn(|n| scale * (residual[n] + gain * past[n]));
        }
    }
}
