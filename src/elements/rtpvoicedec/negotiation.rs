//! Reads payload types from RTP caps.

use crate::elements::caps::{ENCODING_NAME, StreamInfo};
use crate::transport::rtpmap::MAX_TYPE;
use crate::transport::voice::payload_types::{Encoding, PayloadTypes};

fn payload_type(fields: &gst::StructureRef, name: &str) -> Option<u8> {
    let number = u8::try_from(fields.get::<i32>(name).ok()?).ok()?;
    (number <= MAX_TYPE).then_some(number)
}

/// Adds what the caps say to `types`. `asked` is the type that the caps are the answer for.
pub fn learn(types: &mut PayloadTypes, caps: &gst::CapsRef, asked: Option<u8>) {
    let Some(fields) = caps.structure(0) else {
        return;
    };
    // `rtpredsplit` names its own type beside the codec's.
    if let Some(red) = payload_type(fields, "red-payload") {
        types.learn(Some(red), Ok(Encoding::Red));
    }
    let Ok(name) = fields.get::<&str>("encoding-name") else {
        return;
    };
    let meaning = if name.eq_ignore_ascii_case(ENCODING_NAME) {
        StreamInfo::from_caps(caps).map(|info| Encoding::Descriptions(info.format, info.depth))
    } else {
        let rate = fields.get::<i32>("clock-rate").ok();
        Encoding::named(name, rate.map(|rate| rate as u32))
    };
    types.learn(asked.or(payload_type(fields, "payload")), meaning);
}
