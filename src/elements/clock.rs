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
