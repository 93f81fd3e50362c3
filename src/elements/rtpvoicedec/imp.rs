use super::inputs::Inputs;
use super::negotiation;
use crate::elements::playout::{self, Outlet, RateChange};
use crate::elements::{AUTHOR, Flow, TYPE_CHECKED, caps, debug_category, request};
use crate::scheme::format::Unsupported;
use crate::time::Nanos;
use crate::transport::voice::payload_types::PayloadTypes;
use crate::transport::voice::{Datagram, Notice, Voice};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::sync::{Arc, LazyLock, Mutex};

pub static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| debug_category("rtpvoicedec", "Receiver of voice RTP"));

/// The values of `type` and `method` in a `dtmf-event` that came by RTP, as `rtpdtmfdepay` sets them.
const DTMF_NAMED_EVENT: i32 = 1;
const DTMF_BY_RTP: i32 = 1;

pub struct RtpVoiceDec {
    outlet: Arc<Outlet<Voice>>,
    inputs: Inputs,
    payload_types: Mutex<Option<String>>,
}

impl RtpVoiceDec {
    fn chain(&self, id: u32, buffer: gst::Buffer) -> Flow {
        let time = self.inputs.take_turn(id, buffer.dts_or_pts());
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        self.ask_for_types(&bytes);
        match self.receive(id as usize, time, &bytes) {
            // A path must not stop because another one is being flushed.
            Err(gst::FlowError::Flushing) if self.inputs.is_other_flushing(id) => {
                Ok(gst::FlowSuccess::Ok)
            }
            flow => flow,
        }
    }

    fn receive(&self, path: usize, time: Option<Nanos>, bytes: &[u8]) -> Flow {
        let (mut successor, mut notices) = (None, Vec::new());
        let flow = self.outlet.receive(time, |voice, arrival, arrivals| {
            let datagram = Datagram {
                bytes,
                path,
                arrival,
            };
            successor = voice.push(datagram, arrivals);
            notices = voice.take_notices();
        });
        notices.into_iter().for_each(|notice| self.post(notice));
        if let Some(successor) = successor {
            self.outlet.replace(successor.voice);
            for datagram in successor.datagrams {
                self.receive(datagram.path, time, &datagram.bytes)?;
            }
        }
        flow
    }

    /// Emits `request-pt-map` for the unknown payload types of a packet, until one stays unknown.
    fn ask_for_types(&self, bytes: &[u8]) {
        let mut asked = None;
        while let Some(number) = self.outlet.with_source(|voice| voice.unknown_type(bytes))
            && asked.replace(number) != Some(number)
        {
            let arguments: [&dyn ToValue; 1] = [&u32::from(number)];
            let answer: Option<gst::Caps> = self.obj().emit_by_name("request-pt-map", &arguments);
            if let Some(caps) = answer {
                self.learn(&caps, Some(number));
            }
        }
    }

    fn learn(&self, caps: &gst::CapsRef, asked: Option<u8>) {
        gst::debug!(CAT, imp = self, "Reading payload types from {caps}");
        (self.outlet).with_source(|voice| negotiation::learn(&mut voice.types, caps, asked));
    }

    /// Forgets what caps and signals have told, and reads the pads' caps again.
    fn clear_types(&self) {
        self.outlet.with_source(|voice| voice.types.forget());
        for caps in self
            .obj()
            .sink_pads()
            .iter()
            .filter_map(gst::Pad::current_caps)
        {
            self.learn(&caps, None);
        }
    }

    fn listed_types(&self, types: &mut PayloadTypes) -> Result<(), Unsupported> {
        types.set_list(
            self.payload_types
                .lock()
                .unwrap()
                .as_deref()
                .unwrap_or_default(),
        )
    }

    fn post(&self, notice: Notice) {
        match notice {
            Notice::Key(event) => {
                let fields = gst::Structure::builder("dtmf-event")
                    .field("number", i32::from(event.code))
                    .field("volume", i32::from(event.volume))
                    .field("type", DTMF_NAMED_EVENT)
                    .field("method", DTMF_BY_RTP);
                let message = gst::message::Element::builder(fields.build());
                let _ = self.obj().post_message(message.src(&*self.obj()).build());
            }
            Notice::UnknownType(number, None) => gst::element_imp_warning!(
                self,
                gst::StreamError::CodecNotFound,
                ("Dropping packets of the unknown payload type {number}. Name its encoding in \
                  payload-types, as in payload-types=\"{number}=opus/48000\"")
            ),
            Notice::UnknownType(number, Some(problem)) => gst::element_imp_warning!(
                self,
                gst::StreamError::CodecNotFound,
                ("Dropping packets of payload type {number}: {problem}. Check the caps and \
                  payload-types")
            ),
        }
    }

