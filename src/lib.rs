//! GStreamer elements that keep a voice call intelligible when the network loses packets.
//!
//! A program that links this crate registers the elements once, then uses them by name:
//!
//! ```
//! gst::init()?;
//! gstmdc::plugin_register_static()?;
//! let sender = gst::ElementFactory::make("mdcsplit").build()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod codec;
mod conceal;
mod dsp;
mod elements;
#[cfg(any(test, feature = "internals"))]
mod fuzzing;
mod network;
mod scheme;
#[cfg(test)]
mod seeded;
#[cfg(test)]
#[path = "../tests/common/speech.rs"]
mod speech;
mod time;
mod transport;

/// The inner modules, for this repository's benchmarks, fuzzers and trainers. Not a stable interface.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! open {
        ($($module:ident),*) => { $(pub mod $module { pub use crate::$module::*; })* };
    }
    open!(
        dsp, codec, conceal, scheme, time, transport, network, fuzzing
    );
}

gst::plugin_define!(
    mdc,
    env!("CARGO_PKG_DESCRIPTION"),
    plugin_init,
    concat!(env!("CARGO_PKG_VERSION"), "-", env!("COMMIT_ID")),
    "MIT/X11",
    env!("CARGO_PKG_NAME"),
    env!("CARGO_PKG_NAME"),
    "Unknown package origin",
    env!("BUILD_REL_DATE")
);

fn plugin_init(plugin: &gst::Plugin) -> Result<(), gst::glib::BoolError> {
    elements::register(plugin)
}
