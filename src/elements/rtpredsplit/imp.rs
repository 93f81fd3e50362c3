use super::settings::Settings;
use crate::elements::timebase::nanos;
use crate::elements::{AUTHOR, Flow, caps, debug_category, feedback, red, request};
use crate::transport::red::Splitter;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex, MutexGuard};

pub static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| debug_category("rtpredsplit", "RED sender"));

/// A source pad, and the packet for it if its path is in use.
type Delivery = (gst::Pad, Option<Vec<u8>>);

/// Never locked while something is pushed.
#[derive(Default)]
struct State {
    settings: Settings,
    splitter: Splitter,
    srcpads: BTreeMap<u32, gst::Pad>,
    rtcp_pads: BTreeMap<u32, gst::Pad>,
    /// Empty between two packets, and kept for its memory.
    deliveries: Vec<Delivery>,
    warned_of_mtu: bool,
}

pub struct RtpRedSplit {
    sinkpad: gst::Pad,
    state: Mutex<State>,
}

impl RtpRedSplit {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn stats(&self) -> gst::Structure {
        let counts = self.state().splitter.counts;
        gst::Structure::builder("application/x-mdc-redsplit-stats")
            .field("packets-received", counts.packets_received)
            .field("packets-invalid", counts.packets_invalid)
            .field("packets-sent", counts.packets_sent)
            .field("bytes-sent", counts.bytes_sent)
            .field("copies-sent", counts.copies_sent)
            .field("copies-dropped", counts.copies_dropped)
            .field("reports-received", counts.reports_received)
            .field("loss", f64::from(counts.loss))
            .field("distances", counts.distances.to_string())
            .build()
    }

    fn split(&self, buffer: &gst::Buffer) -> Result<Vec<Delivery>, gst::FlowError> {
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let mut guard = self.state();
        let state = &mut *guard;
        let mut deliveries = std::mem::take(&mut state.deliveries);
        let linked = state.srcpads.values().filter(|pad| pad.is_linked());
        deliveries.extend(linked.map(|pad| (pad.clone(), None)));
        let settings = &mut state.settings.split;
        settings.paths = deliveries.len();

        let mut paths = deliveries.iter_mut();
        let time = buffer.dts_or_pts().and_then(nanos);
        state.splitter.push(&bytes, time, settings, |packet| {
            if let Some((_, place)) = paths.next() {
                *place = Some(packet);
            }
        });

        let (size, mtu) = (bytes.len(), settings.mtu);
        if size > mtu && !std::mem::replace(&mut state.warned_of_mtu, true) {
            drop(guard);
            gst::element_imp_warning!(
                self,
                gst::StreamError::Format,
                ("A packet of {size} bytes exceeds the MTU of {mtu} by itself, and has no copies")
            );
        }
        Ok(deliveries)
    }

    /// The stream goes on while any path takes it.
    fn chain(&self, original: gst::Buffer) -> Flow {
        let mut deliveries = self.split(&original)?;
        let mut flow = Err(gst::FlowError::NotLinked);
        for (pad, packet) in deliveries.drain(..) {
            match deliver(&pad, packet, &original) {
                Ok(success) => flow = Ok(success),
                Err(gst::FlowError::NotLinked) => {}
                Err(gst::FlowError::Eos) => flow = flow.or(Err(gst::FlowError::Eos)),
                Err(_) if !self.state().srcpads.values().any(|own| *own == pad) => {
                    gst::debug!(CAT, obj = pad, "Released during a push");
                    flow = Ok(gst::FlowSuccess::Ok);
                }
                fatal => return fatal,
            }
        }
        self.state().deliveries = deliveries;
        flow
    }

    /// The event as it is passed on.
    fn outgoing(&self, event: gst::Event) -> gst::Event {
        let gst::EventView::Caps(incoming) = event.view() else {
            return event;
        };
        let mut caps = incoming.caps_owned();
        let payload_type = self.state().settings.split.payload_type;
        caps.make_mut()
            .set(red::CAPS_FIELD, i32::from(payload_type));
        gst::event::Caps::new(&caps)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::Caps(caps) => {
                let fields = caps.caps().structure(0);
                let rate = fields.and_then(|fields| fields.get::<i32>("clock-rate").ok());
                self.state().settings.split.clock_rate = rate.and_then(|rate| rate.try_into().ok());
            }
            gst::EventView::FlushStop(_) => self.state().splitter.flush(),
            _ => {}
        }
        gst::Pad::event_default(&self.sinkpad, Some(&*self.obj()), self.outgoing(event))
    }

    fn src_event(&self, path: u32, event: gst::Event) -> bool {
        let Some(report) = feedback::from_event(&event) else {
            return self.sinkpad.push_event(event);
        };
        let state = &mut *self.state();
        let paths = state.settings.split.paths;
        state.splitter.report(path, report.loss, paths);
        true
    }

    fn rtcp_chain(&self, path: u32, buffer: gst::Buffer) -> Flow {
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let state = &mut *self.state();
        let paths = state.settings.split.paths;
        state.splitter.receive_rtcp(path, &bytes, paths);
        Ok(gst::FlowSuccess::Ok)
    }

    fn new_srcpad(&self, template: &gst::PadTemplate, path: u32) -> gst::Pad {
        let upstream = self.sinkpad.clone();
        gst::Pad::builder_from_template(template)
            .name(format!("src_{path}"))
            .flags(gst::PadFlags::PROXY_CAPS)
            .event_function(move |_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.src_event(path, event))
            })
            // Queries go to the sink pad alone, and not to those for RTCP.
            .iterate_internal_links_function(move |_, _| {
                gst::Iterator::from_vec(vec![upstream.clone()])
            })
            .build()
    }

    fn new_rtcp_pad(template: &gst::PadTemplate, path: u32) -> gst::Pad {
        gst::Pad::builder_from_template(template)
            .name(format!("rtcp_{path}"))
            .chain_function(move |_, parent, buffer| {
                Self::catch_panic_pad_function(
                    parent,
                    || Err(gst::FlowError::Error),
                    |this| this.rtcp_chain(path, buffer),
                )
            })
            // Neither events nor queries of the RTCP stream concern the RTP stream.
            .event_function(|_, _, _| true)
            .iterate_internal_links_function(|_, _| gst::Iterator::from_vec(Vec::new()))
            .build()
    }
}

