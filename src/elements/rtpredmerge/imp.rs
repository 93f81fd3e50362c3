//! A packet that need not wait is pushed by the thread that brought it. The source pad's task pushes
//! only those whose wait ends while nothing comes.

use super::state::{DEFAULT_LATENCY, Input, State};
use crate::elements::clock::{self, Timer};
use crate::elements::stats::{self, Ticker};
use crate::elements::timebase::{Timebase, clock_time};
use crate::elements::{
    AUTHOR, Flow, TYPE_CHECKED, caps, debug_category, post_latency, red, request,
};
use crate::time::{MILLISECOND, Nanos};
use crate::transport::red::{PathId, Restored};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::sync::{LazyLock, Mutex, MutexGuard};

pub static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| debug_category("rtpredmerge", "RED receiver"));

/// What has been pushed. It is locked during each push, which keeps the packets in order.
#[derive(Default)]
struct Output {
    /// The time of the last packet, if there was one since the start or a flush.
    time: Option<Nanos>,
    ended: bool,
    ticker: Ticker,
}

pub struct RtpRedMerge {
    srcpad: gst::Pad,
    /// Locked before `state`.
    output: Mutex<Output>,
    state: Mutex<State>,
    timer: Timer,
}

impl RtpRedMerge {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn now(&self) -> Option<Nanos> {
        clock::now(&*self.obj())
    }

    fn stats(&self) -> gst::Structure {
        let counts = self.state().merger.counts;
        gst::Structure::builder("application/x-mdc-redmerge-stats")
            .field("packets-received", counts.packets_received)
            .field("packets-pushed", counts.packets_pushed)
            .field("packets-recovered", counts.packets_recovered)
            .field("packets-lost", counts.packets_lost)
            .field("packets-late", counts.packets_late)
            .field("packets-duplicate", counts.packets_duplicate)
            .field("packets-invalid", counts.packets_invalid)
            .build()
    }

    /// Pushes the events that must come before a packet or the end, unless they are in place.
    fn announce(&self, packet: Option<&[u8]>) {
        if self.srcpad.stream_id().is_none() {
            let id = self.srcpad.create_stream_id(&*self.obj(), None::<&str>);
            self.srcpad.push_event(gst::event::StreamStart::new(&id));
        }
        let caps = packet.and_then(|packet| self.state().payload_types.new_caps(packet));
        if let Some(caps) = caps {
            gst::debug!(CAT, imp = self, "The stream is {caps}");
            self.srcpad.push_event(gst::event::Caps::new(&caps));
        }
        // Each path has a segment of its own, so timestamps leave as running times.
        if self.srcpad.sticky_event::<gst::event::Segment>(0).is_none() {
            self.srcpad.push_event(Timebase::default().event);
        }
    }

    fn push(&self, output: &mut Output, packet: Restored) -> Flow {
        self.announce(Some(&packet.bytes));
        let time = packet.time.max(output.time.unwrap_or_default());
        let before = output.time.replace(time);
        let mut buffer = gst::Buffer::from_mut_slice(packet.bytes);
        let fields = buffer.make_mut();
        fields.set_pts(clock_time(time));
        fields.set_dts(clock_time(time));
        if before.is_none() {
            fields.set_flags(gst::BufferFlags::DISCONT);
        }
        let (passed, interval) = (time - before.unwrap_or(time), self.state().stats_interval);
        if output.ticker.tick(passed, interval) {
            stats::post(&*self.obj(), self.stats());
        }
        self.srcpad.push(buffer)
    }

    /// Pushes every packet that may leave now, and after the last one the end of the stream.
    fn push_ready(&self) -> Flow {
        let output = &mut *self.output.lock().unwrap();
        let next = || {
            let now = self.now();
            self.state().pop(now)
        };
        while let Some(packet) = next() {
            let flow = self.push(output, packet);
            self.state().failure = flow.err();
        }
        let state = self.state();
        let (failure, interval) = (state.failure, state.stats_interval);
        let ends = state.has_ended() && state.merger.deadline().is_none();
        drop(state);
        if !std::mem::replace(&mut output.ended, ends) && ends {
            self.announce(None);
            if interval > 0 {
                stats::post(&*self.obj(), self.stats());
            }
            self.srcpad.push_event(gst::event::Eos::new());
        }
        failure.map_or(Ok(gst::FlowSuccess::Ok), Err)
    }

