//! What `mdcrtpsink` and `mdcrtpsrc` share.
//!
//! They own their sockets, where other bins use `udpsink` and `udpsrc`. A send must never block,
//! since all paths share a thread, and each `udpsrc` would be one more thread for every call.

pub mod address;
pub mod channel;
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
