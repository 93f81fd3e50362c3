use super::converter::{self, Converter};
use super::front::Front;
use super::preroll::Preroll;
use super::session::{Route, Session};
use super::settings::{Ends, Settings};
use super::taps::{self, Tap};
use super::{CAT, TITLE};
use crate::elements::call::reader::Reader;
use crate::elements::call::srtp::Key;
use crate::elements::call::{self, Fault};
use crate::elements::timebase::nanos;
use crate::elements::{AUTHOR, caps, mdcsplit};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

/// What is made with the bin.
struct Parts {
    sinkpad: gst::Pad,
    session: Arc<Session>,
    /// A missing element is reported when the bin starts.
    converter: Result<Converter, Fault>,
}

pub struct MdcRtpSink {
    split: gst::Element,
    parts: OnceLock<Parts>,
    preroll: Arc<Preroll>,
    settings: Mutex<Settings>,
    reader: Mutex<Option<Reader>>,
    taps: Mutex<Vec<Tap>>,
}

impl MdcRtpSink {
    fn parts(&self) -> &Parts {
        self.parts.wait()
    }

    fn session(&self) -> &Arc<Session> {
        &self.parts().session
    }

    /// A path that cannot be opened is left out with a warning, as long as another can.
    fn open(&self) -> Result<(), Fault> {
        self.parts().converter.as_ref().map_err(Fault::clone)?;
        let settings = self.settings.lock().unwrap().clone();
        let key = Key::load(&settings.srtp)?;
        let (mut reader, mut taps) = (Reader::new()?, Vec::new());
        let mut open = |ends: Ends<'_>| -> Result<Route, Fault> {
            let to = ends.destination.resolve()?;
            let local = match (ends.local, to) {
                (Some(local), _) => local.resolve()?,
                (None, SocketAddr::V4(_)) => (Ipv4Addr::UNSPECIFIED, 0).into(),
                (None, SocketAddr::V6(_)) => (Ipv6Addr::UNSPECIFIED, 0).into(),
            };
            gst::info!(CAT, imp = self, "Sending to {to} from {local}");
            let tap = Tap::new(&self.split, self.session(), taps.len())?;
            let route = Route {
                channel: reader.open_on(ends.interface, local, key.as_ref())?,
                destination: to.into(),
                split_pad: tap.split_pad.clone(),
            };
            taps.push(tap);
            Ok(route)
        };
        let (mut routes, mut faults) = (Vec::new(), Vec::new());
        for ends in settings.ends()? {
            match open(ends) {
                Ok(route) => routes.push(route),
                Err(fault) => faults.push(fault),
            }
        }
        if routes.is_empty() {
            return Err(faults.remove(0));
        }
        for fault in faults {
            gst::element_imp_warning!(self, gst::ResourceError::OpenWrite, ("{fault}"));
        }
        *self.taps.lock().unwrap() = taps;
        self.session()
            .open(routes, settings.pacing(), reader.waker());
        self.preroll.begin(&self.parts().sinkpad);
        self.reader
            .lock()
            .unwrap()
            .insert(reader)
            .start(self.session().clone())
    }

    fn close(&self) {
        self.reader.lock().unwrap().take();
        self.session().close();
        let taps = std::mem::take(&mut *self.taps.lock().unwrap());
        drop(taps);
    }

    fn stats(&self) -> gst::Structure {
        let mut stats = self.split.property("stats");
        self.session().add_stats(&mut stats);
        stats
    }

    fn live_latency(&self) -> Option<gst::ClockTime> {
        taps::live_latency(self.split.src_pads().first()?)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for MdcRtpSink {
    const NAME: &str = "GstMdcRtpSink";
    type Type = super::MdcRtpSink;
    type ParentType = gst::Bin;

    fn new() -> Self {
        Self {
            split: mdcsplit::new(),
            parts: OnceLock::new(),
            preroll: Arc::default(),
            settings: Mutex::default(),
            reader: Mutex::default(),
            taps: Mutex::default(),
        }
    }
}

impl ObjectImpl for MdcRtpSink {
    fn properties() -> &'static [glib::ParamSpec] {
        static SPECS: LazyLock<Vec<glib::ParamSpec>> =
            LazyLock::new(|| [Settings::specs(), mdcsplit::specs()].concat());
        &SPECS
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        if self.settings.lock().unwrap().set(spec.name(), value) {
            return;
        }
        self.split.set_property_from_value(spec.name(), value);
        if let ("scheme" | "codec", Ok(converter)) = (spec.name(), &self.parts().converter) {
            converter.reconfigure();
        }
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        let own = self.settings.lock().unwrap().get(spec.name());
        own.unwrap_or_else(|| match spec.name() {
            "stats" => self.stats().to_value(),
            name => self.split.property_value(name),
        })
    }

    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        bin.set_suppressed_flags(gst::ElementFlags::SOURCE | gst::ElementFlags::SINK);
        bin.set_element_flags(gst::ElementFlags::SINK | gst::ElementFlags::REQUIRE_CLOCK);
        let session = Arc::new(Session::new(bin.upcast_ref()));
        let converter = bin
            .add(&self.split)
            .and_then(|()| Converter::new(bin.upcast_ref(), call::pad(&self.split, "sink")?));
        let template = &Self::pad_templates()[0];
        let sinkpad = match converter.clone() {
            Ok(converter) => Front {
                converter,
                session: session.clone(),
                preroll: self.preroll.clone(),
            }
            .into_pad(template),
            Err(_) => gst::GhostPad::from_template(template),
        };
        let converter = converter.and_then(|converter| {
            converter.route(&sinkpad, &caps::narrowband())?;
            Ok(converter)
        });
        bin.add_pad(&sinkpad).expect("the name is free");
        self.parts.get_or_init(|| Parts {
            sinkpad: sinkpad.upcast(),
            session,
            converter,
        });
    }
}

