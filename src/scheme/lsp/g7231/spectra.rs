//! The LSP vectors of a set.
//!
//! A description has its own frame's vector, coded without the standard's prediction so that it
//! needs no other. It also has a hint at the six lowest frequencies of its partner, the frame half
//! a set away: the excitation is only right for a filter close to the one that it was chosen for.

use crate::codec::g7231::spectrum::{self, LspIndex};
use crate::dsp::lsp::{Lsp, spread_pairs};
use std::array::from_fn;

/// The codebooks hold prediction residuals. Whole vectors spread this much more.
const OWN_SCALE: f32 = 1.4;
const HINT_SCALE: f32 = 0.9;
/// The share of the own vector's distance from the mean that is expected of the partner's.
const HINT_PREDICTION: f32 = 0.75;
/// Frequencies in the low and middle codebooks.
const HINTED: usize = 6;
/// The least distance between two frequencies, and from either end, in radians.
const GAP: f32 = 0.04;

/// What one description says of the spectrum.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spectra {
    own: LspIndex,
    hint: [u8; 2],
}

pub fn partner(frame: usize, factor: usize) -> usize {
    (frame + factor / 2) % factor
}

impl Spectra {
    pub const BYTES: usize = 5;

    pub fn quantize(own: &Lsp, partner: &Lsp) -> Self {
        let own = nearest(own, &spectrum::mean(), OWN_SCALE);
        let mut spectra = Self { own, hint: [0; 2] };
        let LspIndex([low, middle, _]) = nearest(partner, &spectra.expected_partner(), HINT_SCALE);
        spectra.hint = [low, middle];
        spectra
    }

    pub fn from_bytes([low, middle, high, hint @ ..]: [u8; Self::BYTES]) -> Self {
        Self {
            own: LspIndex([low, middle, high]),
            hint,
        }
    }

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let (LspIndex([low, middle, high]), [hint_low, hint_middle]) = (self.own, self.hint);
        [low, middle, high, hint_low, hint_middle]
    }

    /// The description's own vector, refined by its partner's hint if that arrived.
    pub fn vector(&self, partner: Option<&Self>) -> Lsp {
        let own = stable(offset(&spectrum::mean(), OWN_SCALE, self.own));
        partner.map_or(own, |partner| partner.correct(&own, 0.5))
    }

    /// Moves an estimate of the partner's vector `share` of the way to the hint.
    pub fn correct(&self, estimate: &Lsp, share: f32) -> Lsp {
        let [low, middle] = self.hint;
        let hint = offset(
            &self.expected_partner(),
            HINT_SCALE,
            LspIndex([low, middle, 0]),
        );
        let mut corrected = estimate.interpolate(&hint, share);
        corrected.0[HINTED..].copy_from_slice(&estimate.0[HINTED..]);
        stable(corrected)
    }

    fn expected_partner(&self) -> Lsp {
        spectrum::mean().interpolate(&self.vector(None), HINT_PREDICTION)
    }
}

fn nearest(lsp: &Lsp, base: &Lsp, scale: f32) -> LspIndex {
    LspIndex::nearest(&from_fn(|i| (lsp.0[i] - base.0[i]) / scale), &lsp.weights())
}

fn offset(base: &Lsp, scale: f32, index: LspIndex) -> Lsp {
    let residual = index.residual();
    Lsp(from_fn(|i| base.0[i] + scale * residual[i]))
}

fn stable(mut lsp: Lsp) -> Lsp {
    spread_pairs(&mut lsp.0, GAP);
    lsp.stabilize(GAP, GAP, std::f32::consts::PI - GAP);
    lsp
}
