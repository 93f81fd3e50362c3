use super::TITLE;
use super::back::Back;
use super::path::Context;
use super::replies::Replies;
use super::session::Session;
use crate::elements::call::reader::Reader;
use crate::elements::call::srtp::{self, Key};
use crate::elements::call::{self, Fault, address, converter};
use crate::elements::{AUTHOR, TYPE_CHECKED, caps, mdcmerge};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

const DEFAULT_LATENCY: u32 = 100;

#[derive(Clone)]
struct Settings {
    paths: Option<String>,
    srtp: srtp::Settings,
    latency: u32,
    keep_listening: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            paths: None,
            srtp: srtp::Settings::default(),
            latency: DEFAULT_LATENCY,
            keep_listening: true,
        }
    }
}

pub struct MdcRtpSrc {
    merge: gst::Element,
    back: OnceLock<Result<Back, Fault>>,
    settings: Mutex<Settings>,
    reader: Mutex<Option<Reader>>,
    session: Mutex<Option<Arc<Session>>>,
}

impl MdcRtpSrc {
    fn open(&self) -> Result<(), Fault> {
        let back = self.back.wait().clone()?;
        back.reset();
        // Finds a missing element now, and not when a sender calls.
        call::make("rtpbin")?;
        let settings = self.settings.lock().unwrap().clone();
        let key = Key::load(&settings.srtp)?;
        let mut reader = Reader::new()?;
        let channels = address::parse_list("paths", settings.paths.as_deref())?
            .iter()
            .map(|address| reader.open(address.resolve()?, key.as_ref()))
            .collect::<Result<Vec<_>, _>>()?;
        let context = Context {
            bin: self.obj().clone().upcast(),
            merge: self.merge.clone(),
            replies: Arc::new(Replies::new(&channels)),
            latency: settings.latency,
        };
        let session = Session::new(context, back, channels, settings.keep_listening)?;
        *self.session.lock().unwrap() = Some(Arc::new(session));
        *self.reader.lock().unwrap() = Some(reader);
        Ok(())
    }

    fn session(&self) -> Option<Arc<Session>> {
        self.session.lock().unwrap().clone()
    }

    fn play(&self) -> Result<(), Fault> {
        match self.reader.lock().unwrap().as_mut().zip(self.session()) {
            Some((reader, session)) => session.resume().and_then(|()| reader.start(session)),
            None => Ok(()),
        }
    }

    fn close(&self) {
        self.reader.lock().unwrap().take();
        let session = self.session.lock().unwrap().take();
        session.iter().for_each(|session| session.remove());
    }

    fn stats(&self) -> gst::Structure {
        let mut stats = self.merge.property("stats");
        Session::add_stats(self.session().as_deref(), &mut stats);
        stats
    }
}

#[glib::object_subclass]
impl ObjectSubclass for MdcRtpSrc {
    const NAME: &str = "GstMdcRtpSrc";
    type Type = super::MdcRtpSrc;
    type ParentType = gst::Bin;

    fn new() -> Self {
        Self {
            merge: mdcmerge::new(),
            back: OnceLock::new(),
            settings: Mutex::default(),
            reader: Mutex::default(),
            session: Mutex::default(),
        }
    }
}

impl ObjectImpl for MdcRtpSrc {
    fn properties() -> &'static [glib::ParamSpec] {
        static SPECS: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let mut specs = vec![
                call::text_spec("paths", "Paths", "Where to listen: host:port or [IPv6]:port for each path, with commas between. Port 0 takes a free one, which stats shows"),
                glib::ParamSpecUInt::builder("latency")
                    .nick("Latency")
                    .blurb("Milliseconds to allow for jitter, and for the difference in delay between paths")
                    .maximum(5000)
                    .default_value(DEFAULT_LATENCY)
                    .mutable_ready()
                    .build(),
                glib::ParamSpecBoolean::builder("keep-listening")
                    .nick("Keep listening")
                    .blurb("Wait for another sender when one has left, in place of ending the stream")
                    .default_value(true)
                    .mutable_ready()
                    .build(),
            ];
            specs.extend(srtp::Settings::specs());
            specs.extend(
                mdcmerge::specs()
                    .into_iter()
                    .filter(|spec| spec.name() != "latency"),
            );
            specs
        });
        &SPECS
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let settings = || self.settings.lock().unwrap();
        match spec.name() {
            "paths" => settings().paths = value.get().expect(TYPE_CHECKED),
            "latency" => settings().latency = value.get().expect(TYPE_CHECKED),
            "keep-listening" => settings().keep_listening = value.get().expect(TYPE_CHECKED),
            name @ ("srtp-key" | "srtp-key-file") => settings().srtp.set(name, value),
            name => self.merge.set_property_from_value(name, value),
        }
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        let settings = || self.settings.lock().unwrap();
        match spec.name() {
            "paths" => settings().paths.to_value(),
            "latency" => settings().latency.to_value(),
            "keep-listening" => settings().keep_listening.to_value(),
            "srtp-key-file" => settings().srtp.file(),
            "stats" => self.stats().to_value(),
            name => self.merge.property_value(name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        bin.set_suppressed_flags(gst::ElementFlags::SOURCE | gst::ElementFlags::SINK);
        bin.set_element_flags(gst::ElementFlags::SOURCE);
        let ghost = gst::GhostPad::from_template(&Self::pad_templates()[0]);
        // A missing element is reported when the bin starts.
        self.back.get_or_init(|| {
            bin.add_pad(&ghost)?;
            bin.add(&self.merge)?;
            let back = Back::new(bin.upcast_ref(), &self.merge)?;
            ghost.set_target(Some(&back.src))?;
            Ok(back)
        });
    }
}

impl GstObjectImpl for MdcRtpSrc {}

impl ElementImpl for MdcRtpSrc {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let about = "Receives the speech of an mdcrtpsink on one path or several, and reports the loss to it";
            gst::subclass::ElementMetadata::new(TITLE, "Source/Network/RTP/Audio", about, AUTHOR)
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 1]> = LazyLock::new(|| {
            [caps::template(
                "src",
                gst::PadDirection::Src,
                &converter::caps(),
            )]
        });
        &*TEMPLATES
    }

    fn send_event(&self, event: gst::Event) -> bool {
        match (event.type_(), self.back.wait()) {
            (gst::EventType::Eos, Ok(back)) => {
                back.request_end(event);
                true
            }
            _ => self.parent_send_event(event),
        }
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        use gst::StateChange::{PausedToPlaying, ReadyToPaused};
        let fail = |fault: Fault| {
            gst::element_imp_error!(self, gst::ResourceError::OpenRead, ("{fault}"));
            gst::StateChangeError
        };
        if transition == ReadyToPaused {
            self.open().map_err(fail)?;
        }
        // The reader adds and removes elements, which must not happen while they change state.
        if transition.next() != gst::State::Playing {
            self.reader
                .lock()
                .unwrap()
                .iter_mut()
                .for_each(Reader::stop);
        }
        let result = self.parent_change_state(transition);
        if transition.next() <= gst::State::Ready
            || (transition == ReadyToPaused && result.is_err())
        {
            self.close();
        }
        let success = result?;
        if transition == PausedToPlaying {
            self.play().map_err(fail)?;
        }
        Ok(match transition.next() {
            gst::State::Paused => gst::StateChangeSuccess::NoPreroll,
            _ => success,
        })
    }
}

impl BinImpl for MdcRtpSrc {
    fn handle_message(&self, message: gst::Message) {
        self.parent_handle_message(call::replace_stats(
            self.obj().upcast_ref(),
            &self.merge,
            message,
        ));
    }
}
