//! ITU-T G.729, "Coding of speech at 8 kbit/s using conjugate-structure algebraic-code-excited
//! linear prediction", in floating point.
//!
//! Each step takes the subframe length as a parameter. [`Encoder`] and [`Decoder`] chain the steps
//! into the standard's bitstream, and [`stretched`] into descriptions. Between the input and output
//! filters, signals are at half scale, as in the standard.

mod adaptive_codebook;
mod analysis;
mod comfort_noise;
mod decoder;
mod delay;
mod encoder;
mod erasure;
mod excitation;
mod fixed_codebook;
mod frame;
mod gains;
mod lsp_quantizer;
mod postfilter;
mod pulse_search;
pub mod stretched;
mod synthesis;
mod tables;
#[cfg(test)]
mod tests;
mod weighting;

pub use decoder::Decoder;
pub use encoder::Encoder;

/// Samples in a frame of the standard: 10 ms.
pub const FRAME: usize = 80;
pub const FRAME_BYTES: usize = 10;
const SUBFRAME: usize = FRAME / 2;
