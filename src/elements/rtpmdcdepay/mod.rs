//! `rtpmdcdepay`: takes packets of descriptions out of RTP.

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
