//! Waits on the pipeline's clock, for every element that must act when nothing arrives.

use super::timebase::{clock_time, nanos};
use crate::time::Nanos;
use gst::prelude::*;
use std::sync::{Condvar, Mutex};

/// The pipeline's running time, if the element has a clock. It means something only while playing.
pub fn now(element: &impl IsA<gst::Element>) -> Option<Nanos> {
    element.current_running_time().and_then(nanos)
}

fn entry(element: &gst::Element, running_time: Nanos) -> Option<gst::SingleShotClockId> {
    let time = element.base_time()?.checked_add(clock_time(running_time))?;
    Some(element.clock()?.new_single_shot_id(time))
}

/// Lets one thread sleep until a running time, and others wake it sooner.
#[derive(Default)]
pub struct Timer {
    sleep: Mutex<Sleep>,
    woken: Condvar,
}

#[derive(Default)]
struct Sleep {
    woken: bool,
    entry: Option<gst::SingleShotClockId>,
}

impl Timer {
    /// Sleeps until that running time. Without one, or without a clock, only [`Timer::wake`] ends it.
    pub fn wait(&self, element: &impl IsA<gst::Element>, until: Option<Nanos>) {
        let entry = until.and_then(|until| entry(element.as_ref(), until));
        let mut sleep = self.sleep.lock().unwrap();
        match entry.filter(|_| !sleep.woken) {
            Some(entry) => {
                sleep.entry = Some(entry.clone());
                drop(sleep);
                let _ = entry.wait();
                sleep = self.sleep.lock().unwrap();
            }
            None => sleep = self.woken.wait_while(sleep, |sleep| !sleep.woken).unwrap(),
        }
        *sleep = Sleep::default();
    }

    /// Ends the current wait, or else the next. So a thread may look at its state, unlock that and
    /// then wait, and miss no change.
    pub fn wake(&self) {
        let mut sleep = self.sleep.lock().unwrap();
        sleep.woken = true;
        match sleep.entry.take() {
            Some(entry) => entry.unschedule(),
            None => self.woken.notify_one(),
        }
    }
}

/// Calls a function at a running time, for an element that has no thread of its own.
#[derive(Default)]
pub struct Alarm(Option<gst::SingleShotClockId>);

impl Alarm {
    /// Replaces the alarm that was set. One that has just rung cannot be stopped any more, so `ring`
    /// should check with [`Alarm::is`] that it is still wanted.
    pub fn set(
        &mut self,
        element: &gst::Element,
        time: Nanos,
        ring: fn(&gst::Element, &gst::ClockId),
    ) {
        self.cancel();
        let weak = element.downgrade();
        // All the alarms of a clock share one thread, which a push must not hold up.
        let hand_over = move |_: &gst::Clock, _, entry: &gst::ClockId| {
            if let Some(element) = weak.upgrade() {
                let entry = entry.clone();
                element.call_async(move |element| ring(element, &entry));
            }
        };
        self.0 = entry(element, time).filter(|entry| entry.wait_async(hand_over).is_ok());
    }

    pub fn is(&self, entry: &gst::ClockId) -> bool {
        self.0.as_deref() == Some(entry)
    }

    pub fn cancel(&mut self) {
        if let Some(entry) = self.0.take() {
            entry.unschedule();
        }
    }
}
