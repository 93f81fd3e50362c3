//! ITU-T G.729, "Coding of speech at 8 kbit/s using conjugate-structure algebraic-code-excited
//! linear prediction", in floating point.
//!
//! Each step takes the subframe length as a parameter. [`Encoder`] and [`Decoder`] chain the steps
//! into the standard's bitstream, and `scheme::layered` into descriptions. Between the input and
//! output filters, signals are at half scale, as in the standard.

pub mod adaptive_codebook;
pub mod analysis;
mod comfort_noise;
mod decoder;
pub mod delay;
mod encoder;
mod erasure;
pub mod excitation;
pub mod fixed_codebook;
pub mod frame;
pub mod gains;
pub mod lsp_quantizer;
pub mod postfilter;
pub mod pulse_search;
pub mod synthesis;
mod tables;
#[cfg(test)]
pub mod tests;
pub mod weighting;

use super::Vocoder;
pub use decoder::Decoder;
pub use encoder::Encoder;

/// Samples in a frame of the standard: 10 ms.
pub const FRAME: usize = 80;
pub const FRAME_BYTES: usize = 10;
const SUBFRAME: usize = FRAME / 2;

pub static VOCODER: Vocoder = Vocoder {
    frame_samples: FRAME,
    frame_bytes: FRAME_BYTES,
    encoder: || Box::new(Encoder::default()),
    decoder: || Box::new(Decoder::default()),
};
