use super::flow::MdcMerge;
use super::inputs::Input;
use super::outlet::Outlet;
use super::settings::Settings;
use super::state::{Arrival, Stream, Upstream};
use crate::elements::caps::{self, StreamInfo};
use crate::elements::timebase::{PAUSE_FIELD, Timebase, clock_time, nanos};
use crate::elements::{AUTHOR, Flow, request};
use crate::scheme::format::WIDE_RATES;
use crate::transport::receiver::PathId;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::sync::{Condvar, LazyLock, Mutex, OnceLock, PoisonError};

impl MdcMerge {
    /// Asks every path for its latency. Returns the least and the most that suit them all.
    fn query_upstream(&self) -> (Upstream, Option<gst::ClockTime>) {
        let pads = self.lock().state.inputs.pads();
        let (mut upstream, mut limit) = (Upstream::default(), None);
        for pad in pads {
            let mut query = gst::query::Latency::new();
            if pad.peer_query(&mut query) {
                let (live, least, most) = query.result();
                upstream.live |= live;
                upstream.latency = upstream.latency.max(nanos(least).unwrap_or_default());
                limit = most.filter(|_| live).into_iter().chain(limit).min();
            }
        }
        let mut shared = self.lock();
        shared.state.stream.upstream = upstream;
        self.wake(&mut shared);
        (upstream, limit)
    }

    fn receive(
        &self,
        id: PathId,
        arrival: (Arrival<'_>, bool),
        timestamp: Option<gst::ClockTime>,
        duration: Option<gst::ClockTime>,
    ) -> Flow {
        let mut shared = self.lock();
        if shared
            .state
            .inputs
            .get(id)
            .is_some_and(|input| !std::mem::replace(&mut input.queried, true))
        {
            drop(shared);
            self.query_upstream();
            shared = self.lock();
        }
        let time = shared.state.time(id, timestamp);
        let mut shared = self.wait_for_turn(shared, id, time)?;
        if shared.state.stream.flushing {
            return Ok(gst::FlowSuccess::Ok);
        }
        shared.state.flow()?;
        let now = self.now(&shared);
        shared
            .state
            .admit(id, arrival, time, duration.and_then(nanos), now)?;
        self.proceed(shared)
    }

    fn chain(&self, id: PathId, buffer: gst::Buffer) -> Flow {
        gst::trace!(self.category(), imp = self, "Path {}: {buffer:?}", id.0);
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let pause = buffer.flags().contains(gst::BufferFlags::RESYNC);
        self.receive(
            id,
            (Arrival::Packet(&bytes), pause),
            buffer.pts(),
            buffer.duration(),
        )
    }

    fn sink_event(&self, id: PathId, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::FlushStart(_) => return self.flush_start(id, event),
            gst::EventView::FlushStop(_) => return self.flush_stop(id, event),
            gst::EventView::Gap(gap) => {
                let (timestamp, duration) = gap.get();
                let pause = event
                    .structure()
                    .is_some_and(|fields| fields.get(PAUSE_FIELD) == Ok(true));
                return self
                    .receive(id, (Arrival::Gap, pause), Some(timestamp), duration)
                    .is_ok();
            }
            _ if !event.is_serialized() => return self.srcpad.push_event(event),
            _ => {}
        }
        let Ok(mut shared) = self.wait_for_turn(self.lock(), id, None) else {
            return false;
        };
        let state = &mut shared.state;
        let handled = match event.view() {
            gst::EventView::Caps(caps) => StreamInfo::from_caps(caps.caps())
                .map(|info| state.caps(id, info))
                .map_err(|problem| {
                    gst::error_msg!(
                        gst::StreamError::Format,
                        ("Cannot decode this stream: {}", problem)
                    )
                }),
            gst::EventView::Segment(segment) => {
                Timebase::new(segment).map(|timebase| state.segment(id, timebase))
            }
            view => {
                match view {
                    gst::EventView::StreamStart(_) => state.stream_start(id, event.clone()),
                    gst::EventView::Eos(_) => state.eos(id, event.clone()),
                    _ => state.forward(event.clone()),
                }
                Ok(())
            }
        };
        if let Err(error) = handled {
            drop(shared);
            self.post_error_message(error);
            return false;
        }
        // A failed push shows with the next buffer.
        let _ = self.proceed(shared);
        true
    }

    /// One flush that comes by several paths is passed on once.
    fn flush_start(&self, id: PathId, event: gst::Event) -> bool {
        let mut shared = self.lock();
        if let Some(input) = shared.state.inputs.get(id) {
            input.flushing = true;
        }
        let stream = &mut shared.state.stream;
        let is_new = stream.last_flush.replace(event.seqnum()) != Some(event.seqnum());
        let first = is_new && !std::mem::replace(&mut stream.flushing, true);
        self.wake(&mut shared);
        drop(shared);
        !first || self.srcpad.push_event(event)
    }

