//! The source side of `losssim`: holds packets until they are due, then pushes them.
//!
//! In a live pipeline a task waits on the clock. It starts with the first packet that has to wait.
//! Otherwise the timestamps of later packets stand in for the clock, on the upstream thread.

use crate::elements::Flow;
use crate::network::line::Line;
use gst::prelude::*;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

pub enum Item {
    /// A buffer and its number in the order of sending.
    Buffer(gst::Buffer, u64),
    Event(gst::Event),
}

impl Item {
    fn bytes(&self) -> usize {
        match self {
            Self::Buffer(buffer, _) => buffer.size(),
            Self::Event(_) => 0,
        }
    }
}

/// When an item leaves.
#[derive(Debug, Clone, Copy)]
pub enum Departure {
    /// After all that is held, without a wait of its own.
    InTurn,
    /// When the clock reaches this running time.
    Clock(Duration),
    /// In the order of `due`. No later item will be due before `horizon`.
    Timestamp { due: Duration, horizon: Duration },
}

#[derive(Default)]
struct State {
    line: Line<Item>,
    /// Whether the task does the pushing.
    threaded: bool,
    /// Whether the task is in the middle of a push.
    pushing: bool,
    flushing: bool,
    playing: bool,
    /// How many threads wait for a change.
    sleepers: usize,
    wait: Option<gst::SingleShotClockId>,
    /// What downstream told the task, until upstream has heard it.
    failure: Option<gst::FlowError>,
    newest: u64,
    reordered: u64,
}

pub struct Outlet {
    pub pad: gst::Pad,
    state: Mutex<State>,
    changed: Condvar,
}

