//! Federal Standard 1016, "Analog to Digital Conversion of Radio Voice by 4,800 bit/second Code
//! Excited Linear Prediction (CELP)".
//!
//! [`analysis`], [`search`] and [`synthesis`] take subframes of one, two or four times the
//! standard's length, for `scheme=lsp`.

mod adaptive;
pub mod analysis;
mod decoder;
mod encoder;
mod envelope;
pub mod frame;
mod gains;
mod postfilter;
pub mod search;
mod stochastic;
pub mod synthesis;
mod tables;
#[cfg(test)]
mod tests;

use super::Vocoder;
pub use decoder::Decoder;
pub use encoder::Encoder;

pub const FRAME_SAMPLES: usize = 240;
pub const FRAME_BYTES: usize = 18;
pub const SUBFRAMES: usize = 4;

/// Samples in a standard subframe. The synthesis filter changes this often whatever the subframe.
pub const BLOCK: usize = FRAME_SAMPLES / SUBFRAMES;

/// The analysis window is centred on the end of the frame.
pub const LOOKAHEAD: usize = FRAME_SAMPLES / 2;

pub static VOCODER: Vocoder = Vocoder {
    frame_samples: FRAME_SAMPLES,
    frame_bytes: FRAME_BYTES,
    encoder: || Box::new(Encoder::default()),
    decoder: || Box::new(Decoder::default()),
};