    /// The same after a change that may also have moved the next deadline.
    fn update(&self) -> Flow {
        let flow = self.push_ready();
        if self.state().alarm().is_some() {
            self.timer.wake();
        }
        flow
    }

    /// One turn of the source pad's task.
    fn await_deadline(&self) {
        let state = self.state();
        let (active, alarm) = (state.active, state.alarm());
        drop(state);
        if !active {
            let _ = self.srcpad.pause_task();
            return;
        }
        self.timer.wait(&*self.obj(), alarm);
        // The next buffer takes a failure upstream.
        let _ = self.push_ready();
    }

    fn activate(&self, active: bool) -> Result<(), glib::BoolError> {
        self.state().active = active;
        self.timer.wake();
        if !active {
            return self.srcpad.stop_task();
        }
        let this = self.ref_counted();
        self.srcpad.start_task(move || this.await_deadline())
    }

    /// Asks once whether a path is live, since a pipeline without a sink that syncs never does.
    fn query_upstream(&self, path: PathId, pad: &gst::Pad) {
        let is_new = |input: &mut Input| !std::mem::replace(&mut input.queried, true);
        if self.state().inputs.get_mut(&path).is_some_and(is_new) {
            let mut query = gst::query::Latency::new();
            if pad.peer_query(&mut query) {
                self.state().note_latency(&query);
            }
        }
    }

    /// Asks the application about each payload type that is new and unknown.
    fn request_payload_types(&self, packet: &[u8]) {
        let next = || self.state().payload_types.take_unknown(packet);
        while let Some(number) = next() {
            let arguments: [&dyn ToValue; 1] = [&u32::from(number)];
            let caps: Option<gst::Caps> = self.obj().emit_by_name("request-pt-map", &arguments);
            if let Some(caps) = caps {
                self.state().payload_types.learn(number, caps);
            }
        }
    }

    fn chain(&self, path: PathId, pad: &gst::Pad, buffer: gst::Buffer) -> Flow {
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        self.query_upstream(path, pad);
        self.request_payload_types(&bytes);
        {
            let now = self.now();
            let state = &mut *self.state();
            let time = state.advance(path, buffer.dts_or_pts(), now);
            state.payload_types.update(&mut state.settings);
            state.merger.push(path, &bytes, time, &state.settings);
        }
        // A path must not stop because another one is being flushed.
        let is_other = |(&id, input): (&PathId, &Input)| id != path && input.flushing;
        match self.update() {
            Err(gst::FlowError::Flushing) if self.state().inputs.iter().any(is_other) => {
                Ok(gst::FlowSuccess::Ok)
            }
            flow => flow,
        }
    }

    fn change_input(&self, path: PathId, change: impl FnOnce(&mut Input)) {
        let mut state = self.state();
        state.inputs.get_mut(&path).map(change);
        state.note_paths();
    }

    /// The output flushes while any path does.
    fn flush(&self, path: PathId, flushing: bool, event: gst::Event) -> bool {
        self.change_input(path, |input| {
            input.flushing = flushing;
            input.ended &= flushing;
        });
        let is_other = |(&id, input): (&PathId, &Input)| id != path && input.flushing;
        if self.state().inputs.iter().any(is_other) {
            return true;
        }
        if flushing {
            return self.srcpad.push_event(event);
        }
        let output = &mut *self.output.lock().unwrap();
        *output = Output::default();
        self.state().flush();
        self.srcpad.push_event(event)
    }

