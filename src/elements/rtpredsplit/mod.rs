//! SECTION:element-rtpredsplit
//!
//! Protects an RTP stream of any audio codec without decoding it. Each packet leaves as RED
//! (RFC 2198), with copies of earlier ones. With several source pads linked, the packet and its copies
//! are dealt over them. A browser, `rtpreddec`, `rtpvoicedec` or `rtpredmerge` takes the result.
//!
//! ```sh
//! gst-launch-1.0 autoaudiosrc ! audioconvert ! audioresample ! opusenc bitrate=20000 ! rtpopuspay pt=111 ! rtpredsplit pt=63 distances=1,2 ! udpsink host=127.0.0.1 port=5004
//! ```

mod imp;
mod settings;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct RtpRedSplit(ObjectSubclass<imp::RtpRedSplit>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    std::sync::LazyLock::force(&imp::CAT);
    gst::Element::register(
        Some(plugin),
        "rtpredsplit",
        gst::Rank::NONE,
        RtpRedSplit::static_type(),
    )
}
