//! The behaviour of every vocoder's decoder element.
//!
//! A buffer with a timestamp is a packet of whole frames. Any other is a piece of an unframed
//! stream, such as a file, and may end in the middle of a frame.

use super::{Vocoder, count_frames, duration, split_frames};
use crate::codec::{FrameDecoder, NARROWBAND_RATE};
use crate::elements::concealing::{Concealing, Follower};
use crate::elements::timebase::clock_time;
use crate::elements::{Flow, caps, pcm, stats};
use crate::time::timeline::{Config, Fill, Step};
use gst::glib;
use gst_audio::AudioDecoder;
use gst_audio::prelude::*;
use gst_audio::subclass::prelude::*;
use std::sync::{Mutex, MutexGuard};

/// The most frames in one output buffer.
const MAX_FRAMES: usize = 50;

/// The GObject subclass around a [`Decoder`].
pub trait Element: AudioDecoderImpl + Concealing {}
impl<T: AudioDecoderImpl + Concealing> Element for T {}

/// The sizes of the frames so far. Only a stream of one size can be sought by bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Sizes {
    Unknown,
    All(usize),
    Mixed,
}

struct State {
    codec: Box<dyn FrameDecoder>,
    frame: Vec<i16>,
    /// Whether upstream counts in bytes, so that its timestamps mean nothing.
    unframed: bool,
    sizes: Sizes,
    /// The timeline's last step, which the base class is carrying out.
    step: Step,
    /// Whether the next output starts a new run, where the timeline knows better than the input's flag.
    discont: Option<bool>,
    decoded: u64,
    invalid: u64,
    validity: stats::Validity,
}

impl State {
    fn new(vocoder: &Vocoder) -> Self {
        let codec = (vocoder.codec.decoder)();
        Self {
            frame: vec![0; codec.frame_samples()],
            codec,
            unframed: false,
            sizes: Sizes::Unknown,
            step: Step::End,
            discont: None,
            decoded: 0,
            invalid: 0,
            validity: stats::Validity::default(),
        }
    }

    fn decode(&mut self, bytes: &[u8]) {
        self.sizes = match self.sizes {
            Sizes::Unknown => Sizes::All(bytes.len()),
            Sizes::All(size) if size == bytes.len() => self.sizes,
            _ => Sizes::Mixed,
        };
        match self.codec.decode(bytes, &mut self.frame) {
            Ok(()) => self.decoded += 1,
            Err(problem) => {
                log::debug!("Concealing an invalid frame: {problem}");
                self.invalid += 1;
                self.codec.conceal(&mut self.frame);
            }
        }
    }
}

pub struct Decoder {
    vocoder: &'static Vocoder,
    category: gst::DebugCategory,
    frame: gst::ClockTime,
    pub follower: Mutex<Follower>,
    state: Mutex<State>,
}

