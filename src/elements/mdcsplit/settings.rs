//! The properties of the senders.

use crate::codec::g711::Law;
use crate::elements::{TYPE_CHECKED, enums, stats};
use crate::scheme::Budget;
use crate::scheme::adapt::MAX_SPREAD;
use crate::scheme::format::{Codec, Format, PTIMES, SchemeId, Unsupported};
use crate::time::{MILLISECOND, Nanos};
use crate::transport::sender::Config;
use gst::glib;
use gst::prelude::*;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub scheme: SchemeId,
    codec: enums::Codec,
    factor: u32,
    ptime: u32,
    spread: u32,
    bitrate: u32,
    entropy_coding: bool,
    adaptive: bool,
    max_delay: u32,
    silence_suppression: bool,
    pub stats_interval: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            scheme: SchemeId::Shadow,
            codec: enums::Codec::Auto,
            factor: 2,
            ptime: 0,
            spread: 1,
            bitrate: Budget::default().bitrate,
            entropy_coding: true,
            adaptive: false,
            max_delay: 100,
            silence_suppression: false,
            stats_interval: stats::DEFAULT_INTERVAL,
        }
    }
}

impl Settings {
    /// Every property that a sender may have.
    pub fn specs() -> Vec<glib::ParamSpec> {
        let default = Self::default();
        let number = |name, nick, blurb, range: std::ops::RangeInclusive<u32>, default| {
            let spec = glib::ParamSpecUInt::builder(name).nick(nick).blurb(blurb);
            spec.minimum(*range.start())
                .maximum(*range.end())
                .default_value(default)
                .mutable_playing()
                .build()
        };
        let switch = |name, nick, blurb, default| {
            let spec = glib::ParamSpecBoolean::builder(name)
                .nick(nick)
                .blurb(blurb);
            spec.default_value(default).mutable_playing().build()
        };
        let mut specs = vec![
            glib::ParamSpecEnum::builder_with_default(
                "scheme",
                enums::Scheme::from(default.scheme),
            )
            .nick("Scheme")
            .blurb("How speech is split into descriptions")
            .mutable_playing()
            .build(),
            glib::ParamSpecEnum::builder_with_default("codec", default.codec)
                .nick("Codec")
                .blurb("The codec that the scheme builds on")
                .mutable_playing()
                .build(),
            number(
                "interleave-factor",
                "Interleave factor",
                "Descriptions of each piece of speech (1 only with opus); with adaptive, the number to start with",
                1..=4,
                default.factor,
            ),
            number(
                "ptime",
                "Packet time",
                "Milliseconds between packets (0 = 20 for waveform codecs, or 10 where 20 would exceed the MTU, and the paper's for vocoders)",
                0..=*PTIMES.end(),
                default.ptime,
            ),
            number(
                "spread",
                "Spread",
                "Packets by which a description follows another of its frame on the same path (shadow, opus and spd)",
                1..=MAX_SPREAD as u32,
                default.spread,
            ),
            number(
                "bitrate",
                "Bit rate",
                "Mean bits a second of the payload, for all copies on all paths together (opus)",
                8000..=320_000,
                default.bitrate,
            ),
            switch(
                "entropy-coding",
                "Entropy coding",
                "Huffman-code the descriptions of spd, in place of 9 bits a sample",
                default.entropy_coding,
            ),
            switch(
                "adaptive",
                "Adaptive",
                "Follow the receiver's loss reports in choosing the factor and the spread",
                default.adaptive,
            ),
            number(
                "max-delay",
                "Maximum delay",
                "Milliseconds that an adaptive shadow or opus may make the receiver wait, with its packet for interpolation",
                0..=3000,
                default.max_delay,
            ),
            switch(
                "silence-suppression",
                "Silence suppression",
                "Send no descriptions of silence (interleave and transform, with a waveform codec)",
                default.silence_suppression,
            ),
        ];
        specs.extend(stats::specs(
            "Packets, bytes and frames sent, reports received, and the present factor and spread",
        ));
        specs
    }

    pub fn set(&mut self, name: &str, value: &glib::Value) {
        match name {
            "scheme" => self.scheme = value.get::<enums::Scheme>().expect(TYPE_CHECKED).into(),
            "codec" => self.codec = value.get().expect(TYPE_CHECKED),
            "interleave-factor" => self.factor = value.get().expect(TYPE_CHECKED),
            "ptime" => self.ptime = value.get().expect(TYPE_CHECKED),
            "spread" => self.spread = value.get().expect(TYPE_CHECKED),
            "bitrate" => self.bitrate = value.get().expect(TYPE_CHECKED),
            "entropy-coding" => self.entropy_coding = value.get().expect(TYPE_CHECKED),
            "adaptive" => self.adaptive = value.get().expect(TYPE_CHECKED),
            "max-delay" => self.max_delay = value.get().expect(TYPE_CHECKED),
            "silence-suppression" => self.silence_suppression = value.get().expect(TYPE_CHECKED),
            "stats-interval" => self.stats_interval = value.get().expect(TYPE_CHECKED),
            _ => unreachable!("GObject checks the name"),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "scheme" => enums::Scheme::from(self.scheme).to_value(),
            "codec" => self.codec.to_value(),
            "interleave-factor" => self.factor.to_value(),
            "ptime" => self.ptime.to_value(),
            "spread" => self.spread.to_value(),
            "bitrate" => self.bitrate.to_value(),
            "entropy-coding" => self.entropy_coding.to_value(),
            "adaptive" => self.adaptive.to_value(),
            "max-delay" => self.max_delay.to_value(),
            "silence-suppression" => self.silence_suppression.to_value(),
            "stats-interval" => self.stats_interval.to_value(),
            _ => unreachable!("GObject checks the name"),
        }
    }

    /// The default scheme sends copies, and Opus has its own way to do that.
    fn effective_scheme(&self) -> SchemeId {
        match (self.scheme, self.codec) {
            (SchemeId::Shadow, enums::Codec::Opus) => SchemeId::Opus,
            (scheme, _) => scheme,
        }
    }

    /// `law` is that of the input, if it is G.711.
    pub fn codec(&self, law: Option<Law>) -> Codec {
        let codecs = self.scheme.scheme().codecs();
        let same_law = codecs
            .iter()
            .copied()
            .find(|codec| law.is_some() && codec.law() == law);
        Option::from(self.codec).or(same_law).unwrap_or(codecs[0])
    }

    pub fn format(&self, law: Option<Law>, rate: u32) -> Result<Format, Unsupported> {
        Format::new(self.effective_scheme(), self.codec(law), rate, self.ptime)
    }

    pub fn config(&self, paths: usize) -> Config {
        Config {
            factor: self.factor as usize,
            spread: self.spread as usize,
            bitrate: self.bitrate,
            entropy_coding: self.entropy_coding,
            adaptive: self.adaptive,
            max_delay: Nanos::from(self.max_delay) * MILLISECOND,
            silence_suppression: self.silence_suppression,
            paths,
        }
    }
}
