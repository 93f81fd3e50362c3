//! LSP quantisation, decoding and interpolation (G.723.1, clauses 2.5 to 2.7 and 3.10.1).

use super::BLOCKS;
use super::tables::{LSP_HIGH, LSP_LOW, LSP_MEAN, LSP_MIDDLE};
use crate::dsp::ORDER;
use crate::dsp::lpc::Lpc;
use crate::dsp::lsp::{Lsp, spread_pairs};
use crate::dsp::vq::Codebook;
use std::array::from_fn;
use std::f32::consts::PI;

/// Radians in one unit of the tables.
const UNIT: f32 = PI / 32768.0;
/// The share of the last frame's distance from the mean that is predicted to remain.
const PREDICTION: f32 = 12.0 / 32.0;
const ERASED_PREDICTION: f32 = 23.0 / 32.0;
/// The least distance between two frequencies: 31.25 Hz.
const GAP: f32 = 256.0 * UNIT;
const LOWEST: f32 = 384.0 * UNIT;
const HIGHEST: f32 = 32256.0 * UNIT;

pub static LOW: Codebook<3, 256> = in_radians(&LSP_LOW);
pub static MIDDLE: Codebook<3, 256> = in_radians(&LSP_MIDDLE);
pub static HIGH: Codebook<4, 256> = in_radians(&LSP_HIGH);

const fn in_radians<const DIM: usize>(table: &[[i16; DIM]; 256]) -> Codebook<DIM, 256> {
    let mut rows = [[0.0; DIM]; 256];
    let mut cell = 0;
    while cell < DIM * 256 {
        rows[cell / DIM][cell % DIM] = table[cell / DIM][cell % DIM] as f32 * UNIT;
        cell += 1;
    }
    Codebook::new(&rows)
}

/// The long-term mean, with which both ends start.
pub fn mean() -> Lsp {
    Lsp(LSP_MEAN.map(|frequency| f32::from(frequency) * UNIT))
}

/// What the standard expects of the frame after `previous`.
pub fn predict(previous: &Lsp) -> Lsp {
    mean().interpolate(previous, PREDICTION)
}

/// The rows of the low, middle and high codebooks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct LspIndex(pub [u8; 3]);

impl LspIndex {
    /// The rows that bring `predicted` nearest to `lsp`.
    pub fn quantize(lsp: &Lsp, predicted: &Lsp) -> Self {
        Self::nearest(&from_fn(|i| lsp.0[i] - predicted.0[i]), &lsp.weights())
    }

    /// The rows nearest to a prediction residual.
    pub fn nearest(residual: &[f32; ORDER], weights: &[f32; ORDER]) -> Self {
        fn band<const DIM: usize>(
            book: &Codebook<DIM, 256>,
            target: &[f32],
            weights: &[f32],
        ) -> u8 {
            let (row, _) = book.nearest(&from_fn(|i| target[i]), &from_fn(|i| weights[i]));
            row as u8
        }
        Self([
            band(&LOW, residual, weights),
            band(&MIDDLE, &residual[3..], &weights[3..]),
            band(&HIGH, &residual[6..], &weights[6..]),
        ])
    }

    /// The prediction residual, in radians.
    pub fn residual(self) -> [f32; ORDER] {
        let [low, middle, high] = self.0.map(usize::from);
        let mut residual = [0.0; ORDER];
        residual[..3].copy_from_slice(&LOW.row(low));
        residual[3..6].copy_from_slice(&MIDDLE.row(middle));
        residual[6..].copy_from_slice(&HIGH.row(high));
        residual
    }

    /// The spectrum of the frame after `previous`.
    pub fn decode(self, previous: &Lsp) -> Lsp {
        let (predicted, residual) = (predict(previous), self.residual());
        spaced(Lsp(from_fn(|i| predicted.0[i] + residual[i])), GAP).unwrap_or(*previous)
    }
}

/// The spectrum of an erased frame after `previous`.
pub fn extrapolate(previous: &Lsp) -> Lsp {
    spaced(mean().interpolate(previous, ERASED_PREDICTION), 2.0 * GAP).unwrap_or(*previous)
}

/// Pushes the frequencies `gap` apart, unless ten passes do not achieve it.
fn spaced(mut lsp: Lsp, gap: f32) -> Option<Lsp> {
    (0..ORDER).find_map(|_| {
        lsp.0[0] = lsp.0[0].max(LOWEST);
        lsp.0[ORDER - 1] = lsp.0[ORDER - 1].min(HIGHEST);
        spread_pairs(&mut lsp.0, gap);
        (lsp.smallest_gap() >= gap - 4.0 * UNIT).then_some(lsp)
    })
}

/// The filter of each block of a frame. The last is that of `current`.
pub fn block_filters(previous: &Lsp, current: &Lsp) -> [Lpc; BLOCKS] {
    from_fn(|block| {
        let share = (block + 1) as f32 / BLOCKS as f32;
        previous.interpolate(current, share).to_lpc()
    })
}
