//! The quantiser of the LSP vectors: stages of six bits, whose rows add up.
//!
//! A description's first vector stands alone. Each later one is predicted from the one before it in
//! the same description.

use super::lsp_tables::{ALONE, PREDICTED};
use crate::codec::g729::lsp_quantizer::stabilized;
use crate::dsp::ORDER;
use crate::dsp::lsp::Lsp;
use crate::dsp::vq::Codebook;
use std::array::from_fn;

pub const ROWS: usize = 64;
pub const MAX_STAGES: usize = 4;
/// The share of the vector before that predicts the next. The first stage holds the mean.
pub const PREDICTION: f32 = 0.6;
/// Paths that the search keeps from one stage to the next.
const SURVIVORS: usize = 8;

pub type Stage = Codebook<ORDER, ROWS>;
pub type Stages = [[[f32; ORDER]; ROWS]; MAX_STAGES];
/// A row of each stage.
pub type LspCode = [usize; MAX_STAGES];

const fn books([a, b, c, d]: &Stages) -> [Stage; MAX_STAGES] {
    [Stage::new(a), Stage::new(b), Stage::new(c), Stage::new(d)]
}

static BOOKS: [[Stage; MAX_STAGES]; 2] = [books(&ALONE), books(&PREDICTED)];

/// The vectors of one description, in order.
#[derive(Debug, Clone, Copy)]
pub struct Chain {
    stages: [usize; 2],
    last: Option<Lsp>,
}

impl Chain {
    /// With so many stages for the first vector, and for the others.
    pub fn new(stages: [usize; 2]) -> Self {
        Self { stages, last: None }
    }

    pub fn search(&self, lsp: &Lsp) -> LspCode {
        let predicted = self.predicted();
        search(
            self.books(),
            from_fn(|i| lsp.0[i] - predicted[i]),
            &weights(lsp),
        )
    }

    pub fn decode(&mut self, code: &LspCode) -> Lsp {
        let mut sum = self.predicted();
        for (book, &index) in self.books().iter().zip(code) {
            let row = book.row(index);
            sum = from_fn(|i| sum[i] + row[i]);
        }
        *self.last.insert(stabilized(sum))
    }

    fn books(&self) -> &'static [Stage] {
        let kind = usize::from(self.last.is_some());
        &BOOKS[kind][..self.stages[kind]]
    }

    fn predicted(&self) -> [f32; ORDER] {
        self.last.map_or([0.0; ORDER], |last| {
            last.0.map(|frequency| PREDICTION * frequency)
        })
    }
}

/// What an error in each frequency costs: more at a formant, and less at the top of the band.
pub fn weights(lsp: &Lsp) -> [f32; ORDER] {
    let weights = lsp.weights();
    from_fn(|i| weights[i] / (1.0 + 0.3 * lsp.0[i] * lsp.0[i]))
}

/// The rows of `stages` whose sum is nearest to `target`.
pub fn search(stages: &[Stage], target: [f32; ORDER], weights: &[f32; ORDER]) -> LspCode {
    let mut paths = [(LspCode::default(), target); SURVIVORS];
    for (stage, book) in stages.iter().enumerate() {
        let parents = if stage == 0 { 1 } else { SURVIVORS };
        let mut best = [(f32::INFINITY, 0, 0); SURVIVORS];
        for (parent, (_, rest)) in paths[..parents].iter().enumerate() {
            for (row, error) in book.distances(rest, weights).into_iter().enumerate() {
                if error < best[SURVIVORS - 1].0 {
                    let rank = best.partition_point(|better| better.0 <= error);
                    best.copy_within(rank..SURVIVORS - 1, rank + 1);
                    best[rank] = (error, parent, row);
                }
            }
        }
        paths = best.map(|(_, parent, index)| {
            let ((mut code, rest), row) = (paths[parent], book.row(index));
            code[stage] = index;
            (code, from_fn(|i| rest[i] - row[i]))
        });
    }
    paths[0].0
}
