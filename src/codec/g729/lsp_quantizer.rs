//! Quantisation and interpolation of the LSP coefficients (clauses 3.2.4, 3.2.5, 4.4.1, B.4.2.2).

use super::frame::{LspCode, Sid};
use super::tables::{
    LSP_FIRST_STAGE, LSP_PREDICTORS, LSP_SECOND_STAGE, SID_FIRST_STAGE, SID_SECOND_STAGE,
};
use crate::dsp::ORDER;
use crate::dsp::lpc::Lpc;
use crate::dsp::lsp::{Lsp, lpc_from_cosines, spread_pairs};
use crate::dsp::vector::argmin;
use crate::dsp::vq::Codebook;
use std::array::from_fn;

const HALF: usize = ORDER / 2;

static FIRST: Codebook<ORDER, 128> = Codebook::new(&LSP_FIRST_STAGE);
static LOW: Codebook<HALF, 32> = Codebook::from_columns(&LSP_SECOND_STAGE, 0);
static HIGH: Codebook<HALF, 32> = Codebook::from_columns(&LSP_SECOND_STAGE, HALF);

/// Rows of the first stage that go on to the second. The standard keeps one.
const SURVIVORS: usize = 2;

type Vector = [f32; ORDER];

/// Makes a quantised vector a stable filter.
pub fn stabilized(frequencies: Vector) -> Lsp {
    let mut lsp = Lsp(frequencies);
    lsp.stabilize(0.005, 0.0392, 3.135);
    lsp
}

/// Equation 20 for one predictor: the frequencies are `past + share · codeword`.
struct Prediction {
    past: Vector,
    share: Vector,
}

impl Prediction {
    fn codeword_for(&self, lsp: &Lsp) -> Vector {
        from_fn(|i| (lsp.0[i] - self.past[i]) / self.share[i])
    }
}

/// The state that encoder and decoder keep alike.
#[derive(Debug, Clone)]
pub struct LspQuantizer {
    /// Newest first.
    codewords: [Vector; 4],
    last: Lsp,
    last_predictor: usize,
}

impl Default for LspQuantizer {
    fn default() -> Self {
        Self {
            codewords: [Lsp::default().0; 4],
            last: Lsp::default(),
            last_predictor: 0,
        }
    }
}

impl LspQuantizer {
    /// The code with the least weighted error.
    pub fn search(&self, lsp: &Lsp) -> LspCode {
        let importance = lsp.weights();
        let mut best = (f32::INFINITY, LspCode::default());
        for (predictor, taps) in LSP_PREDICTORS.iter().enumerate() {
            let prediction = self.predict(taps);
            let target = prediction.codeword_for(lsp);
            let weights: Vector = from_fn(|i| importance[i] * prediction.share[i].powi(2));
            for (first, _) in FIRST.shortlist::<SURVIVORS>(&target, &weights) {
                let nearest = |book: &Codebook<HALF, 32>, start: usize| {
                    let rest = from_fn(|i| target[start + i] - LSP_FIRST_STAGE[first][start + i]);
                    book.nearest(&rest, &from_fn(|i| weights[start + i]))
                };
                let ((low, low_error), (high, high_error)) =
                    (nearest(&LOW, 0), nearest(&HIGH, HALF));
                if low_error + high_error < best.0 {
                    best = (
                        low_error + high_error,
                        LspCode {
                            predictor,
                            first,
                            low,
                            high,
                        },
                    );
                }
            }
        }
        best.1
    }

    /// The spectrum fields of a SID frame with the least weighted error. It tries all 1024.
    pub fn search_sid(&self, lsp: &Lsp) -> Sid {
        let weights = lsp.weights();
        let sid = |code: usize| Sid::from_bytes(((code << 6) as u16).to_be_bytes());
        let errors: [f32; 1024] = from_fn(|code| {
            let decoded = self.clone().decode_sid(sid(code));
            let error = |i: usize| weights[i] * (decoded.0[i] - lsp.0[i]).powi(2);
            (0..ORDER).map(error).sum()
        });
        sid(argmin(&errors))
    }

    pub fn decode(&mut self, code: LspCode) -> Lsp {
        let mut codeword = codeword(code.first, [code.low, code.high]);
        spread_pairs(&mut codeword, 0.0006);
        self.last_predictor = code.predictor;
        self.reconstruct(&LSP_PREDICTORS[code.predictor], codeword)
    }

    pub fn decode_sid(&mut self, sid: Sid) -> Lsp {
        let halves = SID_SECOND_STAGE.map(|rows| rows[sid.second].into());
        let codeword = codeword(SID_FIRST_STAGE[sid.first].into(), halves);
        // Equation B.18: the second predictor of noise is a blend of the two of speech.
        let blend = 0.4 * sid.predictor as f32;
        let [slow, fast] = &LSP_PREDICTORS;
        let taps = from_fn(|age| from_fn(|i| slow[age][i] + blend * (fast[age][i] - slow[age][i])));
        self.reconstruct(&taps, codeword)
    }

    /// The last vector again, with the predictor's memory as if that had been sent.
    pub fn repeat(&mut self) -> Lsp {
        let prediction = self.predict(&LSP_PREDICTORS[self.last_predictor]);
        self.remember(prediction.codeword_for(&self.last));
        self.last
    }

    pub fn last(&self) -> Lsp {
        self.last
    }

    #[inline(always)]
    fn predict(&self, taps: &[Vector; 4]) -> Prediction {
        let (mut past, mut share) = ([0.0; ORDER], [1.0; ORDER]);
        for (taps, codeword) in taps.iter().zip(&self.codewords) {
            for i in 0..ORDER {
                past[i] += taps[i] * codeword[i];
                share[i] -= taps[i];
            }
        }
        Prediction { past, share }
    }

    fn reconstruct(&mut self, taps: &[Vector; 4], codeword: Vector) -> Lsp {
        let Prediction { past, share } = self.predict(taps);
        self.remember(codeword);
        self.last = stabilized(from_fn(|i| past[i] + share[i] * codeword[i]));
        self.last
    }

    fn remember(&mut self, codeword: Vector) {
        let [a, b, c, _] = self.codewords;
        self.codewords = [codeword, a, b, c];
    }
}

/// Equation 19, and the first rearrangement.
fn codeword(first: usize, halves: [usize; 2]) -> Vector {
    let mut sum = from_fn(|i| LSP_FIRST_STAGE[first][i] + LSP_SECOND_STAGE[halves[i / HALF]][i]);
    spread_pairs(&mut sum, 0.0012);
    sum
}

/// Equation 24: gives the two subframes of each frame their filters.
#[derive(Debug, Clone)]
pub struct LspInterpolator {
    cosines: Vector,
}

impl Default for LspInterpolator {
    fn default() -> Self {
        Self {
            cosines: Lsp::default().cosines(),
        }
    }
}

impl LspInterpolator {
    pub fn advance(&mut self, lsp: &Lsp) -> [Lpc; 2] {
        let cosines = lsp.cosines();
        let middle = from_fn(|i| 0.5 * (self.cosines[i] + cosines[i]));
        self.cosines = cosines;
        [lpc_from_cosines(&middle), lpc_from_cosines(&cosines)]
    }
}