impl Decoder {
    pub fn new(vocoder: &'static Vocoder) -> Self {
        let state = State::new(vocoder);
        let (rate, frame) = (NARROWBAND_RATE, state.frame.len());
        Self {
            vocoder,
            category: vocoder.category("dec"),
            frame: duration(frame),
            follower: Follower::new(Config {
                rate,
                frame,
                ..Config::default()
            }),
            state: Mutex::new(state),
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn metadata(vocoder: &Vocoder) -> gst::subclass::ElementMetadata {
        let description = format!("Decodes {} speech and conceals lost frames", vocoder.title);
        vocoder.metadata("Decoder", &description)
    }

    pub fn pad_templates(vocoder: &Vocoder) -> [gst::PadTemplate; 2] {
        caps::filter_templates(&vocoder.coded_caps(), &caps::narrowband())
    }

    pub fn properties(_: &Vocoder) -> Vec<glib::ParamSpec> {
        vec![stats::spec(
            "Frames complete, concealed and invalid, and packets dropped as late",
        )]
    }

    pub fn set_property(&self, _: &str, _: &glib::Value) {
        unreachable!("no property is writable");
    }

    pub fn property(&self, _: &str) -> glib::Value {
        let counts = self.follower.lock().unwrap().timeline.counts;
        let state = self.lock();
        gst::Structure::builder(format!("application/x-{}dec-stats", self.vocoder.name))
            .field("frames-complete", state.decoded)
            .field("frames-concealed", counts.frames_lost + state.invalid)
            .field("frames-invalid", state.invalid)
            .field("packets-late", counts.packets_late)
            .build()
            .to_value()
    }

    pub fn constructed(imp: &impl Element) {
        imp.obj().set_plc(true);
    }

    pub fn start(&self, element: &AudioDecoder) {
        element.set_plc_aware(true);
        // The base class takes a stream that counts in bytes only with this.
        element.set_estimate_rate(true);
        *self.lock() = State::new(self.vocoder);
        self.follower.lock().unwrap().restart();
    }

    /// Returns how many bytes to decode next. The base class stamps output from the oldest input
    /// that it was given to decode, so a hole before these bytes is filled here.
    pub fn parse(
        &self,
        imp: &impl Element,
        adapter: &gst_base::Adapter,
    ) -> Result<u32, gst::FlowError> {
        let buffer = adapter
            .buffer_fast(adapter.available())
            .map_err(|_| gst::FlowError::Error)?;
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let mut state = self.lock();
        state.step = Step::End;
        let starts_here = |(time, distance): (Option<_>, u64)| time.is_some() && distance == 0;
        let timed =
            !state.unframed && (starts_here(adapter.prev_pts()) || starts_here(adapter.prev_dts()));
        let size = |first| state.codec.frame_bytes(first);
        // Only a packet's last frame may be short: a silence descriptor, or one that was truncated.
        let frames =
            split_frames(&bytes, size).filter(|frame| timed || frame.len() == size(frame[0]));
        let length = frames.map(<[u8]>::len).sum();
        let frames = count_frames(&bytes[..length], size);
        drop(state);
        if length == 0 {
            if imp.obj().parse_state().1 {
                let (title, cut) = (self.vocoder.title, bytes.len());
                gst::element_imp_warning!(
                    imp,
                    gst::StreamError::Decode,
                    ("The {title} stream is cut {cut} bytes into a frame")
                );
            }
            return Err(gst::FlowError::Eos);
        }
        if conceals(imp) {
            imp.follow_packet(&buffer, timed, frames)?;
        }
        Ok(length as u32)
    }

    pub fn perform(&self, imp: &impl Element, step: Step) -> Flow {
        let mut state = self.lock();
        state.step = step;
        match step {
            Step::End => {
                (state.codec, state.discont) = ((self.vocoder.codec.decoder)(), Some(true))
            }
            Step::Fill { time, frames, .. } => {
                state.discont.get_or_insert(false);
                drop(state);
                gst::debug!(self.category, imp = imp, "{step:?}");
                // The base class turns the gap into an empty buffer for `handle_frame`.
                imp.parent_sink_event(gst::event::Gap::new(
                    clock_time(time),
                    self.frame * frames as u64,
                ));
            }
            Step::Play { .. } | Step::Drop => {}
        }
        Ok(gst::FlowSuccess::Ok)
    }

    pub fn handle_frame(&self, element: &AudioDecoder, buffer: Option<&gst::Buffer>) -> Flow {
        // The base class may free its buffer while this function still reads it.
        let Some(buffer) = buffer.cloned() else {
            return Ok(gst::FlowSuccess::Ok);
        };
        if !element.audio_info().is_valid() {
            let info =
                gst_audio::AudioInfo::builder(gst_audio::AUDIO_FORMAT_S16, NARROWBAND_RATE, 1);
            element.set_output_format(&info.build().map_err(|_| gst::FlowError::NotNegotiated)?)?;
        }
        let input = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let (mut bytes, step) = (&input[..], self.lock().step);
        let flow = match step {
            Step::Drop => Ok(gst::FlowSuccess::Ok),
            Step::Fill {
                mut frames, why, ..
            } => self.output(element, |state| {
                frames -= 1;
                match why {
                    _ if frames < 0 => return false,
                    Fill::Silence => state.frame.fill(0),
                    _ => state.codec.conceal(&mut state.frame),
                }
                true
            }),
            Step::Play { .. } | Step::End => self.output(element, |state| {
                let frame = split_frames(bytes, |first| state.codec.frame_bytes(first)).next();
                if let Some(frame) = frame {
                    state.decode(frame);
                    bytes = &bytes[frame.len()..];
                }
                frame.is_some()
            }),
        };
        self.check_validity(element, false);
        flow.and(element.finish_frame(None, 1))
    }

    /// Gives out the audio of one input buffer. `next` makes a frame, or returns false at the end.
    fn output(&self, element: &AudioDecoder, mut next: impl FnMut(&mut State) -> bool) -> Flow {
        loop {
            let (mut state, mut audio, mut frames) = (self.lock(), Vec::new(), 0);
            while frames < MAX_FRAMES && next(&mut state) {
                audio.extend_from_slice(pcm::bytes(&state.frame));
                frames += 1;
            }
            drop(state);
            if frames == 0 {
                return Ok(gst::FlowSuccess::Ok);
            }
            element.finish_subframe(Some(gst::Buffer::from_mut_slice(audio)))?;
        }
    }

    pub fn pre_push(&self, mut buffer: gst::Buffer) -> gst::Buffer {
        match self.lock().discont.take() {
            Some(true) => buffer.make_mut().set_flags(gst::BufferFlags::DISCONT),
            Some(false) => buffer.make_mut().unset_flags(gst::BufferFlags::DISCONT),
            None => {}
        }
        buffer
    }

    fn check_validity(&self, element: &AudioDecoder, ended: bool) {
        let mut state = self.lock();
        let (invalid, all) = (state.invalid, state.invalid + state.decoded);
        if state.validity.has_failed(invalid, all, ended) {
            drop(state);
            let title = self.vocoder.title;
            gst::element_warning!(
                element,
                gst::StreamError::Decode,
                ("{invalid} of {all} frames are invalid: the stream may not be {title}")
            );
        }
    }

    pub fn sink_event(&self, imp: &impl Element, event: gst::Event) -> bool {
        let element = imp.obj();
        imp.follow_event(&event);
        match event.view() {
            gst::EventView::Segment(segment) => {
                self.lock().unframed = segment.segment().format() != gst::Format::Time;
            }
            gst::EventView::Eos(_) => self.check_validity(element.upcast_ref(), true),
            gst::EventView::Gap(gap) if conceals(imp) && imp.follow_gap(gap) => return true,
            gst::EventView::Gap(_) => {
                element.set_plc_aware(false);
                let passed = imp.parent_sink_event(event);
                element.set_plc_aware(true);
                return passed;
            }
            _ => {}
        }
        imp.parent_sink_event(event)
    }

    /// The size of every frame of an unframed stream, as far as is known.
    fn frame_bytes(&self) -> Option<u64> {
        let state = self.lock();
        match state.sizes {
            Sizes::All(size) if state.unframed => Some(size as u64),
            _ => None,
        }
    }

    /// Answers a query for the time of a byte exactly, where the base class would estimate.
    pub fn convert(&self, query: &mut gst::QueryRef) -> bool {
        if let gst::QueryViewMut::Convert(query) = query.view_mut()
            && let (gst::GenericFormattedValue::Bytes(Some(bytes)), gst::Format::Time) = query.get()
            && let Some(size) = self.frame_bytes()
        {
            query.set(bytes, self.frame.saturating_mul(*bytes / size));
            return true;
        }
        false
    }

    /// Seeks an unframed stream to the start of a frame. The base class would land on any byte.
    pub fn src_event(&self, imp: &impl Element, event: gst::Event) -> bool {
        let seek = match event.view() {
            gst::EventView::Seek(seek) if self.lock().unframed => seek,
            gst::EventView::Latency(_) => {
                imp.follow_event(&event);
                return imp.parent_src_event(event);
            }
            _ => return imp.parent_src_event(event),
        };
        let (rate, flags, start_type, start, stop_type, stop) = seek.get();
        let (gst::GenericFormattedValue::Time(start), gst::GenericFormattedValue::Time(stop)) =
            (start, stop)
        else {
            return false;
        };
        let Some(size) = self.frame_bytes().filter(|_| rate == 1.0) else {
            return false;
        };
        let bytes = |frames: u64| gst::format::Bytes::from_u64(frames * size);
        let start = start.map(|time| bytes(*time / *self.frame));
        let stop = stop.map(|time| bytes(time.div_ceil(*self.frame)));
        let seek = gst::event::Seek::builder(rate, flags, start_type, start, stop_type, stop);
        imp.obj()
            .sink_pad()
            .push_event(seek.seqnum(event.seqnum()).build())
    }
}

fn conceals(imp: &impl Element) -> bool {
    imp.obj().is_plc() && imp.follower().runs_forwards()
}
