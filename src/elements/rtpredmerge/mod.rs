//! SECTION:element-rtpredmerge
//!
//! Takes RED (RFC 2198) or plain RTP of one stream, by any number of paths, and gives each original
//! packet once and in order. Lost packets are recovered from their copies. A packet waits only while
//! one before it is missing, unless `pace` is set.
//!
//! ```sh
//! gst-launch-1.0 udpsrc port=5004 caps=application/x-rtp,media=audio,encoding-name=OPUS,clock-rate=48000,payload=111 ! rtpredmerge pt=63 latency=80 pace=true ! rtpopusdepay ! opusdec ! autoaudiosink
//! ```

mod imp;
mod payload_types;
mod state;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct RtpRedMerge(ObjectSubclass<imp::RtpRedMerge>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    std::sync::LazyLock::force(&imp::CAT);
    gst::Element::register(
        Some(plugin),
        "rtpredmerge",
        gst::Rank::NONE,
        RtpRedMerge::static_type(),
    )
}
