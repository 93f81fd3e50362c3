//! What the encoder learns from the speech alone: its spectrum, weighting filters and pitch
//! (G.723.1, clauses 2.3, 2.4, 2.8, 2.9 and 2.11).

use super::excitation::Repeat;
use super::weighting::Formants;
use super::{BLOCK, BLOCKS, FRAME, LAGS, LOOKAHEAD, MAX_SPAN, REACH, spectrum};
use crate::dsp::ORDER;
use crate::dsp::autocorrelation::{Autocorrelation, hamming, lag_window};
use crate::dsp::biquad::Biquad;
use crate::dsp::lpc::{Lpc, Memory, levinson};
use crate::dsp::lsp::Lsp;
use crate::dsp::pitch::{lag_scores, open_loop};
use crate::dsp::sample::to_float;
use crate::dsp::vector::argmax;
use std::ops::Range;

/// Clause 2.3.
pub const HIGH_PASS: Biquad = Biquad::new([1.0, -1.0, 0.0], [-127.0 / 128.0, 0.0]);
/// The window is centred on a block.
const WINDOW: usize = BLOCK + 2 * LOOKAHEAD;
const LAG_BANDWIDTH: f32 = 42.5 / 8000.0;
/// 10 dB below the standard's, which fills the valleys of the spectrum.
const NOISE_FLOOR: f32 = 1e-4;
/// Widens the resonances before quantisation, a third as much as the standard does.
const EXPANSION: f32 = 0.998;
/// A fraction of the best lag is taken if it correlates this much as well.
const SUBMULTIPLE_TOLERANCE: f32 = 0.92;
/// The normalised correlation that predicts 2 dB.
const HARMONIC_THRESHOLD: f32 = 0.61;
const HARMONIC_DEPTH: f32 = 0.3125;

/// Analyses a span of one to four frames at a time. Ranges count samples from the span's start.
pub struct Analysis {
    high_pass: Biquad,
    window: [f32; WINDOW],
    lag_window: [f32; ORDER + 1],
    span: usize,
    /// The span, with [`LOOKAHEAD`] samples on either side.
    speech: [f32; MAX_SPAN + 2 * LOOKAHEAD],
    /// The span through the formant weighting filter, after [`REACH`] samples of its past.
    weighted: [f32; REACH + MAX_SPAN],
    weighted_memory: Memory,
    formants: [Formants; MAX_SPAN / BLOCK],
    spectra: [Lsp; MAX_SPAN / FRAME],
    last_spectrum: Lsp,
}

impl Default for Analysis {
    fn default() -> Self {
        let mut window = [0.0; WINDOW];
        hamming(&mut window);
        Self {
            high_pass: HIGH_PASS,
            window,
            lag_window: lag_window(LAG_BANDWIDTH, NOISE_FLOOR),
            span: 0,
            speech: [0.0; _],
            weighted: [0.0; _],
            weighted_memory: Memory::default(),
            formants: [Formants::default(); _],
            spectra: [spectrum::mean(); _],
            last_spectrum: spectrum::mean(),
        }
    }
}

impl Analysis {
    /// Takes the first [`LOOKAHEAD`] samples of a stream.
    pub fn prime(&mut self, samples: &[i16]) {
        self.take_in(samples, self.span + LOOKAHEAD);
    }

    /// Takes whole frames. The span that they complete starts [`LOOKAHEAD`] samples before them.
    pub fn advance(&mut self, samples: &[i16]) {
        let old = std::mem::replace(&mut self.span, samples.len());
        self.speech.copy_within(old..old + 2 * LOOKAHEAD, 0);
        self.weighted.copy_within(old..old + REACH, 0);
        self.take_in(samples, 2 * LOOKAHEAD);
        for block in 0..self.span / BLOCK {
            let lpc = self.predictor(block);
            self.weight(block, &lpc);
            if block % BLOCKS == BLOCKS - 1 {
                let lsp = Lsp::from_lpc(&lpc.expanded(EXPANSION));
                self.last_spectrum = lsp.unwrap_or(self.last_spectrum);
                self.spectra[block / BLOCKS] = self.last_spectrum;
            }
        }
    }

    fn take_in(&mut self, samples: &[i16], at: usize) {
        let new = &mut self.speech[at..][..samples.len()];
        to_float(samples, new);
        self.high_pass.filter(new);
    }

    fn predictor(&self, block: usize) -> Lpc {
        let speech = &self.speech[block * BLOCK..][..WINDOW];
        levinson(&Autocorrelation::new(speech, &self.window).windowed(&self.lag_window)).lpc
    }

    fn weight(&mut self, block: usize, lpc: &Lpc) {
        let (formants, start) = (Formants::new(lpc), block * BLOCK);
        let weighted = &mut self.weighted[REACH + start..][..BLOCK];
        let speech = &self.speech[LOOKAHEAD + start - ORDER..];
        formants.zeros.residual(speech, weighted);
        formants
            .poles
            .synthesize(weighted, &mut self.weighted_memory);
        self.formants[block] = formants;
    }

    /// The spectrum at the end of each frame.
    pub fn spectra(&self) -> &[Lsp] {
        &self.spectra[..self.span / FRAME]
    }

    pub(super) fn formants(&self, block: usize) -> &Formants {
        &self.formants[block]
    }

    /// The speech from `start` on, through A(z).
    pub(super) fn residual(&self, lpc: &Lpc, start: usize, out: &mut [f32]) {
        lpc.residual(&self.speech[LOOKAHEAD + start - ORDER..], out);
    }

    pub(super) fn open_loop_lag(&self, range: Range<usize>) -> usize {
        open_loop(
            &self.weighted[..REACH + range.end],
            range.len(),
            LAGS,
            SUBMULTIPLE_TOLERANCE,
        )
        .lag
    }

    /// The comb that hides noise under the harmonics, if the speech is periodic near `lag`.
    pub(super) fn harmonics(&self, range: Range<usize>, lag: usize) -> Option<Repeat> {
        let mut scores = [0.0; 8];
        let weighted = &self.weighted[..REACH + range.end];
        lag_scores(weighted, range.len(), lag - 3, &mut scores);
        let best = argmax(&scores);
        (scores[best] > HARMONIC_THRESHOLD).then_some(Repeat {
            lag: lag - 3 + best,
            gain: HARMONIC_DEPTH * scores[best],
        })
    }
}