impl GstObjectImpl for MdcRtpSink {}

impl ElementImpl for MdcRtpSink {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let about = "Sends speech as descriptions over RTP on one path or several, and follows the receiver's reports";
            gst::subclass::ElementMetadata::new(TITLE, "Sink/Network/RTP/Audio", about, AUTHOR)
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 1]> = LazyLock::new(|| {
            [caps::template(
                "sink",
                gst::PadDirection::Sink,
                &converter::input_caps(),
            )]
        });
        &*TEMPLATES
    }

    /// The bin waits for its own upstream only. The pipeline's latency may be that of the call's other
    /// direction, which would then be paid twice.
    fn send_event(&self, event: gst::Event) -> bool {
        if event.type_() == gst::EventType::Latency {
            self.session()
                .set_upstream_latency(self.live_latency().and_then(nanos));
        }
        match event.is_upstream() {
            true => self.parts().sinkpad.push_event(event),
            false => self.parent_send_event(event),
        }
    }

    fn query(&self, query: &mut gst::QueryRef) -> bool {
        match query.view_mut() {
            gst::QueryViewMut::Latency(query) => {
                let latency = self
                    .live_latency()
                    .filter(|_| self.session().is_synchronised());
                query.set(
                    latency.is_some(),
                    latency.unwrap_or_default(),
                    gst::ClockTime::NONE,
                );
                true
            }
            gst::QueryViewMut::Position(query) if query.format() == gst::Format::Time => {
                let position = self.session().position();
                query.set(position);
                position.is_some()
            }
            _ => self.parts().sinkpad.peer_query(query),
        }
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        use gst::StateChange::{PausedToPlaying, PausedToReady, PlayingToPaused, ReadyToPaused};
        let bin = self.obj();
        match transition {
            ReadyToPaused => self.open().map_err(|fault| {
                self.close();
                gst::element_imp_error!(self, gst::ResourceError::OpenWrite, ("{fault}"));
                gst::StateChangeError
            })?,
            PlayingToPaused => self.session().set_playing(false),
            PausedToReady => self.session().set_flushing(true),
            _ => {}
        }
        let result = self.parent_change_state(transition);
        if transition.next() < transition.current() {
            self.preroll.cancel(bin.upcast_ref());
        }
        if transition.next() <= gst::State::Ready
            || (transition == ReadyToPaused && result.is_err())
        {
            self.close();
        }
        if transition == PausedToPlaying && result.is_ok() {
            self.session().set_playing(true);
            if self
                .preroll
                .delays_playing(bin.upcast_ref(), &self.parts().sinkpad)
            {
                return Ok(gst::StateChangeSuccess::Async);
            }
        }
        result
    }
}

impl BinImpl for MdcRtpSink {
    /// Posts the bin's statistics in place of those of `mdcsplit`.
    fn handle_message(&self, mut message: gst::Message) {
        if message.type_() == gst::MessageType::Element
            && message.src() == Some(self.split.upcast_ref())
        {
            message = gst::message::Element::builder(self.stats())
                .src(&*self.obj())
                .build();
        }
        self.parent_handle_message(message);
    }
}