    fn flush_stop(&self, id: PathId, event: gst::Event) -> bool {
        let mut shared = self.lock();
        let flushing = shared.state.stream.flushing;
        let Some(input) = shared.state.inputs.get(id) else {
            return false;
        };
        let first = flushing || !input.flushing;
        (input.flushing, input.ended, input.timebase) = (false, false, None);
        drop(shared);
        if !first {
            return true;
        }
        let mut outlet = self.outlet.lock().unwrap();
        outlet.flush();
        let pushed = self.srcpad.push_event(event);
        self.lock().state.flush();
        pushed
    }

    fn sink_query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        !query.is_serialized() && gst::Pad::query_default(pad, Some(&*self.obj()), query)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        let gst::QueryViewMut::Latency(query) = query.view_mut() else {
            return gst::Pad::query_default(&self.srcpad, Some(&*self.obj()), query);
        };
        let (upstream, limit) = self.query_upstream();
        let state = &mut self.lock().state;
        state.stream.known_latency = state.latency();
        let (own, least) = (clock_time(state.latency()), clock_time(upstream.latency));
        // The slowest path decides, and what the faster ones bring waits here.
        query.set(
            upstream.live,
            least + own,
            limit.map(|most| most.max(least).saturating_add(own)),
        );
        true
    }
}

#[glib::object_subclass]
impl ObjectSubclass for MdcMerge {
    const NAME: &str = "GstMdcMerge";
    type Type = super::MdcMerge;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let template = class
            .pad_template("src")
            .expect("every receiver has a source pad");
        let srcpad = gst::Pad::builder_from_template(&template)
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.send_upstream(&event))
            })
            .query_function(|_, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |this| this.src_query(query))
            })
            .activatemode_function(|_, parent, mode, active| {
                let this = parent.and_then(|parent| parent.downcast_ref::<super::MdcMerge>());
                match this.filter(|_| mode == gst::PadMode::Push) {
                    Some(this) => Ok(this.imp().set_active(active)?),
                    None => Err(gst::loggable_error!(
                        super::CAT,
                        "Only push mode is supported"
                    )),
                }
            })
            .build();
        Self {
            srcpad,
            category: OnceLock::new(),
            outlet: Mutex::default(),
            timer: Default::default(),
            shared: Mutex::default(),
            changed: Condvar::new(),
        }
    }
}

impl ObjectImpl for MdcMerge {
    fn properties() -> &'static [glib::ParamSpec] {
        static SPECS: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(Settings::specs);
        &SPECS
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let mut shared = self.lock();
        shared.state.settings.set(spec.name(), value);
        shared.state.apply_settings();
        self.wake(&mut shared);
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        let state = &mut self.lock().state;
        match spec.name() {
            "stats" => state.stats().to_value(),
            name => state.settings.get(name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj().add_pad(&self.srcpad).expect("the name is free");
    }
}

impl GstObjectImpl for MdcMerge {}

impl ElementImpl for MdcMerge {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Multiple-description speech receiver",
                "Codec/Decoder/Audio",
                "Rebuilds speech from whichever descriptions arrive on any path, and conceals the rest",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [
                caps::template(
                    "sink_%u",
                    gst::PadDirection::Sink,
                    &caps::descriptions(None),
                ),
                caps::template("src", gst::PadDirection::Src, &caps::audio(WIDE_RATES)),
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
        let mut shared = self.lock();
        let taken: Vec<_> = shared
            .state
            .inputs
            .0
            .iter()
            .map(|input| input.id.0)
            .collect();
        let id = PathId(request::number(name, &taken)?);
        let pad = gst::Pad::builder_from_template(template)
            .name(format!("sink_{}", id.0))
            .flags(gst::PadFlags::ACCEPT_TEMPLATE)
            .chain_function(move |_, parent, buffer| {
                Self::catch_panic_pad_function(
                    parent,
                    || Err(gst::FlowError::Error),
                    |this| this.chain(id, buffer),
                )
            })
            .event_function(move |_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.sink_event(id, event))
            })
            .query_function(|pad, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |this| this.sink_query(pad, query))
            })
            .build();
        shared.state.inputs.add(Input::new(id, pad.clone()));
        let active = shared.active;
        drop(shared);
        pad.set_active(active).ok()?;
        self.obj().add_pad(&pad).ok()?;
        Some(pad)
    }

    fn release_pad(&self, pad: &gst::Pad) {
        let mut shared = self.lock();
        let id = shared
            .state
            .inputs
            .0
            .iter()
            .find(|input| &input.pad == pad)
            .map(|input| input.id);
        id.into_iter().for_each(|id| shared.state.remove_input(id));
        // The paths that are left may have ended, and then no thread of theirs comes by again.
        if shared.state.inputs.have_ended() {
            shared = self.start_task(shared);
        }
        self.wake(&mut shared);
        drop(shared);
        request::remove(&*self.obj(), pad);
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused {
            *self.outlet.lock().unwrap_or_else(PoisonError::into_inner) = Outlet::default();
            let state = &mut self.lock().state;
            state.stream = Stream::default();
            for input in &mut state.inputs.0 {
                *input = Input::new(input.id, input.pad.clone());
            }
        }
        let mut shared = self.lock();
        shared.playing = transition.next() == gst::State::Playing;
        self.wake(&mut shared);
        drop(shared);
        self.parent_change_state(transition)
    }
}
