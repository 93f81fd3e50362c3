//! `g729enc` and `g729dec`.

use super::vocoder::{self, Vocoder};
use crate::codec::g729::{Decoder, Encoder};

static G729: Vocoder = Vocoder {
    name: "g729",
    title: "G.729",
    media_type: "audio/G729",
    bitrates: &[8000],
    packet_frames: 2,
    encoder: || Box::new(Encoder::default()),
    decoder: || Box::new(Decoder::default()),
};

vocoder::elements!(G729, "GstMdcG729Enc", "GstMdcG729Dec");
