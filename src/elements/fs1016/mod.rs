//! `fs1016enc` and `fs1016dec`.

use super::vocoder::{self, Vocoder};
use crate::codec::fs1016::{Decoder, Encoder};

static FS1016: Vocoder = Vocoder {
    name: "fs1016",
    title: "FS-1016",
    media_type: "audio/x-fs1016",
    bitrates: &[4800],
    packet_frames: 1,
    encoder: || Box::new(Encoder::default()),
    decoder: || Box::new(Decoder::default()),
};

vocoder::elements!(FS1016, "GstMdcFs1016Enc", "GstMdcFs1016Dec");
