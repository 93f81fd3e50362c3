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
        let passes_on =
            peer.pad_template_caps().is_any() || belongs_to::<gst_base::BaseTransform>(&peer);
        // A pad without a parent has no internal links to ask for.
        if passes_on && peer.parent().is_some() {
            let others = peer
                .iterate_internal_links()
                .into_iter()
                .map_while(Result::ok);
            found.extend(others.filter_map(|other| other.peer()));
        }
        next += 1;
    }
    found
}

/// Whether the pad's element is a `T`.
pub fn belongs_to<T: StaticType>(pad: &gst::Pad) -> bool {
    pad.parent().is_some_and(|parent| parent.is::<T>())
}
