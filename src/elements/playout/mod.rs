//! The source pad of an element with a playout: its properties, its thread and its stream.
//!
//! In a live pipeline the pad's task wakes once for each stretch of audio, and no packet ever waits
//! for downstream. Otherwise the thread that brings a packet first pushes the audio that was due
//! before it, so every run gives the same output.

mod conversion;
mod sending;
mod settings;
mod state;

pub use sending::{RateChange, src_caps};
pub use settings::specs;

use super::clock::{self, Timer};
use super::timebase::clock_time;
use super::{Flow, post_latency, stats};
use crate::time::Nanos;
use crate::transport::playout::source::{Arrival, Source};
use crate::transport::playout::{Output, Playout, Timing};
use gst::glib;
use gst::prelude::*;
use sending::Sending;
use settings::Surroundings;
use state::{Run, State, Step};
use std::cell::OnceCell;
use std::sync::{Arc, Mutex, MutexGuard, Weak};

pub struct Outlet<S> {
    pad: gst::Pad,
    rate_change: RateChange,
    state: Mutex<State<S>>,
    /// Locked by the thread that pushes, before `state`.
    sending: Mutex<(Sending, Output)>,
    timer: Timer,
    this: Weak<Self>,
}

impl<S: Source + 'static> Outlet<S> {
    /// The template has [`src_caps`]. The element adds [`Outlet::pad`] to itself, and has a `stats`
    /// property. One without sink pads that is flagged as a source is live.
    pub fn new(template: &gst::PadTemplate, source: S, rate_change: RateChange) -> Arc<Self> {
        Arc::new_cyclic(|this: &Weak<Self>| {
            let (queried, activated) = (this.clone(), this.clone());
            let pad = gst::Pad::builder_from_template(template)
                .query_function(move |pad, parent, query| {
                    match (query.view_mut(), queried.upgrade()) {
                        (gst::QueryViewMut::Latency(query), Some(outlet)) => {
                            outlet.answer_latency(query)
                        }
                        _ => gst::Pad::query_default(pad, parent, query),
                    }
                })
                .activatemode_function(move |_, _, _, active| {
                    if let Some(outlet) = activated.upgrade().filter(|_| !active) {
                        outlet.stop_task()?;
                    }
                    Ok(())
                })
                .build();
            Self {
                pad,
                rate_change,
                state: Mutex::new(State::new(source)),
                sending: Mutex::default(),
                timer: Timer::default(),
                this: this.clone(),
            }
        })
    }

    pub fn pad(&self) -> &gst::Pad {
        &self.pad
    }

    fn lock(&self) -> MutexGuard<'_, State<S>> {
        self.state.lock().unwrap()
    }

    /// For the names in [`specs`].
    pub fn set_property(&self, name: &str, value: &glib::Value) {
        let mut state = self.lock();
        state.settings.set(name, value);
        state.configure();
        self.timer.wake();
    }

    pub fn property(&self, name: &str) -> glib::Value {
        match name {
            "stats" => self.stats().to_value(),
            _ => self.lock().settings.get(name),
        }
    }

    pub fn is_adaptive(&self) -> bool {
        matches!(self.lock().playout.timing(), Timing::Adaptive(_))
    }

    pub fn stats(&self) -> gst::Structure {
        self.lock().stats()
    }

    /// `visit` must neither block nor call the element.
    pub fn with_source<T>(&self, visit: impl FnOnce(&mut S) -> T) -> T {
        visit(&mut self.lock().playout.source)
    }

    /// Starts a run of the pipeline, with all counts at 0. For the change from READY to PAUSED.
    pub fn reset(&self, source: S) {
        *self.sending.lock().unwrap() = Default::default();
        let mut state = self.lock();
        state.playout = Playout::new(source, Timing::Untimed, state.settings.options);
        state.run = Run::default();
    }

    /// Says whether the running time moves. For the changes to PLAYING and from it.
    pub fn set_playing(&self, is_playing: bool) {
        self.lock().is_playing = is_playing;
        self.timer.wake();
    }

    /// Takes a packet: `store` gets the source, the time of arrival, and a list for what the packet
    /// brought. `time` is the buffer's running time, which counts where the pipeline is not live.
    pub fn receive(
        &self,
        time: Option<Nanos>,
        store: impl FnOnce(&mut S, Option<Nanos>, &mut Vec<Arrival>),
    ) -> Flow {
        let is_live = self.prepare(time.is_some());
        let time = match is_live {
            true => self
                .pad
                .parent_element()
                .and_then(|element| clock::now(&element)),
            false => time,
        };
        if !is_live {
            self.push_due(|_| time.map(|time| time - 1))?;
        }
        let mut state = self.lock();
        state.flow()?;
        if state.run.is_draining {
            return Err(gst::FlowError::Eos);
        }
        let is_timed = state.run.surroundings.is_some_and(|around| around.is_timed);
        state.run.time = state.run.time.max(time.unwrap_or_default());
        let (time, due) = (state.run.time, state.playout.due());
        state.receive(|source, arrivals| store(source, is_timed.then_some(time), arrivals));
        if !is_live {
            drop(state);
            return self.push_due(|_| Some(time - 1));
        }
        if state.playout.due() != due {
            self.timer.wake();
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// Plays what is left of the stream at once, and goes on with another.
    pub fn replace(&self, source: S) {
        let mut state = self.lock();
        if !state.run.is_draining {
            state.replace(source);
            state.run.eos = None;
            self.timer.wake();
        }
    }

    /// Says that the sender has finished. What has arrived is played at its time, and then `eos` sent.
    pub fn end_call(&self, eos: Option<gst::Event>) {
        let mut state = self.lock();
        state.playout.end();
        state.run.eos = state.run.eos.take().or(eos);
        self.timer.wake();
    }

    /// Plays what has arrived at once, and ends the stream.
    pub fn end_stream(&self, eos: gst::Event) {
        let is_live = self.prepare(true);
        let mut state = self.lock();
        state.playout.end();
        (state.run.eos, state.run.is_draining) = (Some(eos), true);
        drop(state);
        self.timer.wake();
        if !is_live {
            let _ = self.push_due(|_| None);
        }
    }

    pub fn flush_start(&self, event: gst::Event) -> bool {
        let is_pushed = self.pad.push_event(event);
        self.stop_task().is_ok() && is_pushed
    }

    /// Goes on with another source, and keeps the counts.
    pub fn flush_stop(&self, event: gst::Event, source: S) -> bool {
        let mut sending = self.sending.lock().unwrap();
        *sending = Default::default();
        let mut state = self.lock();
        state.playout.replace(source, 0);
        state.run = Run::default();
        drop(state);
        self.pad.push_event(event)
    }

    /// Asks the elements around. Returns nothing if upstream cannot tell yet whether it is live.
    fn look_around(&self, is_timed: bool) -> Option<Surroundings> {
        let element = self.pad.parent_element()?;
        let is_live = element.element_flags().contains(gst::ElementFlags::SOURCE) || {
            let mut query = gst::query::Latency::new();
            let is_answered = gst::Pad::query_default(&self.pad, Some(&element), &mut query);
            is_answered.then(|| query.result().0)?
        };
        Some(Surroundings {
            is_live,
            is_timed: is_timed || is_live,
            wants_g711: sending::wants_g711(&self.pad),
        })
    }

    /// Chooses the timing when the first packet comes. Returns whether the pipeline is live.
    fn prepare(&self, is_timed: bool) -> bool {
        if let Some(around) = self.lock().run.surroundings {
            return around.is_live;
        }
        let around = self.look_around(is_timed).unwrap_or(Surroundings {
            is_live: false,
            is_timed,
            wants_g711: false,
        });
        let mut state = self.lock();
        if state.run.surroundings.is_some() {
            return state.is_live();
        }
        state.run.surroundings = Some(around);
        state.configure();
        log::debug!("{around:?} give the timing {:?}", state.playout.timing());
        let is_stopped = state.run.failure.is_some();
        drop(state);
        let this = self.this.clone();
        let work = move || this.upgrade().iter().for_each(|outlet| outlet.work());
        if around.is_live && !is_stopped && self.pad.start_task(work).is_err() {
            self.lock().run.failure = Some(gst::FlowError::Error);
        }
        around.is_live
    }

    fn stop_task(&self) -> Result<(), glib::BoolError> {
        self.lock().run.failure = Some(gst::FlowError::Flushing);
        self.timer.wake();
        self.pad.stop_task()
    }

    fn answer_latency(&self, query: &mut gst::query::Latency) -> bool {
        let Some(around) = self.look_around(true) else {
            return false;
        };
        let mut state = self.lock();
        state.known_latency = match (state.run.surroundings, state.settings.timing(around)) {
            (Some(_), _) => state.playout.latency(),
            (None, Timing::Fixed(latency)) => latency,
            (None, _) => 0,
        };
        // Output is stamped by the clock, so the latency upstream is no part of it.
        query.set(
            around.is_live,
            clock_time(state.known_latency),
            gst::ClockTime::NONE,
        );
        true
    }

    /// One round of the task: pushes what is due, then sleeps until more is.
    fn work(&self) {
        let Some(element) = self.pad.parent_element() else {
            return;
        };
        // What falls due during a push is left to the next round, which saves a look at the clock.
        let now = OnceCell::new();
        let read_clock = || *now.get_or_init(|| clock::now(&element));
        let flow = self.push_due(|state| state.is_playing.then(read_clock)?);
        let state = self.lock();
        let due = state
            .playout
            .due()
            .filter(|_| state.is_playing && flow.is_ok());
        let is_stopping = state.run.failure == Some(gst::FlowError::Flushing);
        drop(state);
        if is_stopping {
            let _ = self.pad.pause_task();
        } else {
            self.timer.wait(&element, due);
        }
    }

    fn push_due(&self, now: impl Fn(&State<S>) -> Option<Nanos>) -> Flow {
        let (sending, output) = &mut *self.sending.lock().unwrap();
        loop {
            let mut state = self.lock();
            let time = now(&state);
            let Some(step) = state.next_step(time, output) else {
                return state.flow();
            };
            drop(state);
            let element = || self.pad.parent_element().into_iter();
            match step {
                Step::Audio(law) => {
                    if let Err(error) = sending.push(&self.pad, output, law, self.rate_change) {
                        self.fail(error);
                    }
                }
                Step::Stats => {
                    element().for_each(|element| stats::post(&element, element.property("stats")))
                }
                Step::Latency => element().for_each(|element| post_latency(&element)),
                Step::End(eos) => sending.end(&self.pad, eos),
            }
        }
    }

    /// Acts on a refusal from downstream. The task has no upstream that would end the stream for it.
    fn fail(&self, error: gst::FlowError) {
        let mut state = self.lock();
        let is_live = state.is_live();
        if is_live && error == gst::FlowError::NotLinked {
            return;
        }
        state.run.failure.get_or_insert(error);
        if error != gst::FlowError::Flushing && (is_live || error == gst::FlowError::Eos) {
            state.finish(gst::event::Eos::new());
        }
        drop(state);
        if let Some(element) = self.pad.parent_element()
            && is_live
            && !matches!(error, gst::FlowError::Flushing | gst::FlowError::Eos)
        {
            gst::element_error!(
                element,
                gst::StreamError::Failed,
                ("Streaming stopped: {error}")
            );
        }
    }
}
