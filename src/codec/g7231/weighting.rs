//! The filters from an error in the excitation to the error that is heard: synthesis, formant
//! weighting and harmonic noise shaping (G.723.1, clauses 2.8, 2.11 to 2.13 and 2.19).

use super::REACH;
use super::excitation::Repeat;
use crate::dsp::convolve::MAX_SUBFRAME;
use crate::dsp::lpc::{Lpc, Memory};
use crate::dsp::postfilter::PoleZero;
use crate::dsp::sample::flush;
use crate::dsp::vector::add_scaled;

/// The standard has 0.9 and 0.5. These make the noise follow the spectrum more closely.
const ZEROS_GAMMA: f32 = 0.92;
const POLES_GAMMA: f32 = 0.4;

/// The formant weighting filter, A(z/γ₁)/A(z/γ₂).
#[derive(Debug, Clone, Copy, Default)]
pub struct Formants {
    pub zeros: Lpc,
    pub poles: Lpc,
}

impl Formants {
    pub fn new(lpc: &Lpc) -> Self {
        Self {
            zeros: lpc.expanded(ZEROS_GAMMA),
            poles: lpc.expanded(POLES_GAMMA),
        }
    }
}

/// The three filters for one subframe.
pub struct Weighting<'a> {
    pub synthesis: &'a Lpc,
    pub formants: &'a Formants,
    pub harmonics: Option<Repeat>,
}

/// What they remember of the errors so far.
#[derive(Clone)]
pub struct Ringing {
    synthesis: Memory,
    formants: PoleZero,
    harmonics: [f32; REACH],
}

impl Default for Ringing {
    fn default() -> Self {
        Self {
            synthesis: Memory::default(),
            formants: PoleZero::default(),
            harmonics: [0.0; REACH],
        }
    }
}

impl Weighting<'_> {
    /// Filters in place.
    pub fn filter(&self, signal: &mut [f32], ringing: &mut Ringing) {
        let Formants { zeros, poles } = self.formants;
        self.synthesis.synthesize(signal, &mut ringing.synthesis);
        ringing.formants.filter(zeros, poles, signal);

        let mut line = [0.0; REACH + MAX_SUBFRAME];
        line[..REACH].copy_from_slice(&ringing.harmonics);
        line[REACH..][..signal.len()].copy_from_slice(signal);
        ringing
            .harmonics
            .copy_from_slice(&line[signal.len()..][..REACH]);
        if let Some(Repeat { lag, gain }) = self.harmonics {
            add_scaled(signal, -gain, &line[REACH - lag..]);
        }
    }

    pub fn impulse_response(&self, out: &mut [f32]) {
        self.synthesis.pole_zero_response(&self.formants.zeros, out);
        self.formants.poles.synthesize(out, &mut Memory::default());
        if let Some(Repeat { lag, gain }) = self.harmonics {
            for n in (lag..out.len()).rev() {
                out[n] -= gain * out[n - lag];
            }
        }
        // The products of a tail that has died away would be denormal.
        for value in out {
            *value = flush(*value);
        }
    }
}
