//! The four-stage vector quantiser of the line spectral frequencies.

use super::tables::LSF_STAGES;
use crate::codec::NARROWBAND_RATE;
use crate::dsp::ORDER;
use crate::dsp::lsp::{Lsp, spread_pairs};
use crate::dsp::vector::{add_scaled, argmin};
use crate::dsp::vq::Codebook;
use std::array::from_fn;
use std::f32::consts::{PI, TAU};
use std::ops::Range;

pub const STAGES: usize = 4;
/// Paths that the search keeps from one stage to the next.
const SURVIVORS: usize = 8;
const RADIANS_PER_HZ: f32 = TAU / NARROWBAND_RATE as f32;
const SMALLEST_GAP: f32 = 50.0 * RADIANS_PER_HZ;

const fn stage<const SIZE: usize>(first: usize) -> Codebook<ORDER, SIZE> {
    Codebook::new(LSF_STAGES.split_at(first).1.first_chunk().unwrap())
}

static FIRST: Codebook<ORDER, 128> = stage(0);
static LATER: [Codebook<ORDER, 64>; STAGES - 1] = [stage(128), stage(192), stage(256)];

/// Moves the frequencies at least 50 Hz apart.
pub fn separate(mut lsp: Lsp) -> Lsp {
    lsp.0.sort_unstable_by(f32::total_cmp);
    for _ in 0..4 {
        spread_pairs(&mut lsp.0, SMALLEST_GAP);
    }
    lsp.stabilize(
        0.5 * SMALLEST_GAP,
        0.9 * SMALLEST_GAP,
        PI - 0.5 * SMALLEST_GAP,
    );
    lsp
}

/// The power spectrum at each frequency to the power 0.3, less for the top two.
pub fn weights(lsp: &Lsp) -> [f32; ORDER] {
    let lpc = lsp.to_lpc();
    let mut weights = lsp.cosines().map(|cosine| {
        // Goertzel's recursion gives |A|².
        let (newer, older) = lpc.0.iter().fold((1.0, 0.0), |(newer, older), a| {
            (a + 2.0 * cosine * newer - older, newer)
        });
        let power = newer * newer + older * older - 2.0 * cosine * newer * older;
        power.max(1e-6).powf(-0.3)
    });
    weights[ORDER - 2] *= 0.64;
    weights[ORDER - 1] *= 0.16;
    weights
}

fn row(stage: usize, index: usize) -> [f32; ORDER] {
    match stage {
        0 => FIRST.row(index),
        _ => LATER[stage - 1].row(index),
    }
}

/// The rows chosen so far.
#[derive(Clone, Copy)]
struct Path {
    indices: [usize; STAGES],
    length: usize,
    /// What is still to be coded, in hertz, and its weighted square.
    left: [f32; ORDER],
    error: f32,
}

impl Path {
    fn then(mut self, stage: usize, (index, error): (usize, f32)) -> Self {
        self.indices[self.length] = index;
        self.length += 1;
        add_scaled(&mut self.left, -1.0, &row(stage, index));
        Self { error, ..self }
    }
}

/// One row from each of `stages`, such that their [`sum`] is near `target`, and its error.
pub fn search(
    target: &[f32; ORDER],
    weights: &[f32; ORDER],
    stages: Range<usize>,
) -> ([usize; STAGES], f32) {
    let start = Path {
        indices: [0; STAGES],
        length: 0,
        left: target.map(|radians| radians / RADIANS_PER_HZ),
        error: 0.0,
    };
    let nearest: [_; SURVIVORS] = match stages.start {
        0 => FIRST.shortlist(&start.left, weights),
        stage => LATER[stage - 1].shortlist(&start.left, weights),
    };
    let mut paths = nearest.map(|choice| start.then(stages.start, choice));
    for stage in stages.skip(1) {
        let mut errors = paths.map(|path| LATER[stage - 1].distances(&path.left, weights));
        let rows = errors[0].len();
        let errors = errors.as_flattened_mut();
        paths = from_fn(|_| {
            let best = argmin(errors);
            let error = std::mem::replace(&mut errors[best], f32::INFINITY);
            paths[best / rows].then(stage, (best % rows, error))
        });
    }
    (paths[0].indices, paths[0].error)
}

/// The sum, in radians, of one row from each stage from `first` on.
pub fn sum(first: usize, indices: &[usize]) -> [f32; ORDER] {
    let mut sum = [0.0; ORDER];
    for (stage, &index) in (first..).zip(indices) {
        add_scaled(&mut sum, RADIANS_PER_HZ, &row(stage, index));
    }
    sum
}

/// The best indices for the first `stages`, and zeros for the others.
pub fn quantize(lsp: &Lsp, stages: usize) -> [usize; STAGES] {
    search(&lsp.0, &weights(lsp), 0..stages).0
}

pub fn dequantize(indices: &[usize]) -> Lsp {
    separate(Lsp(sum(0, indices)))
}
