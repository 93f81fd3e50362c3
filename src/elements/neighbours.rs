//! Looks along a pipeline from a pad, past queues, tees, bins and converters.

use gst::prelude::*;

/// More pads than this are a loop.
const MOST_PADS: usize = 64;

/// The peer of `pad`, and the peers beyond each element that passes the stream on, nearest first.
/// All face `pad`: they are sink pads if it is a source pad.
pub fn beyond(pad: &gst::Pad) -> Vec<gst::Pad> {
    let mut found = Vec::from_iter(pad.peer());
    let mut next = 0;
    while let Some(peer) = found.get(next).filter(|_| next < MOST_PADS).cloned() {
        found.extend(across(&peer).iter().filter_map(|other| other.peer()));
        next += 1;
    }
    found
}

/// The pad that is not linked yet where the chain from `pad` ends: `pad` itself, or one beyond.
pub fn open_end(pad: &gst::Pad) -> Option<gst::Pad> {
    let further = beyond(pad).into_iter().flat_map(|peer| across(&peer));
    std::iter::once(pad.clone())
        .chain(further)
        .find(|end| !end.is_linked())
}

/// The pads on the other side of the pad's element, if that passes the stream on.
fn across(pad: &gst::Pad) -> Vec<gst::Pad> {
    let passes_on = pad.pad_template_caps().is_any() || belongs_to::<gst_base::BaseTransform>(pad);
    // A pad without a parent has no internal links to ask for.
    if !passes_on || pad.parent().is_none() {
        return Vec::new();
    }
    pad.iterate_internal_links()
        .into_iter()
        .map_while(Result::ok)
        .collect()
}

/// Whether the pad's element is a `T`.
pub fn belongs_to<T: StaticType>(pad: &gst::Pad) -> bool {
    pad.parent().is_some_and(|parent| parent.is::<T>())
}
