//! The properties of `losssim`, and the conditions and files that they stand for.

use super::profile::Profile;
use crate::elements::enums::JitterDistribution;
use crate::elements::{TYPE_CHECKED, stats};
use crate::network::jitter::Transit;
use crate::network::loss::{Loss, is_impossible, shortest_burst};
use crate::network::path::{Conditions, Path};
use crate::network::stall::Stalls;
use crate::network::trace::{Delays, FileError, Form, Losses, Reading, Recorder};
use gst::glib;
use gst::prelude::*;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

const MAX_MILLISECONDS: u32 = 60_000;
const MAX_STALL_INTERVAL: u32 = 3_600_000;
const MAX_BURST: f64 = 1e6;

pub static SPECS: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
    let number = |name, nick, blurb, maximum| {
        let spec = glib::ParamSpecDouble::builder(name).nick(nick).blurb(blurb);
        spec.minimum(0.0).maximum(maximum).mutable_playing().build()
    };
    let time = |name, nick, blurb, maximum| {
        let spec = glib::ParamSpecUInt::builder(name).nick(nick).blurb(blurb);
        spec.maximum(maximum).mutable_playing().build()
    };
    let file = |name, nick, blurb| {
        let spec = glib::ParamSpecString::builder(name).nick(nick).blurb(blurb);
        spec.mutable_ready().build()
    };
    vec![
        glib::ParamSpecEnum::builder::<Profile>("profile")
            .nick("Profile")
            .blurb("A named network. It gives its values to the properties that are not set")
            .mutable_playing()
            .build(),
        number("loss", "Loss", "Share of packets to lose", 1.0),
        number("burst", "Burst", "Mean length of a run of lost packets (0 = independent losses)", MAX_BURST),
        glib::ParamSpecString::builder("loss-model")
            .nick("Loss model")
            .blurb("One of netem's loss models in place of loss and burst, such as \"gemodel 1% 10% 70% 0.1%\" or \"state 1% 30%\"")
            .mutable_playing()
            .build(),
        glib::ParamSpecUInt64::builder("seed")
            .nick("Seed")
            .blurb("Seed of the random losses, jitter, stalls and duplicates. Give each path its own")
            .mutable_playing()
            .build(),
        file("trace", "Trace", "File of 0 (arrives) and 1 (lost), a table or a G.192 pattern, to repeat in place of the loss model"),
        file("delay-trace", "Delay trace", "File of delays and losses to repeat: milliseconds for each 20 ms (-1 = lost), a table, an RTP capture, the output of ping or a Mahimahi trace"),
        file("trace-stream", "Trace stream", "The stream to replay from a capture, by SSRC or by destination port or address, or from Wireshark's table, by name (default: the longest)"),
        file("record", "Record", "File to write the losses to, as a trace"),
        file("record-delays", "Record delays", "File to write each packet's time and delay to, as a delay-trace"),
        time("delay", "Delay", "Milliseconds to hold every packet", MAX_MILLISECONDS),
        time("jitter", "Jitter", "Milliseconds by which the delay varies from packet to packet, as jitter-distribution says", MAX_MILLISECONDS),
        glib::ParamSpecEnum::builder_with_default("jitter-distribution", JitterDistribution::Uniform)
            .nick("Jitter distribution")
            .blurb("How the delay varies")
            .mutable_playing()
            .build(),
        glib::ParamSpecBoolean::builder("reorder")
            .nick("Reorder")
            .blurb("Whether a packet may overtake an earlier one. If not, it waits behind it")
            .default_value(true)
            .mutable_playing()
            .build(),
        time("stall-interval", "Stall interval", "Mean milliseconds from one stall to the next (0 = no stalls)", MAX_STALL_INTERVAL),
        time("stall-duration", "Stall duration", "Mean milliseconds of a stall, after which the held packets leave together", MAX_MILLISECONDS),
        glib::ParamSpecUInt64::builder("rate")
            .nick("Rate")
            .blurb("Bits a second that a bottleneck carries, counting the bytes of the buffers (0 = no bottleneck)")
            .mutable_playing()
            .build(),
        time("queue-size", "Queue size", "Milliseconds that a packet may wait at the bottleneck or a Mahimahi link before it is dropped (0 = a minute)", MAX_MILLISECONDS),
        number("duplicate", "Duplicate", "Share of the packets that arrive to deliver twice", 1.0),
        stats::spec("Packets received, dropped, duplicated and reordered, bursts of loss, and delays in milliseconds"),
    ]
});

