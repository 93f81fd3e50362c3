//! The caps of descriptions, and of the audio that goes in and comes out.

use crate::codec::NARROWBAND_RATE;
use crate::codec::g711::Law;
use crate::scheme::format::{Codec, Format, SchemeId, Unsupported, WIDE_RATES};
use crate::time::FrameIndex;
use crate::transport::packet::{MAX_DEPTH, VERSION};
use gst::prelude::*;
use std::ops::RangeInclusive;

const MEDIA_TYPE: &str = "audio/x-mdc";
pub const ENCODING_NAME: &str = "X-MDC";

/// What the caps say about a stream of descriptions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StreamInfo {
    pub format: Format,
    /// The most frames from the first packet of a set to its last, or 0 if the caps do not say.
    pub depth: FrameIndex,
}

impl StreamInfo {
    pub fn to_caps(self) -> gst::Caps {
        let Format {
            scheme,
            codec,
            rate,
            frame_size,
            ..
        } = self.format;
        gst::Caps::builder(MEDIA_TYPE)
            .field("version", VERSION)
            .field("scheme", scheme.name())
            .field("codec", codec.name())
            .field("rate", rate as i32)
            .field("frame-size", frame_size as i32)
            .field("depth", self.depth as i32)
            .build()
    }

    /// The format parameters of SDP, which RTP caps hold as strings.
    pub fn parameters(self) -> [(&'static str, String); 5] {
        [
            ("version", VERSION.to_string()),
            ("scheme", self.format.scheme.to_string()),
            ("codec", self.format.codec.to_string()),
            ("frame-size", self.format.frame_size.to_string()),
            ("depth", self.depth.to_string()),
        ]
    }

    /// Reads `audio/x-mdc` caps, or those of its RTP form.
    pub fn from_caps(caps: &gst::CapsRef) -> Result<Self, Unsupported> {
        let fields = caps
            .structure(0)
            .ok_or(Unsupported("the caps are empty".into()))?;
        let version = number(fields, "version")?.unwrap_or(VERSION as u32);
        if version != VERSION as u32 {
            return Err(Unsupported(format!(
                "version={version} is not supported, only version={VERSION}"
            )));
        }
        let scheme = named(fields, "scheme", SchemeId::from_name)?;
        let codec = named(fields, "codec", Codec::from_name)?;
        let rate = number(fields, "rate")?.or(number(fields, "clock-rate")?);
        let mut format = Format::new(scheme, codec, rate.unwrap_or(NARROWBAND_RATE), 0)?;
        if let Some(frame_size) = number(fields, "frame-size")? {
            format = format.with_frame_size(frame_size as usize)?;
        }
        let depth = FrameIndex::from(number(fields, "depth")?.unwrap_or_default());
        if depth > MAX_DEPTH {
            return Err(Unsupported(format!("depth={depth} is above {MAX_DEPTH}")));
        }
        Ok(Self { format, depth })
    }
}

/// SDP makes every parameter a string, and caps that are typed by hand make numbers integers.
fn number(fields: &gst::StructureRef, name: &str) -> Result<Option<u32>, Unsupported> {
    let Ok(value) = fields.value(name) else {
        return Ok(None);
    };
    let from_text = value
        .get::<&str>()
        .ok()
        .and_then(|text| text.trim().parse().ok());
    let from_integer = value
        .get::<i32>()
        .ok()
        .and_then(|integer| integer.try_into().ok());
    let number = from_text.or(from_integer).or(value.get().ok());
    number
        .map(Some)
        .ok_or_else(|| Unsupported(format!("{name} is not a whole number of 0 or more")))
}

fn named<T>(
    fields: &gst::StructureRef,
    name: &str,
    parse: fn(&str) -> Option<T>,
) -> Result<T, Unsupported> {
    let Ok(text) = fields.get::<&str>(name) else {
        return Err(Unsupported::combination(format_args!(
            "the caps lack the sender's {name}"
        )));
    };
    parse(text.trim())
        .ok_or_else(|| Unsupported::combination(format_args!("{name}={text} is unknown")))
}

fn rate_value(rates: RangeInclusive<u32>) -> gst::glib::SendValue {
    match rates.into_inner() {
        (lowest, highest) if lowest == highest => (lowest as i32).to_send_value(),
        (lowest, highest) => gst::IntRange::new(lowest as i32, highest as i32).to_send_value(),
    }
}

/// Descriptions of one scheme, or of any.
pub fn descriptions(scheme: Option<SchemeId>) -> gst::Caps {
    let caps = gst::Caps::builder(MEDIA_TYPE).field("version", VERSION);
    caps.field_if_some("scheme", scheme.map(SchemeId::name))
        .build()
}

pub fn rtp() -> gst::Caps {
    gst::Caps::builder("application/x-rtp")
        .field("media", "audio")
        .field("clock-rate", rate_value(WIDE_RATES))
        .field("encoding-name", ENCODING_NAME)
        .build()
}

/// Mono 16-bit samples.
pub fn linear(rates: RangeInclusive<u32>) -> gst::Caps {
    gst::Caps::builder("audio/x-raw")
        .field("format", gst_audio::AUDIO_FORMAT_S16.to_str())
        .field("layout", "interleaved")
        .field("rate", rate_value(rates))
        .field("channels", 1)
        .build()
}

/// Mono 16-bit samples at 8 kHz.
pub fn narrowband() -> gst::Caps {
    linear(NARROWBAND_RATE..=NARROWBAND_RATE)
}

fn law_name(law: Law) -> &'static str {
    match law {
        Law::Mu => "audio/x-mulaw",
        Law::A => "audio/x-alaw",
    }
}

pub fn g711(laws: &[Law]) -> gst::Caps {
    let fields = |&law: &Law| {
        gst::Structure::builder(law_name(law))
            .field("rate", NARROWBAND_RATE as i32)
            .field("channels", 1)
            .build()
    };
    laws.iter().map(fields).collect()
}

/// Mono 16-bit samples, or G.711.
pub fn audio(rates: RangeInclusive<u32>) -> gst::Caps {
    let mut caps = linear(rates);
    caps.merge(g711(&[Law::Mu, Law::A]));
    caps
}

/// The law of G.711 caps.
pub fn law(fields: &gst::StructureRef) -> Option<Law> {
    [Law::Mu, Law::A]
        .into_iter()
        .find(|&law| fields.has_name(law_name(law)))
}

/// Answers with those of `caps` that the query's filter allows, in the filter's order.
pub fn answer(query: &mut gst::query::Caps, mut caps: gst::Caps) {
    if let Some(filter) = query.filter() {
        caps = filter.intersect_with_mode(&caps, gst::CapsIntersectMode::First);
    }
    query.set_result(&caps);
}

/// Pads that are made from it say on the bus why they refuse caps.
pub fn template(name: &str, direction: gst::PadDirection, caps: &gst::Caps) -> gst::PadTemplate {
    let presence = if name.ends_with("%u") {
        gst::PadPresence::Request
    } else {
        gst::PadPresence::Always
    };
    let template = gst::PadTemplate::new(name, direction, presence, caps)
        .expect("the name suits the presence");
    super::mismatch::watch(&template);
    template
}

/// The templates of an element with one sink pad and one source pad.
pub fn filter_templates(sink: &gst::Caps, src: &gst::Caps) -> [gst::PadTemplate; 2] {
    [
        template("sink", gst::PadDirection::Sink, sink),
        template("src", gst::PadDirection::Src, src),
    ]
}
