//! The GStreamer elements. Each adapts caps, properties and events to plain Rust in the other modules.

mod call;
mod caps;
mod clock;
mod concealing;
mod enums;
mod feedback;
mod fs1016;
mod g711plc;
mod g7231;
mod g729;
mod logging;
mod losssim;
mod mdcdec;
mod mdcmerge;
mod mdcrtpsink;
mod mdcrtpsrc;
mod mdcsplit;
mod melp;
mod mismatch;
mod neighbours;
mod pcm;
mod playout;
mod red;
mod request;
mod rtpmdcdepay;
mod rtpmdcpay;
mod rtpredmerge;
mod rtpredsplit;
mod rtpvoicedec;
mod stats;
mod timebase;
mod vciitconceal;
mod vocoder;
mod vocoderparse;

use gst::glib;
use gst::prelude::*;

type Flow = Result<gst::FlowSuccess, gst::FlowError>;

/// The author line of every element.
const AUTHOR: &str = "The gst-plugin-mdc contributors";

/// Why a property's value has the type that is asked of it.
const TYPE_CHECKED: &str = "GObject checks the type";

fn debug_category(name: &str, description: &str) -> gst::DebugCategory {
    gst::DebugCategory::new(name, gst::DebugColorFlags::empty(), Some(description))
}

/// Has the pipeline ask again for the element's latency.
fn post_latency(element: &impl IsA<gst::Element>) {
    let element = element.as_ref();
    let _ = element.post_message(gst::message::Latency::builder().src(element).build());
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    logging::install(plugin);
    enums::mark_as_plugin_api();
    g7231::register(plugin)?;
    g729::register(plugin)?;
    fs1016::register(plugin)?;
    melp::register(plugin)?;
    g711plc::register(plugin)?;
    losssim::register(plugin)?;
    mdcdec::register(plugin)?;
    mdcmerge::register(plugin)?;
    mdcrtpsink::register(plugin)?;
    mdcrtpsrc::register(plugin)?;
    mdcsplit::register(plugin)?;
    rtpmdcdepay::register(plugin)?;
    rtpmdcpay::register(plugin)?;
    rtpredmerge::register(plugin)?;
    rtpredsplit::register(plugin)?;
    rtpvoicedec::register(plugin)?;
    vciitconceal::register(plugin)?;
    vocoderparse::register(plugin)?;
    Ok(())
}
