//! SECTION:element-g729enc
//!
//! Encodes speech as G.729 at 8 kb/s. With `dtx` it sends the silence descriptors of Annex B.
//!
//! ```sh
//! gst-launch-1.0 autoaudiosrc ! audioconvert ! audioresample ! g729enc dtx=true ! rtpg729pay ! udpsink port=5004
//! ```
//!
//! SECTION:element-g729dec
//!
//! Decodes G.729 with its Annexes A and B, and conceals lost frames.
//!
//! ```sh
//! gst-launch-1.0 filesrc location=speech.g729 ! g729dec ! autoaudiosink
//! ```

use super::vocoder::{self, Vocoder};
use crate::codec::g729;

pub(super) static G729: Vocoder = Vocoder {
    name: "g729",
    title: "G.729",
    media_type: "audio/G729",
    bitrates: &[8000],
    packet_frames: 2,
    codec: &g729::VOCODER,
};

vocoder::elements!(G729, "GstMdcG729Enc", "GstMdcG729Dec");
