//! SECTION:element-melpenc
//!
//! Encodes speech as MELP at 2.4 kb/s.
//!
//! ```sh
//! gst-launch-1.0 audiotestsrc num-buffers=50 ! melpenc ! filesink location=tone.melp
//! ```
//!
//! SECTION:element-melpdec
//!
//! Decodes MELP, and conceals lost frames.
//!
//! ```sh
//! gst-launch-1.0 filesrc location=tone.melp ! melpdec ! autoaudiosink
//! ```

use super::vocoder::{self, Vocoder};
use crate::codec::melp;

static MELP: Vocoder = Vocoder {
    name: "melp",
    title: "MELP",
    media_type: "audio/x-melp",
    bitrates: &[2400],
    packet_frames: 1,
    codec: &melp::VOCODER,
};

vocoder::elements!(MELP, "GstMdcMelpEnc", "GstMdcMelpDec");
