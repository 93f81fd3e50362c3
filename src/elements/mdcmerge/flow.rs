//! Which thread pushes the output, and which waits.
//!
//! Without a clock, the thread that brings a packet pushes the audio, and a path that runs ahead
//! waits for the others. In a live pipeline no path may ever wait, so the source pad's task pushes,
//! and it also wakes when a packet is overdue.

use super::outlet::Outlet;
use super::state::{State, Step};
use crate::elements::{Flow, clock, feedback, post_latency, stats};
use crate::time::Nanos;
use crate::transport::receiver::PathId;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

/// A path that others wait for is dead when nothing has moved for this long.
const DEAD_AFTER: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Shared {
    pub state: State,
    pub active: bool,
    pub playing: bool,
    has_task: bool,
    /// Whether the task has something new to look at.
    woken: bool,
    /// Whether a thread is pushing, and may be blocked downstream.
    pushing: bool,
    /// Threads that wait on the condition variable.
    waiters: usize,
    /// Counts whatever shows that the stream moves.
    activity: u64,
}

pub type Guard<'a> = MutexGuard<'a, Shared>;

/// Tells how long the stream has stood still.
struct Standstill(u64, Instant);

impl Standstill {
    fn time_left(still: &mut Option<Self>, shared: &Shared) -> Duration {
        still.take_if(|still| shared.pushing || still.0 != shared.activity);
        DEAD_AFTER.saturating_sub(
            still
                .get_or_insert_with(|| Self(shared.activity, Instant::now()))
                .1
                .elapsed(),
        )
    }
}

pub struct MdcMerge {
    pub(super) srcpad: gst::Pad,
    pub(super) category: OnceLock<gst::DebugCategory>,
    /// Held while pushing. Locked before `shared`, never after.
    pub(super) outlet: Mutex<Outlet>,
    pub(super) timer: clock::Timer,
    pub(super) shared: Mutex<Shared>,
    pub(super) changed: Condvar,
}

impl MdcMerge {
    pub(super) fn category(&self) -> gst::DebugCategory {
        *self.category.get_or_init(|| *super::CAT)
    }

