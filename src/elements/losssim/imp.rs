use super::outlet::{Departure, Item, Outlet};
use super::settings::Settings;
use super::{CAT, clock_time};
use crate::elements::{AUTHOR, Flow, caps, post_latency};
use crate::network::model::{is_impossible, shortest_burst};
use crate::network::network::{Conditions, Network};
use crate::network::trace::{FileError, Recorder, Trace};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};
use std::time::Duration;

/// Streams of network packets, whose timestamps are times of sending or arrival.
const PACKET_CAPS: [&str; 4] = [
    "application/x-rtp",
    "application/x-rtcp",
    "application/x-srtp",
    "application/x-srtcp",
];
/// A timestamp this far ahead of the clock, or behind the one before, is on another timeline.
const LEAP: Duration = Duration::from_secs(10);

#[derive(Default)]
struct Stream {
    is_rtp: bool,
    has_headers: bool,
    segment: Option<gst::FormattedSegment<gst::ClockTime>>,
    /// Whether upstream is live, once it has been asked.
    live: Option<bool>,
    last_timestamp: Duration,
    /// Whether the next buffer that arrives must be marked as a discontinuity.
    discont: bool,
}

struct State {
    settings: Settings,
    /// Whether `loss` and `burst` have been checked since they changed.
    checked: bool,
    network: Network,
    recorder: Option<Recorder>,
    stream: Stream,
}

pub struct LossSim {
    sinkpad: gst::Pad,
    outlet: Arc<Outlet>,
    state: Mutex<State>,
}

impl LossSim {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn start(&self) -> Result<(), gst::ErrorMessage> {
        let settings = self.lock().settings.clone();
        let trace = settings.trace.as_deref().map(Trace::open).transpose();
        let trace = trace.map_err(|error| {
            gst::error_msg!(gst::ResourceError::Read, ("Cannot use the trace {}", error))
        })?;
        let create = |path| Recorder::create(path, settings.trace.as_deref());
        let recorder = settings.record.as_deref().map(create).transpose();
        let recorder = recorder.map_err(cannot_record)?;

        let mut state = self.lock();
        state.network = Network::new(settings.seed, trace);
        state.recorder = recorder;
        state.checked = false;
        state.stream = Stream::default();
        Ok(())
    }

    fn flush_record(&self) {
        let flushed = self.lock().recorder.as_mut().map(Recorder::flush);
        if let Some(Err(error)) = flushed {
            self.lock().recorder = None;
            self.post_error_message(cannot_record(error));
        }
    }

    fn warn_of_impossible_burst(&self, loss: f64, burst: f64) {
        let shortest = shortest_burst(loss);
        gst::element_imp_warning!(
            self,
            gst::LibraryError::Settings,
            ("loss={loss} is impossible with burst={burst}: using burst={shortest:.2}, the shortest that gives it")
        );
    }

