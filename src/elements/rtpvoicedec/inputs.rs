//! The sink pads: their segments, which have ended, and whose turn it is.
//!
//! Where the pipeline is not live, each path runs as fast as it can. They then take turns by their
//! timestamps, so that packets meet the playout in the order in which they arrived.

use crate::time::{LATEST, Nanos};
use gst::prelude::*;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::thread::{self, ThreadId};
use std::time::Duration;

/// A path that brings nothing for this long is not waited for, until it brings something again.
const TIMEOUT: Duration = Duration::from_secs(1);

struct Input {
    id: u32,
    pad: gst::Pad,
    segment: Option<gst::FormattedSegment<gst::ClockTime>>,
    /// The running time of its latest buffer or gap.
    time: Option<Nanos>,
    /// The thread that feeds it.
    thread: Option<ThreadId>,
    is_live: Option<bool>,
    is_stalled: bool,
    is_flushing: bool,
    has_ended: bool,
}

impl Input {
    fn new(id: u32, pad: gst::Pad) -> Self {
        Self {
            id,
            pad,
            segment: None,
            time: None,
            thread: None,
            is_live: None,
            is_stalled: false,
            is_flushing: false,
            has_ended: false,
        }
    }

    /// A capture's timestamps count from 1970, and a reordered one may lie before its segment.
    fn running_time(&self, timestamp: gst::ClockTime) -> Option<Nanos> {
        let time = match self.segment.as_ref()?.to_running_time_full(timestamp)? {
            gst::Signed::Positive(time) => time.nseconds(),
            gst::Signed::Negative(_) => 0,
        };
        Nanos::try_from(time).ok().filter(|&time| time <= LATEST)
    }

    /// Whether another thread is yet to bring its packets from before `time`.
    fn is_behind(&self, time: Nanos, own: ThreadId) -> bool {
        let is_active = !(self.is_stalled || self.is_flushing || self.has_ended);
        is_active && self.thread != Some(own) && self.time < Some(time) && self.pad.is_linked()
    }
}

#[derive(Default)]
pub struct Inputs {
    list: Mutex<Vec<Input>>,
    changed: Condvar,
}

fn find(list: &mut [Input], id: u32) -> Option<&mut Input> {
    list.iter_mut().find(|input| input.id == id)
}

impl Inputs {
    fn lock(&self) -> MutexGuard<'_, Vec<Input>> {
        self.list.lock().unwrap()
    }

    fn change(&self, id: u32, change: impl FnOnce(&mut Input)) {
        find(&mut self.lock(), id).map(change);
        self.changed.notify_all();
    }

    /// Adds the pad that `make` builds, given the numbers that are taken.
    pub fn add(&self, make: impl FnOnce(&[u32]) -> Option<(u32, gst::Pad)>) -> Option<gst::Pad> {
        let mut list = self.lock();
        let (id, pad) = make(&list.iter().map(|input| input.id).collect::<Vec<_>>())?;
        list.push(Input::new(id, pad.clone()));
        Some(pad)
    }

    pub fn remove(&self, pad: &gst::Pad) {
        self.lock().retain(|input| &input.pad != pad);
        self.changed.notify_all();
    }

    /// Forgets the streams so far. While `is_flushing`, no thread waits for its turn.
    pub fn reset(&self, is_flushing: bool) {
        for input in self.lock().iter_mut() {
            *input = Input {
                is_flushing,
                ..Input::new(input.id, input.pad.clone())
            };
        }
        self.changed.notify_all();
    }

    pub fn start_segment(&self, id: u32, segment: &gst::Segment) {
        self.change(id, |input| {
            input.segment = segment.downcast_ref().cloned();
            input.thread = Some(thread::current().id());
            input.has_ended = false;
        });
    }

    pub fn end(&self, id: u32) {
        self.change(id, |input| input.has_ended = true);
    }

    /// Whether the stream has ended on every path that is linked. It says so once.
    pub fn take_end(&self) -> bool {
        let mut list = self.lock();
        let is_over = |input: &Input| input.has_ended || !input.pad.is_linked();
        let is_end = list.iter().any(|input| input.has_ended) && list.iter().all(is_over);
        list.iter_mut().for_each(|input| input.has_ended &= !is_end);
        is_end
    }

    /// Returns whether any other path is being flushed.
    pub fn set_flushing(&self, id: u32, is_flushing: bool) -> bool {
        self.change(id, |input| {
            input.is_flushing = is_flushing;
            (input.time, input.has_ended) = (None, false);
        });
        self.is_other_flushing(id)
    }

    pub fn is_other_flushing(&self, id: u32) -> bool {
        let is_other = |input: &Input| input.id != id && input.is_flushing;
        self.lock().iter().any(is_other)
    }

    /// Gives the running time of a timestamp, once it is this path's turn.
    pub fn take_turn(&self, id: u32, timestamp: Option<gst::ClockTime>) -> Option<Nanos> {
        let mut list = self.lock();
        let is_alone = list.len() == 1;
        let input = find(&mut list, id)?;
        let time = input.running_time(timestamp?)?;
        (input.time, input.is_stalled) = (Some(time), false);
        if is_alone || input.is_live == Some(true) {
            return Some(time);
        }
        if input.is_live.is_none() {
            let (pad, mut query) = (input.pad.clone(), gst::query::Latency::new());
            drop(list);
            let is_live = pad.peer_query(&mut query) && query.result().0;
            self.change(id, |input| input.is_live = Some(is_live));
            return self.take_turn(id, timestamp);
        }
        self.changed.notify_all();
        let own = thread::current().id();
        while list.iter().any(|input| input.is_behind(time, own))
            && find(&mut list, id).is_some_and(|input| !input.is_flushing)
        {
            let wait;
            (list, wait) = self.changed.wait_timeout(list, TIMEOUT).unwrap();
            for input in list.iter_mut().filter(|_| wait.timed_out()) {
                if input.is_behind(time, own) {
                    log::debug!("No longer waiting for path {}", input.id);
                    input.is_stalled = true;
                }
            }
        }
        Some(time)
    }
}
