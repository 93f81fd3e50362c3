//! `rtpbin ! rtpmdcdepay` for one stream on one path.
//!
//! Each stream gets a new one, so that nothing of an earlier sender lingers.

use super::gate::Stream;
use super::path::Context;
use crate::elements::call::{self, Fault, Inlet, link, pad};
use crate::elements::caps;
use gst::glib;
use gst::prelude::*;
use std::sync::{Arc, OnceLock};

pub struct Branch {
    pub rtp: Inlet,
    pub rtcp: Inlet,
    pub has_ended: bool,
    _rtcp_out: gst::Pad,
    elements: [gst::Element; 2],
    jitterbuffer: Arc<OnceLock<gst::Element>>,
}

fn rtp_caps(stream: Stream) -> gst::Caps {
    let mut caps = caps::rtp();
    let fields = caps.make_mut();
    fields.set("clock-rate", stream.info.format.rate as i32);
    fields.set("payload", i32::from(stream.payload_type));
    for (name, value) in stream.info.parameters() {
        fields.set(name, value);
    }
    caps
}

impl Branch {
    /// Starts it in the bin, as the branch of the path with that index.
    pub fn new(
        context: &Context,
        path: usize,
        stream: Stream,
        merge_pad: &gst::Pad,
    ) -> Result<Self, Fault> {
        let elements = [
            call::make("rtpmdcdepay")?,
            call::rtpbin(&context.replies.cname)?,
        ];
        context.bin.add_many(&elements)?;
        Self::start(elements.clone(), context, path, stream, merge_pad)
            .inspect_err(|_| call::discard(&context.bin, &elements))
    }

    fn start(
        elements: [gst::Element; 2],
        context: &Context,
        path: usize,
        stream: Stream,
        merge_pad: &gst::Pad,
    ) -> Result<Self, Fault> {
        let ([depayloader, rtpbin], replies) = (&elements, context.replies.clone());
        // What the jitter buffer holds back behind a loss must still reach `mdcmerge` in time.
        rtpbin.set_property("latency", context.latency - context.latency / 4);
        // A very late packet is then counted, and not taken for a restart, which has a new SSRC.
        rtpbin.set_property("max-misorder-time", 60_000u32);
        if let Some(placeholder) = merge_pad.peer() {
            placeholder.unlink(merge_pad)?;
        }
        link(&pad(depayloader, "src")?, merge_pad)?;

        let (caps, jitterbuffer) = (rtp_caps(stream), Arc::new(OnceLock::new()));
        let (mapped, found) = (caps.clone(), jitterbuffer.clone());
        let map = glib::closure!(move |_: gst::Element, _: u32, _: u32| mapped.clone());
        rtpbin.connect_closure("request-pt-map", false, map);
        let keep = glib::closure!(move |_: gst::Element, new: gst::Element, _: u32, _: u32| {
            // `mdcmerge` waits for what is missing, so the first packet need not.
            new.set_property("faststart-min-packets", 1u32);
            found.get_or_init(|| new);
        });
        rtpbin.connect_closure("new-jitterbuffer", false, keep);
        let sink = pad(depayloader, "sink")?;
        rtpbin.connect_pad_added(move |_, src| {
            if src.name().starts_with("recv_rtp_src") {
                // The gate lets one stream in, so this is the only such pad.
                let _ = link(src, &sink);
            }
        });

        let rtp = Inlet::new(&pad(rtpbin, "recv_rtp_sink_0")?, caps)?;
        let session: glib::Object = rtpbin.emit_by_name("get-internal-session", &[&0u32]);
        session.set_property("probation", 0u32);
        session.set_property("internal-ssrc", replies.ssrc);
        let reply = move |packet: &[u8]| replies.send(path, packet);
        let rtcp = Inlet::rtcp(&pad(rtpbin, "recv_rtcp_sink_0")?)?;
        let rtcp_out = call::outlet(&pad(rtpbin, "send_rtcp_src_0")?, reply)?;
        elements
            .iter()
            .try_for_each(|element| element.sync_state_with_parent())?;
        Ok(Self {
            rtp,
            rtcp,
            has_ended: false,
            _rtcp_out: rtcp_out,
            elements,
            jitterbuffer,
        })
    }

    pub fn remove(self, bin: &gst::Bin) {
        call::discard(bin, &self.elements);
    }

    /// Packets that the jitter buffer dropped, having given up on them.
    pub fn late(&self) -> u64 {
        let stats = self
            .jitterbuffer
            .get()
            .map(|element| element.property::<gst::Structure>("stats"));
        stats
            .and_then(|stats| stats.get("num-late").ok())
            .unwrap_or_default()
    }
}
