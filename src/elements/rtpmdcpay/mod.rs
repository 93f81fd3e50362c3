//! `rtpmdcpay`: puts each packet of descriptions into an RTP packet.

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
