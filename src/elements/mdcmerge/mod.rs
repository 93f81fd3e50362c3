//! SECTION:element-mdcmerge
//!
//! Rebuilds speech from the descriptions that arrive on any number of paths. It is no
//! `GstAggregator`, which would hand every packet to another thread and stop for good at a dead path
//! in a pipeline that is not live.
//!
//! ```text
//! gst-launch-1.0 audiotestsrc ! mdcsplit ! losssim loss=0.2 ! mdcmerge ! autoaudiosink
//! ```
//!
//! SECTION:element-spddecode
//!
//! The same, for the scheme `spd` alone.
//!
//! ```text
//! gst-launch-1.0 audiotestsrc ! spdencode ! losssim loss=0.2 ! spddecode ! autoaudiosink
//! ```

mod flow;
mod imp;
mod inputs;
mod outlet;
mod settings;
mod spddecode;
mod state;

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::sync::LazyLock;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    crate::elements::debug_category("mdcmerge", "Multiple-description speech receiver")
});

glib::wrapper! {
    pub struct MdcMerge(ObjectSubclass<flow::MdcMerge>) @extends gst::Element, gst::Object;
}

glib::wrapper! {
    pub struct SpdDecode(ObjectSubclass<spddecode::SpdDecode>) @extends MdcMerge, gst::Element, gst::Object;
}

// SAFETY: `MdcMerge` adds no virtual methods, so the default class set-up is all that a subclass needs.
unsafe impl IsSubclassable<spddecode::SpdDecode> for MdcMerge {}

/// An `mdcmerge` for a bin of this plugin.
pub fn new() -> gst::Element {
    glib::Object::builder::<MdcMerge>()
        .property("name", "merge")
        .build()
        .upcast()
}

/// The properties of `mdcmerge`, for a bin that passes them on.
pub fn specs() -> Vec<glib::ParamSpec> {
    settings::Settings::specs()
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    LazyLock::force(&CAT);
    LazyLock::force(&spddecode::CAT);
    gst::Element::register(
        Some(plugin),
        "mdcmerge",
        gst::Rank::NONE,
        MdcMerge::static_type(),
    )?;
    gst::Element::register(
        Some(plugin),
        "spddecode",
        gst::Rank::NONE,
        SpdDecode::static_type(),
    )
}
