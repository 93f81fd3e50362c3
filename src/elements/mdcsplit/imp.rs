//! The abstract element behind every sender.

use super::input::Input;
use super::routes::Routes;
use super::settings::Settings;
use crate::codec::NARROWBAND_RATE;
use crate::elements::caps::{self, StreamInfo};
use crate::elements::stats::{self, Ticker};
use crate::elements::timebase::{Timebase, clock_time, nanos};
use crate::elements::{Flow, feedback, post_latency, request};
use crate::scheme::adapt::{Plan, Report};
use crate::scheme::format::{SchemeId, Unsupported};
use crate::time::{LATEST, Nanos};
use crate::transport::sender::{Counts, Sender, Sink};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock};

/// A long buffer is taken this many bytes at a time, so that its packets need not all wait in memory.
const CHUNK: usize = 4096;

/// What any thread may look at. Never locked while something is pushed.
#[derive(Default)]
struct Shared {
    settings: Settings,
    pads: BTreeMap<u32, gst::Pad>,
    report: Option<Report>,
    /// The last upstream event, which every path may bring, and how it fared.
    last_event: Option<(gst::Seqnum, bool)>,
    counts: Counts,
    plan: Option<Plan>,
    latency: Nanos,
}

/// What only the streaming thread uses.
#[derive(Default)]
struct Stream {
    input: Option<Input>,
    sender: Option<Sender>,
    announced: Option<StreamInfo>,
    routes: Routes,
    ticker: Ticker,
}

pub struct Splitter {
    sinkpad: gst::Pad,
    category: OnceLock<gst::DebugCategory>,
    shared: Mutex<Shared>,
    stream: Mutex<Stream>,
    /// Whether a property, a pad, a link or the caps changed since the sender was set up.
    changed: AtomicBool,
}

impl Splitter {
    pub fn specialise(&self, category: gst::DebugCategory, scheme: SchemeId) {
        self.category.get_or_init(|| category);
        self.shared().settings.scheme = scheme;
    }

