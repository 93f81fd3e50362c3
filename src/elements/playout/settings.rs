//! The properties of the playout, and the timing that follows from them.

use crate::elements::{TYPE_CHECKED, enums, mdcmerge, stats};
use crate::scheme::DecoderOptions;
use crate::time::{MILLISECOND, Nanos};
use crate::transport::playout::{Bounds, Timing};
use gst::glib;
use gst::prelude::*;

const DEFAULT_LATENCY: u32 = 100;
const DEFAULT_MAX_LATENCY: u32 = 2000;
const MOST_LATENCY: u32 = 5000;
/// The store holds at least this much of the shortest frames.
const MOST_MAX_LATENCY: u32 = 10_000;

/// What the pipeline around the element is like.
#[derive(Debug, Clone, Copy)]
pub struct Surroundings {
    pub is_live: bool,
    /// Whether packets have times of arrival.
    pub is_timed: bool,
    /// Whether downstream takes G.711 only.
    pub wants_g711: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub options: DecoderOptions,
    pub stats_interval: u32,
    playout: enums::Playout,
    /// Milliseconds, as are the next two.
    latency: Option<u32>,
    min_latency: u32,
    max_latency: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            options: DecoderOptions::default(),
            stats_interval: stats::DEFAULT_INTERVAL,
            playout: enums::Playout::Auto,
            latency: None,
            min_latency: 0,
            max_latency: DEFAULT_MAX_LATENCY,
        }
    }
}

/// The properties of every element with a playout.
pub fn specs() -> Vec<glib::ParamSpec> {
    let mut specs = vec![
        glib::ParamSpecEnum::builder_with_default("playout", enums::Playout::Auto)
            .nick("Playout")
            .blurb("Whether the delay follows the network")
            .mutable_ready()
            .build(),
        glib::ParamSpecUInt::builder("latency")
            .nick("Latency")
            .blurb("Milliseconds that a fixed playout allows for jitter, and for the difference in delay between paths. Setting it makes playout=auto fixed")
            .maximum(MOST_LATENCY)
            .default_value(DEFAULT_LATENCY)
            .mutable_ready()
            .build(),
        glib::ParamSpecUInt::builder("min-latency")
            .nick("Minimum latency")
            .blurb("The least that an adaptive playout holds the fastest packets, in milliseconds")
            .maximum(MOST_LATENCY)
            .mutable_playing()
            .build(),
        glib::ParamSpecUInt::builder("max-latency")
            .nick("Maximum latency")
            .blurb("The most delay of an adaptive playout, in milliseconds. Speech that is later is dropped")
            .maximum(MOST_MAX_LATENCY)
            .default_value(DEFAULT_MAX_LATENCY)
            .mutable_playing()
            .build(),
    ];
    specs.extend(
        mdcmerge::specs()
            .into_iter()
            .filter(|spec| spec.name() != "latency"),
    );
    specs
}

impl Settings {
    pub fn set(&mut self, name: &str, value: &glib::Value) {
        let number = || value.get::<u32>().expect(TYPE_CHECKED);
        match name {
            "playout" => self.playout = value.get().expect(TYPE_CHECKED),
            "latency" => self.latency = Some(number()),
            "min-latency" => self.min_latency = number(),
            "max-latency" => self.max_latency = number(),
            "stats-interval" => self.stats_interval = number(),
            "concealment" => {
                let concealment: enums::Concealment = value.get().expect(TYPE_CHECKED);
                self.options.concealment = concealment.into();
            }
            "spd-fill" => {
                let fill: enums::SpdFill = value.get().expect(TYPE_CHECKED);
                self.options.spd_fill = fill.into();
            }
            _ => unreachable!("GObject checks the name"),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "playout" => self.playout.to_value(),
            "latency" => self.latency.unwrap_or(DEFAULT_LATENCY).to_value(),
            "min-latency" => self.min_latency.to_value(),
            "max-latency" => self.max_latency.to_value(),
            "stats-interval" => self.stats_interval.to_value(),
            "concealment" => enums::Concealment::from(self.options.concealment).to_value(),
            "spd-fill" => enums::SpdFill::from(self.options.spd_fill).to_value(),
            _ => unreachable!("GObject checks the name"),
        }
    }

    pub fn timing(&self, around: Surroundings) -> Timing {
        let nanos = |milliseconds: u32| Nanos::from(milliseconds) * MILLISECOND;
        let is_adaptive = match self.playout {
            enums::Playout::Auto => around.is_live && self.latency.is_none() && !around.wants_g711,
            playout => playout == enums::Playout::Adaptive,
        };
        match (is_adaptive, self.latency) {
            _ if !around.is_timed => Timing::Untimed,
            (true, _) => Timing::Adaptive(Bounds {
                min: nanos(self.min_latency),
                max: nanos(self.max_latency),
            }),
            (false, None) if !around.is_live => Timing::Untimed,
            (false, latency) => Timing::Fixed(nanos(latency.unwrap_or(DEFAULT_LATENCY))),
        }
    }
}
