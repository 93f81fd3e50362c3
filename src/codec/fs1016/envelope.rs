//! The spectral envelope: scalar quantisation of the LSPs in 34 bits, and their interpolation.

use super::frame::LspCode;
use super::tables::LSP_LEVELS;
use super::{BLOCK, FRAME_SAMPLES};
use crate::codec::NARROWBAND_RATE;
use crate::dsp::ORDER;
use crate::dsp::lpc::Lpc;
use crate::dsp::lsp::Lsp;
use crate::dsp::vector::argmin;
use std::array::from_fn;
use std::f32::consts::TAU;

const RADIANS_PER_HZ: f32 = TAU / NARROWBAND_RATE as f32;
const MOST_LEVELS: usize = 16;
/// The closest that the encoder puts two LSPs, in hertz.
const SMALLEST_GAP: u16 = 15;

/// The vector before the first frame.
pub fn initial() -> Lsp {
    Lsp([0.03, 0.05, 0.09, 0.13, 0.19, 0.23, 0.29, 0.33, 0.39, 0.44].map(|share| share * TAU))
}

/// The rising sequence of levels with the least weighted error. The levels of neighbours overlap,
/// so the nearest of each need not rise: this is a shortest path through them.
pub fn quantize(lsp: &Lsp) -> LspCode {
    let weights = lsp.weights();
    let mut costs = [0.0; MOST_LEVELS];
    let mut best_below = [[0; MOST_LEVELS]; ORDER];
    for (i, levels) in LSP_LEVELS.iter().enumerate() {
        let below = std::mem::replace(&mut costs, [f32::INFINITY; MOST_LEVELS]);
        let lower_levels = if i == 0 { &[0] } else { LSP_LEVELS[i - 1] };
        let (mut next, mut best) = (0, (0, f32::INFINITY));
        for (level, &hertz) in levels.iter().enumerate() {
            while next < lower_levels.len() && lower_levels[next] + SMALLEST_GAP <= hertz {
                if below[next] < best.1 {
                    best = (next, below[next]);
                }
                next += 1;
            }
            let error = f32::from(hertz) * RADIANS_PER_HZ - lsp.0[i];
            best_below[i][level] = best.0;
            costs[level] = best.1 + weights[i] * error * error;
        }
    }
    let mut code = [argmin(&costs); ORDER];
    for i in (1..ORDER).rev() {
        code[i - 1] = best_below[i][code[i]];
    }
    LspCode(code)
}

/// Levels that do not rise, which only a damaged frame has, are put in order.
pub fn dequantize(code: &LspCode) -> Lsp {
    let mut lsp = Lsp(from_fn(|i| {
        f32::from(LSP_LEVELS[i][code.0[i]]) * RADIANS_PER_HZ
    }));
    lsp.stabilize(0.0, 5.0 * RADIANS_PER_HZ, 3900.0 * RADIANS_PER_HZ);
    lsp
}

/// The envelope through one frame: a straight line from the last frame's vector to its own.
#[derive(Debug, Clone, Copy)]
pub struct Track {
    pub start: Lsp,
    pub end: Lsp,
}

impl Default for Track {
    fn default() -> Self {
        Self {
            start: initial(),
            end: initial(),
        }
    }
}

impl Track {
    /// Moves on to the next frame.
    pub fn advance(&mut self, end: Lsp) {
        self.start = std::mem::replace(&mut self.end, end);
    }

    /// The filter for the middle of the part of that number, in a frame cut into parts of `length`.
    pub fn filter(&self, part: usize, length: usize) -> Lpc {
        let share = (part as f32 + 0.5) * length as f32 / FRAME_SAMPLES as f32;
        self.start.interpolate(&self.end, share).to_lpc()
    }

    /// The filter of each [`BLOCK`].
    pub fn filters(&self) -> impl Iterator<Item = Lpc> {
        (0..FRAME_SAMPLES / BLOCK).map(|block| self.filter(block, BLOCK))
    }
}