    pub fn set(&self, name: &str, value: &glib::Value) {
        self.shared().settings.set(name, value);
        self.touch();
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "stats" => self.stats().to_value(),
            _ => self.shared().settings.get(name),
        }
    }

    fn category(&self) -> gst::DebugCategory {
        self.category.get().copied().unwrap_or(*gst::CAT_RUST)
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap()
    }

    fn touch(&self) {
        self.changed.store(true, Ordering::Release);
    }

    fn stats(&self) -> gst::Structure {
        let Shared {
            counts,
            plan,
            settings,
            ..
        } = &*self.shared();
        let config = settings.config(1);
        gst::Structure::builder("application/x-mdc-sender-stats")
            .field("packets-sent", counts.packets)
            .field("bytes-sent", counts.bytes)
            .field("frames-sent", counts.frames)
            .field("frames-silent", counts.silent_frames)
            .field("reports-received", counts.reports)
            .field(
                "interleave-factor",
                plan.map_or(config.factor, |plan| plan.mode.factor) as u32,
            )
            .field(
                "spread",
                plan.map_or(config.spread, |plan| plan.spread) as u32,
            )
            .build()
    }

    fn refuse(&self, problem: &Unsupported) -> gst::FlowError {
        gst::element_imp_error!(self, gst::LibraryError::Settings, ("{problem}"));
        gst::FlowError::NotNegotiated
    }

    /// Finds wrong settings before any audio flows, and the latency before any caps do.
    fn start(&self) -> Result<(), Unsupported> {
        let mut shared = self.shared();
        let format = shared.settings.format(None, NARROWBAND_RATE)?;
        shared.latency =
            Sender::new(format, shared.settings.config(1), Counts::default())?.latency();
        (shared.counts, shared.plan, shared.report, shared.last_event) =
            (Counts::default(), None, None, None);
        self.touch();
        Ok(())
    }

    /// Brings the paths and the sender up to date.
    fn refresh(&self, stream: &mut Stream) -> Flow {
        if !self.changed.swap(false, Ordering::AcqRel) {
            return Ok(gst::FlowSuccess::Ok);
        }
        let (settings, pads) = {
            let shared = self.shared();
            (shared.settings, shared.pads.values().cloned().collect())
        };
        stream.routes.update(pads);
        let Some(input) = &stream.input else {
            return Ok(gst::FlowSuccess::Ok);
        };
        let refuse = |problem: Unsupported| {
            self.touch();
            self.refuse(&problem)
        };
        let format = settings.format(input.law, input.rate).map_err(refuse)?;
        let config = settings.config(stream.routes.paths());
        let mut resume = None;
        if stream
            .sender
            .as_ref()
            .is_some_and(|sender| sender.format() != format)
        {
            // A failed push shows again with the next buffer.
            let _ = self.run(stream, Sender::drain);
            resume = stream.sender.take().and_then(|sender| sender.position());
        }
        let sender = match &mut stream.sender {
            Some(sender) => sender.configure(config).map(|()| sender),
            none => {
                Sender::new(format, config, self.shared().counts).map(|sender| none.insert(sender))
            }
        };
        let sender = sender.map_err(refuse)?;
        if let Some(time) = resume {
            sender.start_at(time);
        }

        let (info, latency) = (
            StreamInfo {
                format,
                depth: sender.depth(),
            },
            sender.latency(),
        );
        if stream.announced.replace(info) != Some(info) {
            gst::info!(
                self.category(),
                imp = self,
                "Sending {format:?} with {config:?}"
            );
            stream
                .routes
                .push_event(gst::event::Caps::new(&info.to_caps()));
        }
        if std::mem::replace(&mut self.shared().latency, latency) != latency {
            post_latency(&*self.obj());
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// Has the sender do something, and pushes what comes of it.
    fn run(&self, stream: &mut Stream, action: impl FnOnce(&mut Sender, Sink<'_>)) -> Flow {
        let Stream {
            sender,
            routes,
            ticker,
            ..
        } = stream;
        let sender = sender.as_mut().ok_or(gst::FlowError::NotNegotiated)?;
        let report = self.shared().report.take();
        if let Some(report) = report {
            sender.report(&report);
            gst::debug!(
                self.category(),
                imp = self,
                "{report:?}: following {:?}",
                sender.plan()
            );
        }
        let frames = |counts: Counts| (counts.frames + counts.silent_frames) as i64;
        let before = frames(sender.counts());
        action(sender, &mut |outgoing| routes.queue(outgoing));
        let interval = {
            let mut shared = self.shared();
            (shared.counts, shared.plan) = (sender.counts(), Some(sender.plan()));
            shared.settings.stats_interval
        };
        if ticker.tick(
            sender.format().span(frames(sender.counts()) - before),
            interval,
        ) {
            stats::post(&*self.obj(), self.stats());
        }
        routes.push(|pad| !self.shared().pads.values().any(|own| own == pad))
    }

    fn chain(&self, buffer: gst::Buffer) -> Flow {
        let stream = &mut *self.stream.lock().unwrap();
        self.refresh(stream)?;
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let mut time = buffer
            .pts()
            .and_then(|pts| stream.routes.timebase.time(pts));
        let discont = buffer
            .flags()
            .intersects(gst::BufferFlags::DISCONT | gst::BufferFlags::RESYNC);
        for chunk in bytes.chunks(CHUNK) {
            let mut input = stream.input.take().ok_or(gst::FlowError::NotNegotiated)?;
            let flow = self.run(stream, |sender, sink| {
                if let Some(time) = time.take() {
                    sender.advance(time, discont, sink);
                }
                let audio = input.convert(chunk, sender.format().codec.law());
                sender.push(&audio.samples, &audio.codes, sink);
            });
            stream.input = Some(input);
            flow?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        if !event.is_serialized() {
            return gst::Pad::event_default(&self.sinkpad, Some(&*self.obj()), event);
        }
        let stream = &mut *self.stream.lock().unwrap();
        match event.view() {
            gst::EventView::Caps(caps) => {
                stream.input = Input::new(caps.caps());
                self.touch();
                return stream.input.is_some() && self.refresh(stream).is_ok();
            }
            gst::EventView::FlushStop(_) => {
                stream.sender = None;
                stream.input.iter_mut().for_each(Input::discard_odd_byte);
                stream.routes.flush();
                self.touch();
                return gst::Pad::event_default(&self.sinkpad, Some(&*self.obj()), event);
            }
            // Settings that were refused have been reported, and the event must still pass.
            _ => _ = self.refresh(stream),
        }
        match event.view() {
            gst::EventView::Segment(segment) => match Timebase::new(segment) {
                Ok(timebase) => {
                    if !timebase.same_segment(&stream.routes.timebase) {
                        let _ = self.run(stream, Sender::drain);
                    }
                    stream.routes.timebase = timebase;
                    stream
                        .routes
                        .push_event(stream.routes.timebase.event.clone())
                }
                Err(error) => {
                    self.post_error_message(error);
                    false
                }
            },
            gst::EventView::Gap(gap) => {
                let (timestamp, duration) = gap.get();
                if let Some(from) = stream.routes.timebase.time(timestamp) {
                    let to = (from + duration.and_then(nanos).unwrap_or_default()).min(LATEST);
                    let _ = self.run(stream, |sender, sink| sender.skip(from, to, sink));
                }
                true
            }
            gst::EventView::Eos(_) | gst::EventView::SegmentDone(_) => {
                let _ = self.run(stream, Sender::drain);
                if self.shared().settings.stats_interval > 0 {
                    stats::post(&*self.obj(), self.stats());
                }
                stream.routes.push_event(event)
            }
            _ => stream.routes.push_event(event),
        }
    }

    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        match query.view_mut() {
            gst::QueryViewMut::Caps(query) => {
                let rates = self.shared().settings.codec(None).rates();
                let caps = caps::audio(rates).intersect_with_mode(
                    &self.sinkpad.pad_template_caps(),
                    gst::CapsIntersectMode::First,
                );
                caps::answer(query, caps);
                true
            }
            gst::QueryViewMut::Allocation(_) => false,
            _ => gst::Pad::query_default(&self.sinkpad, Some(&*self.obj()), query),
        }
    }

    fn src_event(&self, event: gst::Event) -> bool {
        let (seqnum, report) = (event.seqnum(), feedback::from_event(&event));
        if report.is_none() && event.type_() != gst::EventType::Seek {
            return self.sinkpad.push_event(event);
        }
        {
            let mut shared = self.shared();
            if let Some((_, handled)) = shared.last_event.filter(|&(last, _)| last == seqnum) {
                return handled;
            }
            shared.last_event = Some((seqnum, true));
            shared.report = report.or(shared.report);
        }
        report.is_some() || {
            let handled = self.sinkpad.push_event(event);
            self.shared().last_event = Some((seqnum, handled));
            handled
        }
    }

    fn src_query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        let answered = gst::Pad::query_default(pad, Some(&*self.obj()), query);
        if answered && let gst::QueryViewMut::Latency(query) = query.view_mut() {
            let (live, least, most) = query.result();
            let own = clock_time(self.shared().latency);
            query.set(
                live,
                least.saturating_add(own),
                most.map(|most| most.saturating_add(own)),
            );
        }
        answered
    }
}

#[glib::object_subclass]
impl ObjectSubclass for Splitter {
    const NAME: &str = "GstMdcSender";
    const ABSTRACT: bool = true;
    type Type = super::Splitter;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let template = class
            .pad_template("sink")
            .expect("every sender has a sink pad");
        let sinkpad = gst::Pad::builder_from_template(&template)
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
            })
            .build();
        Self {
            sinkpad,
            category: OnceLock::new(),
            shared: Mutex::default(),
            stream: Mutex::default(),
            changed: AtomicBool::new(true),
        }
    }
}

