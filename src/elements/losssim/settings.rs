//! The properties of `losssim`.

use crate::elements::{TYPE_CHECKED, stats};
use crate::network::model::Model;
use crate::network::network::Conditions;
use gst::glib;
use gst::prelude::*;
use std::path::PathBuf;
use std::time::Duration;

const MAX_MILLISECONDS: u32 = 60_000;
const MAX_BURST: f64 = 1e6;

#[derive(Debug, Clone, Default)]
pub struct Settings {
    pub loss: f64,
    pub burst: f64,
    pub seed: u64,
    pub trace: Option<PathBuf>,
    pub record: Option<PathBuf>,
    delay: u32,
    jitter: u32,
    duplicate: f64,
}

impl Settings {
    pub fn specs() -> Vec<glib::ParamSpec> {
        let number = |name, nick, blurb, maximum| {
            let spec = glib::ParamSpecDouble::builder(name).nick(nick).blurb(blurb);
            spec.minimum(0.0).maximum(maximum).mutable_playing().build()
        };
        let time = |name, nick, blurb| {
            let spec = glib::ParamSpecUInt::builder(name).nick(nick).blurb(blurb);
            spec.maximum(MAX_MILLISECONDS).mutable_playing().build()
        };
        let file = |name, nick, blurb| {
            let spec = glib::ParamSpecString::builder(name).nick(nick).blurb(blurb);
            spec.mutable_ready().build()
        };
        vec![
            number("loss", "Loss", "Share of packets to lose", 1.0),
            number(
                "burst",
                "Burst",
                "Mean length of a run of lost packets (0 = independent losses)",
                MAX_BURST,
            ),
            glib::ParamSpecUInt64::builder("seed")
                .nick("Seed")
                .blurb("Seed of the random losses, jitter and duplicates. Give each path its own")
                .mutable_playing()
                .build(),
            file(
                "trace",
                "Trace",
                "File of 0 (arrives) and 1 (lost), or a G.192 pattern, to repeat in place of loss and burst",
            ),
            file(
                "record",
                "Record",
                "File to write the losses to, as a trace",
            ),
            time("delay", "Delay", "Milliseconds to hold every packet"),
            time(
                "jitter",
                "Jitter",
                "Most milliseconds to hold a packet beyond the delay, drawn uniformly. Can reorder packets",
            ),
            number(
                "duplicate",
                "Duplicate",
                "Share of the packets that arrive to deliver twice",
                1.0,
            ),
            stats::spec("Packets received, dropped, duplicated and reordered, and bursts of loss"),
        ]
    }

    pub fn set(&mut self, name: &str, value: &glib::Value) {
        let path = || {
            let text: Option<&str> = value.get().expect(TYPE_CHECKED);
            text.filter(|text| !text.is_empty()).map(PathBuf::from)
        };
        match name {
            "loss" => self.loss = value.get().expect(TYPE_CHECKED),
            "burst" => self.burst = value.get().expect(TYPE_CHECKED),
            "seed" => self.seed = value.get().expect(TYPE_CHECKED),
            "trace" => self.trace = path(),
            "record" => self.record = path(),
            "delay" => self.delay = value.get().expect(TYPE_CHECKED),
            "jitter" => self.jitter = value.get().expect(TYPE_CHECKED),
            "duplicate" => self.duplicate = value.get().expect(TYPE_CHECKED),
            _ => unreachable!("GObject checks the name"),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        let text = |path: &Option<PathBuf>| path.as_ref().and_then(|path| path.to_str()).to_value();
        match name {
            "loss" => self.loss.to_value(),
            "burst" => self.burst.to_value(),
            "seed" => self.seed.to_value(),
            "trace" => text(&self.trace),
            "record" => text(&self.record),
            "delay" => self.delay.to_value(),
            "jitter" => self.jitter.to_value(),
            "duplicate" => self.duplicate.to_value(),
            _ => unreachable!("GObject checks the name"),
        }
    }

    pub fn conditions(&self) -> Conditions {
        Conditions {
            model: Model::new(self.loss, self.burst),
            delay: Duration::from_millis(self.delay.into()),
            jitter: Duration::from_millis(self.jitter.into()),
            duplicate: self.duplicate,
        }
    }
}
