use crate::elements::{AUTHOR, caps, mdcmerge};
use crate::scheme::format::WIDE_RATES;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::sync::LazyLock;

pub struct MdcDec {
    merge: gst::Element,
}

#[glib::object_subclass]
impl ObjectSubclass for MdcDec {
    const NAME: &str = "GstMdcDec";
    type Type = super::MdcDec;
    type ParentType = gst::Bin;

    fn new() -> Self {
        Self {
            merge: mdcmerge::new(),
        }
    }
}

impl ObjectImpl for MdcDec {
    fn properties() -> &'static [glib::ParamSpec] {
        static SPECS: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(mdcmerge::specs);
        &SPECS
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.merge.set_property_from_value(spec.name(), value);
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        self.merge.property_value(spec.name())
    }

    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        bin.add(&self.merge).expect("the bin is empty");
        let targets = [
            self.merge.request_pad_simple("sink_%u"),
            self.merge.static_pad("src"),
        ];
        for (template, target) in Self::pad_templates().iter().zip(targets) {
            let ghost = gst::GhostPad::from_template(template);
            ghost
                .set_target(target.as_ref())
                .expect("the directions agree");
            bin.add_pad(&ghost).expect("the name is free");
        }
    }
}

impl GstObjectImpl for MdcDec {}

impl ElementImpl for MdcDec {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Multiple-description speech decoder",
                "Codec/Decoder/Audio",
                "Rebuilds speech from the descriptions on one path, as decodebin and playbin need",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            caps::filter_templates(&caps::descriptions(None), &caps::audio(WIDE_RATES))
        });
        &*TEMPLATES
    }
}

impl BinImpl for MdcDec {}
