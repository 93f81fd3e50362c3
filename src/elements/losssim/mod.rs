//! `losssim`: loses, delays, reorders and duplicates buffers as a network would.

use gst::glib;
use gst::prelude::*;
use std::sync::LazyLock;

mod imp;
mod outlet;
mod settings;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("losssim", "Packet loss simulator"));

glib::wrapper! {
    pub struct LossSim(ObjectSubclass<imp::LossSim>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    LazyLock::force(&CAT);
    gst::Element::register(
        Some(plugin),
        "losssim",
        gst::Rank::NONE,
        LossSim::static_type(),
    )
}

fn clock_time(duration: std::time::Duration) -> gst::ClockTime {
    duration.try_into().unwrap_or(gst::ClockTime::MAX)
}
