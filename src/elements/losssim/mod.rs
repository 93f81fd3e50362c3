/**
 * SECTION:element-losssim
 *
 * Does to any stream what a network does, the same on every run: loses, delays, stalls, queues,
 * reorders and duplicates its buffers. The network is a model, a named profile, or the replay of a
 * capture, the output of `ping` or a Mahimahi trace.
 *
 * ## Example pipeline
 *
 * ```shell
 * gst-launch-1.0 audiotestsrc is-live=true ! mulawenc ! rtppcmupay ! losssim profile=wifi ! rtpjitterbuffer ! rtppcmudepay ! mulawdec ! autoaudiosink
 * ```
 */
use gst::glib;
use gst::prelude::*;
use std::sync::LazyLock;

mod imp;
mod outlet;
mod profile;
mod settings;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("losssim", "Network simulator"));

glib::wrapper! {
    pub struct LossSim(ObjectSubclass<imp::LossSim>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    LazyLock::force(&CAT);
    profile::Profile::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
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
