//! `audioconvert ! audioresample` between two pads, with a way round it for G.711.

use super::{Fault, link, make, pad};
use crate::codec::g711::Law;
use crate::elements::caps;
use gst::prelude::*;

/// Any raw audio, or G.711.
pub fn caps() -> gst::Caps {
    let mut caps = gst_audio::AudioCapsBuilder::new().build();
    caps.merge(caps::g711(&[Law::Mu, Law::A]));
    caps
}

/// Answers with `caps`, in their order. The elements alone would leave G.711 out.
pub fn answer(query: &mut gst::query::Caps, mut caps: gst::Caps) {
    if let Some(filter) = query.filter() {
        caps = caps.intersect_with_mode(filter, gst::CapsIntersectMode::First);
    }
    query.set_result(&caps);
}

#[derive(Clone)]
pub struct Converter {
    entry: gst::Pad,
    exit: gst::Pad,
    downstream: gst::Pad,
}

impl Converter {
    /// Puts the elements into the bin, between these two pads.
    pub fn new(bin: &gst::Bin, upstream: &gst::Pad, downstream: gst::Pad) -> Result<Self, Fault> {
        let (convert, resample) = (make("audioconvert")?, make("audioresample")?);
        bin.add_many([&convert, &resample])?;
        convert.link(&resample)?;
        let converter = Self {
            entry: pad(&convert, "sink")?,
            exit: pad(&resample, "src")?,
            downstream,
        };
        link(upstream, &converter.entry)?;
        link(&converter.exit, &converter.downstream)?;
        Ok(converter)
    }

    /// Only for the streaming thread of `upstream`.
    pub fn set_bypassed(&self, upstream: &gst::Pad, bypassed: bool) {
        if bypassed != self.entry.is_linked() {
            return;
        }
        // Nothing else links these pads, so none of this can fail.
        if bypassed {
            let _ = upstream.unlink(&self.entry);
            let _ = self.exit.unlink(&self.downstream);
            let _ = link(upstream, &self.downstream);
        } else {
            let _ = upstream.unlink(&self.downstream);
            let _ = link(upstream, &self.entry);
            let _ = link(&self.exit, &self.downstream);
        }
    }

    /// Has it ask again what downstream takes.
    pub fn reconfigure(&self) {
        self.exit.mark_reconfigure();
    }
}
