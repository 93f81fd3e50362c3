use super::deadline::Deadline;
use super::stream::{self, Input, Outbox};
use crate::codec::NARROWBAND_RATE;
use crate::conceal::Concealment;
use crate::conceal::timeline::{Jump, Timeline};
use crate::elements::{AUTHOR, TYPE_CHECKED, caps, enums, post_latency, stats};
use crate::scheme::format::WIDE_RATES;
use crate::time::Nanos;
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{ClockTime, EventView, FlowError, FlowSuccess, QueryViewMut, glib};
use std::sync::{LazyLock, Mutex, MutexGuard};

pub static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("g711plc", "G.711 packet loss concealment"));

#[derive(Debug, Clone, Copy)]
struct Settings {
    concealment: Concealment,
    gaps_only: bool,
    stats_interval: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            concealment: Concealment::default(),
            gaps_only: false,
            stats_interval: stats::DEFAULT_INTERVAL,
        }
    }
}

impl Settings {
    fn jump(self) -> Jump {
        if self.gaps_only {
            Jump::Pause
        } else {
            Jump::Loss
        }
    }
}

/// Never locked during a push, so that queries and `stats` do not wait for downstream.
#[derive(Default)]
struct State {
    settings: Settings,
    stream: Option<(Input, Timeline)>,
    segment: gst::FormattedSegment<ClockTime>,
    samples: Vec<i16>,
    outbox: Outbox,
    deadline: Deadline,
    ticker: stats::Ticker,
}

impl State {
    fn latency(&self) -> ClockTime {
        ClockTime::from_nseconds(match &self.stream {
            Some((_, timeline)) => timeline.latency(),
            None => Timeline::new(self.settings.concealment, NARROWBAND_RATE).latency(),
        })
    }

    fn finish(&mut self) {
        self.deadline.cancel();
        if let Some((_, timeline)) = &mut self.stream {
            timeline.finish(&mut self.outbox);
        }
    }
}

pub struct G711Plc {
    sinkpad: gst::Pad,
    srcpad: gst::Pad,
    state: Mutex<State>,
}

impl G711Plc {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Makes a change to the state, pushes the audio that comes of it, and posts what is due.
    fn step<T>(&self, change: impl FnOnce(&mut State) -> T) -> Result<T, FlowError> {
        let mut state = self.state();
        let (latency, counters) = (state.latency(), state.outbox.counters);
        let result = change(&mut state);
        let latency_changed = latency != state.latency();
        if state.outbox.counters.samples_concealed != counters.samples_concealed
            || state.outbox.counters.packets_late != counters.packets_late
        {
            gst::debug!(CAT, imp = self, "{:?}", state.outbox.counters);
        }
        while let Some(buffer) = state.outbox.buffers.pop_front() {
            let (passed, interval) = (
                buffer.duration().unwrap_or_default(),
                state.settings.stats_interval,
            );
            let stats_due = state.ticker.tick(passed.nseconds() as Nanos, interval);
            drop(state);
            if stats_due {
                stats::post(&*self.obj(), self.stats());
            }
            let flow = self.srcpad.push(buffer);
            state = self.state();
            flow.inspect_err(|_| state.outbox.buffers.clear())?;
        }
        drop(state);
        if latency_changed {
            post_latency(&*self.obj());
        }
        Ok(result)
    }

    /// Sets the alarm for the next audio. After input it leaves two packet periods at least, so
    /// that a source that always runs behind its stated latency is not taken for a dead one.
    fn set_alarm(&self, after_input: bool) -> Option<()> {
        let state = &mut *self.state();
        state.deadline.cancel();
        let (_, timeline) = state.stream.as_ref()?;
        let due = ClockTime::from_nseconds(timeline.due(state.settings.jump())?);
        let running_time = state.segment.to_running_time(due)?;
        let period = ClockTime::from_nseconds(timeline.period());
        let grace = if after_input { 2 * period } else { period / 2 };
        let element = self.obj().downgrade();
        // All the alarms of a clock share one thread, which a push must not hold up.
        let ring = move |alarm| {
            if let Some(element) = element.upgrade() {
                element.call_async(move |element| element.imp().overdue(&alarm));
            }
        };
        (state.deadline).set(self.obj().upcast_ref(), running_time, grace, ring)
    }

