//! SECTION:element-vocoderparse
//!
//! Reads G.729 and G.723.1 from a WAV file, a file of bare frames, or one of Asterisk's `.g723`
//! files, and gives each frame its time. `decodebin` and `playbin` plug it by themselves.
//!
//! ```sh
//! gst-launch-1.0 filesrc location=prompt.g729 ! vocoderparse ! g729dec ! autoaudiosink
//! ```

mod framing;
mod imp;
mod typefind;
mod wav;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct VocoderParse(ObjectSubclass<imp::VocoderParse>) @extends gst_base::BaseParse, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    std::sync::LazyLock::force(&imp::CAT);
    typefind::register(plugin)?;
    gst::Element::register(
        Some(plugin),
        "vocoderparse",
        gst::Rank::PRIMARY,
        VocoderParse::static_type(),
    )
}
