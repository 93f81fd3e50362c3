//! `g711plc`: conceals loss in a plain G.711 call from any sender.

mod deadline;
mod imp;
mod stream;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct G711Plc(ObjectSubclass<imp::G711Plc>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    std::sync::LazyLock::force(&imp::CAT);
    gst::Element::register(
        Some(plugin),
        "g711plc",
        gst::Rank::NONE,
        G711Plc::static_type(),
    )
}