    fn sink_event(&self, path: PathId, event: gst::Event) -> bool {
        use gst::EventView;
        match event.view() {
            EventView::FlushStart(_) => return self.flush(path, true, event),
            EventView::FlushStop(_) => return self.flush(path, false, event),
            EventView::StreamStart(_) => {
                self.change_input(path, |input| input.ended = false);
                let mut output = self.output.lock().unwrap();
                if std::mem::take(&mut output.ended) || self.srcpad.stream_id().is_none() {
                    self.state().failure = None;
                    self.srcpad.push_event(event);
                }
            }
            EventView::Caps(caps) => self.state().payload_types.set_caps(caps.caps_owned()),
            EventView::Segment(segment) => match Timebase::new(segment) {
                Ok(timebase) => self.change_input(path, |input| input.timebase = timebase),
                Err(error) => {
                    self.post_error_message(error);
                    return false;
                }
            },
            EventView::Gap(gap) => {
                let now = self.now();
                self.state().advance(path, Some(gap.get().0), now);
                let _ = self.update();
            }
            EventView::Eos(_) => {
                self.change_input(path, |input| input.ended = true);
                let _ = self.update();
            }
            // What a jitter buffer before this element reports as lost may yet be recovered.
            _ if event.has_name("GstRTPPacketLost") => {}
            _ if !event.is_serialized() => return self.srcpad.push_event(event),
            _ if self.state().settings.paths.first() == Some(&path) => {
                let _output = self.output.lock().unwrap();
                return self.srcpad.push_event(event);
            }
            // The first path brings the same.
            _ => {}
        }
        true
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        let answered = gst::Pad::query_default(&self.srcpad, Some(&*self.obj()), query);
        if answered && let gst::QueryViewMut::Latency(query) = query.view_mut() {
            let mut state = self.state();
            state.note_latency(query);
            let (live, least, most) = query.result();
            let wait = clock_time(state.settings.latency);
            let always = wait * u64::from(state.settings.pace);
            let most = most.map(|most| most.saturating_add(wait));
            query.set(live, least.saturating_add(always), most);
        }
        answered
    }
}

#[glib::object_subclass]
impl ObjectSubclass for RtpRedMerge {
    const NAME: &str = "GstMdcRtpRedMerge";
    type Type = super::RtpRedMerge;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let template = class.pad_template("src").expect("the class has it");
        let srcpad = gst::Pad::builder_from_template(&template)
            .flags(gst::PadFlags::FIXED_CAPS)
            .query_function(|_, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |this| this.src_query(query))
            })
            .activatemode_function(|_, parent, _, active| {
                Self::catch_panic_pad_function(
                    parent,
                    || Err(gst::loggable_error!(CAT, "Cannot activate after a panic")),
                    |this| Ok(this.activate(active)?),
                )
            })
            .build();
        Self {
            srcpad,
            output: Mutex::default(),
            state: Mutex::default(),
            timer: Timer::default(),
        }
    }
}

