//! SECTION:element-rtpvoicedec
//!
//! Plays a voice call from its RTP packets: jitter buffer, depayloader, decoder and concealer in
//! one. It takes PCMU, PCMA, G.722, G.729, G.723.1, Opus and X-MDC, with RED, comfort noise and
//! key presses. Each `sink_%u` pad is one path of the same stream.
//!
//! ```sh
//! gst-launch-1.0 udpsrc port=5004 ! rtpvoicedec ! autoaudiosink
//! gst-launch-1.0 filesrc location=call.pcap ! pcapparse dst-port=5004 ! rtpvoicedec ! wavenc ! filesink location=call.wav
//! ```

mod imp;
mod inputs;
mod negotiation;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct RtpVoiceDec(ObjectSubclass<imp::RtpVoiceDec>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    std::sync::LazyLock::force(&imp::CAT);
    gst::Element::register(
        Some(plugin),
        "rtpvoicedec",
        gst::Rank::NONE,
        RtpVoiceDec::static_type(),
    )
}
