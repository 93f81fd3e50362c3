//! The request pads that stand for paths.

use gst::prelude::*;

/// The number of a new pad: the one in the name that was asked for, or the lowest that is free.
pub fn number(name: Option<&str>, taken: &[u32]) -> Option<u32> {
    let asked = name.filter(|name| !name.ends_with("%u"));
    match asked {
        Some(name) => name
            .rsplit_once('_')?
            .1
            .parse()
            .ok()
            .filter(|number| !taken.contains(number)),
        None => (0..).find(|number| !taken.contains(number)),
    }
}

pub fn remove(element: &impl IsA<gst::Element>, pad: &gst::Pad) {
    let _ = pad.set_active(false);
    let _ = element.remove_pad(pad);
}