    fn overdue(&self, alarm: &gst::ClockId) {
        let _streaming = self.sinkpad.stream_lock();
        if !self.state().deadline.is(alarm) {
            return;
        }
        gst::log!(CAT, imp = self, "Nothing arrived in time");
        let flow = self.step(|state| {
            if let Some((_, timeline)) = &mut state.stream {
                timeline.overdue(state.settings.jump(), &mut state.outbox);
            }
        });
        if flow.is_ok() {
            self.set_alarm(false);
        }
    }

    fn chain(&self, buffer: gst::Buffer) -> Result<FlowSuccess, FlowError> {
        let bytes = buffer.map_readable().map_err(|_| FlowError::Error)?;
        self.step(|state| {
            if state.segment.rate() < 0.0 && buffer.flags().contains(gst::BufferFlags::DISCONT) {
                state.finish();
            }
            let (input, timeline) = state.stream.as_mut().ok_or(FlowError::NotNegotiated)?;
            // A depayloader flags the first packet of a talk spurt, which has the RTP marker bit.
            let jump = match buffer.flags().contains(gst::BufferFlags::RESYNC) {
                true => Jump::Pause,
                false => state.settings.jump(),
            };
            input.decode(&bytes, &mut state.samples);
            let start = buffer.pts().map(ClockTime::nseconds);
            timeline.receive(start, &state.samples, jump, &mut state.outbox);
            Ok(())
        })??;
        self.set_alarm(true);
        Ok(FlowSuccess::Ok)
    }

    /// Returns whether audio takes the gap's place.
    fn gap(&self, gap: &gst::event::Gap) -> Result<bool, FlowError> {
        let (start, duration) = gap.get();
        let (start, duration) = (start.nseconds(), duration.unwrap_or_default().nseconds());
        let concealed = self.step(|state| {
            let jump = state.settings.jump();
            let stream = state.stream.as_mut();
            stream.is_some_and(|(_, timeline)| {
                timeline.lose(start, duration, jump, &mut state.outbox)
            })
        })?;
        self.set_alarm(true);
        Ok(concealed)
    }

    fn set_caps(&self, caps: &gst::CapsRef) -> bool {
        let Some(input) = Input::from_caps(caps) else {
            return false;
        };
        gst::debug!(CAT, imp = self, "Input is {input:?}");
        let _ = self.step(|state| match &mut state.stream {
            Some((current, _)) if current.rate == input.rate => *current = input,
            _ => {
                state.finish();
                state.stream = Some((input, Timeline::new(state.settings.concealment, input.rate)));
            }
        });
        (self.srcpad).push_event(gst::event::Caps::new(&input.output_caps()))
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        match event.view() {
            EventView::Caps(caps) => return self.set_caps(caps.caps()),
            EventView::Gap(gap) => match self.gap(gap) {
                Ok(false) => {}
                concealed => return concealed.is_ok(),
            },
            EventView::Segment(segment) => {
                let segment = segment.segment().downcast_ref::<ClockTime>();
                let timed = segment.cloned().unwrap_or_default();
                if self.state().segment != timed {
                    let _ = self.step(State::finish);
                    self.state().segment = timed.clone();
                }
                if segment.is_none() {
                    let timed = gst::event::Segment::builder(&timed).seqnum(event.seqnum());
                    return self.srcpad.push_event(timed.build());
                }
            }
            EventView::Eos(_) | EventView::SegmentDone(_) | EventView::StreamStart(_) => {
                let _ = self.step(State::finish);
                if event.type_() == gst::EventType::Eos && self.state().settings.stats_interval > 0
                {
                    stats::post(&*self.obj(), self.stats());
                }
            }
            EventView::FlushStop(_) => {
                let mut state = self.state();
                let counters = state.outbox.counters;
                state.finish();
                state.outbox = Outbox {
                    counters,
                    ..Outbox::default()
                };
            }
            _ => {}
        }
        gst::Pad::event_default(&self.sinkpad, Some(&*self.obj()), event)
    }

    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        match query.view_mut() {
            QueryViewMut::Caps(query) => {
                let template = self.srcpad.pad_template_caps();
                let linear = self.srcpad.peer_query_caps(Some(&template));
                caps::answer(query, stream::sink_caps(linear));
                true
            }
            _ => gst::Pad::query_default(&self.sinkpad, Some(&*self.obj()), query),
        }
    }

    fn src_event(&self, event: gst::Event) -> bool {
        if let EventView::Latency(latency) = event.view() {
            self.state().deadline.configured = Some(latency.latency());
        }
        gst::Pad::event_default(&self.srcpad, Some(&*self.obj()), event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        if !gst::Pad::query_default(&self.srcpad, Some(&*self.obj()), query) {
            return false;
        }
        if let QueryViewMut::Latency(query) = query.view_mut() {
            let (live, min, max) = query.result();
            let mut state = self.state();
            let own = state.latency();
            query.set(live, min + own, max.opt_saturating_add(own));
            state.deadline.reported = live.then_some(min + own);
        }
        true
    }

    fn stats(&self) -> gst::Structure {
        let counters = self.state().outbox.counters;
        gst::Structure::builder("application/x-g711plc-stats")
            .field("frames-complete", counters.frames_complete)
            .field("frames-concealed", counters.frames_concealed)
            .field("samples-concealed", counters.samples_concealed)
            .field("packets-late", counters.packets_late)
            .field("discontinuities", counters.discontinuities)
            .build()
    }
}

