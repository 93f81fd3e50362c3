use super::path::Path;
use super::session::{Pacing, Session};
use super::{CAT, TITLE, front};
use crate::elements::call::address::{self, Address};
use crate::elements::call::converter::{self, Converter};
use crate::elements::call::reader::Reader;
use crate::elements::call::srtp::{self, Key};
use crate::elements::call::{self, Fault};
use crate::elements::{AUTHOR, TYPE_CHECKED, caps, mdcsplit};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

#[derive(Clone)]
struct Settings {
    paths: Option<String>,
    bind_addresses: Option<String>,
    srtp: srtp::Settings,
    pacing: Pacing,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            paths: None,
            bind_addresses: None,
            srtp: srtp::Settings::default(),
            pacing: Pacing {
                sync: true,
                latency: 0,
            },
        }
    }
}

impl Settings {
    /// Each path's destination, with its local address if one was given.
    fn routes(&self) -> Result<Vec<(Address, Option<Address>)>, Fault> {
        let destinations = address::parse_list("paths", self.paths.as_deref())?;
        if let Some(address) = destinations.iter().find(|address| address.port == 0) {
            return Err(glib::bool_error!("\"{address}\" in paths has port 0"));
        }
        let locals = match self.bind_addresses.as_deref() {
            None | Some("") => Vec::new(),
            list => address::parse_list("bind-addresses", list)?,
        };
        if !locals.is_empty() && locals.len() != destinations.len() {
            return Err(glib::bool_error!(
                "bind-addresses needs one entry for each of the paths"
            ));
        }
        let mut locals = locals.into_iter();
        Ok(destinations
            .into_iter()
            .map(|to| (to, locals.next()))
            .collect())
    }
}

pub struct MdcRtpSink {
    split: gst::Element,
    converter: OnceLock<Result<Converter, Fault>>,
    settings: Mutex<Settings>,
    reader: Mutex<Option<Reader>>,
    session: Mutex<Option<Arc<Session>>>,
}

impl MdcRtpSink {
    /// A path that cannot be opened is left out with a warning, as long as another can.
    fn open(&self) -> Result<(), Fault> {
        self.converter.wait().as_ref().map_err(Fault::clone)?;
        let settings = self.settings.lock().unwrap().clone();
        let key = Key::load(&settings.srtp)?;
        let (mut reader, cname) = (Reader::new()?, call::random_cname());
        let mut open = |destination: Address, local: Option<Address>| -> Result<Path, Fault> {
            let to = destination.resolve()?;
            let local = match (local, to) {
                (Some(local), _) => local.resolve()?,
                (None, SocketAddr::V4(_)) => (Ipv4Addr::UNSPECIFIED, 0).into(),
                (None, SocketAddr::V6(_)) => (Ipv6Addr::UNSPECIFIED, 0).into(),
            };
            gst::info!(CAT, imp = self, "Sending to {to} from {local}");
            Ok(Path::new(reader.open(local, key.as_ref())?, to, &cname))
        };
        let (mut paths, mut faults) = (Vec::new(), Vec::new());
        for (destination, local) in settings.routes()? {
            match open(destination, local) {
                Ok(path) => paths.push(path),
                Err(fault) => faults.push(fault),
            }
        }
        if paths.is_empty() {
            return Err(faults.remove(0));
        }
        for fault in faults {
            gst::element_imp_warning!(self, gst::ResourceError::OpenWrite, ("{fault}"));
        }
        let session = Session::new(
            self.obj().upcast_ref(),
            &self.split,
            paths,
            &cname,
            settings.pacing,
        )?;
        let session = Arc::new(session);
        *self.session.lock().unwrap() = Some(session.clone());
        self.reader.lock().unwrap().insert(reader).start(session)
    }

    fn close(&self) {
        self.reader.lock().unwrap().take();
        let session = self.session.lock().unwrap().take();
        if let Some(session) = session {
            session.remove(self.obj().upcast_ref(), &self.split);
        }
    }

