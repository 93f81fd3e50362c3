//! SECTION:element-rtpmdcpay
//!
//! Puts each packet of descriptions into an RTP packet. It never splits one, because each must
//! decode alone, and warns of the first that exceeds `mtu`.
//!
//! ```sh
//! gst-launch-1.0 audiotestsrc is-live=true ! mdcsplit ! rtpmdcpay ! udpsink port=5004
//! ```

mod imp;

use gst::glib;
use gst::prelude::*;
use std::sync::LazyLock;

const TITLE: &str = "RTP multiple-description speech payloader";

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("rtpmdcpay", TITLE));

glib::wrapper! {
    pub struct RtpMdcPay(ObjectSubclass<imp::RtpMdcPay>) @extends gst_rtp::RTPBasePayload, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    LazyLock::force(&CAT);
    gst::Element::register(
        Some(plugin),
        "rtpmdcpay",
        gst::Rank::SECONDARY,
        RtpMdcPay::static_type(),
    )
}
