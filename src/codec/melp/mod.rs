//! MELP at 2400 b/s: MIL-STD-3005, "Analog-to-Digital Conversion of Voice by 2,400 Bit/Second
//! Mixed Excitation Linear Prediction".
//!
//! [`analysis`] finds a frame's [`Parameters`] and [`synthesis`] speaks them. The standard's
//! quantisers lie between, and `scheme=lsp` puts its own there.

pub mod analysis;
mod background;
mod decoder;
mod encoder;
mod excitation;
mod fec;
mod frame;
mod gain;
pub mod harmonics;
pub mod lsf;
pub mod pitch;
mod scale;
pub mod synthesis;
mod tables;
#[cfg(test)]
mod tests;
pub mod voicing;

use super::Vocoder;
use crate::dsp::lsp::Lsp;
pub use decoder::Decoder;
pub use encoder::Encoder;
use harmonics::Magnitudes;
use voicing::Voicing;

pub const FRAME_SAMPLES: usize = 180;
pub const FRAME_BYTES: usize = 7;

/// The analysis is centred on the end of the frame, and reaches this far to either side.
const REACH: usize = 180;
pub const LOOKAHEAD: usize = REACH + synthesis::DELAY;

pub static VOCODER: Vocoder = Vocoder {
    frame_samples: FRAME_SAMPLES,
    frame_bytes: FRAME_BYTES,
    encoder: || Box::new(Encoder::default()),
    decoder: || Box::new(Decoder::default()),
};

/// What describes the speech at the end of a frame.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Parameters {
    pub lsp: Lsp,
    /// The level in the middle of the frame and at its end, in dB above one step of a sample.
    pub gains: [f32; 2],
    /// The period in samples.
    pub pitch: f32,
    pub voicing: Voicing,
    /// Whether the pulses come at irregular times.
    pub aperiodic: bool,
    pub magnitudes: Magnitudes,
}

impl Default for Parameters {
    /// Unvoiced silence.
    fn default() -> Self {
        Self {
            lsp: Lsp::default(),
            gains: [0.0; 2],
            pitch: pitch::UNVOICED,
            voicing: Voicing::UNVOICED,
            aperiodic: true,
            magnitudes: Magnitudes::FLAT,
        }
    }
}
