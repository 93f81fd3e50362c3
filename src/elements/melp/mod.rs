//! `melpenc` and `melpdec`.

use super::vocoder::{self, Vocoder};
use crate::codec::melp::{Decoder, Encoder};

static MELP: Vocoder = Vocoder {
    name: "melp",
    title: "MELP",
    media_type: "audio/x-melp",
    bitrates: &[2400],
    packet_frames: 1,
    encoder: || Box::new(Encoder::default()),
    decoder: || Box::new(Decoder::default()),
};

vocoder::elements!(MELP, "GstMdcMelpEnc", "GstMdcMelpDec");
