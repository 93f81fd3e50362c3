//! `spddecode`: the receiver, for SPD only and with G.711 output.

use crate::codec::g711::Law;
use crate::elements::{AUTHOR, caps};
use crate::scheme::format::SchemeId;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::sync::LazyLock;

const TITLE: &str = "Speech-polarity decomposition decoder";

pub static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("spddecode", TITLE));

#[derive(Default)]
pub struct SpdDecode;

#[glib::object_subclass]
impl ObjectSubclass for SpdDecode {
    const NAME: &str = "GstSpdDecode";
    type Type = super::SpdDecode;
    type ParentType = super::MdcMerge;
}

impl ObjectImpl for SpdDecode {
    fn constructed(&self) {
        self.obj()
            .upcast_ref::<super::MdcMerge>()
            .imp()
            .category
            .get_or_init(|| *CAT);
        self.parent_constructed();
    }
}

impl GstObjectImpl for SpdDecode {}

impl ElementImpl for SpdDecode {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let about = "Rebuilds G.711 from one or both SPD descriptions, and conceals frames with neither";
            gst::subclass::ElementMetadata::new(TITLE, "Codec/Decoder/Audio", about, AUTHOR)
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [
                caps::template(
                    "sink_%u",
                    gst::PadDirection::Sink,
                    &caps::descriptions(Some(SchemeId::Spd)),
                ),
                caps::template(
                    "src",
                    gst::PadDirection::Src,
                    &caps::g711(&[Law::Mu, Law::A]),
                ),
            ]
        });
        &*TEMPLATES
    }
}
