//! What `mdcrtpsink` and `mdcrtpsrc` share.
//!
//! They own their sockets, where other bins use `udpsink` and `udpsrc`. A send must never block,
//! since all paths share a thread, and a datagram must be judged before `rtpbin` sees it, since
//! that makes a pad and a thread for every SSRC.

pub mod address;
pub mod channel;
pub mod converter;
pub mod identity;
pub mod reader;
mod socket;
pub mod srtp;

pub use identity::{new_ssrc, random_cname};

use gst::glib;
use gst::prelude::*;

/// Why a part of a bin could not be made.
pub type Fault = glib::BoolError;

pub fn make(factory: &str) -> Result<gst::Element, Fault> {
    gst::ElementFactory::make(factory)
        .build()
        .map_err(|_| glib::bool_error!("The element {factory} is not installed"))
}

pub fn pad(element: &gst::Element, name: &str) -> Result<gst::Pad, Fault> {
    element
        .static_pad(name)
        .or_else(|| element.request_pad_simple(name))
        .ok_or_else(|| glib::bool_error!("{} has no pad {name}", element.name()))
}

/// Links without checks, so that either pad may belong to no element.
pub fn link(src: &gst::Pad, sink: &gst::Pad) -> Result<(), Fault> {
    src.link_full(sink, gst::PadLinkCheck::empty())
        .map(drop)
        .map_err(|error| glib::bool_error!("Cannot link {}: {error}", src.name()))
}

/// Stops the elements and takes them out of the bin.
pub fn discard(bin: &gst::Bin, elements: &[gst::Element]) {
    for element in elements {
        element.set_locked_state(true);
        let _ = element.set_state(gst::State::Null);
        let _ = bin.remove(element);
    }
}

/// A pad of no element, through which packets enter one. Adding that one to a bin unlinks it.
pub struct Inlet {
    pad: gst::Pad,
    caps: gst::Caps,
}

impl Inlet {
    pub fn new(sink: &gst::Pad, caps: gst::Caps) -> Result<Self, Fault> {
        let pad = gst::Pad::builder(gst::PadDirection::Src).build();
        pad.set_active(true)?;
        link(&pad, sink)?;
        Ok(Self { pad, caps })
    }

    pub fn rtcp(sink: &gst::Pad) -> Result<Self, Fault> {
        Self::new(sink, gst::Caps::new_empty_simple("application/x-rtcp"))
    }

    /// Sends the events that open a stream. The first packet does so otherwise.
    pub fn start(&self) {
        let id = format!("{:08x}", glib::random_int());
        let start = gst::event::StreamStart::builder(&id).group_id(gst::GroupId::next());
        self.pad.push_event(start.build());
        self.pad.push_event(gst::event::Caps::new(&self.caps));
        self.send_segment();
    }

    pub fn flush(&self) {
        self.pad.push_event(gst::event::FlushStart::new());
        self.pad.push_event(gst::event::FlushStop::new(true));
        self.send_segment();
    }

    fn send_segment(&self) {
        let segment = gst::FormattedSegment::<gst::ClockTime>::new();
        self.pad.push_event(gst::event::Segment::new(&segment));
    }

    /// `time` is the running time of the packet's arrival.
    pub fn push(
        &self,
        packet: &[u8],
        time: Option<gst::ClockTime>,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        if !self.pad.has_current_caps() {
            self.start();
        }
        let mut buffer = gst::Buffer::from_mut_slice(packet.to_vec());
        buffer.make_mut().set_dts(time);
        buffer.make_mut().set_pts(time);
        self.pad.push(buffer)
    }

    pub fn end(&self) {
        self.pad.push_event(gst::event::Eos::new());
    }
}

/// A pad of no element, which hands over the packets that leave by `src` while it exists.
pub fn outlet(
    src: &gst::Pad,
    take: impl Fn(&[u8]) + Send + Sync + 'static,
) -> Result<gst::Pad, Fault> {
    let pad = gst::Pad::builder(gst::PadDirection::Sink)
        .chain_function(move |_, _, buffer| {
            take(&buffer.map_readable().map_err(|_| gst::FlowError::Error)?);
            Ok(gst::FlowSuccess::Ok)
        })
        .event_function(|_, _, _| true)
        .build();
    pad.set_active(true)?;
    link(src, &pad)?;
    Ok(pad)
}

pub fn rtpbin(cname: &str) -> Result<gst::Element, Fault> {
    let rtpbin = make("rtpbin")?;
    let sdes = gst::Structure::builder("application/x-rtp-source-sdes").field("cname", cname);
    rtpbin.set_property("sdes", sdes.build());
    Ok(rtpbin)
}

/// The fields of an RTP header that tell streams and packets apart.
#[derive(Debug, Clone, Copy)]
pub struct Header {
    pub payload_type: u8,
    pub sequence: u16,
    pub ssrc: u32,
}

impl Header {
    pub fn parse(packet: &[u8]) -> Option<Self> {
        let packet = rtp_types::RtpPacket::parse(packet).ok()?;
        Some(Self {
            payload_type: packet.payload_type(),
            sequence: packet.sequence_number(),
            ssrc: packet.ssrc(),
        })
    }
}

pub fn text_spec<'a>(name: &'a str, nick: &'a str, blurb: &'a str) -> glib::ParamSpec {
    let spec = glib::ParamSpecString::builder(name).nick(nick).blurb(blurb);
    spec.mutable_ready().build()
}

/// Has the bin post its own statistics in place of those that its `core` element posts.
pub fn replace_stats(bin: &gst::Bin, core: &gst::Element, message: gst::Message) -> gst::Message {
    if message.type_() != gst::MessageType::Element || message.src() != Some(core.upcast_ref()) {
        return message;
    }
    gst::message::Element::builder(bin.property("stats"))
        .src(bin)
        .build()
}

/// Has the bins around a sink that does not preroll say once more that they are playing.
///
/// `GstBin` passes EOS on only if its last state message was PLAYING, and notes that after posting it.
/// When `decodebin` completes the change to PAUSED in its own thread, that note can come after the
/// application's change to PLAYING, and the stream would never end. A sink that prerolls prevents it.
pub fn confirm_playing(sink: &gst::Element) {
    let (playing, none) = (gst::State::Playing, gst::State::VoidPending);
    let parent = |element: &gst::Element| element.parent().and_downcast::<gst::Element>();
    for bin in std::iter::successors(parent(sink), parent) {
        if (bin.current_state(), bin.pending_state()) == (playing, none) {
            let message = gst::message::StateChanged::builder(playing, playing, none);
            let _ = bin.post_message(message.src(&bin).build());
        }
    }
}
