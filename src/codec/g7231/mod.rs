//! ITU-T G.723.1, "Dual rate speech coder for multimedia communications transmitting at 5.3 and
//! 6.3 kbit/s", with the comfort noise of its Annex A.
//!
//! Four subframes of excitation are coded at a time. In the standard they make one frame; a
//! [`layout::Layout`] can stretch them over up to four. Filters change every [`BLOCK`] in either case.

mod acelp;
pub mod analysis;
mod comfort_noise;
mod decoder;
mod encoder;
mod erasure;
pub mod excitation;
pub mod frame;
mod grid;
pub mod layout;
mod mpmlq;
mod pitch_postfilter;
mod pitch_search;
pub mod pulses;
pub mod search;
pub mod spectrum;
mod synthesis;
mod tables;
pub mod taming;
#[cfg(test)]
pub mod tests;
mod weighting;

use super::Vocoder;
pub use decoder::Decoder;
pub use encoder::Encoder;
use std::ops::RangeInclusive;

/// Samples in a frame: 30 ms.
pub const FRAME: usize = 240;
/// Bytes in a frame at 6.3 kb/s, the longest of any vocoder here.
pub const MAX_FRAME_BYTES: usize = 24;
/// Samples for which a filter holds, and the standard's subframe.
pub const BLOCK: usize = 60;
/// Blocks in a frame.
pub const BLOCKS: usize = FRAME / BLOCK;
/// Subframes that are coded together.
pub const SUBFRAMES: usize = 4;
/// The most samples that they can span.
pub const MAX_SPAN: usize = 4 * FRAME;
/// Samples that the analysis sees beyond a frame.
pub const LOOKAHEAD: usize = BLOCK;
/// The pitch lags that can be sent outright.
pub const LAGS: RangeInclusive<usize> = 18..=141;
/// The farthest that any pitch filter reaches back.
const REACH: usize = 145;
/// Levels of the pulse amplitude.
pub const GAIN_LEVELS: usize = 24;

pub static MPMLQ: Vocoder = Vocoder {
    frame_samples: FRAME,
    frame_bytes: MAX_FRAME_BYTES,
    encoder: || Box::new(Encoder::new(Rate::Mpmlq)),
    decoder: || Box::new(Decoder::default()),
};

pub static ACELP: Vocoder = Vocoder {
    frame_samples: FRAME,
    frame_bytes: 20,
    encoder: || Box::new(Encoder::new(Rate::Acelp)),
    decoder: || Box::new(Decoder::default()),
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Rate {
    /// 6.3 kb/s: multipulse maximum likelihood quantisation.
    #[default]
    Mpmlq,
    /// 5.3 kb/s: algebraic code excitation.
    Acelp,
}
