//! SECTION:element-g711plc
//!
//! Conceals loss in a plain G.711 call from any sender. With nothing lost, it gives what `mulawdec`
//! or `alawdec` gives.
//!
//! ```text
//! gst-launch-1.0 udpsrc port=5004 caps=application/x-rtp,media=audio,clock-rate=8000,payload=0 \
//!     ! rtpjitterbuffer do-lost=true ! rtppcmudepay ! g711plc ! autoaudiosink
//! ```

mod imp;
mod player;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct G711Plc(ObjectSubclass<imp::G711Plc>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    std::sync::LazyLock::force(&imp::CAT);
    gst::Element::register(
        Some(plugin),
        "g711plc",
        gst::Rank::NONE,
        G711Plc::static_type(),
    )
}
