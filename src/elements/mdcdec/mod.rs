//! SECTION:element-mdcdec
//!
//! `mdcmerge` for one path, with a sink pad that is always there. `decodebin` and `playbin` cannot
//! request pads, so this is the decoder that they plug for a stream of descriptions.
//!
//! ```sh
//! gst-launch-1.0 audiotestsrc ! mdcsplit ! losssim loss=0.2 ! mdcdec ! autoaudiosink
//! ```

mod imp;

use gst::glib;
use gst::prelude::*;
use std::sync::LazyLock;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("mdcdec", "Multiple-description decoder"));

glib::wrapper! {
    pub struct MdcDec(ObjectSubclass<imp::MdcDec>) @extends gst::Bin, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    LazyLock::force(&CAT);
    gst::Element::register(
        Some(plugin),
        "mdcdec",
        gst::Rank::PRIMARY,
        MdcDec::static_type(),
    )
}
