//! The paths of a running sender: their elements, and the reports that come back on them.

use super::CAT;
use super::pacer::Pacer;
use super::path::Path;
use crate::elements::call::channel::Peer;
use crate::elements::call::reader::Handler;
use crate::elements::call::{self, Fault, Inlet, link, pad};
use crate::elements::caps::StreamInfo;
use crate::elements::feedback;
use crate::transport::rtcp::{self, Compound, Feedback, Message};
use gst::prelude::*;
use gst_base::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// The dynamic payload types of RFC 3551.
const PAYLOAD_TYPES: std::ops::RangeInclusive<u32> = 96..=127;

#[derive(Debug, Clone, Copy)]
pub struct Pacing {
    pub sync: bool,
    /// Milliseconds.
    pub latency: u32,
}

struct Leg {
    path: Arc<Path>,
    split_pad: gst::Pad,
    rtcp_in: Inlet,
    _rtcp_out: gst::Pad,
}

pub struct Session {
    /// Everything that it put into the bin.
    elements: Vec<gst::Element>,
    legs: Vec<Leg>,
    /// The receiver's SSRC and the number of its last report.
    last_report: Mutex<Option<(u32, u16)>>,
    ignored: AtomicU64,
}

/// Gives each new format the next payload type, so that no receiver takes it for the one before.
fn payloader() -> Result<gst::Element, Fault> {
    let payloader = call::make("rtpmdcpay")?;
    let state = Mutex::new((None, PAYLOAD_TYPES.cycle()));
    pad(&payloader, "sink")?.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        if let Some(gst::EventView::Caps(event)) = info.event().map(|event| event.view())
            && let Ok(StreamInfo { format, .. }) = StreamInfo::from_caps(event.caps())
            && let (last, payload_types) = &mut *state.lock().unwrap()
            && last.replace(format) != Some(format)
            && let Some((payloader, next)) = pad.parent().zip(payload_types.next())
        {
            payloader.set_property("pt", next);
        }
        gst::PadProbeReturn::Ok
    });
    Ok(payloader)
}

impl Session {
    pub fn new(
        bin: &gst::Bin,
        split: &gst::Element,
        paths: Vec<Path>,
        cname: &str,
        pacing: Pacing,
    ) -> Result<Self, Fault> {
        let rtpbin = call::rtpbin(cname)?;
        bin.add(&rtpbin)?;
        let mut session = Self {
            elements: vec![rtpbin],
            legs: Vec::new(),
            last_report: Mutex::default(),
            ignored: AtomicU64::default(),
        };
        for path in paths {
            session
                .add(bin, split, Arc::new(path), pacing)
                .inspect_err(|_| session.remove(bin, split))?;
        }
        Ok(session)
    }

    fn add(
        &mut self,
        bin: &gst::Bin,
        split: &gst::Element,
        path: Arc<Path>,
        pacing: Pacing,
    ) -> Result<(), Fault> {
        let (rtpbin, index) = (self.elements[0].clone(), self.legs.len());
        let session_pad = |name: &str| pad(&rtpbin, &format!("{name}_{index}"));
        let slack = gst::ClockTime::from_mseconds(pacing.latency.into());
        let (payloader, pacer) = (payloader()?, Pacer::new(path.clone(), slack, index == 0));
        let ssrc = call::new_ssrc();
        payloader.set_property("ssrc", ssrc);
        pacer.set_sync(pacing.sync);
        for element in [&payloader, pacer.upcast_ref()] {
            bin.add(element)?;
            self.elements.push(element.clone());
        }
        link(&pad(&payloader, "src")?, &session_pad("send_rtp_sink")?)?;
        link(&session_pad("send_rtp_src")?, pacer.sink_pad())?;
        let rtcp_in = Inlet::rtcp(&session_pad("recv_rtcp_sink")?)?;
        let sender = path.clone();
        let rtcp_out = call::outlet(&session_pad("send_rtcp_src")?, move |packet| {
            // The path says BYE itself, in order with its packets.
            if Compound::parse(packet)
                .is_ok_and(|compound| compound.ssrc == ssrc && compound.message.is_none())
            {
                sender.send_rtcp(packet);
            }
        })?;
        let split_pad = pad(split, "src_%u")?;
        link(&split_pad, &pad(&payloader, "sink")?)?;
        self.legs.push(Leg {
            path,
            split_pad,
            rtcp_in,
            _rtcp_out: rtcp_out,
        });
        Ok(())
    }

    pub fn remove(&self, bin: &gst::Bin, split: &gst::Element) {
        for leg in &self.legs {
            split.release_request_pad(&leg.split_pad);
        }
        call::discard(bin, &self.elements);
    }

    pub fn add_stats(session: Option<&Self>, stats: &mut gst::Structure) {
        let ignored = session.map_or(0, |session| session.ignored.load(Ordering::Relaxed));
        let legs = session.into_iter().flat_map(|session| &session.legs);
        stats.set("packets-ignored", ignored);
        stats.set("paths", gst::Array::new(legs.map(|leg| leg.path.stats())));
    }

    /// Returns nothing for a datagram that is not from the receiver.
    fn receive(&self, leg: &Leg, datagram: &[u8]) -> Option<()> {
        let packet = leg
            .path
            .channel
            .unwrap(rtcp::is_rtcp(datagram).then_some(datagram)?)?;
        let Compound { ssrc, message, .. } = Compound::parse(&packet).ok()?;
        if let Some(Message::Feedback(feedback)) = message {
            return leg
                .path
                .take_answer(feedback.about)
                .then(|| self.follow(leg, ssrc, feedback));
        }
        let (receiver, _) = (*self.last_report.lock().unwrap())?;
        (receiver == ssrc).then(|| _ = leg.rtcp_in.push(&packet, None))
    }

    /// Passes on the first copy of each report, unless a later one has overtaken it.
    fn follow(&self, leg: &Leg, ssrc: u32, feedback: Feedback) {
        let mut last = self.last_report.lock().unwrap();
        if last.is_none_or(|(from, number)| from != ssrc || rtcp::is_newer(feedback.number, number))
        {
            *last = Some((ssrc, feedback.number));
            gst::debug!(CAT, "From {}: {feedback:?}", leg.path.destination);
            leg.split_pad
                .send_event(feedback::to_event(feedback.report));
        }
    }
}

impl Handler for Session {
    fn datagram(&self, path: usize, datagram: &[u8], from: Peer) {
        if self.receive(&self.legs[path], datagram).is_none() {
            gst::log!(CAT, "Ignoring {} bytes from {from}", datagram.len());
            self.ignored.fetch_add(1, Ordering::Relaxed);
        }
    }

    fn tick(&self) -> Duration {
        self.legs.iter().for_each(|leg| leg.path.announce_if_due());
        Duration::from_millis(50)
    }
}
