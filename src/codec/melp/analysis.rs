//! From speech to the parameters of a frame, before quantisation.

use super::harmonics::{Magnitudes, Meter};
use super::pitch::Tracker;
use super::voicing::{self, UNFILTERED_SPAN, Voicing};
use super::{FRAME_SAMPLES, Parameters, REACH, gain, lsf};
use crate::dsp::ORDER;
use crate::dsp::autocorrelation::{Autocorrelation, hamming};
use crate::dsp::biquad::Biquad;
use crate::dsp::lpc::{Lpc, levinson};
use crate::dsp::lsp::Lsp;
use crate::dsp::sample::to_float;

const WINDOW: usize = 200;
/// Less than the standard's 0.994: keeping the LSPs 50 Hz apart already limits the resonances.
const BANDWIDTH_EXPANSION: f32 = 0.998;
/// White noise that keeps the predictor of a pure tone well conditioned.
const NOISE_FLOOR: f32 = 1e-5;
/// Where the frame ends in the history. The earlier gain looks furthest back.
const CENTRE: usize = FRAME_SAMPLES + REACH / 2;
const HISTORY: usize = CENTRE + REACH;

/// The standard's fourth-order Chebyshev high-pass filter at 60 Hz, in two sections. That lets a
/// thirtieth of DC through, so the zeros at 23 Hz are moved to 0 Hz.
const HIGH_PASS: [Biquad; 2] = [
    Biquad::new(
        [0.92692417, -2.0 * 0.92692417, 0.92692417],
        [-1.8946997, 0.8982087],
    ),
    Biquad::new([1.0, -1.9981047, 1.0], [-1.9514076, 0.95655763]),
];

pub struct Analysis {
    high_pass: [Biquad; 2],
    speech: [f32; HISTORY],
    window: [f32; WINDOW],
    lsp: Lsp,
    tracker: Tracker,
    meter: Meter,
}

impl Default for Analysis {
    fn default() -> Self {
        let mut window = [0.0; WINDOW];
        hamming(&mut window);
        Self {
            high_pass: HIGH_PASS,
            speech: [0.0; HISTORY],
            window,
            lsp: Lsp::default(),
            tracker: Tracker::default(),
            meter: Meter::default(),
        }
    }
}

impl Analysis {
    /// Takes in a frame or the look-ahead without analysing it.
    pub fn push(&mut self, samples: &[i16]) {
        self.speech.copy_within(samples.len().., 0);
        let new = &mut self.speech[HISTORY - samples.len()..];
        to_float(samples, new);
        for section in &mut self.high_pass {
            section.filter(new);
        }
    }

    /// Takes a frame of samples, and analyses the frame that ends a look-ahead before they do. The
    /// magnitudes are left flat, because they depend on the quantised LSPs.
    pub fn frame(&mut self, samples: &[i16]) -> Parameters {
        self.push(samples);
        let lpc = self.predictor(CENTRE - WINDOW / 2);
        self.lsp = Lsp::from_lpc(&lpc).map_or(self.lsp, lsf::separate);

        const START: usize = CENTRE - UNFILTERED_SPAN / 2;
        let speech = std::array::from_fn(|n| self.speech[START + n]);
        let mut residual = [0.0; UNFILTERED_SPAN];
        lpc.residual(&self.speech[START - ORDER..], &mut residual);
        let below_1_khz = Voicing::voiced(0b1000).filter();
        let pitch = self.tracker.estimate(
            &voicing::filtered(&speech, &below_1_khz),
            &voicing::filtered(&residual, &below_1_khz),
        );
        let (voicing, aperiodic) = voicing::classify(&speech, &residual, pitch);

        let period = voicing.is_voiced().then_some(pitch);
        let centres = [CENTRE - FRAME_SAMPLES / 2, CENTRE];
        Parameters {
            lsp: self.lsp,
            gains: centres.map(|centre| gain::measure(&self.speech, centre, period)),
            pitch: period.unwrap_or(super::pitch::UNVOICED),
            voicing,
            aperiodic,
            magnitudes: Magnitudes::FLAT,
        }
    }

    /// The LSPs of the newest samples, which lie about half a frame beyond the last frame.
    pub fn glimpse(&self) -> Lsp {
        Lsp::from_lpc(&self.predictor(HISTORY - WINDOW)).unwrap_or(self.lsp)
    }

    fn predictor(&self, start: usize) -> Lpc {
        let windowed = &self.speech[start..][..WINDOW];
        let mut autocorrelation = Autocorrelation::new(windowed, &self.window);
        autocorrelation.0[0] *= 1.0 + NOISE_FLOOR;
        levinson(&autocorrelation).lpc.expanded(BANDWIDTH_EXPANSION)
    }

    /// The magnitudes of the last frame that a decoder with that envelope needs.
    pub fn magnitudes(&mut self, lsp: &Lsp, period: f32) -> Magnitudes {
        let mut residual = [0.0; WINDOW];
        let speech = &self.speech[CENTRE - WINDOW / 2 - ORDER..];
        lsp.to_lpc().residual(speech, &mut residual);
        self.meter.measure(&residual, &self.window, period)
    }
}
