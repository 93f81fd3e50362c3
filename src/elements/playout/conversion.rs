//! `audioconvert ! audioresample`, used as a function, for a downstream that wants other raw audio
//! than the decoder gives.

use crate::elements::Flow;
use crate::elements::call::{Fault, link, make, pad};
use gst::prelude::*;

pub struct Conversion {
    elements: [gst::Element; 2],
    entry: gst::Pad,
    _exit: gst::Pad,
}

impl Conversion {
    /// Converts audio with the caps `from` to the caps `to`, which are fixed, and pushes it on `src`.
    pub fn new(from: &gst::Caps, to: &gst::Caps, src: &gst::Pad) -> Result<Self, Fault> {
        let (convert, resample) = (make("audioconvert")?, make("audioresample")?);
        let (src, template) = (
            src.clone(),
            crate::elements::caps::template("sink", gst::PadDirection::Sink, to),
        );
        let exit = gst::Pad::builder_from_template(&template)
            .chain_function(move |_, _, buffer| src.push(buffer))
            .event_function(|_, _, _| true)
            .build();
        let entry = gst::Pad::builder(gst::PadDirection::Src).build();
        link(&entry, &pad(&convert, "sink")?)?;
        link(&pad(&convert, "src")?, &pad(&resample, "sink")?)?;
        link(&pad(&resample, "src")?, &exit)?;
        exit.set_active(true)?;
        entry.set_active(true)?;
        let conversion = Self {
            elements: [convert, resample],
            entry,
            _exit: exit,
        };
        for element in &conversion.elements {
            let started = element.set_state(gst::State::Playing);
            started.map_err(|_| gst::glib::bool_error!("Cannot start {}", element.name()))?;
        }
        for event in [
            gst::event::StreamStart::new("conversion"),
            gst::event::Caps::new(from),
            gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()),
        ] {
            conversion.entry.push_event(event);
        }
        Ok(conversion)
    }

    pub fn push(&self, buffer: gst::Buffer) -> Flow {
        self.entry.push(buffer)
    }

    /// Pushes what the resampler holds.
    pub fn drain(self) {
        self.entry.push_event(gst::event::Eos::new());
    }
}

impl Drop for Conversion {
    fn drop(&mut self) {
        for element in &self.elements {
            let _ = element.set_state(gst::State::Null);
        }
    }
}
