//! What an element with a playout knows, and what it sends next. Nothing here blocks or pushes.

use super::settings::{Settings, Surroundings};
use crate::codec::g711::Law;
use crate::elements::{Flow, stats};
use crate::time::{MILLISECOND, Nanos};
use crate::transport::playout::source::{Arrival, Source};
use crate::transport::playout::{Output, Playout, Timing};
use std::collections::VecDeque;

/// No more audio of earlier streams than this many stretches waits for a blocked downstream.
const MAX_LEFTOVERS: usize = 2048;

/// What leaves the element, in order.
pub enum Step {
    /// Audio of a stream with this law was put into the caller's output.
    Audio(Option<Law>),
    Stats,
    Latency,
    End(gst::Event),
}

/// What starts afresh with each run of the pipeline, and after a flush.
#[derive(Default)]
pub struct Run {
    pub surroundings: Option<Surroundings>,
    /// The last audio of streams that were replaced.
    leftovers: VecDeque<(Output, Option<Law>)>,
    steps: VecDeque<Step>,
    ticker: stats::Ticker,
    /// What to send once the playout has finished.
    pub eos: Option<gst::Event>,
    /// Whether what is left leaves at once, and not at its time.
    pub is_draining: bool,
    pub failure: Option<gst::FlowError>,
    /// The latest time of arrival.
    pub time: Nanos,
}

pub struct State<S> {
    pub playout: Playout<S>,
    pub settings: Settings,
    pub run: Run,
    pub is_playing: bool,
    /// The latency that the pipeline knows of.
    pub known_latency: Nanos,
    arrivals: Vec<Arrival>,
}

impl<S: Source> State<S> {
    pub fn new(source: S) -> Self {
        let settings = Settings::default();
        Self {
            playout: Playout::new(source, Timing::Untimed, settings.options),
            settings,
            run: Run::default(),
            is_playing: false,
            known_latency: 0,
            arrivals: Vec::new(),
        }
    }

    pub fn flow(&self) -> Flow {
        self.run.failure.map_or(Ok(gst::FlowSuccess::Ok), Err)
    }

    pub fn is_live(&self) -> bool {
        self.run.surroundings.is_some_and(|around| around.is_live)
    }

    pub fn configure(&mut self) {
        let timing = self
            .run
            .surroundings
            .map(|around| self.settings.timing(around));
        self.playout
            .configure(timing.unwrap_or(Timing::Untimed), self.settings.options);
    }

    /// Lets `store` put a packet into the source, and tells the playout what it brought.
    pub fn receive(&mut self, store: impl FnOnce(&mut S, &mut Vec<Arrival>)) {
        store(&mut self.playout.source, &mut self.arrivals);
        for arrival in self.arrivals.drain(..) {
            self.playout.note(arrival);
        }
    }

    /// Plays what is left of the stream, and goes on with another.
    pub fn replace(&mut self, source: S) {
        self.playout.end();
        let mut output = Output::default();
        while self.run.leftovers.len() < MAX_LEFTOVERS && self.playout.pull(Nanos::MAX, &mut output)
        {
            self.run
                .leftovers
                .push_back((std::mem::take(&mut output), self.playout.source.law()));
        }
        self.playout.replace(source, self.playout.output_end());
        self.configure();
    }

    /// `now` is the running time, up to which audio is due.
    pub fn next_step(&mut self, now: Option<Nanos>, output: &mut Output) -> Option<Step> {
        if let Some(step) = self.run.steps.pop_front() {
            return Some(step);
        }
        let latency = self.playout.latency();
        if self.is_live() && std::mem::replace(&mut self.known_latency, latency) != latency {
            return Some(Step::Latency);
        }
        if self.run.failure.is_some() {
            return None;
        }
        let now = if self.run.is_draining {
            Nanos::MAX
        } else {
            now?
        };
        let law = match self.run.leftovers.pop_front() {
            Some((leftover, law)) => {
                *output = leftover;
                law
            }
            None if self.playout.pull(now, output) => self.playout.source.law(),
            None => {
                let eos = self.run.eos.take_if(|_| self.playout.is_finished())?;
                self.finish(eos);
                return self.run.steps.pop_front();
            }
        };
        if self
            .run
            .ticker
            .tick(output.duration, self.settings.stats_interval)
        {
            self.run.steps.push_back(Step::Stats);
        }
        Some(Step::Audio(law))
    }

    /// Has the last statistics and the end of the stream sent.
    pub fn finish(&mut self, eos: gst::Event) {
        self.run.failure.get_or_insert(gst::FlowError::Eos);
        let stats = (self.settings.stats_interval > 0).then_some(Step::Stats);
        self.run
            .steps
            .extend(stats.into_iter().chain([Step::End(eos)]));
    }

    pub fn stats(&mut self) -> gst::Structure {
        let milliseconds = |span: Nanos| span as f64 / MILLISECOND as f64;
        let own = self.playout.stats();
        let mut stats = stats::of_receiver(self.playout.source.monitor());
        stats.set("delay", milliseconds(own.delay));
        stats.set("target-delay", milliseconds(own.target));
        stats.set("jitter", milliseconds(own.jitter));
        stats.set("samples-inserted", own.samples_inserted);
        stats.set("samples-removed", own.samples_removed);
        stats
    }
}
