//! The paths of `rtpredmerge`, and its idea of what time it is.

use super::payload_types::PayloadTypes;
use crate::elements::timebase::{Timebase, nanos};
use crate::time::{LATEST, MILLISECOND, Nanos};
use crate::transport::red::{MergeSettings, Merger, PathId, Restored};
use gst::prelude::*;
use std::collections::BTreeMap;

/// As in `rtpjitterbuffer`.
pub const DEFAULT_LATENCY: u32 = 200;

pub struct Input {
    pub pad: gst::Pad,
    pub timebase: Timebase,
    /// The time of its last buffer or gap.
    time: Option<Nanos>,
    /// Whether upstream has been asked if it is live.
    pub queried: bool,
    pub ended: bool,
    pub flushing: bool,
}

impl Input {
    pub fn new(pad: gst::Pad) -> Self {
        Self {
            pad,
            timebase: Timebase::default(),
            time: None,
            queried: false,
            ended: false,
            flushing: false,
        }
    }

    fn is_awaited(&self) -> bool {
        !self.ended && self.pad.is_linked()
    }
}

pub struct State {
    pub settings: MergeSettings,
    pub stats_interval: u32,
    pub payload_types: PayloadTypes,
    pub inputs: BTreeMap<PathId, Input>,
    pub merger: Merger,
    /// Upstream's latency, if it is live.
    pub live_latency: Option<Nanos>,
    pub playing: bool,
    /// Whether the source pad's task may run.
    pub active: bool,
    /// What downstream last answered, if that was an error.
    pub failure: Option<gst::FlowError>,
    /// The latest time of any buffer, and how far the clock was ahead of it when that buffer came.
    newest: Nanos,
    lag: Nanos,
}

impl Default for State {
    fn default() -> Self {
        Self {
            settings: MergeSettings::new(Nanos::from(DEFAULT_LATENCY) * MILLISECOND),
            stats_interval: crate::elements::stats::DEFAULT_INTERVAL,
            payload_types: PayloadTypes::default(),
            inputs: BTreeMap::new(),
            merger: Merger::default(),
            live_latency: None,
            playing: false,
            active: false,
            failure: None,
            newest: 0,
            lag: 0,
        }
    }
}

impl State {
    /// Drops what waits and forgets the stream, but keeps the counts.
    pub fn flush(&mut self) {
        self.merger.flush();
        (self.newest, self.lag, self.failure) = (0, 0, None);
        self.inputs.values_mut().for_each(|input| input.time = None);
    }

    pub fn reset(&mut self) {
        self.flush();
        (self.merger, self.live_latency) = (Merger::default(), None);
        for input in self.inputs.values_mut() {
            *input = Input::new(input.pad.clone());
        }
    }

    fn follows_clock(&self) -> bool {
        self.playing && self.live_latency.is_some()
    }

    /// Notes that a path has come to this timestamp when the clock shows `clock`, and gives the time.
    pub fn advance(
        &mut self,
        path: PathId,
        timestamp: Option<gst::ClockTime>,
        clock: Option<Nanos>,
    ) -> Nanos {
        let clock = clock.filter(|_| self.follows_clock());
        let Some(input) = self.inputs.get_mut(&path) else {
            return self.newest;
        };
        let time = timestamp.and_then(|timestamp| input.timebase.time(timestamp));
        let time = time.or(clock).unwrap_or(self.newest);
        input.time = Some(time);
        if time >= self.newest {
            self.newest = time;
            self.lag = clock.map_or(0, |clock| clock - time);
        }
        self.note_paths();
        time
    }

    /// Tells the merger which paths are still worth waiting for.
    pub fn note_paths(&mut self) {
        let awaited = self.inputs.iter().filter(|(_, input)| input.is_awaited());
        self.settings.paths.clear();
        self.settings.paths.extend(awaited.map(|(&path, _)| path));
    }

    pub fn has_ended(&self) -> bool {
        self.settings.paths.is_empty() && self.inputs.values().any(|input| input.ended)
    }

    /// How far the clock is ahead of the buffers' times, if the clock counts. A wait for a missing
    /// packet runs from when the next really came, whereas pacing must not follow such accidents.
    fn clock_lead(&self) -> Option<Nanos> {
        let latency = self.live_latency.filter(|_| self.playing)?;
        Some(if self.settings.pace {
            latency
        } else {
            self.lag
        })
    }

    /// The next packet that may leave. In a pipeline that is not live, it is as late as the slowest
    /// path has come.
    pub fn pop(&mut self, clock: Option<Nanos>) -> Option<Restored> {
        let live = clock.zip(self.clock_lead()).map(|(now, lead)| now - lead);
        let awaited = self.inputs.values().filter(|input| input.is_awaited());
        let slowest = awaited.map(|input| input.time.unwrap_or(-LATEST)).min();
        let now = match live {
            Some(now) if self.settings.pace || !self.has_ended() => now,
            _ => slowest.unwrap_or(Nanos::MAX),
        };
        self.merger.pop(now, &self.settings)
    }

    /// The running time at which a packet has to leave, if nothing comes until then.
    pub fn alarm(&self) -> Option<Nanos> {
        Some(self.merger.deadline()? + self.clock_lead()?)
    }

    /// Takes upstream's answer to a latency query.
    pub fn note_latency(&mut self, query: &gst::query::Latency) {
        if let (true, least, _) = query.result() {
            self.live_latency = self.live_latency.max(nanos(least));
        }
    }
}
