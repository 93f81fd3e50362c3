//! SECTION:element-g7231enc
//!
//! Encodes speech as G.723.1 at 6.3 or 5.3 kb/s. With `dtx` it sends the silence descriptors of
//! Annex A.
//!
//! ```sh
//! gst-launch-1.0 autoaudiosrc ! audioconvert ! audioresample ! g7231enc dtx=true ! rtpg723pay ! udpsink port=5004
//! ```
//!
//! SECTION:element-g7231dec
//!
//! Decodes G.723.1 with its Annex A, and conceals lost frames.
//!
//! ```sh
//! gst-launch-1.0 filesrc location=speech.g7231 ! g7231dec ! autoaudiosink
//! ```

use super::vocoder::{self, Vocoder};
use crate::codec::g7231;

pub(super) static G7231: Vocoder = Vocoder {
    name: "g7231",
    title: "G.723.1",
    media_type: "audio/G723",
    bitrates: &[6300, 5300],
    packet_frames: 1,
    codec: &g7231::MPMLQ,
};

vocoder::elements!(G7231, "GstMdcG7231Enc", "GstMdcG7231Dec");
