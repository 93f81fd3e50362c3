//! `g7231enc` and `g7231dec`.

use super::vocoder::{self, Vocoder};
use crate::codec::g7231::{Decoder, Encoder, Rate};

pub(super) static G7231: Vocoder = Vocoder {
    name: "g7231",
    title: "G.723.1",
    media_type: "audio/G723",
    bitrates: &[6300, 5300],
    packet_frames: 1,
    encoder: || Box::new(Encoder::new(Rate::Mpmlq)),
    decoder: || Box::new(Decoder::default()),
};

vocoder::elements!(G7231, "GstMdcG7231Enc", "GstMdcG7231Dec");
