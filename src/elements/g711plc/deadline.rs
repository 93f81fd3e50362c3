//! The time by which a live sink needs the next audio.
//!
//! A jitter buffer learns of a loss only from a later packet, so in an outage it says nothing. The
//! element then has to go by the clock.

use gst::ClockTime;
use gst::prelude::*;

#[derive(Default)]
pub struct Deadline {
    /// The latency that the element last reported, upstream's included, if upstream is live.
    pub reported: Option<ClockTime>,
    /// The latency that the pipeline chose. It covers `reported` only if a sink follows the clock.
    pub configured: Option<ClockTime>,
    pub playing: bool,
    alarm: Option<gst::SingleShotClockId>,
}

impl Deadline {
    pub fn cancel(&mut self) {
        if let Some(alarm) = self.alarm.take() {
            alarm.unschedule();
        }
    }

    /// Whether this alarm is still the one that is set.
    pub fn is(&self, alarm: &gst::ClockId) -> bool {
        self.alarm.as_deref() == Some(alarm)
    }

    /// Calls `ring` when audio of that running time is due, but no sooner than `grace` from now.
    pub fn set(
        &mut self,
        element: &gst::Element,
        running_time: ClockTime,
        grace: ClockTime,
        ring: impl FnOnce(gst::ClockId) + Send + 'static,
    ) -> Option<()> {
        self.cancel();
        let latency = self.configured.filter(|_| self.playing)?;
        self.reported.filter(|&reported| reported <= latency)?;
        let clock = element.clock()?;
        let due = (element.base_time()?.checked_add(running_time)?).checked_add(latency)?;
        let alarm = clock.new_single_shot_id(due.max(clock.time() + grace));
        (alarm.wait_async(move |_, _, alarm| ring(alarm.clone()))).ok()?;
        self.alarm = Some(alarm);
        Some(())
    }
}
