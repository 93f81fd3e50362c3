//! G.729 on longer subframes, whose saved bits pay for redundancy, after Sat and Wah,
//! "Speech-Adaptive Layered G.729 Coder for Loss Concealments of Real-Time Voice over IP".
//!
//! A set of two to four packet periods becomes as many descriptions, each as large as a packet of
//! plain G.729. A [`Layout`] says what goes into which. No quantiser predicts from an earlier set
//! or from another description, so the only state that a loss can spoil is the past excitation.

mod allocation;
mod classifier;
mod concealment;
mod decoder;
mod description;
mod encoder;
pub mod gain_books;
mod gain_tables;
pub mod layout;
pub mod lsp_books;
mod lsp_tables;
mod pitch;
mod pulse_code;
mod radix;
#[cfg(test)]
mod tests;

pub use concealment::FarSide;
pub use decoder::Decoder;
pub use description::unpack_lsps;
pub use encoder::Encoder;
pub use layout::Layout;

/// Samples in a packet period: 30 ms.
pub const PERIOD: usize = 3 * super::FRAME;
pub const DESCRIPTION_BYTES: usize = 3 * super::FRAME_BYTES;
/// Samples that the encoder sees beyond a set.
pub const LOOKAHEAD: usize = 80;

/// The descriptions of a set, by number, as far as they arrived.
pub type Arrived<'a> = [Option<&'a [u8]>];