    pub(super) fn lock(&self) -> Guard<'_> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn send_upstream(&self, event: &gst::Event) -> bool {
        let pads = self.lock().state.inputs.pads();
        pads.iter()
            .filter(|pad| pad.push_event(event.clone()))
            .count()
            > 0
    }

    /// The running time, if the clock matters.
    pub(super) fn now(&self, shared: &Shared) -> Option<Nanos> {
        (shared.playing && shared.state.stream.upstream.live).then(|| clock::now(&*self.obj()))?
    }

    /// Makes every waiting thread look at the state again.
    pub(super) fn wake(&self, shared: &mut Shared) {
        shared.woken = shared.has_task;
        shared.activity += 1;
        if shared.has_task {
            self.timer.wake();
        }
        self.notify(shared);
    }

    fn notify(&self, shared: &Shared) {
        if shared.waiters > 0 {
            self.changed.notify_all();
        }
    }

    fn wait<'a>(&self, mut shared: Guard<'a>, limit: Option<Duration>) -> Guard<'a> {
        shared.waiters += 1;
        let mut shared = match limit {
            Some(limit) => self.changed.wait_timeout(shared, limit).unwrap().0,
            None => self.changed.wait(shared).unwrap(),
        };
        shared.waiters -= 1;
        shared
    }

    /// Holds a path back while the output is congested, or while it is far ahead of another.
    pub(super) fn wait_for_turn<'a>(
        &self,
        mut shared: Guard<'a>,
        id: PathId,
        time: Option<Nanos>,
    ) -> Result<Guard<'a>, gst::FlowError> {
        let mut still = None;
        loop {
            if !shared.active
                || shared
                    .state
                    .inputs
                    .get(id)
                    .is_none_or(|input| input.flushing)
            {
                return Err(gst::FlowError::Flushing);
            }
            if shared.state.stream.flushing || shared.state.flow().is_err() {
                return Ok(shared);
            }
            if shared.state.is_congested() && (shared.pushing || shared.woken) {
                shared = self.wait(shared, None);
                continue;
            }
            let (reorder, playing) = (shared.state.reorder_window(), shared.state.playing_format());
            if shared
                .state
                .inputs
                .laggards(id, time, reorder, playing)
                .next()
                .is_none()
            {
                return Ok(shared);
            }
            let left = Standstill::time_left(&mut still, &shared);
            if !shared.state.stream.upstream.live && !left.is_zero() {
                shared = self.wait(shared, Some(left));
                continue;
            }
            for input in shared.state.inputs.laggards(id, time, reorder, playing) {
                gst::info!(
                    self.category(),
                    obj = input.pad,
                    "No longer waiting for this path"
                );
                input.stalled = true;
            }
        }
    }

    /// Sees to it that whatever is due gets pushed, by this thread if it may block.
    pub(super) fn proceed(&self, mut shared: Guard<'_>) -> Flow {
        let live = shared.state.stream.upstream.live;
        if live || (shared.state.awaits_eos() && !shared.state.inputs.have_ended()) {
            shared = self.start_task(shared);
        }
        self.wake(&mut shared);
        if live {
            return shared.state.flow();
        }
        drop(shared);
        self.push_all()
    }

    pub(super) fn start_task<'a>(&self, mut shared: Guard<'a>) -> Guard<'a> {
        if shared.active && !std::mem::replace(&mut shared.has_task, true) {
            let element = self.obj().downgrade();
            let mut still = None;
            let started = self.srcpad.start_task(move || {
                if let Some(element) = element.upgrade() {
                    element.imp().work(&mut still);
                }
            });
            if let Err(error) = started {
                gst::error!(
                    self.category(),
                    imp = self,
                    "Cannot start the output thread: {error}"
                );
                shared.state.stream.failure = Some(gst::FlowError::Error);
            }
        }
        shared
    }

    pub(super) fn set_active(&self, active: bool) -> Result<(), gst::glib::BoolError> {
        let mut shared = self.lock();
        shared.active = active;
        self.wake(&mut shared);
        (shared.has_task, shared.woken) = (shared.has_task && active, false);
        drop(shared);
        if active {
            Ok(())
        } else {
            self.srcpad.stop_task()
        }
    }

    /// One round of the task: pushes what is due, then sleeps until more may be.
    fn work(&self, still: &mut Option<Standstill>) {
        let _ = self.push_all();
        let mut shared = self.lock();
        if std::mem::take(&mut shared.woken) || !shared.active {
            return self.notify(&shared);
        }
        let timeout = shared.state.next_timeout().filter(|_| shared.playing);
        if timeout.is_some() {
            drop(shared);
            self.timer.wait(&*self.obj(), timeout);
        } else if !shared.state.awaits_eos() || shared.state.stream.flushing {
            drop(self.wait(shared, None));
        } else {
            match Standstill::time_left(still, &shared) {
                Duration::ZERO => shared
                    .state
                    .inputs
                    .0
                    .iter_mut()
                    .for_each(|input| input.stalled = true),
                left => drop(self.wait(shared, Some(left))),
            }
        }
    }

    fn push_all(&self) -> Flow {
        let mut outlet = self.outlet.lock().unwrap();
        let mut shared = self.lock();
        loop {
            let now = self.now(&shared);
            let step = shared.state.next_step(&mut outlet.stretch, now);
            shared.pushing = step.is_some();
            self.notify(&shared);
            let Some(step) = step else {
                return shared.state.flow();
            };
            drop(shared);
            let flow = self.take_step(&mut outlet, step);
            shared = self.lock();
            shared.activity += 1;
            match flow {
                // Only the path that is being flushed may hear of it: the others would stop for good.
                Err(_) if shared.state.stream.flushing => {}
                // A later link makes up for it.
                Err(gst::FlowError::NotLinked) if shared.state.stream.upstream.live => {}
                Err(error) => shared.state.stream.failure = Some(error),
                Ok(_) => {}
            }
        }
    }

    fn take_step(&self, outlet: &mut Outlet, step: Step) -> Flow {
        match step {
            Step::Audio => return outlet.push(&self.srcpad),
            Step::Leftover(stretch) => {
                outlet.stretch = stretch;
                return outlet.push(&self.srcpad);
            }
            Step::Format(format) => {
                gst::info!(self.category(), imp = self, "Receiving {format:?}");
                return outlet.negotiate(&self.srcpad, format).inspect_err(|_| {
                    let problem = format!("Downstream takes neither 16-bit mono audio at {} Hz nor the G.711 law of this stream, which has codec={}. Insert `audioconvert ! audioresample` after it", format.rate, format.codec);
                    gst::element_imp_error!(self, gst::CoreError::Negotiation, ("{problem}"));
                });
            }
            Step::Segment(timebase) => outlet.add_segment(&self.srcpad, timebase),
            Step::Event(event) => _ = self.srcpad.push_event(event),
            Step::Report(report) => {
                gst::debug!(self.category(), imp = self, "{report:?}");
                self.send_upstream(&feedback::to_event(report));
            }
            Step::Stats(stats) => stats::post(&*self.obj(), stats),
            Step::Warning(text) => {
                gst::element_imp_warning!(self, gst::StreamError::Decode, ("{text}"))
            }
            Step::Latency => post_latency(&*self.obj()),
        }
        Ok(gst::FlowSuccess::Ok)
    }
}
