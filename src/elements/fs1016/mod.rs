//! SECTION:element-fs1016enc
//!
//! Encodes speech as FS-1016 CELP at 4.8 kb/s.
//!
//! ```sh
//! gst-launch-1.0 audiotestsrc num-buffers=50 ! fs1016enc ! filesink location=tone.fs1016
//! ```
//!
//! SECTION:element-fs1016dec
//!
//! Decodes FS-1016 CELP, and conceals lost frames.
//!
//! ```sh
//! gst-launch-1.0 filesrc location=tone.fs1016 ! fs1016dec ! autoaudiosink
//! ```

use super::vocoder::{self, Vocoder};
use crate::codec::fs1016;

static FS1016: Vocoder = Vocoder {
    name: "fs1016",
    title: "FS-1016",
    media_type: "audio/x-fs1016",
    bitrates: &[4800],
    packet_frames: 1,
    codec: &fs1016::VOCODER,
};

vocoder::elements!(FS1016, "GstMdcFs1016Enc", "GstMdcFs1016Dec");
