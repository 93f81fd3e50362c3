//! The pads that take each path's descriptions from `mdcsplit`, and do with its events what a sink does.

use super::CAT;
use super::session::Session;
use crate::elements::call::{Fault, link, pad};
use crate::elements::caps::StreamInfo;
use crate::elements::timebase::nanos;
use gst::prelude::*;
use std::sync::Arc;

/// A request pad of `mdcsplit`, linked to a pad of no element.
pub struct Tap {
    pub split_pad: gst::Pad,
    _sink: gst::Pad,
}

impl Tap {
    pub fn new(split: &gst::Element, session: &Arc<Session>, path: usize) -> Result<Self, Fault> {
        let (for_buffers, for_events) = (session.clone(), session.clone());
        let sink = gst::Pad::builder(gst::PadDirection::Sink)
            .chain_function(move |_, _, buffer| for_buffers.push_packet(path, buffer))
            .event_function(move |sink, _, event| take_event(&for_events, path, sink, &event))
            // The default would hold the pad to its first caps.
            .query_function(|_, _, query| match query.view_mut() {
                gst::QueryViewMut::AcceptCaps(query) => {
                    query.set_result(true);
                    true
                }
                _ => false,
            })
            .build();
        sink.set_active(true)?;
        let split_pad = pad(split, "src_%u")?;
        link(&split_pad, &sink)?;
        Ok(Self {
            split_pad,
            _sink: sink,
        })
    }
}

impl Drop for Tap {
    fn drop(&mut self) {
        if let Some(split) = self.split_pad.parent_element() {
            split.release_request_pad(&self.split_pad);
        }
    }
}

/// The latency of the source and the encoder before that pad of `mdcsplit`, if the source is live.
pub fn live_latency(split_pad: &gst::Pad) -> Option<gst::ClockTime> {
    let mut query = gst::query::Latency::new();
    let is_answered = split_pad.query(&mut query);
    let (is_live, least, _) = query.result();
    (is_answered && is_live).then_some(least)
}

fn take_event(session: &Session, path: usize, sink: &gst::Pad, event: &gst::Event) -> bool {
    match event.view() {
        gst::EventView::Caps(caps) => match StreamInfo::from_caps(caps.caps()) {
            Ok(info) => {
                session.describe(path, info);
                let latency = sink.peer().and_then(|pad| live_latency(&pad));
                session.set_upstream_latency(latency.and_then(nanos));
            }
            Err(problem) => {
                gst::error!(CAT, "{problem}");
                return false;
            }
        },
        gst::EventView::Gap(gap) => session.push_gap(gap.get().0, gap.get().1),
        // Every path brings the other events.
        _ if path > 0 => {}
        gst::EventView::Segment(segment) => {
            session.set_segment(
                segment
                    .segment()
                    .downcast_ref()
                    .cloned()
                    .unwrap_or_default(),
            );
        }
        gst::EventView::Eos(_) => session.push_end(event.seqnum()),
        _ => _ = post_as_message(sink, event),
    }
    true
}

/// Tells the application of those events that every sink passes on.
fn post_as_message(sink: &gst::Pad, event: &gst::Event) -> Option<()> {
    let bin = sink
        .peer()?
        .parent()?
        .parent()
        .and_downcast::<gst::Element>()?;
    let message = match event.view() {
        gst::EventView::StreamStart(start) => gst::message::StreamStart::builder()
            .group_id_if_some(start.group_id())
            .seqnum(event.seqnum())
            .src(&bin)
            .build(),
        gst::EventView::Tag(tag) => gst::message::Tag::builder(tag.tag_owned())
            .src(&bin)
            .build(),
        gst::EventView::SinkMessage(carrier) => carrier.message(),
        _ => return None,
    };
    bin.post_message(message).ok()
}
