//! The part of the bin that is there whatever the paths: from the sink pad to `mdcsplit`.

use crate::elements::call::converter::{self, Converter};
use crate::elements::call::{Fault, make, pad};
use crate::elements::caps;
use gst::prelude::*;

/// Lets a live source run on while packets wait for their time. Returns its sink pad and the converter.
pub fn build(bin: &gst::Bin, split: &gst::Element) -> Result<(gst::Pad, Converter), Fault> {
    let queue = make("queue")?;
    queue.set_property("silent", true);
    bin.add(&queue)?;
    let (src, split_sink) = (pad(&queue, "src")?, pad(split, "sink")?);
    let converter = Converter::new(bin, &src, split_sink.clone())?;

    let switch = converter.clone();
    src.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |src, info| {
        if let Some(gst::EventView::Caps(event)) = info.event().map(|event| event.view()) {
            switch.set_bypassed(src, event.caps().structure(0).and_then(caps::law).is_some());
        }
        gst::PadProbeReturn::Ok
    });
    let queries = gst::PadProbeType::QUERY_DOWNSTREAM | gst::PadProbeType::PUSH;
    src.add_probe(queries, move |_, info| {
        match info.query_mut().map(|query| query.view_mut()) {
            Some(gst::QueryViewMut::Caps(query)) => {
                // What needs no conversion comes first.
                let mut caps = split_sink.query_caps(None);
                caps.merge(converter::caps());
                converter::answer(query, caps);
            }
            Some(gst::QueryViewMut::AcceptCaps(query)) => {
                query.set_result(query.caps().can_intersect(&converter::caps()));
            }
            _ => return gst::PadProbeReturn::Ok,
        }
        gst::PadProbeReturn::Handled
    });
    Ok((pad(&queue, "sink")?, converter))
}
