//! What the receiving element knows, and what it does next. Nothing here blocks or pushes.

use super::inputs::Inputs;
use super::outlet::Stretch;
use super::settings::Settings;
use crate::elements::Flow;
use crate::elements::caps::StreamInfo;
use crate::elements::stats::{Ticker, Validity};
use crate::elements::timebase::Timebase;
use crate::scheme::adapt::Report;
use crate::scheme::format::Format;
use crate::time::{LATEST, MILLISECOND, Nanos};
use crate::transport::monitor::Monitor;
use crate::transport::receiver::{PathId, Receiver, Stamp, Wait};
use std::collections::VecDeque;

/// A live pipeline's packet is overdue this long after the latency upstream has passed. Sinks allow
/// more than this for processing.
const GRACE: Nanos = 10 * MILLISECOND;
/// Upstream is held back while more frames or events than this wait for a blocked downstream.
const MAX_BACKLOG: usize = 768;

/// What leaves the element, in order.
pub enum Step {
    /// Audio that was put into the caller's stretch.
    Audio,
    /// The last audio of a receiver that is gone.
    Leftover(Stretch),
    Format(Format),
    Segment(Timebase),
    Event(gst::Event),
    Report(Report),
    Stats(gst::Structure),
    Warning(String),
    Latency,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Upstream {
    pub live: bool,
    pub latency: Nanos,
}

/// What came on a sink pad.
pub enum Arrival<'a> {
    Packet(&'a [u8]),
    Gap,
}

/// What starts afresh with each run of the pipeline.
#[derive(Default)]
pub struct Stream {
    receiver: Option<Receiver>,
    /// The counts, while there is no receiver to hold them.
    monitor: Monitor,
    steps: VecDeque<Step>,
    /// The last segment that was queued.
    timebase: Option<Timebase>,
    ticker: Ticker,
    validity: Validity,
    has_started: bool,
    has_ended: bool,
    /// The last event that was passed on, which every path may bring.
    last_event: Option<gst::Seqnum>,
    eos: Option<gst::Event>,
    pub last_flush: Option<gst::Seqnum>,
    pub flushing: bool,
    pub failure: Option<gst::FlowError>,
    pub upstream: Upstream,
    /// The latency that the pipeline knows of.
    pub known_latency: Nanos,
}

#[derive(Default)]
pub struct State {
    pub settings: Settings,
    pub inputs: Inputs,
    pub stream: Stream,
}

impl State {
    pub fn flow(&self) -> Flow {
        self.stream.failure.map_or(Ok(gst::FlowSuccess::Ok), Err)
    }

    pub fn playing_format(&self) -> Option<Format> {
        self.stream.receiver.as_ref().map(Receiver::format)
    }

    fn extra_latency(&self) -> Nanos {
        Nanos::from(self.settings.latency) * MILLISECOND
    }

    pub fn latency(&self) -> Nanos {
        self.extra_latency() + self.stream.receiver.as_ref().map_or(0, Receiver::latency)
    }

    /// How long a missing packet may still come: jitter upstream can reorder packets by its latency.
    pub fn reorder_window(&self) -> Nanos {
        self.stream.upstream.latency + self.extra_latency()
    }

    pub fn is_congested(&self) -> bool {
        let backlog = self.stream.receiver.as_ref().map_or(0, Receiver::backlog);
        backlog > MAX_BACKLOG as i64 || self.stream.steps.len() > MAX_BACKLOG
    }

    fn monitor(&mut self) -> &mut Monitor {
        let Stream {
            receiver, monitor, ..
        } = &mut self.stream;
        receiver
            .as_mut()
            .map_or(monitor, |receiver| &mut receiver.monitor)
    }

    pub fn stats(&mut self) -> gst::Structure {
        crate::elements::stats::of_receiver(self.monitor())
    }

    pub fn apply_settings(&mut self) {
        if let Some(receiver) = &mut self.stream.receiver {
            receiver.set_options(self.settings.options);
        }
    }

    pub fn remove_input(&mut self, id: PathId) {
        self.inputs.0.retain(|input| input.id != id);
        if let Some(receiver) = &mut self.stream.receiver {
            receiver.remove_path(id);
        }
    }

    /// Passes on the first path's event, and that of a stream that follows an ended one.
    pub fn stream_start(&mut self, id: PathId, event: gst::Event) {
        if let Some(input) = self.inputs.get(id) {
            input.ended = false;
        }
        let stream = &mut self.stream;
        if !std::mem::replace(&mut stream.has_started, true)
            || std::mem::take(&mut stream.has_ended)
        {
            stream.failure = stream
                .failure
                .filter(|&failure| failure != gst::FlowError::Eos);
            stream.steps.push_back(Step::Event(event));
            // Where the paths stood in the last stream says nothing about this one.
            for input in &mut self.inputs.0 {
                (input.position, input.stalled) = (None, false);
            }
        }
    }