    fn stats(&self) -> gst::Structure {
        let mut stats = self.split.property("stats");
        Session::add_stats(self.session.lock().unwrap().as_deref(), &mut stats);
        stats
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
            converter: OnceLock::new(),
            settings: Mutex::default(),
            reader: Mutex::default(),
            session: Mutex::default(),
        }
    }
}

impl ObjectImpl for MdcRtpSink {
    fn properties() -> &'static [glib::ParamSpec] {
        static SPECS: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let mut specs = vec![
                call::text_spec("paths", "Paths", "Where to send: host:port or [IPv6]:port for each path, with commas between"),
                call::text_spec("bind-addresses", "Bind addresses", "Where to send from, in the form of paths, with port 0 for any (unset = as the routing table says)"),
                glib::ParamSpecUInt::builder("latency")
                    .nick("Latency")
                    .blurb("Milliseconds to hold packets beyond the latency that is reported upstream, to pace a source that comes in bursts")
                    .maximum(1000)
                    .mutable_ready()
                    .build(),
                glib::ParamSpecBoolean::builder("sync")
                    .nick("Sync")
                    .blurb("Send each packet at its time, and not as soon as it is made")
                    .default_value(true)
                    .mutable_ready()
                    .build(),
            ];
            specs.extend(srtp::Settings::specs());
            specs.extend(mdcsplit::specs());
            specs
        });
        &SPECS
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let settings = || self.settings.lock().unwrap();
        match spec.name() {
            "paths" => settings().paths = value.get().expect(TYPE_CHECKED),
            "bind-addresses" => settings().bind_addresses = value.get().expect(TYPE_CHECKED),
            "latency" => settings().pacing.latency = value.get().expect(TYPE_CHECKED),
            "sync" => settings().pacing.sync = value.get().expect(TYPE_CHECKED),
            name @ ("srtp-key" | "srtp-key-file") => settings().srtp.set(name, value),
            name => {
                self.split.set_property_from_value(name, value);
                if let ("scheme" | "codec", Some(Ok(converter))) = (name, self.converter.get()) {
                    converter.reconfigure();
                }
            }
        }
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        let settings = || self.settings.lock().unwrap();
        match spec.name() {
            "paths" => settings().paths.to_value(),
            "bind-addresses" => settings().bind_addresses.to_value(),
            "latency" => settings().pacing.latency.to_value(),
            "sync" => settings().pacing.sync.to_value(),
            "srtp-key-file" => settings().srtp.file(),
            "stats" => self.stats().to_value(),
            name => self.split.property_value(name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        bin.set_suppressed_flags(gst::ElementFlags::SOURCE | gst::ElementFlags::SINK);
        bin.set_element_flags(gst::ElementFlags::SINK);
        let ghost = gst::GhostPad::from_template(&Self::pad_templates()[0]);
        // A missing element is reported when the bin starts.
        self.converter.get_or_init(|| {
            bin.add_pad(&ghost)?;
            bin.add(&self.split)?;
            let (target, converter) = front::build(bin.upcast_ref(), &self.split)?;
            ghost.set_target(Some(&target))?;
            Ok(converter)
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
                &converter::caps(),
            )]
        });
        &*TEMPLATES
    }

    fn post_message(&self, message: gst::Message) -> bool {
        if message.type_() == gst::MessageType::Eos {
            call::confirm_playing(self.obj().upcast_ref());
        }
        self.parent_post_message(message)
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused
            && let Err(fault) = self.open()
        {
            self.close();
            gst::element_imp_error!(self, gst::ResourceError::OpenWrite, ("{fault}"));
            return Err(gst::StateChangeError);
        }
        let result = self.parent_change_state(transition);
        let failed_to_start = transition == gst::StateChange::ReadyToPaused && result.is_err();
        if failed_to_start || transition.next() <= gst::State::Ready {
            self.close();
        }
        result
    }
}

impl BinImpl for MdcRtpSink {
    fn handle_message(&self, message: gst::Message) {
        self.parent_handle_message(call::replace_stats(
            self.obj().upcast_ref(),
            &self.split,
            message,
        ));
    }
}
