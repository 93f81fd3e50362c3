//! The properties of the receivers.

use crate::elements::{TYPE_CHECKED, enums, stats};
use crate::scheme::DecoderOptions;
use gst::glib;
use gst::prelude::*;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub options: DecoderOptions,
    /// Milliseconds.
    pub latency: u32,
    pub stats_interval: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            options: DecoderOptions::default(),
            latency: 0,
            stats_interval: stats::DEFAULT_INTERVAL,
        }
    }
}

impl Settings {
    pub fn specs() -> Vec<glib::ParamSpec> {
        let default = DecoderOptions::default();
        let mut specs = vec![
            glib::ParamSpecEnum::builder_with_default("concealment", enums::Concealment::from(default.concealment))
                .nick("Concealment")
                .blurb("How to fill frames of which nothing arrived")
                .mutable_playing()
                .build(),
            glib::ParamSpecEnum::builder_with_default("spd-fill", enums::SpdFill::from(default.spd_fill))
                .nick("SPD fill")
                .blurb("How to fill SPD frames of which one description arrived")
                .mutable_playing()
                .build(),
            glib::ParamSpecUInt::builder("latency")
                .nick("Latency")
                .blurb("Milliseconds to wait for a missing packet, beyond the latency that is reported upstream")
                .maximum(5000)
                .mutable_playing()
                .build(),
        ];
        specs.extend(stats::specs("Frames complete, partial, concealed and silent; packets received, late, duplicate and invalid; the last second's loss"));
        specs
    }

    pub fn set(&mut self, name: &str, value: &glib::Value) {
        match name {
            "concealment" => {
                self.options.concealment = value
                    .get::<enums::Concealment>()
                    .expect(TYPE_CHECKED)
                    .into()
            }
            "spd-fill" => {
                self.options.spd_fill = value.get::<enums::SpdFill>().expect(TYPE_CHECKED).into()
            }
            "latency" => self.latency = value.get().expect(TYPE_CHECKED),
            "stats-interval" => self.stats_interval = value.get().expect(TYPE_CHECKED),
            _ => unreachable!("GObject checks the name"),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "concealment" => enums::Concealment::from(self.options.concealment).to_value(),
            "spd-fill" => enums::SpdFill::from(self.options.spd_fill).to_value(),
            "latency" => self.latency.to_value(),
            "stats-interval" => self.stats_interval.to_value(),
            _ => unreachable!("GObject checks the name"),
        }
    }
}