    fn sink_event(&self, id: u32, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::Caps(caps) => self.learn(caps.caps(), None),
            gst::EventView::Segment(segment) => self.inputs.start_segment(id, segment.segment()),
            gst::EventView::Gap(gap) => _ = self.inputs.take_turn(id, Some(gap.get().0)),
            gst::EventView::Eos(_) => {
                self.inputs.end(id);
                self.end_if_over(event);
            }
            // The output is flushed from the first path's start to the last path's stop.
            gst::EventView::FlushStart(_) => {
                return self.inputs.set_flushing(id, true) || self.outlet.flush_start(event);
            }
            gst::EventView::FlushStop(_) => {
                let voice = Voice::new(self.outlet.with_source(|voice| voice.types.clone()));
                return self.inputs.set_flushing(id, false) || self.outlet.flush_stop(event, voice);
            }
            // The output is a stream of its own, in which the input's other events have no place.
            _ if event.is_serialized() => {}
            _ => return self.outlet.pad().push_event(event),
        }
        true
    }

    fn end_if_over(&self, eos: gst::Event) {
        if self.inputs.take_end() {
            self.outlet.end_stream(eos);
        }
    }

    fn sink_pad(template: &gst::PadTemplate, id: u32) -> gst::Pad {
        gst::Pad::builder_from_template(template)
            .name(format!("sink_{id}"))
            .flags(gst::PadFlags::ACCEPT_TEMPLATE | gst::PadFlags::ACCEPT_INTERSECT)
            .chain_function(move |_, parent, buffer| {
                let chain = |this: &Self| this.chain(id, buffer);
                Self::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), chain)
            })
            .event_function(move |_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.sink_event(id, event))
            })
            .build()
    }
}

#[glib::object_subclass]
impl ObjectSubclass for RtpVoiceDec {
    const NAME: &'static str = "GstMdcRtpVoiceDec";
    type Type = super::RtpVoiceDec;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let template = class.pad_template("src").expect("the class has it");
        Self {
            outlet: Outlet::new(&template, Voice::default(), RateChange::Hide),
            inputs: Inputs::default(),
            payload_types: Mutex::default(),
        }
    }
}

impl ObjectImpl for RtpVoiceDec {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let mut specs = playout::specs();
            specs.push(
                glib::ParamSpecString::builder("payload-types")
                    .nick("Payload types")
                    .blurb("The encodings of dynamic payload types, as in SDP: \"111=opus/48000,63=red/48000,101=telephone-event/8000\". Static types and those in the caps need no entry")
                    .mutable_playing()
                    .build(),
            );
            specs
        });
        &PROPERTIES
    }

    fn signals() -> &'static [glib::subclass::Signal] {
        static SIGNALS: LazyLock<[glib::subclass::Signal; 2]> = LazyLock::new(|| {
            [
                glib::subclass::Signal::builder("request-pt-map")
                    .param_types([u32::static_type()])
                    .return_type::<Option<gst::Caps>>()
                    .build(),
                glib::subclass::Signal::builder("clear-pt-map")
                    .action()
                    .class_handler(|arguments| {
                        let element = arguments[0].get::<super::RtpVoiceDec>();
                        element.expect(TYPE_CHECKED).imp().clear_types();
                        None
                    })
                    .build(),
            ]
        });
        &*SIGNALS
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        if spec.name() != "payload-types" {
            return self.outlet.set_property(spec.name(), value);
        }
        *self.payload_types.lock().unwrap() = value.get().expect(TYPE_CHECKED);
        let result = (self.outlet).with_source(|voice| self.listed_types(&mut voice.types));
        // Before the start, the change of state reports it as an error.
        if let Err(problem) = result
            && self.outlet.pad().is_active()
        {
            gst::element_imp_warning!(self, gst::LibraryError::Settings, ("{problem}"));
        }
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        match spec.name() {
            "payload-types" => self.payload_types.lock().unwrap().to_value(),
            name => self.outlet.property(name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        let added = self.obj().add_pad(self.outlet.pad());
        added.expect("the element has no other pad yet");
    }
}

impl GstObjectImpl for RtpVoiceDec {}

impl ElementImpl for RtpVoiceDec {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "RTP voice receiver",
                "Codec/Depayloader/Decoder/Audio/Network/RTP",
                "Plays a voice call from its RTP packets, with adaptive playout and concealment",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            let rtp = gst::Caps::builder("application/x-rtp").field("media", "audio");
            let raw = gst_audio::AudioCapsBuilder::new().build();
            [
                caps::template("sink_%u", gst::PadDirection::Sink, &rtp.build()),
                caps::template("src", gst::PadDirection::Src, &raw),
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
        let pad = self.inputs.add(|taken| {
            let id = request::number(name, taken)?;
            Some((id, Self::sink_pad(template, id)))
        })?;
        pad.set_active(self.outlet.pad().is_active()).ok()?;
        self.obj().add_pad(&pad).ok()?;
        Some(pad)
    }

    fn release_pad(&self, pad: &gst::Pad) {
        self.inputs.remove(pad);
        request::remove(&*self.obj(), pad);
        // The paths that are left may have ended. The caller's thread must not wait for downstream.
        if self.outlet.pad().is_active() {
            (self.obj()).call_async(|element| element.imp().end_if_over(gst::event::Eos::new()));
        }
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        match transition {
            gst::StateChange::ReadyToPaused => {
                let mut types = PayloadTypes::default();
                if let Err(problem) = self.listed_types(&mut types) {
                    gst::element_imp_error!(self, gst::LibraryError::Settings, ("{problem}"));
                    return Err(gst::StateChangeError);
                }
                self.outlet.reset(Voice::new(types));
                self.inputs.reset(false);
            }
            gst::StateChange::PausedToReady => self.inputs.reset(true),
            _ => {}
        }
        (self.outlet).set_playing(transition.next() == gst::State::Playing);
        self.parent_change_state(transition)
    }
}
