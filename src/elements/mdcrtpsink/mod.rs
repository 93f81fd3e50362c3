/**
 * SECTION:element-mdcrtpsink
 *
 * The sending end of a call to `mdcrtpsrc`, on one UDP path or several. It takes any audio, has
 * `mdcsplit` make descriptions of it, and follows the receiver's reports. Live audio leaves as soon as
 * it is coded, and a file leaves in real time.
 *
 * ## Example pipeline
 *
 * ```text
 * gst-launch-1.0 autoaudiosrc ! mdcrtpsink paths=127.0.0.1:5004 adaptive=true
 * ```
 */
use gst::glib;
use gst::prelude::*;
use std::sync::LazyLock;

mod answers;
mod converter;
mod front;
mod imp;
mod pacer;
mod path;
mod preroll;
mod session;
mod settings;
mod taps;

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
