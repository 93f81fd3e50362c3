use super::TITLE;
use super::session::Session;
use crate::codec::NARROWBAND_RATE;
use crate::elements::call::reader::Reader;
use crate::elements::call::srtp::{self, Key};
use crate::elements::call::{self, Fault, address};
use crate::elements::playout::{self, Outlet, RateChange};
use crate::elements::{AUTHOR, TYPE_CHECKED, caps};
use crate::scheme::format::{Codec, Format, SchemeId};
use crate::transport::playout::descriptions::Descriptions;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::sync::{Arc, LazyLock, Mutex};

#[derive(Clone)]
struct Settings {
    paths: Option<String>,
    srtp: srtp::Settings,
    keep_listening: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            paths: None,
            srtp: srtp::Settings::default(),
            keep_listening: true,
        }
    }
}

/// What the playout holds until a sender calls.
fn no_call() -> Descriptions {
    let format = Format::new(SchemeId::Shadow, Codec::Pcmu, NARROWBAND_RATE, 0);
    Descriptions::new(format.expect("it is the default format"), 0)
}

pub struct MdcRtpSrc {
    outlet: Arc<Outlet<Descriptions>>,
    settings: Mutex<Settings>,
    reader: Mutex<Option<Reader>>,
    session: Mutex<Option<Arc<Session>>>,
}

impl MdcRtpSrc {
    fn open(&self) -> Result<(), Fault> {
        self.outlet.reset(no_call());
        let settings = self.settings.lock().unwrap().clone();
        let key = Key::load(&settings.srtp)?;
        let mut reader = Reader::new()?;
        let channels = address::parse_list("paths", settings.paths.as_deref())?
            .iter()
            .map(|address| reader.open(address.resolve()?, key.as_ref()))
            .collect::<Result<Vec<_>, _>>()?;
        let outlet = self.outlet.clone();
        let session = Session::new(
            self.obj().upcast_ref(),
            outlet,
            channels,
            settings.keep_listening,
        )?;
        *self.session.lock().unwrap() = Some(Arc::new(session));
        *self.reader.lock().unwrap() = Some(reader);
        Ok(())
    }

    fn session(&self) -> Option<Arc<Session>> {
        self.session.lock().unwrap().clone()
    }

    fn play(&self) -> Result<(), Fault> {
        match self.reader.lock().unwrap().as_mut().zip(self.session()) {
            Some((reader, session)) => {
                session.resume();
                reader.start(session)
            }
            None => Ok(()),
        }
    }

    fn close(&self) {
        self.reader.lock().unwrap().take();
        self.session.lock().unwrap().take();
    }

    fn stats(&self) -> gst::Structure {
        let mut stats = self.outlet.stats();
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
            outlet: Outlet::new(&Self::pad_templates()[0], no_call(), RateChange::Follow),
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
                call::text_spec(
                    "paths",
                    "Paths",
                    "Where to listen: host:port or [IPv6]:port for each path, with commas between. Port 0 takes a free one, which stats shows",
                ),
                glib::ParamSpecBoolean::builder("keep-listening")
                    .nick("Keep listening")
                    .blurb(
                        "Wait for another sender when one has left, in place of ending the stream",
                    )
                    .default_value(true)
                    .mutable_ready()
                    .build(),
            ];
            specs.extend(srtp::Settings::specs());
            specs.extend(playout::specs());
            specs
        });
        &SPECS
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let settings = || self.settings.lock().unwrap();
        match spec.name() {
            "paths" => settings().paths = value.get().expect(TYPE_CHECKED),
            "keep-listening" => settings().keep_listening = value.get().expect(TYPE_CHECKED),
            name @ ("srtp-key" | "srtp-key-file") => settings().srtp.set(name, value),
            name => self.outlet.set_property(name, value),
        }
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        let settings = || self.settings.lock().unwrap();
        match spec.name() {
            "paths" => settings().paths.to_value(),
            "keep-listening" => settings().keep_listening.to_value(),
            "srtp-key-file" => settings().srtp.file(),
            "stats" => self.stats().to_value(),
            name => self.outlet.property(name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        bin.set_suppressed_flags(gst::ElementFlags::SOURCE | gst::ElementFlags::SINK);
        bin.set_element_flags(gst::ElementFlags::SOURCE);
        bin.add_pad(self.outlet.pad()).expect("it is the only pad");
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
                &playout::src_caps(),
            )]
        });
        &*TEMPLATES
    }

    fn send_event(&self, event: gst::Event) -> bool {
        if event.type_() != gst::EventType::Eos {
            return self.parent_send_event(event);
        }
        self.outlet.end_stream(event);
        true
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
        self.outlet
            .set_playing(transition.next() == gst::State::Playing);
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

impl BinImpl for MdcRtpSrc {}
