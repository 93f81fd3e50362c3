//! The source pad: negotiates the output, keeps its segments in step with the audio, and pushes.

use crate::codec::g711::Law;
use crate::elements::timebase::{Timebase, clock_time};
use crate::elements::{Flow, caps, pcm};
use crate::scheme::format::Format;
use crate::scheme::set::Audio;
use crate::time::Nanos;
use crate::transport::receiver::Output;
use gst::prelude::*;
use std::collections::VecDeque;

/// More segments than this never wait for audio.
const MAX_SEGMENTS: usize = 16;

/// A copy of the receiver's output, which can be pushed while the receiver takes packets.
#[derive(Debug, Default)]
pub struct Stretch {
    time: Nanos,
    pub duration: Nanos,
    discont: bool,
    audio: Audio,
}

impl Stretch {
    pub fn fill(&mut self, output: Output<'_>) {
        (self.time, self.duration, self.discont) = (output.time, output.duration, output.discont);
        self.audio.clear();
        self.audio.samples.extend_from_slice(output.samples);
        self.audio.codes.extend_from_slice(output.codes);
    }

    fn buffer(&self, law: Option<Law>) -> gst::Buffer {
        let Audio { samples, codes } = &self.audio;
        match law {
            None => pcm::buffer(pcm::bytes(samples)),
            Some(law) if codes.is_empty() => {
                let codes = samples.iter().map(|&sample| law.encode(sample));
                gst::Buffer::from_mut_slice(codes.collect::<Vec<_>>())
            }
            Some(_) => pcm::buffer(codes),
        }
    }
}

#[derive(Default)]
pub struct Outlet {
    pub stretch: Stretch,
    format: Option<Format>,
    /// The law of the output, if it is G.711.
    law: Option<Law>,
    timebase: Option<Timebase>,
    /// Segments that start after the audio so far.
    segments: VecDeque<Timebase>,
}

impl Outlet {
    pub fn flush(&mut self) {
        self.timebase = None;
        self.segments.clear();
    }

    /// Picks 16-bit samples if downstream takes them, and else the stream's own G.711.
    pub fn negotiate(&mut self, pad: &gst::Pad, format: Format) -> Flow {
        self.format = Some(format);
        pad.check_reconfigure();
        let linear = (None, caps::linear(format.rate..=format.rate));
        let g711 = format
            .codec
            .law()
            .map(|law| (Some(law), caps::g711(&[law])));
        let possible = |(_, caps): &(_, gst::Caps)| {
            caps.can_intersect(&pad.pad_template_caps())
                && !pad.peer_query_caps(Some(caps)).is_empty()
        };
        let Some((law, caps)) = std::iter::once(linear).chain(g711).find(possible) else {
            pad.mark_reconfigure();
            return Err(gst::FlowError::NotNegotiated);
        };
        self.law = law;
        if pad.current_caps().as_ref() != Some(&caps)
            && !pad.push_event(gst::event::Caps::new(&caps))
        {
            pad.mark_reconfigure();
        }
        Ok(gst::FlowSuccess::Ok)
    }

    pub fn add_segment(&mut self, pad: &gst::Pad, timebase: Timebase) {
        self.segments.push_back(timebase);
        if self.timebase.is_none() || self.segments.len() > MAX_SEGMENTS {
            self.next_segment(pad);
        }
    }

    fn next_segment(&mut self, pad: &gst::Pad) {
        if let Some(timebase) = self.segments.pop_front() {
            pad.push_event(timebase.event.clone());
            self.timebase = Some(timebase);
        }
    }

    /// Pushes `stretch`.
    pub fn push(&mut self, pad: &gst::Pad) -> Flow {
        if let Some(format) = self.format.filter(|_| pad.needs_reconfigure()) {
            self.negotiate(pad, format)?;
        }
        while self
            .segments
            .front()
            .is_some_and(|next| next.start <= self.stretch.time)
        {
            self.next_segment(pad);
        }
        let mut buffer = self.stretch.buffer(self.law);
        let fields = buffer.make_mut();
        fields.set_pts(
            self.timebase
                .as_ref()
                .map(|timebase| timebase.timestamp(self.stretch.time)),
        );
        fields.set_duration(clock_time(self.stretch.duration));
        if self.stretch.discont {
            fields.set_flags(gst::BufferFlags::DISCONT);
        }
        pad.push(buffer)
    }
}