impl Outlet {
    pub fn new(pad: gst::Pad) -> Arc<Self> {
        Arc::new(Self {
            pad,
            state: Mutex::default(),
            changed: Condvar::new(),
        })
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Makes every waiting thread look at the state again.
    fn wake(&self, state: &mut State) {
        if let Some(wait) = state.wait.take() {
            wait.unschedule();
        }
        self.notify(state);
    }

    /// A notification is a system call even if no thread waits, and most packets need none.
    fn notify(&self, state: &State) {
        if state.sleepers > 0 {
            self.changed.notify_all();
        }
    }

    fn sleep_while<'a>(
        &self,
        mut state: MutexGuard<'a, State>,
        condition: impl FnMut(&mut State) -> bool,
    ) -> MutexGuard<'a, State> {
        state.sleepers += 1;
        let mut state = self.changed.wait_while(state, condition).unwrap();
        state.sleepers -= 1;
        state
    }

    pub fn reordered(&self) -> u64 {
        self.lock().reordered
    }

    pub fn is_playing(&self) -> bool {
        self.lock().playing
    }

    pub fn set_playing(&self, playing: bool) {
        let mut state = self.lock();
        state.playing = playing;
        self.wake(&mut state);
    }

    /// Starts a new run.
    pub fn reset(&self) {
        let mut state = self.lock();
        *state = State {
            sleepers: state.sleepers,
            ..State::default()
        };
    }

    /// Ends the task and drops what is held. Downstream must be flushing already.
    pub fn start_flush(&self) {
        let mut state = self.lock();
        state.flushing = true;
        self.wake(&mut state);
        let mut line = std::mem::take(&mut state.line);
        drop(state);
        let _ = self.pad.stop_task();

        // These outlive a flush, and upstream does not send them again.
        let events = std::iter::from_fn(|| line.pop()).filter_map(|item| match item {
            Item::Event(event) if event.is_sticky() => Some(event),
            _ => None,
        });
        for event in events {
            if !matches!(event.type_(), gst::EventType::Segment | gst::EventType::Eos) {
                let _ = self.pad.store_sticky_event(&event);
            }
        }
    }

    pub fn stop_flush(&self) {
        let mut state = self.lock();
        state.flushing = false;
        state.threaded = false;
        state.failure = None;
        state.line = Line::default();
    }

    pub fn send(self: &Arc<Self>, item: Item, departure: Departure) -> Flow {
        let mut state = self.lock();
        if state.flushing {
            return Err(gst::FlowError::Flushing);
        }
        let bytes = item.bytes();
        match departure {
            Departure::InTurn if !state.threaded && state.line.is_empty() => self.push(state, item),
            Departure::Timestamp { due, horizon } if !state.threaded => {
                state.line.push(item, bytes, due);
                self.release(state, horizon)
            }
            Departure::InTurn if !state.threaded => {
                let held = self.release(state, Duration::MAX);
                // An event goes on whatever became of the buffers before it.
                held.and(self.push(self.lock(), item))
            }
            Departure::Clock(due) => self.hand_over(state, item, Some(due)),
            _ => self.hand_over(state, item, None),
        }
    }

    /// Returns when all that was held has been pushed.
    pub fn drain(&self) -> Flow {
        let state = self.lock();
        if !state.threaded {
            return self.release(state, Duration::MAX);
        }
        let busy = |state: &mut State| !state.flushing && (state.pushing || !state.line.is_empty());
        drop(self.sleep_while(state, busy));
        Ok(gst::FlowSuccess::Ok)
    }

    /// Pushes what is due by `horizon`, and whatever overfills the line.
    fn release<'a>(&'a self, mut state: MutexGuard<'a, State>, horizon: Duration) -> Flow {
        let mut flow = Ok(gst::FlowSuccess::Ok);
        while (state.line.next_due() <= Some(horizon) || state.line.is_full())
            && let Some(item) = state.line.pop()
        {
            flow = flow.and(self.push(state, item));
            state = self.lock();
        }
        flow
    }

    fn push(&self, mut state: MutexGuard<'_, State>, item: Item) -> Flow {
        match item {
            Item::Buffer(buffer, number) => {
                state.reordered += u64::from(number < state.newest);
                state.newest = state.newest.max(number);
                drop(state);
                self.pad.push(buffer)
            }
            Item::Event(event) => {
                drop(state);
                // An event has no flow return, but on a dead path there is no buffer to bring one.
                if self.pad.push_event(event) || !self.is_flushing() {
                    Ok(gst::FlowSuccess::Ok)
                } else {
                    Err(gst::FlowError::Flushing)
                }
            }
        }
    }

    fn is_flushing(&self) -> bool {
        let flushing = |pad: &gst::Pad| pad.pad_flags().contains(gst::PadFlags::FLUSHING);
        flushing(&self.pad) || self.pad.peer().as_ref().is_some_and(flushing)
    }

    /// Gives an item to the task, once there is room.
    fn hand_over(
        self: &Arc<Self>,
        state: MutexGuard<'_, State>,
        item: Item,
        due: Option<Duration>,
    ) -> Flow {
        let full = |state: &mut State| !state.flushing && state.threaded && state.line.is_full();
        let mut state = self.sleep_while(state, full);
        if state.flushing {
            return Err(gst::FlowError::Flushing);
        }
        if !state.threaded {
            let outlet = Arc::clone(self);
            let started = self.pad.start_task(move || outlet.push_next());
            started.map_err(|_| gst::FlowError::Error)?;
            state.threaded = true;
        }
        let (bytes, first) = (item.bytes(), state.line.next_due());
        let is_buffer = matches!(item, Item::Buffer(..));
        match due {
            Some(due) => state.line.push(item, bytes, due),
            None => state.line.push_barrier(item, bytes),
        }
        if state.line.next_due() != first {
            self.wake(&mut state);
        }
        state
            .failure
            .take_if(|_| is_buffer)
            .map_or(Ok(gst::FlowSuccess::Ok), Err)
    }

    /// One turn of the task.
    fn push_next(&self) {
        let idle = |state: &mut State| !state.flushing && (!state.playing || state.line.is_empty());
        let mut state = self.sleep_while(self.lock(), idle);
        let (Some(due), Some(element)) = (state.line.next_due(), self.pad.parent_element()) else {
            drop(state);
            let _ = self.pad.pause_task();
            return;
        };
        if let Some((clock, base)) = element.clock().zip(element.base_time()) {
            let time = base.saturating_add(super::clock_time(due));
            if clock.time() < time {
                let wait = state.wait.insert(clock.new_single_shot_id(time)).clone();
                drop(state);
                let _ = wait.wait();
                return;
            }
        }
        let Some(item) = state.line.pop() else { return };

        // After the end of the stream no buffer will come to take a failure upstream.
        let ends = matches!(&item, Item::Event(event) if event.type_() == gst::EventType::Eos);
        let unheard = state.failure.filter(|_| ends);
        state.pushing = true;
        if let Some(error @ (gst::FlowError::NotLinked | gst::FlowError::NotNegotiated)) = unheard {
            drop(state);
            gst::element_error!(
                element,
                gst::StreamError::Failed,
                ["streaming stopped: {error}"]
            );
            state = self.lock();
        }
        let flow = self.push(state, item);

        let mut state = self.lock();
        state.pushing = false;
        state.failure = flow.err().or(state.failure);
        self.notify(&state);
    }
}