impl ObjectImpl for RtpRedMerge {
    fn properties() -> &'static [glib::ParamSpec] {
        static SPECS: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let own = [
                red::payload_type_spec(),
                glib::ParamSpecString::builder("payload-types")
                    .nick("Payload types")
                    .blurb("Dynamic payload types as in SDP, such as \"111=opus/48000,63=red/48000\", where the caps do not describe the codec")
                    .mutable_ready()
                    .build(),
                glib::ParamSpecUInt::builder("latency")
                    .nick("Latency")
                    .blurb("The most milliseconds that a packet waits for missing ones before it. It must cover the copies' distance, jitter, and the difference in delay between paths")
                    .maximum(10_000)
                    .default_value(DEFAULT_LATENCY)
                    .mutable_playing()
                    .build(),
                glib::ParamSpecBoolean::builder("pace")
                    .nick("Pace")
                    .blurb("Delay every packet by the latency, so that packets leave as evenly as they were sent")
                    .mutable_playing()
                    .build(),
            ];
            let stats = stats::specs("Packets received, recovered, lost and dropped");
            own.into_iter().chain(stats).collect()
        });
        &SPECS
    }

    fn signals() -> &'static [glib::subclass::Signal] {
        static SIGNALS: LazyLock<[glib::subclass::Signal; 1]> = LazyLock::new(|| {
            [glib::subclass::Signal::builder("request-pt-map")
                .param_types([u32::static_type()])
                .return_type::<Option<gst::Caps>>()
                .build()]
        });
        &*SIGNALS
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let number = || value.get::<u32>().expect(TYPE_CHECKED);
        let mut state = self.state();
        match spec.name() {
            "pt" => state.payload_types.red = number() as u8,
            "payload-types" => state.payload_types.text = value.get().expect(TYPE_CHECKED),
            "latency" => state.settings.latency = Nanos::from(number()) * MILLISECOND,
            "pace" => state.settings.pace = value.get().expect(TYPE_CHECKED),
            "stats-interval" => state.stats_interval = number(),
            _ => unreachable!("GObject checks the name"),
        }
        drop(state);
        if matches!(spec.name(), "latency" | "pace") {
            self.timer.wake();
            post_latency(&*self.obj());
        }
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        match spec.name() {
            "pt" => u32::from(self.state().payload_types.red).to_value(),
            "payload-types" => self.state().payload_types.text.to_value(),
            "latency" => ((self.state().settings.latency / MILLISECOND) as u32).to_value(),
            "pace" => self.state().settings.pace.to_value(),
            "stats-interval" => self.state().stats_interval.to_value(),
            "stats" => self.stats().to_value(),
            _ => unreachable!("GObject checks the name"),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj().add_pad(&self.srcpad).expect("the name is free");
    }
}

impl GstObjectImpl for RtpRedMerge {}

impl ElementImpl for RtpRedMerge {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "RED receiver for one path or several",
                "Filter/Network/RTP",
                "Gives back the original RTP packets, once and in order, from RED (RFC 2198) or plain RTP by any paths",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [
                caps::template("sink_%u", gst::PadDirection::Sink, &red::rtp_caps()),
                caps::template("src", gst::PadDirection::Src, &red::rtp_caps()),
            ]
        });
        &*TEMPLATES
    }

    fn request_new_pad(
        &self,
        template: &gst::PadTemplate,
        name: Option<&str>,
        _: Option<&gst::Caps>,
    ) -> Option<gst::Pad> {
        let mut state = self.state();
        let path = request::number(name, &state.inputs.keys().copied().collect::<Vec<_>>())?;
        let pad = gst::Pad::builder_from_template(template)
            .name(format!("sink_{path}"))
            .chain_function(move |pad, parent, buffer| {
                Self::catch_panic_pad_function(
                    parent,
                    || Err(gst::FlowError::Error),
                    |this| this.chain(path, pad, buffer),
                )
            })
            .event_function(move |_, parent, event| {
                Self::catch_panic_pad_function(
                    parent,
                    || false,
                    |this| this.sink_event(path, event),
                )
            })
            .build();
        state.inputs.insert(path, Input::new(pad.clone()));
        drop(state);
        pad.set_active(true).ok()?;
        self.obj().add_pad(&pad).ok()?;
        Some(pad)
    }

    fn release_pad(&self, pad: &gst::Pad) {
        request::remove(&*self.obj(), pad);
        let mut state = self.state();
        state.inputs.retain(|_, input| input.pad != *pad);
        state.note_paths();
        // The other paths may have waited for this one, or have ended.
        self.timer.wake();
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused {
            *self.output.lock().unwrap() = Output::default();
            self.state().reset();
            let read = self.state().payload_types.start();
            if let Err(problem) = read {
                gst::element_imp_error!(self, gst::LibraryError::Settings, ("{problem}"));
                return Err(gst::StateChangeError);
            }
        }
        self.state().playing = transition.next() == gst::State::Playing;
        self.timer.wake();
        self.parent_change_state(transition)
    }
}
