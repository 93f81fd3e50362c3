use super::outlet::{Departure, Item, Outlet};
use super::settings::{SPECS, Settings, cannot_record};
use super::{CAT, clock_time};
use crate::elements::{AUTHOR, Flow, caps, post_latency};
use crate::network::path::{Conditions, LEAP, Path};
use crate::network::trace::Recorder;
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

/// When a packet was sent, on the scale by which the outlet will release it.
#[derive(Debug, Clone, Copy)]
enum Sent {
    /// Nothing is delayed, or there is no time to go by.
    Untimed,
    Clock(Duration),
    Timestamp(Duration),
}

#[derive(Default)]
struct Stream {
    is_rtp: bool,
    has_headers: bool,
    segment: Option<gst::FormattedSegment<gst::ClockTime>>,
    /// Whether upstream is live, once it has been asked.
    live: Option<bool>,
    last_timestamp: Duration,
    /// When the last of the packets so far is due, on the scale of [`Sent`].
    latest_due: Duration,
    /// Whether the next buffer that arrives must be marked as a discontinuity.
    discont: bool,
}

impl Stream {
    fn running_time(&self, timestamp: Option<gst::ClockTime>) -> Option<Duration> {
        let time = self.segment.as_ref()?.to_running_time(timestamp);
        time.map(Duration::from)
    }
}

struct State {
    settings: Settings,
    /// What the settings stand for.
    conditions: Conditions,
    /// Whether the settings have been checked since they changed.
    checked: bool,
    path: Path,
    recorders: Vec<Recorder>,
    stream: Stream,
}

impl State {
    fn delays(&self) -> bool {
        self.path.delays(&self.conditions)
    }

    fn departure(&mut self, sent: Sent, transit: Duration, in_order: bool) -> Departure {
        let (Sent::Clock(time) | Sent::Timestamp(time)) = sent else {
            return Departure::InTurn;
        };
        let latest = self.stream.latest_due.max(time + transit);
        self.stream.latest_due = latest;
        let due = if in_order { latest } else { time + transit };
        match sent {
            Sent::Clock(_) => Departure::Clock(due),
            _ => Departure::Timestamp {
                due,
                horizon: time + self.conditions.transit.shortest(),
            },
        }
    }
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
        settings.conditions()?;
        let mut reading = settings.reading();
        let (path, recorders) = settings.open(&mut reading)?;
        for warning in reading.warnings {
            gst::element_imp_warning!(self, gst::ResourceError::Read, ("In the trace: {warning}"));
        }

