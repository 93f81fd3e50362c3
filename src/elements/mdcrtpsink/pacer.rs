//! The sink that ends a path: it sends each packet at its time.
//!
//! It does not preroll. A bin that did would be kept from playing until every other sink of a live
//! pipeline had too, and in a conversation each end would wait for the other to speak first.

use super::path::Path;
use crate::elements::caps::{self, StreamInfo};
use gst::glib;
use gst::subclass::prelude::*;
use gst_base::prelude::*;
use gst_base::subclass::prelude::*;
use std::sync::{Arc, LazyLock, OnceLock};

glib::wrapper! {
    pub struct Pacer(ObjectSubclass<Imp>) @extends gst_base::BaseSink, gst::Element, gst::Object;
}

impl Pacer {
    pub fn new(path: Arc<Path>, slack: gst::ClockTime, is_first: bool) -> Self {
        let pacer: Self = glib::Object::builder()
            .property("async", false)
            .property("enable-last-sample", false)
            .property("processing-deadline", 0u64)
            .build();
        pacer.imp().setup.get_or_init(|| Setup {
            path,
            slack,
            is_first,
        });
        pacer
    }
}

struct Setup {
    path: Arc<Path>,
    /// How much later it sends than upstream's latency demands.
    slack: gst::ClockTime,
    /// Whether its path gets the first packet of a stream.
    is_first: bool,
}

#[derive(Default)]
pub struct Imp {
    setup: OnceLock<Setup>,
}

impl Imp {
    fn setup(&self) -> &Setup {
        self.setup.get().expect("Pacer::new sets it")
    }

    fn path(&self) -> &Path {
        &self.setup().path
    }
}

#[glib::object_subclass]
impl ObjectSubclass for Imp {
    const NAME: &str = "GstMdcPacer";
    type Type = Pacer;
    type ParentType = gst_base::BaseSink;
}

impl ObjectImpl for Imp {}

impl GstObjectImpl for Imp {}

impl ElementImpl for Imp {
    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 1]> = LazyLock::new(|| {
            [caps::template(
                "sink",
                gst::PadDirection::Sink,
                &caps::rtp(),
            )]
        });
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        self.obj().set_async(false);
        self.parent_change_state(transition)
    }

    /// Waits for its own upstream only. The pipeline's latency may be that of the call's other
    /// direction, which would then be paid twice.
    fn send_event(&self, event: gst::Event) -> bool {
        if event.type_() != gst::EventType::Latency {
            return self.parent_send_event(event);
        }
        let mut query = gst::query::Latency::new();
        let answered = self.obj().sink_pad().peer_query(&mut query);
        let latency = match query.result() {
            (true, least, _) if answered => least,
            _ => gst::ClockTime::ZERO,
        };
        self.parent_send_event(gst::event::Latency::new(latency + self.setup().slack))
    }
}

impl BaseSinkImpl for Imp {
    fn set_caps(&self, caps: &gst::Caps) -> Result<(), gst::LoggableError> {
        let info = StreamInfo::from_caps(caps)
            .map_err(|problem| gst::loggable_error!(super::CAT, "{problem}"))?;
        self.path().describe(info);
        Ok(())
    }

    fn render(&self, buffer: &gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let packet = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        if let Some(error) = self.path().send_rtp(&packet) {
            let to = self.path().destination;
            gst::element_imp_warning!(
                self,
                gst::ResourceError::Write,
                ("Cannot send to {to}: {error}")
            );
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn event(&self, event: gst::Event) -> bool {
        match event.type_() {
            gst::EventType::Eos => self.path().say_bye(),
            // Only a preroll has the pipeline restart its clock after a seek. The paths share a
            // thread, so only one can.
            gst::EventType::FlushStart => self.obj().set_async(self.setup().is_first),
            _ => {}
        }
        self.parent_event(event)
    }

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        self.path().say_bye();
        Ok(())
    }
}