    pub fn caps(&mut self, id: PathId, info: StreamInfo) {
        let playing = self.playing_format();
        let Some(input) = self.inputs.get(id) else {
            return;
        };
        input.left_format = playing != Some(info.format)
            && (input.left_format || (playing.is_some() && input.format() == playing));
        input.info = Some(info);
        match &mut self.stream.receiver {
            None => self.open(info),
            Some(receiver) if receiver.format() == info.format => receiver.raise_depth(info.depth),
            Some(_) => {}
        }
    }

    /// Another path's first segment does not replace the one in use, nor does one from the past.
    pub fn segment(&mut self, id: PathId, timebase: Timebase) {
        let Some(input) = self.inputs.get(id) else {
            return;
        };
        let follows = input.timebase.replace(timebase.clone()).is_some();
        if self.stream.timebase.as_ref().is_none_or(|last| {
            follows && last.start <= timebase.start && !last.same_segment(&timebase)
        }) {
            self.stream.timebase = Some(timebase.clone());
            self.stream.steps.push_back(Step::Segment(timebase));
        }
    }

    pub fn forward(&mut self, event: gst::Event) {
        if self.stream.last_event.replace(event.seqnum()) != Some(event.seqnum()) {
            self.stream.steps.push_back(Step::Event(event));
        }
    }

    pub fn eos(&mut self, id: PathId, event: gst::Event) {
        if let Some(input) = self.inputs.get(id) {
            input.ended = true;
        }
        self.stream.eos = Some(event);
    }

    pub fn time(&mut self, id: PathId, timestamp: Option<gst::ClockTime>) -> Option<Nanos> {
        self.inputs
            .get(id)?
            .timebase
            .get_or_insert_default()
            .time(timestamp?)
    }

