//! Buffers to samples on the way in, and back on the way out.

use crate::codec::g711::Law;
use crate::conceal::timeline::{Counters, Output, Piece};
use crate::elements::{caps, pcm};
use crate::scheme::format::WIDE_RATES;

/// What the sink pad's caps say.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Input {
    law: Option<Law>,
    pub rate: u32,
}

/// What can come in, if `linear` can go out.
pub fn sink_caps(mut linear: gst::Caps) -> gst::Caps {
    if linear.can_intersect(&caps::narrowband()) {
        linear.merge(caps::g711(&[Law::Mu, Law::A]));
    }
    linear
}

impl Input {
    pub fn from_caps(caps: &gst::CapsRef) -> Option<Self> {
        let structure = caps.structure(0)?;
        let law = caps::law(structure);
        let rate = structure.get::<i32>("rate").ok()?.try_into().ok()?;
        WIDE_RATES.contains(&rate).then_some(Self { law, rate })
    }

    pub fn output_caps(self) -> gst::Caps {
        caps::linear(self.rate..=self.rate)
    }

    /// Replaces `samples`. The odd byte of a broken 16-bit buffer is left out.
    pub fn decode(self, bytes: &[u8], samples: &mut Vec<i16>) {
        samples.clear();
        match self.law {
            Some(law) => samples.extend(bytes.iter().map(|&code| law.decode(code))),
            None => samples.extend(pcm::samples(bytes)),
        }
    }
}

/// Buffers that are yet to be pushed, and the counts since the element started.
#[derive(Default)]
pub struct Outbox {
    pub buffers: std::collections::VecDeque<gst::Buffer>,
    pub counters: Counters,
}

impl Output for Outbox {
    fn play(&mut self, piece: Piece<'_>) {
        let bytes: Vec<u8> = pcm::bytes(piece.samples).collect();
        let mut buffer = gst::Buffer::from_mut_slice(bytes);
        let writable = buffer.make_mut();
        writable.set_pts(gst::ClockTime::from_nseconds(piece.start));
        writable.set_duration(gst::ClockTime::from_nseconds(piece.end - piece.start));
        if piece.discontinuous {
            writable.set_flags(gst::BufferFlags::DISCONT);
        }
        self.buffers.push_back(buffer);
    }

    fn counters(&mut self) -> &mut Counters {
        &mut self.counters
    }
}