/// The properties that have been set, by name.
#[derive(Debug, Clone, Default)]
pub struct Settings(HashMap<&'static str, glib::SendValue>);

impl Settings {
    pub fn set(&mut self, spec: &glib::ParamSpec, value: &glib::Value) {
        self.0.insert(spec.name(), sendable(value));
    }

    /// What was set, or else the profile's value, or else the default.
    pub fn value(&self, name: &str) -> glib::Value {
        if let Some(value) = self.0.get(name) {
            return value.to_value();
        }
        let spec = SPECS
            .iter()
            .find(|spec| spec.name() == name)
            .expect("the property exists");
        let profile = self
            .0
            .get("profile")
            .map_or(Profile::None, |value| value.get().expect(TYPE_CHECKED));
        let is_overridden =
            name == "loss-model" && (self.0.contains_key("loss") || self.0.contains_key("burst"));
        match profile.value(name).filter(|_| !is_overridden) {
            Some(text) if spec.value_type() == glib::Type::STRING => text.to_value(),
            Some(text) => {
                glib::Value::deserialize(text, spec.value_type()).expect("the profiles are valid")
            }
            None => spec.default_value().clone(),
        }
    }

    pub fn get<T: for<'a> glib::value::FromValue<'a> + 'static>(&self, name: &str) -> T {
        self.value(name)
            .get_owned()
            .unwrap_or_else(|_| unreachable!("{TYPE_CHECKED}"))
    }

    fn text(&self, name: &str) -> Option<String> {
        self.get::<Option<String>>(name)
            .filter(|text| !text.is_empty())
    }

    fn time(&self, name: &str) -> Duration {
        Duration::from_millis(self.get::<u32>(name).into())
    }

    pub fn conditions(&self) -> Result<Conditions, gst::ErrorMessage> {
        let loss = match self.text("loss-model") {
            None => Loss::runs(self.get("loss"), self.get("burst")),
            Some(model) => model.parse().map_err(|error| {
                gst::error_msg!(
                    gst::LibraryError::Settings,
                    ("Cannot use loss-model={:?}: {}", model, error)
                )
            })?,
        };
        Ok(Conditions {
            loss,
            transit: Transit {
                delay: self.time("delay"),
                jitter: self.time("jitter"),
                distribution: self.get::<JitterDistribution>("jitter-distribution").into(),
            },
            keep_order: !self.get::<bool>("reorder"),
            stalls: Stalls {
                interval: self.time("stall-interval"),
                duration: self.time("stall-duration"),
            },
            rate: self.get("rate"),
            queue: Some(self.time("queue-size")).filter(|size| !size.is_zero()),
            duplicate: self.get("duplicate"),
        })
    }

    /// Says so if the settings ask for something that cannot be done, or that has no effect.
    pub fn warning(&self) -> Option<String> {
        let (loss, burst) = (self.get("loss"), self.get("burst"));
        let is_overridden = self.text("trace").or(self.text("loss-model")).is_some();
        if !is_overridden && is_impossible(loss, burst) {
            let shortest = shortest_burst(loss);
            return Some(format!(
                "loss={loss} is impossible with burst={burst}: using burst={shortest:.2}, the shortest that gives it"
            ));
        }
        let (interval, duration) = (self.time("stall-interval"), self.time("stall-duration"));
        let is_chosen = |name| self.0.contains_key(name) && !self.time(name).is_zero();
        let lacks_one = interval.is_zero() || duration.is_zero();
        (lacks_one && (is_chosen("stall-interval") || is_chosen("stall-duration"))).then(|| {
            "There are no stalls unless both stall-interval and stall-duration are set".into()
        })
    }

    pub fn reading(&self) -> Reading {
        Reading {
            stream: self.text("trace-stream"),
            warnings: Vec::new(),
        }
    }

    /// Reads the traces, and creates the files to record to.
    pub fn open(&self, reading: &mut Reading) -> Result<(Path, Vec<Recorder>), gst::ErrorMessage> {
        let [trace, delay_trace, record, record_delays] =
            ["trace", "delay-trace", "record", "record-delays"]
                .map(|name| self.text(name).map(PathBuf::from));
        let cannot_read =
            |error| gst::error_msg!(gst::ResourceError::Read, ("Cannot use the trace {}", error));
        let losses = trace.as_deref().map(|file| Losses::open(file, reading));
        let delays = delay_trace
            .as_deref()
            .map(|file| Delays::open(file, reading));
        let path = Path::new(
            self.get("seed"),
            losses.transpose().map_err(cannot_read)?,
            delays.transpose().map_err(cannot_read)?,
        );

        let mut in_use: Vec<_> = trace
            .iter()
            .chain(&delay_trace)
            .map(PathBuf::as_path)
            .collect();
        let mut recorders = Vec::new();
        for (file, form) in [(&record, Form::Losses), (&record_delays, Form::Delays)] {
            if let Some(file) = file {
                recorders.push(Recorder::create(file, form, &in_use).map_err(cannot_record)?);
                in_use.push(file);
            }
        }
        Ok((path, recorders))
    }
}

fn sendable(value: &glib::Value) -> glib::SendValue {
    // SAFETY: the properties are numbers, strings and enums, which any thread may own.
    unsafe { value.clone().into_send_value() }
}

pub fn cannot_record(error: FileError) -> gst::ErrorMessage {
    gst::error_msg!(gst::ResourceError::Write, ("Cannot record to {}", error))
}