    /// `pause` is that of [`Stamp`], and `now` the pipeline's running time.
    pub fn admit(
        &mut self,
        id: PathId,
        (arrival, pause): (Arrival<'_>, bool),
        time: Option<Nanos>,
        duration: Option<Nanos>,
        now: Option<Nanos>,
    ) -> Flow {
        if self.stream.has_ended {
            return Err(gst::FlowError::Eos);
        }
        let input = self.inputs.get(id).ok_or(gst::FlowError::Flushing)?;
        let (info, left_format) = (
            input.info.ok_or(gst::FlowError::NotNegotiated)?,
            input.left_format,
        );
        let timebase = self
            .stream
            .timebase
            .is_none()
            .then(|| input.timebase.clone().unwrap_or_default());
        if let Some(time) = time {
            self.inputs
                .advance(id, time, (time + duration.unwrap_or_default()).min(LATEST));
        }
        match self.playing_format() {
            Some(format) if format == info.format => {}
            // A slow path still brings the old format, or a stray one brings another stream.
            Some(format) if !left_format && self.inputs.carries(format, time) => {
                log::debug!("Dropping what {id:?} brings in another format");
                let counts = &mut self.monitor().counts;
                let packets = u64::from(matches!(arrival, Arrival::Packet(_)));
                counts.packets_received += packets;
                counts.packets_invalid += packets;
                return Ok(gst::FlowSuccess::Ok);
            }
            _ => self.open(info),
        }
        if let Some(timebase) = timebase {
            self.segment(id, timebase);
        }

        let came = now
            .filter(|_| self.is_clocked())
            .map(|now| now - self.reorder_window());
        let stamp = Stamp {
            time,
            after_end: duration == Some(0),
            pause,
            arrival: came,
        };
        match (&mut self.stream.receiver, arrival) {
            (Some(receiver), Arrival::Packet(bytes)) => receiver.push(id, stamp, bytes),
            (Some(receiver), Arrival::Gap) => receiver.gap(id, stamp, duration),
            (None, _) => {}
        }
        self.check_validity(false);
        Ok(gst::FlowSuccess::Ok)
    }

    fn check_validity(&mut self, ended: bool) {
        let counts = self.monitor().counts;
        let (invalid, all) = (counts.packets_invalid, counts.packets_received);
        if let Some(format) = self.playing_format()
            && self.stream.validity.has_failed(invalid, all, ended)
        {
            let (scheme, codec, size) = (format.scheme, format.codec, format.frame_size);
            self.stream.steps.push_back(Step::Warning(format!(
                "{invalid} of {all} packets are invalid. The caps say scheme={scheme}, codec={codec} \
                 and frame-size={size}: these must be the sender's"
            )));
        }
    }

    fn open(&mut self, info: StreamInfo) {
        self.close();
        let mut receiver = Receiver::new(info.format, info.depth, self.settings.options);
        receiver.monitor = self.stream.monitor;
        self.stream.receiver = Some(receiver);
        self.stream.steps.push_back(Step::Format(info.format));
        self.inputs
            .0
            .iter_mut()
            .for_each(|input| input.left_format = false);
    }

    fn close(&mut self) {
        let Some(mut receiver) = self.stream.receiver.take() else {
            return;
        };
        receiver.close();
        while let Some(output) = receiver.pull(Wait::default()) {
            let mut stretch = Stretch::default();
            stretch.fill(output);
            self.stream.steps.push_back(Step::Leftover(stretch));
        }
        self.stream.monitor = receiver.monitor;
    }

    /// Forgets the audio, and keeps the format and the counts.
    pub fn flush(&mut self) {
        let stream = &mut self.stream;
        stream.steps.retain(|step| matches!(step, Step::Event(event) if event.type_() == gst::EventType::StreamStart));
        (
            stream.timebase,
            stream.failure,
            stream.flushing,
            stream.has_ended,
        ) = (None, None, false, false);
        for input in &mut self.inputs.0 {
            (input.position, input.stalled) = (None, false);
        }
        if let Some(receiver) = stream.receiver.take() {
            stream.monitor = receiver.monitor;
        }
        if let Some(info) = self.inputs.0.iter().find_map(|input| input.info) {
            self.open(info);
        }
    }

    fn is_clocked(&self) -> bool {
        self.stream.upstream.live
            && self
                .stream
                .timebase
                .as_ref()
                .is_some_and(|timebase| timebase.is_real_time)
    }

    /// How long after its timestamp a packet is overdue, if the clock decides that now. It does not
    /// while the paths are ending, so that nothing is concealed past the end.
    fn overdue_after(&self) -> Option<Nanos> {
        (self.is_clocked() && !self.inputs.is_ending()).then(|| self.reorder_window() + GRACE)
    }

    /// The running time at which there is a next step even if nothing arrives.
    pub fn next_timeout(&self) -> Option<Nanos> {
        let running = !self.stream.flushing && self.stream.failure.is_none();
        Some(
            self.stream
                .receiver
                .as_ref()
                .filter(|_| running)?
                .next_timeout()?
                + self.overdue_after()?,
        )
    }

    /// Whether a path has ended and others have yet to.
    pub fn awaits_eos(&self) -> bool {
        !self.stream.has_ended && self.inputs.is_ending()
    }

    pub fn next_step(&mut self, stretch: &mut Stretch, now: Option<Nanos>) -> Option<Step> {
        if self.stream.flushing {
            return None;
        }
        let latency = self.latency();
        if self.stream.receiver.is_some()
            && std::mem::replace(&mut self.stream.known_latency, latency) != latency
        {
            return Some(Step::Latency);
        }
        if let Some(step) = self.stream.steps.pop_front() {
            return Some(step);
        }
        if self.stream.failure.is_none() && self.pull(stretch, now) {
            return Some(Step::Audio);
        }
        if self.stream.has_ended || !self.inputs.have_ended() {
            return None;
        }
        self.stream.has_ended = true;
        self.check_validity(true);
        self.close();
        let stats = (self.settings.stats_interval > 0).then(|| Step::Stats(self.stats()));
        let eos = self.stream.eos.take().unwrap_or_else(gst::event::Eos::new);
        self.stream
            .steps
            .extend(stats.into_iter().chain([Step::Event(eos)]));
        self.stream.steps.pop_front()
    }

    fn pull(&mut self, stretch: &mut Stretch, now: Option<Nanos>) -> bool {
        let overdue = now
            .zip(self.overdue_after())
            .map(|(now, after)| now - after);
        let wait = Wait {
            reorder: self.reorder_window(),
            overdue,
        };
        let Some(receiver) = &mut self.stream.receiver else {
            return false;
        };
        for input in &self.inputs.0 {
            receiver.await_path(
                input.id,
                input.is_awaited()
                    && input
                        .format()
                        .is_none_or(|format| format == receiver.format()),
            );
        }
        let Some(output) = receiver.pull(wait) else {
            return false;
        };
        stretch.fill(output);
        self.stream
            .steps
            .extend(receiver.monitor.take_report().map(Step::Report));
        if self
            .stream
            .ticker
            .tick(stretch.duration, self.settings.stats_interval)
        {
            let stats = self.stats();
            self.stream.steps.push_back(Step::Stats(stats));
        }
        true
    }
}
