//! The GStreamer elements. Each adapts caps, properties and events to plain Rust in the other modules.

use gst::glib;

/// The author line of every element.
const AUTHOR: &str = "The gst-plugin-mdc contributors";

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    Ok(())
}
