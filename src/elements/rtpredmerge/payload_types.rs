//! Which payload types are RED, and which caps describe the packets inside.

use crate::elements::red::CAPS_FIELD;
use crate::scheme::format::Unsupported;
use crate::transport::red::{COMFORT_NOISE, DEFAULT_PAYLOAD_TYPE, MergeSettings, Payload};
use crate::transport::rtcp::is_rtcp;
use crate::transport::rtpmap::{self, static_clock_rate};
use rtp_types::RtpPacket;
use std::collections::{BTreeMap, BTreeSet};

pub struct PayloadTypes {
    /// The properties `pt` and `payload-types`.
    pub red: u8,
    pub text: Option<String>,
    /// From `payload-types` and `request-pt-map`.
    described: BTreeMap<u8, gst::Caps>,
    requested: BTreeSet<u8>,
    /// The latest caps of any path.
    input: Option<gst::Caps>,
    /// Whether the merger's settings are out of date.
    changed: bool,
    /// The payload type of the last packet that left, unless something has been learned since.
    last_type: Option<u8>,
    output: Option<gst::Caps>,
}

impl Default for PayloadTypes {
    fn default() -> Self {
        Self {
            red: DEFAULT_PAYLOAD_TYPE,
            text: None,
            described: BTreeMap::new(),
            requested: BTreeSet::new(),
            input: None,
            changed: true,
            last_type: None,
            output: None,
        }
    }
}

fn number(caps: &gst::Caps, field: &str) -> Option<u32> {
    let value = caps.structure(0)?.get::<i32>(field).ok()?;
    value.try_into().ok()
}

fn encoding(caps: &gst::Caps) -> Option<&str> {
    caps.structure(0)?.get("encoding-name").ok()
}

fn is_named(caps: &gst::Caps, name: &str) -> bool {
    encoding(caps).is_some_and(|own| own.eq_ignore_ascii_case(name))
}

fn audio_caps(
    payload_type: u8,
    clock_rate: Option<u32>,
) -> gst::caps::Builder<gst::caps::NoFeature> {
    let clock_rate = clock_rate.or(static_clock_rate(payload_type));
    gst::Caps::builder("application/x-rtp")
        .field("media", "audio")
        .field("payload", i32::from(payload_type))
        .field_if_some(
            "clock-rate",
            clock_rate.and_then(|rate| i32::try_from(rate).ok()),
        )
}

impl PayloadTypes {
    /// Forgets all but the properties.
    pub fn start(&mut self) -> Result<(), Unsupported> {
        *self = Self {
            red: self.red,
            text: self.text.take(),
            ..Self::default()
        };
        for entry in rtpmap::parse(self.text.as_deref().unwrap_or_default()) {
            let entry = entry?;
            let caps = audio_caps(entry.payload_type, entry.clock_rate)
                .field("encoding-name", entry.name.to_ascii_uppercase())
                .field_if_some("encoding-params", entry.channels);
            self.described.insert(entry.payload_type, caps.build());
        }
        Ok(())
    }

    pub fn set_caps(&mut self, caps: gst::Caps) {
        (self.input, self.changed, self.last_type) = (Some(caps), true, None);
    }

    /// Takes the application's answer to `request-pt-map`.
    pub fn learn(&mut self, payload_type: u8, caps: gst::Caps) {
        self.described.insert(payload_type, caps);
        (self.changed, self.last_type) = (true, None);
    }

    /// A payload type of this packet about which the application has yet to be asked.
    pub fn take_unknown(&mut self, bytes: &[u8]) -> Option<u8> {
        let packet = RtpPacket::parse(bytes).ok().filter(|_| !is_rtcp(bytes))?;
        let outer = packet.payload_type();
        let inner = Payload::parse(packet.payload())
            .ok()
            .filter(|_| self.is_red(outer));
        let mut types = [outer]
            .into_iter()
            .chain(inner.map(|red| red.primary().payload_type));
        types.find(|number| !self.described.contains_key(number) && self.requested.insert(*number))
    }

    fn is_red(&self, payload_type: u8) -> bool {
        if let Some(caps) = self.described.get(&payload_type) {
            return is_named(caps, "RED");
        }
        let in_caps = self
            .input
            .as_ref()
            .and_then(|caps| match is_named(caps, "RED") {
                true => number(caps, "payload"),
                false => number(caps, CAPS_FIELD),
            });
        payload_type == self.red || in_caps == Some(payload_type.into())
    }

    fn clock_rate(&self, payload_type: u8) -> Option<u32> {
        let rate = |caps: Option<&gst::Caps>| number(caps?, "clock-rate");
        rate(self.described.get(&payload_type))
            .or(static_clock_rate(payload_type))
            .or_else(|| rate(self.input.as_ref()))
    }

    pub fn update(&mut self, settings: &mut MergeSettings) {
        if std::mem::take(&mut self.changed) {
            settings.is_red = std::array::from_fn(|number| self.is_red(number as u8));
            settings.clock_rates = std::array::from_fn(|number| self.clock_rate(number as u8));
        }
    }

    /// The caps for packets of this type. Key presses and comfort noise have none, since they pass
    /// under those of the codec.
    fn describe(&self, payload_type: u8) -> Option<gst::Caps> {
        if let Some(caps) = self.described.get(&payload_type) {
            let is_codec = !is_named(caps, "TELEPHONE-EVENT") && !is_named(caps, "CN");
            return is_codec.then(|| caps.clone());
        }
        let codec_caps = |caps: &gst::Caps| encoding(caps).is_some() && !is_named(caps, "RED");
        if let Some(mut caps) = self.input.clone().filter(codec_caps) {
            let payload = number(&caps, "payload").and_then(|number| u8::try_from(number).ok());
            let fields = caps.make_mut().structure_mut(0)?;
            fields.remove_field(CAPS_FIELD);
            // `rtpredenc` leaves the codec's name in the caps, but puts in RED's payload type.
            if payload.is_some_and(|number| self.is_red(number)) {
                fields.remove_field("payload");
            }
            return Some(caps);
        }
        let is_static_codec =
            static_clock_rate(payload_type).is_some() && payload_type != COMFORT_NOISE;
        (is_static_codec || (self.output.is_none() && self.input.is_some()))
            .then(|| audio_caps(payload_type, self.clock_rate(payload_type)).build())
    }

    /// The caps to send before this packet, if they are not the last ones.
    pub fn new_caps(&mut self, bytes: &[u8]) -> Option<gst::Caps> {
        let packet = RtpPacket::parse(bytes).ok().filter(|_| !is_rtcp(bytes))?;
        let payload_type = packet.payload_type();
        if self.last_type.replace(payload_type) == Some(payload_type) {
            return None;
        }
        let caps = self.describe(payload_type)?;
        (self.output.replace(caps.clone()).as_ref() != Some(&caps)).then_some(caps)
    }
}
