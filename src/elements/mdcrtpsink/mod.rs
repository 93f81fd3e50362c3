//! `mdcrtpsink`: the sending end of a call.
//!
//! `queue ! converter ! mdcsplit`, then for each path `rtpmdcpay ! rtpbin ! pacer`.

mod front;
mod imp;
mod pacer;
mod path;
mod session;

use gst::glib;
use gst::prelude::*;
use std::sync::LazyLock;

const TITLE: &str = "Multiple-description RTP call sender";

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("mdcrtpsink", TITLE));

glib::wrapper! {
    pub struct MdcRtpSink(ObjectSubclass<imp::MdcRtpSink>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    LazyLock::force(&CAT);
    gst::Element::register(
        Some(plugin),
        "mdcrtpsink",
        gst::Rank::NONE,
        MdcRtpSink::static_type(),
    )
}