        let mut state = self.lock();
        state.path = path;
        state.recorders = recorders;
        state.checked = false;
        state.stream = Stream::default();
        Ok(())
    }

    fn flush_records(&self) {
        let flushed = self
            .lock()
            .recorders
            .iter_mut()
            .try_for_each(Recorder::flush);
        if let Err(error) = flushed {
            self.lock().recorders.clear();
            self.post_error_message(cannot_record(error));
        }
    }

    /// Settings are checked when a packet meets them, so that several can change one by one.
    fn check_settings(&self) -> Flow {
        let mut state = self.lock();
        if std::mem::replace(&mut state.checked, true) {
            return Ok(gst::FlowSuccess::Ok);
        }
        let (conditions, warning) = (state.settings.conditions(), state.settings.warning());
        drop(state);
        if let Some(warning) = warning {
            gst::element_imp_warning!(self, gst::LibraryError::Settings, ("{warning}"));
        }
        conditions.map(|_| gst::FlowSuccess::Ok).map_err(|error| {
            self.post_error_message(error);
            gst::FlowError::Error
        })
    }

    /// Buffer lists come here too, a buffer at a time.
    fn chain(&self, mut buffer: gst::Buffer) -> Flow {
        if buffer.flags().contains(gst::BufferFlags::HEADER) && self.lock().stream.has_headers {
            let number = self.lock().path.statistics().received;
            return self
                .outlet
                .send(Item::Buffer(buffer, number), Departure::InTurn);
        }
        self.check_settings()?;
        let timestamp = buffer.dts_or_pts();
        let sent = self.sent(timestamp)?;

        let mut guard = self.lock();
        let state = &mut *guard;
        // The path goes by timestamps where it can, so that a live run repeats as well.
        let time = match (sent, timestamp) {
            (Sent::Clock(now), None) => Some(now),
            _ => state
                .stream
                .running_time(timestamp)
                .or(timestamp.map(Duration::from)),
        };
        let fate = state.path.send(&state.conditions, time, buffer.size());
        let number = state.path.statistics().received;
        let record = |recorder: &mut Recorder| recorder.write(fate.sent, fate.outcome());
        if let Err(error) = state.recorders.iter_mut().try_for_each(record) {
            state.recorders.clear();
            drop(guard);
            self.post_error_message(cannot_record(error));
            return Err(gst::FlowError::Error);
        }

        let is_rtp = state.stream.is_rtp;
        if let Some(cause) = fate.lost {
            gst::debug!(
                CAT,
                imp = self,
                "packet {number} is lost by {cause:?}: {buffer:?}"
            );
            let gap_start = buffer.pts().or(buffer.dts()).filter(|_| !is_rtp);
            // A gap event keeps the stream continuous. Without one, only the flag tells of the loss.
            let untold = gap_start.is_none() && !is_rtp;
            state.stream.discont |= untold || buffer.flags().contains(gst::BufferFlags::DISCONT);
            let Some(start) = gap_start else {
                return Ok(gst::FlowSuccess::Ok);
            };
            let departure = state.departure(sent, fate.transit, fate.in_order);
            drop(guard);
            let gap = gst::event::Gap::builder(start)
                .duration(buffer.duration())
                .gap_flags(gst::GapFlags::DATA);
            return self.outlet.send(Item::Event(gap.build()), departure);
        }

        gst::log!(CAT, imp = self, "packet {number}: {fate:?}");
        if std::mem::take(&mut state.stream.discont) {
            buffer.make_mut().set_flags(gst::BufferFlags::DISCONT);
        }
        let copy = fate.duplicate.map(|transit| {
            let mut copy = buffer.copy();
            copy.make_mut().unset_flags(gst::BufferFlags::DISCONT);
            (copy, transit)
        });
        let arrivals = [Some((buffer, fate.transit)), copy].map(|arrival| {
            let (mut buffer, transit) = arrival?;
            if is_rtp && state.delays() {
                stamp_arrival(buffer.make_mut(), clock_time(transit));
            }
            let in_order = fate.in_order && transit == fate.transit;
            Some((buffer, state.departure(sent, transit, in_order)))
        });
        drop(guard);
        for (buffer, departure) in arrivals.into_iter().flatten() {
            self.outlet.send(Item::Buffer(buffer, number), departure)?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// When a packet with this timestamp, which has just come, counts as sent.
    fn sent(&self, timestamp: Option<gst::ClockTime>) -> Result<Sent, gst::FlowError> {
        if !self.lock().delays() {
            return Ok(Sent::Untimed);
        }
        if self.is_live() {
            return Ok(Sent::Clock(self.running_time(timestamp)));
        }
        let Some(time) = timestamp.map(Duration::from) else {
            return Ok(Sent::Untimed);
        };
        let last = std::mem::replace(&mut self.lock().stream.last_timestamp, time);
        if time + LEAP < last {
            gst::debug!(
                CAT,
                imp = self,
                "timestamps leap back: releasing all packets"
            );
            self.lock().stream.latest_due = Duration::ZERO;
            self.outlet.drain()?;
        }
        Ok(Sent::Timestamp(time))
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
        let own = self
            .lock()
            .stream
            .running_time(timestamp)
            .unwrap_or_default();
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
        if changed && state.delays() {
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
                self.lock().path.restart_timestamps();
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
                let moved = state.stream.is_rtp && state.delays();
                state.stream.segment = segment.segment().clone().downcast().ok();
                state.stream.live = None;
                state.stream.latest_due = Duration::ZERO;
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
                let Ok(sent) = self.sent(Some(gap.get().0)) else {
                    return false;
                };
                let mut state = self.lock();
                let conditions = state.conditions;
                departure =
                    state.departure(sent, conditions.transit.delay, conditions.is_orderly());
            }
            gst::EventView::Eos(_) => self.flush_records(),
            _ => {}
        }
        self.outlet.send(Item::Event(event), departure).is_ok()
    }

    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        if query.is_serialized() {
            let holds = self.lock().delays();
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
                let transit = clock_time(state.path.longest_transit(&state.conditions));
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
        let counts = self.lock().path.statistics().clone();
        gst::Structure::builder("application/x-losssim-stats")
            .field("received", counts.received)
            .field("dropped", counts.dropped)
            .field("queue-dropped", counts.queue_dropped)
            .field("bursts", counts.bursts)
            .field("duplicated", counts.duplicated)
            .field("reordered", self.outlet.reordered())
            .field("delay-mean", counts.delays.mean())
            .field("delay-p50", counts.delays.quantile(0.5))
            .field("delay-p95", counts.delays.quantile(0.95))
            .field("delay-p99", counts.delays.quantile(0.99))
            .field("delay-max", counts.delays.max())
            .build()
    }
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
                conditions: Conditions::default(),
                path: Path::new(0, None, None),
                recorders: Vec::new(),
                stream: Stream::default(),
            }),
        }
    }
}

impl ObjectImpl for LossSim {
    fn properties() -> &'static [glib::ParamSpec] {
        &SPECS
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let mut guard = self.lock();
        let state = &mut *guard;
        let (latency, warning) = (
            state.path.longest_transit(&state.conditions),
            state.settings.warning(),
        );
        state.settings.set(spec, value);
        match state.settings.conditions() {
            Ok(conditions) => state.conditions = conditions,
            Err(_) => state.checked = false,
        }
        state.checked &= state.settings.warning() == warning;
        if spec.name() == "seed" {
            state.path.reseed(state.settings.get("seed"));
        }
        if state.path.longest_transit(&state.conditions) != latency {
            drop(guard);
            post_latency(&*self.obj());
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        match spec.name() {
            "stats" => self.stats().to_value(),
            name => self.lock().settings.value(name),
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
                "Network simulator",
                "Filter/Network",
                "Loses, delays, queues, reorders and duplicates packets, repeatably, by a model or a recording",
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
            self.flush_records();
            self.lock().recorders.clear();
        }
        Ok(success)
    }
}
