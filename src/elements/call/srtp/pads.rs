//! Pads of no element, by which packets enter and leave an element that is in no pipeline.

use crate::elements::call::{Fault, link};
use gst::prelude::*;

pub struct Inlet(gst::Pad);

impl Inlet {
    pub fn new(sink: &gst::Pad) -> Result<Self, Fault> {
        let pad = gst::Pad::builder(gst::PadDirection::Src).build();
        pad.set_active(true)?;
        link(&pad, sink)?;
        Ok(Self(pad))
    }

    /// Sends the events that open a stream of that media type.
    pub fn start(&self, media_type: &str) {
        let start = gst::event::StreamStart::builder(media_type).group_id(gst::GroupId::next());
        self.0.push_event(start.build());
        self.0
            .push_event(gst::event::Caps::new(&gst::Caps::new_empty_simple(
                media_type,
            )));
        self.send_segment();
    }

    pub fn flush(&self) {
        self.0.push_event(gst::event::FlushStart::new());
        self.0.push_event(gst::event::FlushStop::new(true));
        self.send_segment();
    }

    fn send_segment(&self) {
        let segment = gst::FormattedSegment::<gst::ClockTime>::new();
        self.0.push_event(gst::event::Segment::new(&segment));
    }

    /// A packet that the element refuses shows by not coming out.
    pub fn push(&self, packet: &[u8]) {
        let _ = self.0.push(gst::Buffer::from_mut_slice(packet.to_vec()));
    }
}

/// A pad that hands over the packets that leave by `src` while it exists.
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
