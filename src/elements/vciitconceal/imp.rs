use super::stream::{Filler, Stream, frame_duration};
use crate::elements::g7231::G7231;
use crate::elements::{AUTHOR, caps, stats};
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{BufferFlags, EventView, FlowError, FlowSuccess, QueryViewMut, glib};
use std::sync::{LazyLock, Mutex, MutexGuard};

pub static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    crate::elements::debug_category(
        "vciitconceal",
        "G.723.1 concealment by codebook index interpolation",
    )
});

/// Never locked during a push, so that `stats` does not wait for downstream.
#[derive(Default)]
struct State {
    stream: Stream,
    /// `None` unless time runs forwards. A file's bytes and reverse playback pass untouched.
    segment: Option<gst::FormattedSegment<gst::ClockTime>>,
}

pub struct VciitConceal {
    sinkpad: gst::Pad,
    srcpad: gst::Pad,
    state: Mutex<State>,
}

impl VciitConceal {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Makes a change to the stream, if it is timed, and pushes the fillers that come of it.
    fn step<T: Default>(&self, change: impl FnOnce(&mut Stream) -> T) -> Result<T, FlowError> {
        let mut state = self.state();
        if state.segment.is_none() {
            return Ok(T::default());
        }
        let result = change(&mut state.stream);
        while let Some(filler) = state.stream.fillers.pop_front() {
            drop(state);
            gst::debug!(CAT, imp = self, "{filler:?}");
            let flow = match filler {
                Filler::Frame(buffer) => self.srcpad.push(buffer),
                Filler::Gap(event) => {
                    // An event does not say why it failed. The next buffer will.
                    self.srcpad.push_event(event);
                    Ok(FlowSuccess::Ok)
                }
            };
            state = self.state();
            flow.inspect_err(|_| state.stream.fillers.clear())?;
        }
        Ok(result)
    }

    fn chain(&self, mut buffer: gst::Buffer) -> Result<FlowSuccess, FlowError> {
        let discont = buffer.flags().contains(BufferFlags::DISCONT);
        let bytes = buffer.map_readable().map_err(|_| FlowError::Error)?;
        let joined = self.step(|stream| stream.packet(buffer.pts(), &bytes, discont))?;
        drop(bytes);
        if joined && discont {
            buffer.make_mut().unset_flags(BufferFlags::DISCONT);
        }
        self.srcpad.push(buffer)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        match event.view() {
            EventView::Gap(gap) => {
                let (start, length) = gap.get();
                match self.step(|stream| stream.gap(start, length)) {
                    Ok(false) => {}
                    taken => return taken.is_ok(),
                }
            }
            EventView::Segment(segment) => {
                let segment = segment.segment().downcast_ref().filter(|s| s.rate() > 0.0);
                if self.state().segment.as_ref() != segment {
                    let _ = self.step(Stream::finish);
                    self.state().segment = segment.cloned();
                }
            }
            EventView::Eos(_) | EventView::SegmentDone(_) | EventView::StreamStart(_) => {
                let _ = self.step(Stream::finish);
            }
            EventView::FlushStop(_) => {
                let stream = &mut self.state().stream;
                stream.stats = std::mem::take(stream).stats;
            }
            _ => {}
        }
        gst::Pad::event_default(&self.sinkpad, Some(&*self.obj()), event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        if !gst::Pad::query_default(&self.srcpad, Some(&*self.obj()), query) {
            return false;
        }
        if let QueryViewMut::Latency(query) = query.view_mut() {
            let ((live, min, max), own) = (query.result(), frame_duration());
            query.set(live, min + own, max.opt_saturating_add(own));
        }
        true
    }
}

#[glib::object_subclass]
impl ObjectSubclass for VciitConceal {
    const NAME: &'static str = "GstVciitConceal";
    type Type = super::VciitConceal;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| {
            gst::Pad::builder_from_template(&class.pad_template(name).unwrap())
                .flags(gst::PadFlags::PROXY_CAPS)
        };
        let sinkpad = pad("sink")
            .chain_function(|_, parent, buffer| {
                let failed = || Err(FlowError::Error);
                Self::catch_panic_pad_function(parent, failed, |imp| imp.chain(buffer))
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |imp| imp.sink_event(event))
            });
        let srcpad = pad("src").query_function(|_, parent, query| {
            Self::catch_panic_pad_function(parent, || false, |imp| imp.src_query(query))
        });
        Self {
            sinkpad: sinkpad.build(),
            srcpad: srcpad.build(),
            state: Mutex::default(),
        }
    }
}

impl ObjectImpl for VciitConceal {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<[glib::ParamSpec; 1]> = LazyLock::new(|| {
            [stats::spec(
                "Counts of frames-complete, frames-concealed and frames-missing, which are passed on as gaps",
            )]
        });
        &*PROPERTIES
    }

    fn property(&self, _id: usize, _pspec: &glib::ParamSpec) -> glib::Value {
        let stats = self.state().stream.stats;
        gst::Structure::builder("application/x-vciitconceal-stats")
            .field("frames-complete", stats.complete)
            .field("frames-concealed", stats.concealed)
            .field("frames-missing", stats.missing)
            .build()
            .to_value()
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj().add_pad(&self.sinkpad).unwrap();
        self.obj().add_pad(&self.srcpad).unwrap();
    }
}

impl GstObjectImpl for VciitConceal {}

impl ElementImpl for VciitConceal {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "G.723.1 frame concealment",
                "Filter/Audio",
                "Replaces lost G.723.1 frames with valid ones built from their neighbours",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| caps::filter_templates(&G7231.coded_caps(), &G7231.coded_caps()));
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        // Not on the way down, so that the counts can be read after a call.
        if transition == gst::StateChange::ReadyToPaused {
            *self.state() = State::default();
        }
        self.parent_change_state(transition)
    }
}
