//! `scheme=layered` and its baseline `scheme=replicate`, after Sat and Wah, "Speech-Adaptive Layered
//! G.729 Coder for Loss Concealments of Real-Time Voice over IP".
//!
//! Both code G.729 on longer subframes, whose saved bits pay for redundancy. So does the paper's
//! hybrid scheme, which is `scheme=lsp codec=g729`. A set of two to four packet periods becomes as
//! many descriptions, and a [`layout::Layout`] says what goes into which. No quantiser predicts from
//! an earlier set or from another description, so a loss can spoil only the past excitation.

mod allocation;
mod classifier;
mod concealment;
mod decoder;
mod description;
pub mod encoder;
pub mod gain_books;
mod gain_tables;
pub mod layout;
pub mod lsp_books;
mod lsp_tables;
mod pitch;
mod pulse_code;
#[cfg(test)]
mod tests;

use super::adapt::{Plan, Report};
use super::format::{Codec, Format, SchemeId, Unsupported};
use super::parametric::SetCoder;
use super::set::Mode;
use super::{Decoder, DecoderOptions, Delivery, Encoder, Scheme};
use crate::codec::g729;
use layout::{HYBRID_FOUR_WAY, HYBRID_TWO_WAY, LAYERED_THREE_WAY, LAYERED_TWO_WAY, REPLICATED};

/// Samples in a packet period: 30 ms.
pub const PERIOD: usize = 3 * g729::FRAME;
/// A description is as large as a packet of plain G.729.
const DESCRIPTION_BYTES: usize = 3 * g729::FRAME_BYTES;
/// Samples that the encoder sees beyond a set.
const LOOKAHEAD: usize = 80;

/// The descriptions of a set, by number, as far as they arrived.
type Arrived<'a> = [Option<&'a [u8]>];

const TWO_WAY: Mode = Mode::new(2);
const THREE_WAY: Mode = Mode::new(3);

/// In a second of 30 ms packets, two double losses make the factor rise. It falls after a second
/// without any, if loss is light as well.
const DOUBLE_LOSSES_TO_RISE: f32 = 0.05;
const DOUBLE_LOSSES_TO_FALL: f32 = 0.01;
const LOSSES_TO_FALL: f32 = 0.15;

/// The coder with these layouts. It is a macro because a function pointer cannot capture them.
macro_rules! coder {
    ($($layout:ident),+) => {
        SetCoder {
            frame_samples: PERIOD,
            frame_bytes: DESCRIPTION_BYTES,
            encoder: || Box::new(encoder::Encoder::new(const { &[$(&$layout),+] })),
            decoder: || Box::new(decoder::Decoder::new(const { &[$(&$layout),+] })),
        }
    };
}

pub(super) static HYBRID: SetCoder = coder!(HYBRID_TWO_WAY, HYBRID_FOUR_WAY);

pub static LAYERED: StretchedScheme = StretchedScheme {
    id: SchemeId::Layered,
    modes: &[TWO_WAY, THREE_WAY],
    coder: &coder!(LAYERED_TWO_WAY, LAYERED_THREE_WAY),
};

pub static REPLICATE: StretchedScheme = StretchedScheme {
    id: SchemeId::Replicate,
    modes: &[TWO_WAY],
    coder: &coder!(REPLICATED),
};

pub struct StretchedScheme {
    id: SchemeId,
    modes: &'static [Mode],
    coder: &'static SetCoder,
}

impl Scheme for StretchedScheme {
    fn codecs(&self) -> &'static [Codec] {
        &[Codec::G729]
    }

    fn modes(&self) -> &'static [Mode] {
        self.modes
    }

    fn delivery(&self) -> Delivery {
        Delivery::Sequential
    }

    fn frame_size(&self, codec: Codec, _rate: u32, ptime: u32) -> Result<usize, Unsupported> {
        self.coder.frame_size(self.id, codec, ptime)
    }

    fn encoder(&self, _format: Format) -> Box<dyn Encoder> {
        self.coder.scheme_encoder()
    }

    fn decoder(&self, format: Format, options: DecoderOptions) -> Box<dyn Decoder> {
        self.coder.scheme_decoder(format, options)
    }

    /// Section 2: two-way as much as possible, and three-way only while bursts are likely.
    fn adapt(&self, current: Plan, report: &Report, allowed: &[Plan]) -> Plan {
        let double_losses = report.double_losses();
        let mode = if double_losses > DOUBLE_LOSSES_TO_RISE {
            THREE_WAY
        } else if double_losses < DOUBLE_LOSSES_TO_FALL && report.loss < LOSSES_TO_FALL {
            TWO_WAY
        } else {
            current.mode
        };
        current.switch_to(mode, allowed)
    }
}
