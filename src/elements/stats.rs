//! The `stats` property, and the bus message that repeats it.

use crate::time::{MILLISECOND, Nanos};
use crate::transport::monitor::Monitor;
use gst::glib;
use gst::prelude::*;

pub const DEFAULT_INTERVAL: u32 = 1000;

pub fn spec(blurb: &str) -> glib::ParamSpec {
    let spec = glib::ParamSpecBoxed::builder::<gst::Structure>("stats");
    spec.nick("Statistics").blurb(blurb).read_only().build()
}

/// With `stats-interval`, for an element that posts the message.
pub fn specs(blurb: &str) -> [glib::ParamSpec; 2] {
    [
        spec(blurb),
        glib::ParamSpecUInt::builder("stats-interval")
            .nick("Statistics interval")
            .blurb("Milliseconds of audio between element messages that hold the statistics. One more follows the end of the stream (0 = none)")
            .default_value(DEFAULT_INTERVAL)
            .mutable_playing()
            .build(),
    ]
}

/// The fields that every receiver has.
pub fn of_receiver(monitor: &Monitor) -> gst::Structure {
    let Monitor {
        counts,
        latest,
        factor,
        spread,
        ..
    } = *monitor;
    gst::Structure::builder("application/x-mdc-receiver-stats")
        .field("frames-complete", counts.frames_complete)
        .field("frames-partial", counts.frames_partial)
        .field("frames-concealed", counts.frames_concealed)
        .field("frames-silent", counts.frames_silent)
        .field("packets-received", counts.packets_received)
        .field("packets-late", counts.packets_late)
        .field("packets-duplicate", counts.packets_duplicate)
        .field("packets-invalid", counts.packets_invalid)
        .field("loss", f64::from(latest.loss))
        .field("burst", f64::from(latest.burst))
        .field("interleave-factor", factor as u32)
        .field("spread", spread as u32)
        .build()
}

/// Says when the next message is due.
#[derive(Debug, Default)]
pub struct Ticker(Nanos);

impl Ticker {
    pub fn tick(&mut self, passed: Nanos, interval: u32) -> bool {
        let interval = Nanos::from(interval) * MILLISECOND;
        self.0 += passed;
        let due = self.0 >= interval;
        self.0 %= interval.max(1);
        due && interval > 0
    }
}

/// Notices, once, that nearly all of a stream is invalid. A short checksum lets a little through.
#[derive(Debug, Default)]
pub struct Validity {
    /// The counts at the last check.
    checked: (u64, u64),
    failed: bool,
}

impl Validity {
    /// Packets or frames between two checks.
    pub const WINDOW: u64 = 50;

    /// Takes the counts since the start. A stream that ends within a window is judged as a whole.
    pub fn has_failed(&mut self, invalid: u64, all: u64, ended: bool) -> bool {
        let since = if ended { (0, 0) } else { self.checked };
        if self.failed || all < since.1 + if ended { 1 } else { Self::WINDOW } {
            return false;
        }
        self.checked = (invalid, all);
        self.failed = 4 * (invalid - since.0) > 3 * (all - since.1);
        self.failed
    }
}

pub fn post(element: &impl IsA<gst::Element>, stats: gst::Structure) {
    let element = element.as_ref();
    let _ = element.post_message(gst::message::Element::builder(stats).src(element).build());
}