/// Pushes a packet. A path that has none gets a gap, so that what follows it does not wait.
fn deliver(pad: &gst::Pad, packet: Option<Vec<u8>>, original: &gst::Buffer) -> Flow {
    let Some(packet) = packet else {
        if let Some(time) = original.pts() {
            pad.push_event(gst::event::Gap::new(time, original.duration()));
        }
        return Ok(gst::FlowSuccess::Ok);
    };
    let mut buffer = gst::Buffer::from_mut_slice(packet);
    original
        .copy_into(buffer.make_mut(), gst::BUFFER_COPY_METADATA, ..)
        .map_err(|_| gst::FlowError::Error)?;
    pad.push(buffer)
}

#[glib::object_subclass]
impl ObjectSubclass for RtpRedSplit {
    const NAME: &str = "GstMdcRtpRedSplit";
    type Type = super::RtpRedSplit;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let template = class.pad_template("sink").expect("the class has it");
        let sinkpad = gst::Pad::builder_from_template(&template)
            .flags(gst::PadFlags::PROXY_CAPS)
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
            .build();
        Self {
            sinkpad,
            state: Mutex::default(),
        }
    }
}

impl ObjectImpl for RtpRedSplit {
    fn properties() -> &'static [glib::ParamSpec] {
        static SPECS: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(Settings::specs);
        &SPECS
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let mut state = self.state();
        state.settings.set(spec.name(), value);
        // Before the start, the change of state fails instead.
        let running = self.sinkpad.is_active();
        if let Some(problem) = state.settings.refused.take_if(|_| running) {
            drop(state);
            gst::element_imp_warning!(self, gst::LibraryError::Settings, ("{problem}"));
        }
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        match spec.name() {
            "stats" => self.stats().to_value(),
            name => self.state().settings.get(name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj().add_pad(&self.sinkpad).expect("the name is free");
    }
}

impl GstObjectImpl for RtpRedSplit {}

impl ElementImpl for RtpRedSplit {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "RED sender for one path or several",
                "Filter/Network/RTP",
                "Adds copies of earlier packets to RTP of any audio codec (RFC 2198), and deals them over paths",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 3]> = LazyLock::new(|| {
            let rtcp = gst::Caps::new_empty_simple("application/x-rtcp");
            [
                caps::template("sink", gst::PadDirection::Sink, &red::rtp_caps()),
                caps::template("rtcp_%u", gst::PadDirection::Sink, &rtcp),
                caps::template("src_%u", gst::PadDirection::Src, &red::rtp_caps()),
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
        let is_src = template.direction() == gst::PadDirection::Src;
        let mut state = self.state();
        let pads = match is_src {
            true => &mut state.srcpads,
            false => &mut state.rtcp_pads,
        };
        let path = request::number(name, &pads.keys().copied().collect::<Vec<_>>())?;
        let pad = match is_src {
            true => self.new_srcpad(template, path),
            false => Self::new_rtcp_pad(template, path),
        };
        pads.insert(path, pad.clone());
        drop(state);
        pad.set_active(true).ok()?;
        self.obj().add_pad(&pad).ok()?;
        if is_src {
            self.sinkpad.sticky_events_foreach(|event| {
                let _ = pad.store_sticky_event(&self.outgoing(event.clone()));
                std::ops::ControlFlow::Continue(gst::EventForeachAction::Keep)
            });
        }
        Some(pad)
    }

    fn release_pad(&self, pad: &gst::Pad) {
        let mut state = self.state();
        state.srcpads.retain(|_, own| own != pad);
        state.rtcp_pads.retain(|_, own| own != pad);
        drop(state);
        request::remove(&*self.obj(), pad);
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused {
            let mut state = self.state();
            (state.splitter, state.warned_of_mtu) = (Splitter::default(), false);
            if let Some(problem) = state.settings.refused.clone() {
                drop(state);
                gst::element_imp_error!(self, gst::LibraryError::Settings, ("{problem}"));
                return Err(gst::StateChangeError);
            }
        }
        self.parent_change_state(transition)
    }
}
