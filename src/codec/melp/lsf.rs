//! The four-stage vector quantiser of the line spectral frequencies.

use super::tables::LSF_STAGES;
use crate::codec::NARROWBAND_RATE;
use crate::dsp::ORDER;
use crate::dsp::lsp::{Lsp, spread_pairs};
use crate::dsp::vector::{add_scaled, argmin};
use crate::dsp::vq::Codebook;
use std::array::from_fn;
use std::f32::consts::{PI, TAU};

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

#[derive(Clone, Copy)]
struct Path {
    indices: [usize; STAGES],
    /// What is still to be coded, in hertz.
    left: [f32; ORDER],
}

impl Path {
    fn then(mut self, stage: usize, index: usize) -> Self {
        self.indices[stage] = index;
        add_scaled(&mut self.left, -1.0, &row(stage, index));
        self
    }
}

fn row(stage: usize, index: usize) -> [f32; ORDER] {
    match stage {
        0 => FIRST.row(index),
        _ => LATER[stage - 1].row(index),
    }
}

/// The best indices for the first `COUNT` stages.
pub fn quantize<const COUNT: usize>(lsp: &Lsp) -> [usize; COUNT] {
    let weights = weights(lsp);
    let start = Path {
        indices: [0; STAGES],
        left: lsp.0.map(|radians| radians / RADIANS_PER_HZ),
    };
    let nearest = FIRST.shortlist::<SURVIVORS>(&start.left, &weights);
    let mut paths = nearest.map(|(index, _)| start.then(0, index));
    for (stage, codebook) in (1..COUNT).zip(&LATER) {
        let mut distances = paths.map(|path| codebook.distances(&path.left, &weights));
        let rows = distances[0].len();
        let distances = distances.as_flattened_mut();
        paths = from_fn(|_| {
            let best = argmin(distances);
            distances[best] = f32::INFINITY;
            paths[best / rows].then(stage, best % rows)
        });
    }
    from_fn(|stage| paths[0].indices[stage])
}

/// The vector of these indices, one for each stage from the first on.
pub fn dequantize(indices: &[usize]) -> Lsp {
    let mut sum = [0.0; ORDER];
    for (stage, &index) in indices.iter().enumerate() {
        add_scaled(&mut sum, RADIANS_PER_HZ, &row(stage, index));
    }
    separate(Lsp(sum))
}
