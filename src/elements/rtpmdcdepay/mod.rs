//! SECTION:element-rtpmdcdepay
//!
//! Takes speech descriptions out of RTP packets, in the order in which they come.
//!
//! ```text
//! gst-launch-1.0 udpsrc port=5004 caps=application/x-rtp,media=audio,clock-rate=8000,encoding-name=X-MDC,scheme=shadow,codec=pcmu \
//!     ! rtpmdcdepay ! mdcmerge latency=60 ! autoaudiosink
//! ```

mod imp;

use gst::glib;
use gst::prelude::*;
use std::sync::LazyLock;

const TITLE: &str = "RTP multiple-description speech depayloader";

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("rtpmdcdepay", TITLE));

glib::wrapper! {
    pub struct RtpMdcDepay(ObjectSubclass<imp::RtpMdcDepay>) @extends gst_rtp::RTPBaseDepayload, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    LazyLock::force(&CAT);
    gst::Element::register(
        Some(plugin),
        "rtpmdcdepay",
        gst::Rank::SECONDARY,
        RtpMdcDepay::static_type(),
    )
}
