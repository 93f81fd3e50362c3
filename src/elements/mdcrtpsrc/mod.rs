/**
 * SECTION:element-mdcrtpsrc
 *
 * The receiving end of a call from `mdcrtpsink`, on one UDP port or several. It is told only where
 * to listen. Its delay follows the network, and it reports the loss to the sender.
 *
 * ## Example pipeline
 *
 * ```text
 * gst-launch-1.0 mdcrtpsrc paths=0.0.0.0:5004 ! autoaudiosink
 * ```
 */
use gst::glib;
use gst::prelude::*;
use std::sync::LazyLock;

mod gate;
mod imp;
mod membership;
mod replies;
mod session;

const TITLE: &str = "Multiple-description RTP call receiver";

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("mdcrtpsrc", TITLE));

glib::wrapper! {
    /// It has no children, and is a bin because released programs may treat it as one.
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
