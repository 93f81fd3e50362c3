//! `audioconvert ! audioresample` before `mdcsplit`, with a way round it for audio that needs neither.

use crate::codec::NARROWBAND_RATE;
use crate::codec::g711::Law;
use crate::elements::call::{Fault, link, make, pad};
use crate::elements::caps;
use gst::prelude::*;

/// Any raw audio, or G.711.
pub fn input_caps() -> gst::Caps {
    let mut caps = gst_audio::AudioCapsBuilder::new().build();
    caps.merge(caps::g711(&[Law::Mu, Law::A]));
    caps
}

#[derive(Clone)]
pub struct Converter {
    entry: gst::Pad,
    exit: gst::Pad,
    downstream: gst::Pad,
}

impl Converter {
    /// Puts the elements into the bin. They stay unlinked until `route` is called.
    pub fn new(bin: &gst::Bin, downstream: gst::Pad) -> Result<Self, Fault> {
        let (convert, resample) = (make("audioconvert")?, make("audioresample")?);
        bin.add_many([&convert, &resample])?;
        convert.link(&resample)?;
        Ok(Self {
            entry: pad(&convert, "sink")?,
            exit: pad(&resample, "src")?,
            downstream,
        })
    }

    /// What it takes, with what needs no conversion first.
    pub fn caps(&self) -> gst::Caps {
        let mut caps = self.downstream.query_caps(None);
        caps.merge(input_caps());
        caps
    }

    /// Leads the pad's audio past the elements if every codec takes it as it is, and else through them.
    /// Only for the pad's streaming thread.
    pub fn route(&self, pad: &gst::GhostPad, audio: &gst::CapsRef) -> Result<(), Fault> {
        let is_direct = audio.is_subset(&caps::audio(NARROWBAND_RATE..=NARROWBAND_RATE))
            || audio.structure(0).and_then(caps::law).is_some();
        let target = if is_direct {
            &self.downstream
        } else {
            &self.entry
        };
        if pad.target().as_ref() == Some(target) {
            return Ok(());
        }
        pad.set_target(gst::Pad::NONE)?;
        match is_direct {
            true if self.exit.is_linked() => self.exit.unlink(&self.downstream)?,
            true => {}
            false => link(&self.exit, &self.downstream)?,
        }
        pad.set_target(Some(target))
    }

    /// Has it ask again what downstream takes.
    pub fn reconfigure(&self) {
        self.exit.mark_reconfigure();
    }
}
