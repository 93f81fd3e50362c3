//! Follows the decoder's spectral envelope, so that a new frame does not give it a sharp resonance.
//!
//! An LSP index codes the change from a prediction. A neighbour's index repeats that change, which
//! at the start of a sound can push two frequencies together and make the filter many times louder.

use crate::codec::g7231::spectrum::{self, LspIndex};
use crate::dsp::lsp::Lsp;

/// The factor in power by which the paper's choice may be louder than a calmer one.
const TOLERANCE: f32 = 2.5;
/// A filter this many times louder than the last starts a sound. What was lost before it was most
/// likely a hiss or a pause, whose envelope lies that far towards a flat one.
const ONSET: f32 = 4.0;
const FLATTENING: f32 = 0.7;

#[derive(Debug)]
pub struct Envelope(Lsp);

impl Default for Envelope {
    fn default() -> Self {
        Self(spectrum::mean())
    }
}

impl Envelope {
    /// Moves on by a frame with this index, or by an erased one.
    pub fn advance(&mut self, index: Option<LspIndex>) {
        self.0 = match index {
            Some(index) => index.decode(&self.0),
            None => spectrum::extrapolate(&self.0),
        };
    }

    /// The index for a lost frame: `wanted`, unless its filter or that of the frame after it would
    /// be much louder than if the envelope stayed as it is, relaxed or flattened.
    pub fn calm(&self, wanted: LspIndex, after: Option<LspIndex>) -> LspIndex {
        let loudness = |index: LspIndex| {
            let own = index.decode(&self.0);
            power_gain(own).max(after.map_or(0.0, |after| power_gain(after.decode(&own))))
        };
        let predicted = spectrum::predict(&self.0);
        let flat = self.0.interpolate(&Lsp::default(), FLATTENING);
        let mut best = (wanted, loudness(wanted));
        for (lsp, harmless) in [
            (self.0, 0.0),
            (spectrum::extrapolate(&self.0), 0.0),
            (flat, ONSET * power_gain(self.0)),
        ] {
            if best.1 > harmless {
                let index = LspIndex::quantize(&lsp, &predicted);
                let calmer = loudness(index);
                if best.1 > TOLERANCE * calmer {
                    best = (index, calmer);
                }
            }
        }
        best.0
    }
}

/// The gain in power of the synthesis filter on white noise.
fn power_gain(lsp: Lsp) -> f32 {
    let reflection = lsp.to_lpc().reflection();
    1.0 / reflection
        .iter()
        .map(|k| 1.0 - k * k)
        .product::<f32>()
        .max(1e-9)
}