    /// Buffer lists come here too, a buffer at a time.
    fn chain(&self, mut buffer: gst::Buffer) -> Flow {
        let mut state = self.lock();
        if state.stream.has_headers && buffer.flags().contains(gst::BufferFlags::HEADER) {
            let number = state.network.counts().received;
            drop(state);
            return self
                .outlet
                .send(Item::Buffer(buffer, number), Departure::InTurn);
        }

        let Settings { loss, burst, .. } = state.settings;
        let unchecked = !std::mem::replace(&mut state.checked, true);
        let warn = unchecked && state.settings.trace.is_none() && is_impossible(loss, burst);
        let conditions = state.settings.conditions();
        let fate = state.network.send(&conditions);
        let number = state.network.counts().received;
        let recorded = state.recorder.as_mut().map(|file| file.write(fate.lost));
        let is_rtp = state.stream.is_rtp;
        let gap_start = buffer.pts().or(buffer.dts()).filter(|_| !is_rtp);
        if fate.lost {
            // A gap event keeps the stream continuous. Without one, only the flag tells of the loss.
            let untold = gap_start.is_none() && !is_rtp;
            state.stream.discont |= untold || buffer.flags().contains(gst::BufferFlags::DISCONT);
        } else if std::mem::take(&mut state.stream.discont) {
            buffer.make_mut().set_flags(gst::BufferFlags::DISCONT);
        }
        if let Some(Err(error)) = recorded {
            state.recorder = None;
            drop(state);
            self.post_error_message(cannot_record(error));
            return Err(gst::FlowError::Error);
        }
        drop(state);
        if warn {
            self.warn_of_impossible_burst(loss, burst);
        }

        let departure = self.schedule(buffer.dts_or_pts(), &conditions)?;
        if fate.lost {
            gst::debug!(CAT, imp = self, "dropping packet {number}: {buffer:?}");
            let Some(start) = gap_start else {
                return Ok(gst::FlowSuccess::Ok);
            };
            let gap = gst::event::Gap::builder(start)
                .duration(buffer.duration())
                .gap_flags(gst::GapFlags::DATA);
            return self
                .outlet
                .send(Item::Event(gap.build()), departure(fate.transit));
        }

        let copy = fate.duplicate.map(|transit| {
            let mut copy = buffer.copy();
            copy.make_mut().unset_flags(gst::BufferFlags::DISCONT);
            (copy, transit)
        });
        for (mut buffer, transit) in std::iter::once((buffer, fate.transit)).chain(copy) {
            if is_rtp && conditions.delays() {
                stamp_arrival(buffer.make_mut(), clock_time(transit));
            }
            self.outlet
                .send(Item::Buffer(buffer, number), departure(transit))?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// When a packet with this timestamp, sent now, leaves after a given time in transit.
    fn schedule(
        &self,
        timestamp: Option<gst::ClockTime>,
        conditions: &Conditions,
    ) -> Result<impl Fn(Duration) -> Departure + use<>, gst::FlowError> {
        let delay = conditions.delay;
        let waits = conditions.delays();
        let live = waits && self.is_live();
        let sent = if live {
            Some(self.running_time(timestamp))
        } else if let Some(time) = timestamp.filter(|_| waits).map(Duration::from) {
            let last = std::mem::replace(&mut self.lock().stream.last_timestamp, time);
            if time + LEAP < last {
                self.outlet.drain()?;
            }
            Some(time)
        } else {
            None
        };
        Ok(move |transit| match sent {
            None => Departure::InTurn,
            Some(sent) if live => Departure::Clock(sent + transit),
            Some(sent) => Departure::Timestamp {
                due: sent + transit,
                horizon: sent + delay,
            },
        })
    }

    fn is_live(&self) -> bool {
        let known = self.lock().stream.live;
        known.unwrap_or_else(|| {
            let mut query = gst::query::Latency::new();
            let answer = self
                .sinkpad
                .peer_query(&mut query)
                .then(|| query.result().0);
            self.lock().stream.live = answer;
            answer == Some(true)
        })
    }

    /// The present, or the packet's own time if it has come early.
    fn running_time(&self, timestamp: Option<gst::ClockTime>) -> Duration {
        let state = self.lock();
        let segment = state.stream.segment.as_ref();
        let own = segment.and_then(|segment| segment.to_running_time(timestamp));
        let own = own.map_or(Duration::ZERO, Duration::from);
        drop(state);
        let now = self.obj().current_running_time();
        match now.filter(|_| self.outlet.is_playing()).map(Duration::from) {
            Some(now) if own < now || own > now + LEAP => now,
            _ => own,
        }
    }

    fn set_media(&self, media: &gst::StructureRef) {
        let is_rtp = PACKET_CAPS.contains(&media.name().as_str());
        let mut state = self.lock();
        state.stream.has_headers = media.has_field("streamheader");
        let changed = std::mem::replace(&mut state.stream.is_rtp, is_rtp) != is_rtp;
        if changed && state.settings.conditions().delays() {
            drop(state);
            post_latency(&*self.obj());
        }
    }

    fn sink_event(&self, mut event: gst::Event) -> bool {
        let mut departure = Departure::InTurn;
        match event.view() {
            gst::EventView::FlushStart(_) => {
                let forwarded = self.outlet.pad.push_event(event);
                self.outlet.start_flush();
                return forwarded;
            }
            gst::EventView::FlushStop(_) => {
                self.outlet.stop_flush();
                return self.outlet.pad.push_event(event);
            }
            _ if !event.is_serialized() => return self.outlet.pad.push_event(event),
            gst::EventView::Caps(caps) => {
                if let Some(media) = caps.caps().structure(0) {
                    self.set_media(media);
                }
            }
            gst::EventView::Segment(segment) => {
                let mut state = self.lock();
                let moved = state.stream.is_rtp && state.settings.conditions().delays();
                state.stream.segment = segment.segment().clone().downcast().ok();
                state.stream.live = None;
                // A sink would clip the packets that arrive after the segment's end.
                if let Some(mut open) = state.stream.segment.clone()
                    && moved
                    && open.rate() > 0.0
                {
                    open.set_stop(gst::ClockTime::NONE);
                    event = gst::event::Segment::builder(&open)
                        .seqnum(event.seqnum())
                        .build();
                }
            }
            gst::EventView::Gap(gap) => {
                let conditions = self.lock().settings.conditions();
                let Ok(after) = self.schedule(Some(gap.get().0), &conditions) else {
                    return false;
                };
                departure = after(conditions.delay);
            }
            gst::EventView::Eos(_) => self.flush_record(),
            _ => {}
        }
        self.outlet.send(Item::Event(event), departure).is_ok()
    }

    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        if query.is_serialized() {
            let holds = self.lock().settings.conditions().delays();
            // Held buffers could exhaust a pool of downstream's, so upstream must use its own memory.
            if holds && matches!(query.view(), gst::QueryView::Allocation(_)) {
                return false;
            }
            let _ = self.outlet.drain();
        }
        gst::Pad::query_default(&self.sinkpad, Some(&*self.obj()), query)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        let answered = gst::Pad::query_default(&self.outlet.pad, Some(&*self.obj()), query);
        if answered && let gst::QueryViewMut::Latency(latency) = query.view_mut() {
            let state = self.lock();
            // RTP timestamps already include the transit, and a sink would wait for it twice.
            if !state.stream.is_rtp {
                let transit = clock_time(state.settings.conditions().longest_transit());
                let (live, min, max) = latency.result();
                latency.set(
                    live,
                    min + transit,
                    max.map(|max| max.saturating_add(transit)),
                );
            }
        }
        answered
    }

    fn stats(&self) -> gst::Structure {
        let counts = self.lock().network.counts();
        gst::Structure::builder("application/x-losssim-stats")
            .field("received", counts.received)
            .field("dropped", counts.dropped)
            .field("bursts", counts.bursts)
            .field("duplicated", counts.duplicated)
            .field("reordered", self.outlet.reordered())
            .build()
    }
}

fn cannot_record(error: FileError) -> gst::ErrorMessage {
    gst::error_msg!(gst::ResourceError::Write, ("Cannot record to {}", error))
}

/// Gives a packet its time of arrival, which `rtpjitterbuffer` and `udpsink` read from the DTS.
fn stamp_arrival(buffer: &mut gst::BufferRef, transit: gst::ClockTime) {
    let later = |time: gst::ClockTime| time.saturating_add(transit);
    buffer.set_dts(buffer.dts_or_pts().map(later));
    buffer.set_pts(buffer.pts().map(later));
}

#[glib::object_subclass]
impl ObjectSubclass for LossSim {
    const NAME: &'static str = "GstLossSim";
    type Type = super::LossSim;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| {
            let template = class
                .pad_template(name)
                .expect("the class has this template");
            gst::Pad::builder_from_template(&template)
                .flags(gst::PadFlags::PROXY_CAPS | gst::PadFlags::PROXY_ALLOCATION)
        };
        let sinkpad = pad("sink")
            .chain_function(|_, parent, buffer| {
                Self::catch_panic_pad_function(
                    parent,
                    || Err(gst::FlowError::Error),
                    |this| this.chain(buffer),
                )
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.sink_event(event))
            })
            .query_function(|_, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |this| this.sink_query(query))
            });
        let srcpad = pad("src")
            .query_function(|_, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |this| this.src_query(query))
            })
            .activatemode_function(|_, parent, mode, active| {
                if mode != gst::PadMode::Push {
                    return Err(gst::loggable_error!(CAT, "only push mode is supported"));
                }
                let change = |this: &Self| match active {
                    true => this.outlet.reset(),
                    false => this.outlet.start_flush(),
                };
                if parent.is_some() {
                    Self::catch_panic_pad_function(parent, || (), change);
                }
                Ok(())
            });
        Self {
            sinkpad: sinkpad.build(),
            outlet: Outlet::new(srcpad.build()),
            state: Mutex::new(State {
                settings: Settings::default(),
                checked: false,
                network: Network::new(0, None),
                recorder: None,
                stream: Stream::default(),
            }),
        }
    }
}