#[glib::object_subclass]
impl ObjectSubclass for G711Plc {
    const NAME: &'static str = "GstG711Plc";
    type Type = super::G711Plc;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| gst::Pad::builder_from_template(&class.pad_template(name).unwrap());
        let sinkpad = pad("sink")
            .chain_function(|_, parent, buffer| {
                let failed = || Err(FlowError::Error);
                Self::catch_panic_pad_function(parent, failed, |plc| plc.chain(buffer))
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |plc| plc.sink_event(event))
            })
            .query_function(|_, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |plc| plc.sink_query(query))
            })
            .flags(gst::PadFlags::ACCEPT_TEMPLATE);
        let srcpad = pad("src")
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |plc| plc.src_event(event))
            })
            .query_function(|_, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |plc| plc.src_query(query))
            })
            .flags(gst::PadFlags::FIXED_CAPS);
        Self {
            sinkpad: sinkpad.build(),
            srcpad: srcpad.build(),
            state: Mutex::default(),
        }
    }
}

impl ObjectImpl for G711Plc {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let concealment = enums::Concealment::from(Concealment::default());
            let [stats, interval] = stats::specs(
                "Frames complete and concealed, samples concealed, packets late, discontinuities",
            );
            vec![
                glib::ParamSpecEnum::builder_with_default("concealment", concealment)
                    .nick("Concealment")
                    .blurb("What to play in place of lost audio")
                    .mutable_ready()
                    .build(),
                glib::ParamSpecBoolean::builder("gaps-only")
                    .nick("Gaps only")
                    .blurb(
                        "Conceal only what gap events announce, as from rtpjitterbuffer \
                         do-lost=true, and take any other jump in timestamps for a pause",
                    )
                    .mutable_playing()
                    .build(),
                stats,
                interval,
            ]
        });
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, pspec: &glib::ParamSpec) {
        let settings = &mut self.state().settings;
        match pspec.name() {
            "concealment" => {
                settings.concealment = value
                    .get::<enums::Concealment>()
                    .expect(TYPE_CHECKED)
                    .into();
            }
            "gaps-only" => settings.gaps_only = value.get().expect(TYPE_CHECKED),
            "stats-interval" => settings.stats_interval = value.get().expect(TYPE_CHECKED),
            name => unreachable!("no writable property {name}"),
        }
    }

    fn property(&self, _id: usize, pspec: &glib::ParamSpec) -> glib::Value {
        let settings = self.state().settings;
        match pspec.name() {
            "concealment" => enums::Concealment::from(settings.concealment).to_value(),
            "gaps-only" => settings.gaps_only.to_value(),
            "stats-interval" => settings.stats_interval.to_value(),
            "stats" => self.stats().to_value(),
            name => unreachable!("no property {name}"),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj().add_pad(&self.sinkpad).unwrap();
        self.obj().add_pad(&self.srcpad).unwrap();
    }
}

impl GstObjectImpl for G711Plc {}

impl ElementImpl for G711Plc {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "G.711 packet loss concealment",
                "Filter/Effect/Audio",
                "Decodes G.711, or takes 16-bit audio, and fills in for lost packets",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            caps::filter_templates(&caps::audio(WIDE_RATES), &caps::linear(WIDE_RATES))
        });
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        {
            let mut state = self.state();
            state.deadline.cancel();
            state.deadline.playing = transition.next() == gst::State::Playing;
            // Not on the way down, so that the counts can be read after a call.
            if transition == gst::StateChange::ReadyToPaused {
                (state.outbox, state.ticker) = Default::default();
            }
        }
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            let mut state = self.state();
            (state.stream, state.segment, state.deadline) = Default::default();
        }
        Ok(success)
    }
}
