//! SECTION:element-vciitconceal
//!
//! Fills the gaps in a G.723.1 stream with valid frames, for any decoder. Only the latest lost frame
//! waits for the next packet, so nothing leaves more than a frame late.
//!
//! ```text
//! gst-launch-1.0 audiotestsrc ! g7231enc ! losssim loss=0.1 ! vciitconceal ! g7231dec ! autoaudiosink
//! ```

mod imp;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct VciitConceal(ObjectSubclass<imp::VciitConceal>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    std::sync::LazyLock::force(&imp::CAT);
    let kind = VciitConceal::static_type();
    gst::Element::register(Some(plugin), "vciitconceal", gst::Rank::NONE, kind)
}
