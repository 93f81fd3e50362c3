//! `mdcrtpsrc`: the receiving end of a call.
//!
//! For each path a gate and `rtpbin ! rtpmdcdepay`, then `mdcmerge ! converter`.

mod back;
mod branch;
mod gate;
mod imp;
mod path;
mod replies;
mod session;

use gst::glib;
use gst::prelude::*;
use std::sync::LazyLock;

const TITLE: &str = "Multiple-description RTP call receiver";

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("mdcrtpsrc", TITLE));

glib::wrapper! {
    pub struct MdcRtpSrc(ObjectSubclass<imp::MdcRtpSrc>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    LazyLock::force(&CAT);
    gst::Element::register(
        Some(plugin),
        "mdcrtpsrc",
        gst::Rank::NONE,
        MdcRtpSrc::static_type(),
    )
}
