//! The adaptive postfilter, in the form of Annex A (clause A.4.2).

use super::delay::LAGS;
use crate::dsp::ORDER;
use crate::dsp::convolve::MAX_SUBFRAME;
use crate::dsp::lpc::{Lpc, Memory};
use crate::dsp::postfilter::{GainControl, Tilt};
use crate::dsp::recursion::all_pole;
use crate::dsp::sample::flush;
use crate::dsp::vector::{add_scaled, correlate_inline, dot_inline as dot, scale};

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
    /// The last samples of the subframe before, then the subframe.
    input: [f32; ORDER + MAX_SUBFRAME],
    /// The speech through Â(z/γₙ), in which the subframe is at `start`.
    residual: [f32; HISTORY + MAX_SUBFRAME],
    start: usize,
    tilt: Tilt,
    output: Memory,
    gain: GainControl,
}

impl Postfilter {
    pub fn new(strength: Strength) -> Self {
        Self {
            strength,
            input: [0.0; _],
            start: HISTORY,
            residual: [0.0; HISTORY + MAX_SUBFRAME],
            tilt: Tilt::default(),
            output: Memory::default(),
            gain: GainControl::new(0.9),
        }
    }

    /// Filters a subframe in place. `lag` is its pitch, if it has one.
    ///
    /// Subframes are short, so a call for each step would cost as much as the step. This is inlined
    /// with its steps into a `multiversion` function.
    #[inline(always)]
    pub fn filter<const N: usize>(&mut self, lpc: &Lpc, lag: Option<usize>, speech: &mut [f32; N]) {
        let zeros = lpc.expanded(self.strength.zeros);
        let poles = lpc.expanded(self.strength.poles);
        let wanted_energy = dot(speech, speech);
        self.input[ORDER..ORDER + N].copy_from_slice(speech);

        let mut response = [0.0; 2 * ORDER];
        response[0] = 1.0;
        response[1..=ORDER].copy_from_slice(&zeros.0);
        all_pole(&poles.0, &mut response, &mut [0.0; ORDER]);

        *speech = correlate_inline(&zeros.taps(), &self.input);
        self.input.copy_within(N..N + ORDER, 0);
        if self.start + N > self.residual.len() {
            self.residual
                .copy_within(self.start - HISTORY..self.start, 0);
            self.start = HISTORY;
        }
        self.residual[self.start..][..N].copy_from_slice(speech);
        let response = response.map(flush);
        let tilt = dot(&response, &response[1..]) / dot(&response, &response);
        if let Some(lag) = lag {
            self.stress_harmonics(lag, speech);
        }
        self.start += N;

        self.tilt
            .filter(-self.strength.tilt * tilt.max(0.0), speech);
        all_pole(&poles.0, speech, &mut self.output.0);
        self.gain.restore_inline(wanted_energy, speech);
    }

    /// The long-term postfilter, at the best whole lag within three of `lag`.
    #[inline(always)]
    fn stress_harmonics<const N: usize>(&self, lag: usize, residual: &mut [f32; N]) {
        let longest = (lag + 3).min(*LAGS.end());
        let past = &self.residual[self.start - longest - 1..][..N + 7];
        // Four short sums side by side finish sooner than a long one.
        let mut correlations = [0.0; 8];
        for quarter in 0..4 {
            let start = quarter * N / 4;
            let part: [f32; 8] = correlate_inline(&residual[start..][..N / 4], &past[start..]);
            add_scaled(&mut correlations, 1.0, &part);
        }
        let (mut best, mut correlation) = (1, 0.0);
        for (shift, &candidate) in correlations.iter().enumerate().skip(1) {
            best = std::hint::select_unpredictable(candidate > correlation, shift, best);
            correlation = if candidate > correlation {
                candidate
            } else {
                correlation
            };
        }
        let past = &past[best..][..N];
        let past_energy = dot(past, past) + 0.5;
        if correlation * correlation >= 0.5 * past_energy * (dot(residual, residual) + 0.5) {
            let gain = self.strength.pitch * (correlation / past_energy).min(1.0);
            add_scaled(residual, gain, past);
            scale(residual, 1.0 / (1.0 + gain));
        }
    }
}