impl ObjectImpl for Splitter {
    fn constructed(&self) {
        self.parent_constructed();
        self.obj().add_pad(&self.sinkpad).expect("the name is free");
    }
}

impl GstObjectImpl for Splitter {}

impl ElementImpl for Splitter {
    fn request_new_pad(
        &self,
        template: &gst::PadTemplate,
        name: Option<&str>,
        _: Option<&gst::Caps>,
    ) -> Option<gst::Pad> {
        let mut shared = self.shared();
        let number = request::number(name, &shared.pads.keys().copied().collect::<Vec<_>>())?;
        let touch = |parent: Option<&gst::Object>| {
            Self::catch_panic_pad_function(parent, || (), Self::touch)
        };
        let pad = gst::Pad::builder_from_template(template)
            .name(format!("src_{number}"))
            .flags(gst::PadFlags::FIXED_CAPS)
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.src_event(event))
            })
            .query_function(|pad, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |this| this.src_query(pad, query))
            })
            .link_function(move |_, parent, _| {
                touch(parent);
                Ok(gst::PadLinkSuccess)
            })
            .unlink_function(move |_, parent| touch(parent))
            .build();
        pad.set_active(true).ok()?;
        shared.pads.insert(number, pad.clone());
        drop(shared);
        self.obj().add_pad(&pad).ok()?;
        self.touch();
        Some(pad)
    }

    fn release_pad(&self, pad: &gst::Pad) {
        self.shared().pads.retain(|_, own| own != pad);
        self.touch();
        request::remove(&*self.obj(), pad);
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused
            && let Err(problem) = self.start()
        {
            let _ = self.refuse(&problem);
            return Err(gst::StateChangeError);
        }
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            *self
                .stream
                .lock()
                .unwrap_or_else(|poisoned| poisoned.into_inner()) = Stream::default();
        }
        Ok(success)
    }
}
