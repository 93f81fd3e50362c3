//! What `rtpredsplit` and `rtpredmerge` share.

use crate::transport::red::DEFAULT_PAYLOAD_TYPE;
use gst::glib;
use gst::prelude::*;

/// `rtpredsplit` keeps the codec's caps, as `rtpredenc` does, and adds RED's payload type in this field.
pub const CAPS_FIELD: &str = "red-payload";

pub fn rtp_caps() -> gst::Caps {
    gst::Caps::new_empty_simple("application/x-rtp")
}

/// The `pt` property.
pub fn payload_type_spec() -> glib::ParamSpec {
    glib::ParamSpecUInt::builder("pt")
        .nick("Payload type")
        .blurb("The payload type of RED. Those from 64 to 95 are mistaken for RTCP")
        .maximum(127)
        .default_value(DEFAULT_PAYLOAD_TYPE.into())
        .mutable_ready()
        .build()
}