impl ObjectImpl for LossSim {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(Settings::specs);
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let mut state = self.lock();
        state.settings.set(spec.name(), value);
        match spec.name() {
            "loss" | "burst" => state.checked = false,
            "seed" => {
                let seed = state.settings.seed;
                state.network.reseed(seed);
            }
            "delay" | "jitter" => {
                drop(state);
                post_latency(&*self.obj());
            }
            _ => {}
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        match spec.name() {
            "stats" => self.stats().to_value(),
            name => self.lock().settings.get(name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        for pad in [&self.sinkpad, &self.outlet.pad] {
            self.obj().add_pad(pad).expect("the pad's name is free");
        }
    }
}

impl GstObjectImpl for LossSim {}

impl ElementImpl for LossSim {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Packet loss simulator",
                "Filter/Network",
                "Loses, delays, reorders and duplicates packets, repeatably, by a model or a trace file",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| caps::filter_templates(&gst::Caps::new_any(), &gst::Caps::new_any()));
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        match transition {
            gst::StateChange::ReadyToPaused => self.start().map_err(|error| {
                self.post_error_message(error);
                gst::StateChangeError
            })?,
            gst::StateChange::PausedToPlaying => self.outlet.set_playing(true),
            gst::StateChange::PlayingToPaused => self.outlet.set_playing(false),
            _ => {}
        }
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            self.flush_record();
            self.lock().recorder = None;
        }
        Ok(success)
    }
}
