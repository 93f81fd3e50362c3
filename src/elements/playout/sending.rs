//! Negotiates the source pad's format, and turns the playout's output into buffers and events.

use super::conversion::Conversion;
use crate::codec::g711::Law;
use crate::elements::timebase::clock_time;
use crate::elements::{Flow, caps, pcm};
use crate::scheme::set::Audio;
use crate::transport::playout::Output;
use gst::glib;
use gst::prelude::*;

/// What the output does when the stream's rate changes, and downstream would take any.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RateChange {
    Follow,
    /// Resample to the first rate. A muxer takes any rate, but some silently ignore a second one.
    Hide,
}

/// Any raw audio, or G.711.
pub fn src_caps() -> gst::Caps {
    let mut caps = gst_audio::AudioCapsBuilder::new().build();
    caps.merge(caps::g711(&[Law::Mu, Law::A]));
    caps
}

fn raw_caps_downstream(pad: &gst::Pad) -> gst::Caps {
    let raw = gst_audio::AudioCapsBuilder::new().build();
    pad.peer_query_caps(None)
        .intersect_with_mode(&raw, gst::CapsIntersectMode::First)
}

pub fn wants_g711(pad: &gst::Pad) -> bool {
    raw_caps_downstream(pad).is_empty()
}

/// The format in `allowed` that is nearest to 16-bit mono at that rate.
fn nearest(mut allowed: gst::Caps, rate: u32) -> gst::Caps {
    allowed.truncate();
    if let Some(fields) = allowed.make_mut().structure_mut(0) {
        fields.fixate_field_nearest_int("rate", rate as i32);
        fields.fixate_field_nearest_int("channels", 1);
        fields.fixate_field_str("format", gst_audio::AUDIO_FORMAT_S16.to_str());
        fields.fixate_field_str("layout", "interleaved");
        let channels = fields.get::<i32>("channels").unwrap_or(1) as u32;
        if channels > 2 && !fields.has_field("channel-mask") {
            let mask = gst_audio::AudioChannelPosition::fallback_mask(channels);
            fields.set("channel-mask", gst::Bitmask(mask));
        }
    }
    allowed.fixate();
    allowed
}

/// Exact codes are kept, since µ-law has two for zero.
fn g711_bytes(audio: &Audio, law: Law) -> Vec<u8> {
    let code = |(index, &sample): (usize, &i16)| {
        let exact = audio
            .codes
            .get(index)
            .filter(|&&code| law.decode(code) == sample);
        exact.copied().unwrap_or_else(|| law.encode(sample))
    };
    audio.samples.iter().enumerate().map(code).collect()
}

#[derive(Default)]
pub struct Sending {
    /// The rate and law of the audio for which the pad was negotiated.
    source: Option<(u32, Option<Law>)>,
    /// The law of the output, if it is G.711.
    law: Option<Law>,
    conversion: Option<Conversion>,
}

impl Sending {
    fn start_stream(pad: &gst::Pad) {
        if pad.sticky_event::<gst::event::StreamStart>(0).is_none() {
            let id = format!("{:08x}", glib::random_int());
            pad.push_event(
                gst::event::StreamStart::builder(&id)
                    .group_id(gst::GroupId::next())
                    .build(),
            );
        }
    }

    fn negotiate(
        &mut self,
        pad: &gst::Pad,
        rate: u32,
        law: Option<Law>,
        change: RateChange,
    ) -> Result<(), String> {
        let (linear, raw) = (caps::linear(rate..=rate), raw_caps_downstream(pad));
        // A fixed rate comes first where downstream has settled on one, and converts to it.
        let is_settled = raw
            .structure(0)
            .is_some_and(|first| first.get::<i32>("rate").is_ok());
        let kept = (pad.current_caps())
            .filter(|caps| change == RateChange::Hide && !is_settled && caps.can_intersect(&raw));
        self.law = law.filter(|_| raw.is_empty());
        let caps = match self.law {
            Some(law) => caps::g711(&[law]),
            None if kept.is_none() && linear.can_intersect(&raw) => linear.clone(),
            None => kept.unwrap_or_else(|| nearest(raw, rate)),
        };
        if caps.is_empty() || pad.peer_query_caps(Some(&caps)).is_empty() {
            return Err(
                "Downstream takes neither raw audio nor the G.711 law of this stream".into(),
            );
        }
        let is_new = pad.current_caps().as_ref() != Some(&caps);
        if is_new || self.source != Some((rate, law)) {
            self.drain();
            if self.law.is_none() && caps != linear {
                self.conversion =
                    Some(Conversion::new(&linear, &caps, pad).map_err(|fault| fault.to_string())?);
            }
        }
        Self::start_stream(pad);
        if is_new {
            pad.push_event(gst::event::Caps::new(&caps));
        }
        self.source = Some((rate, law));
        Ok(())
    }

    fn drain(&mut self) {
        self.conversion
            .take()
            .into_iter()
            .for_each(Conversion::drain);
    }

    /// `law` is that of the stream.
    pub fn push(
        &mut self,
        pad: &gst::Pad,
        output: &Output,
        law: Option<Law>,
        change: RateChange,
    ) -> Flow {
        if pad.check_reconfigure() || self.source != Some((output.rate, law)) {
            if let Err(problem) = self.negotiate(pad, output.rate, law, change) {
                pad.mark_reconfigure();
                if pad.pad_flags().contains(gst::PadFlags::FLUSHING) {
                    return Err(gst::FlowError::Flushing);
                }
                if let Some(element) = pad.parent_element() {
                    gst::element_error!(element, gst::CoreError::Negotiation, ("{problem}"));
                }
                return Err(gst::FlowError::NotNegotiated);
            }
            if pad.sticky_event::<gst::event::Segment>(0).is_none() {
                pad.push_event(gst::event::Segment::new(&gst::FormattedSegment::<
                    gst::ClockTime,
                >::new()));
            }
        }
        let mut buffer = match self.law {
            Some(law) => gst::Buffer::from_mut_slice(g711_bytes(&output.audio, law)),
            None => pcm::buffer(pcm::bytes(&output.audio.samples)),
        };
        let fields = buffer.make_mut();
        fields.set_pts(clock_time(output.time));
        fields.set_duration(clock_time(output.duration));
        if output.discont {
            fields.set_flags(gst::BufferFlags::DISCONT);
        }
        match &self.conversion {
            Some(conversion) => conversion.push(buffer),
            None => pad.push(buffer),
        }
    }

    pub fn end(&mut self, pad: &gst::Pad, eos: gst::Event) {
        self.drain();
        Self::start_stream(pad);
        pad.push_event(eos);
    }
}
