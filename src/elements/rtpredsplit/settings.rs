//! The properties of `rtpredsplit`.

use crate::elements::{TYPE_CHECKED, red, stats};
use crate::time::{MILLISECOND, Nanos};
use crate::transport::red::{BadDistances, DEFAULT_PAYLOAD_TYPE, SplitSettings};
use gst::glib;
use gst::prelude::*;

const DEFAULT_DISTANCES: &str = "1,2";
const DEFAULT_MAX_DELAY: u32 = 100;
/// As in GStreamer's payloaders.
const DEFAULT_MTU: u32 = 1400;

pub struct Settings {
    pub split: SplitSettings,
    /// Why the last value given to `distances` was not taken.
    pub refused: Option<BadDistances>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            split: SplitSettings {
                payload_type: DEFAULT_PAYLOAD_TYPE,
                distances: DEFAULT_DISTANCES.parse().expect("the default is valid"),
                adaptive: false,
                max_delay: Nanos::from(DEFAULT_MAX_DELAY) * MILLISECOND,
                mtu: DEFAULT_MTU as usize,
                paths: 1,
                clock_rate: None,
            },
            refused: None,
        }
    }
}

impl Settings {
    pub fn specs() -> Vec<glib::ParamSpec> {
        vec![
            red::payload_type_spec(),
            glib::ParamSpecString::builder("distances")
                .nick("Distances")
                .blurb("How many packets after the original each copy leaves: up to 8 rising numbers from 1 to 31, with commas between. On several paths the copies fill the paths first")
                .default_value(DEFAULT_DISTANCES)
                .mutable_playing()
                .build(),
            glib::ParamSpecBoolean::builder("adaptive")
                .nick("Adaptive")
                .blurb("Choose the number of copies from the RTCP receiver reports that come to the rtcp pads")
                .mutable_playing()
                .build(),
            glib::ParamSpecUInt::builder("max-delay")
                .nick("Maximum delay")
                .blurb("With adaptive, the most milliseconds that a copy leaves after its original")
                .maximum(3000)
                .default_value(DEFAULT_MAX_DELAY)
                .mutable_playing()
                .build(),
            glib::ParamSpecUInt::builder("mtu")
                .nick("MTU")
                .blurb("The most bytes in an RTP packet. Copies that do not fit are left out, the oldest first")
                .minimum(28)
                .maximum(65507)
                .default_value(DEFAULT_MTU)
                .mutable_playing()
                .build(),
            stats::spec("Packets and copies sent, the reported loss, and the distances in use"),
        ]
    }

    pub fn set(&mut self, name: &str, value: &glib::Value) {
        let number = || value.get::<u32>().expect(TYPE_CHECKED);
        match name {
            "pt" => self.split.payload_type = number() as u8,
            "distances" => {
                let text = value.get::<Option<&str>>().expect(TYPE_CHECKED);
                let parsed = text.unwrap_or_default().parse();
                self.refused = parsed.map(|new| self.split.distances = new).err();
            }
            "adaptive" => self.split.adaptive = value.get().expect(TYPE_CHECKED),
            "max-delay" => self.split.max_delay = Nanos::from(number()) * MILLISECOND,
            "mtu" => self.split.mtu = number() as usize,
            _ => unreachable!("GObject checks the name"),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "pt" => u32::from(self.split.payload_type).to_value(),
            "distances" => self.split.distances.to_string().to_value(),
            "adaptive" => self.split.adaptive.to_value(),
            "max-delay" => ((self.split.max_delay / MILLISECOND) as u32).to_value(),
            "mtu" => (self.split.mtu as u32).to_value(),
            _ => unreachable!("GObject checks the name"),
        }
    }
}
