//! `vciitconceal`: fills the gaps in a G.723.1 stream with valid frames, for any decoder.

mod imp;
mod stream;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct VciitConceal(ObjectSubclass<imp::VciitConceal>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    std::sync::LazyLock::force(&imp::CAT);
    let kind = VciitConceal::static_type();
    gst::Element::register(Some(plugin), "vciitconceal", gst::Rank::NONE, kind)
}
