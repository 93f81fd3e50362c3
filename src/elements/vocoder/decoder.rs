//! The behaviour of every vocoder's decoder element.
//!
//! A buffer with a timestamp is a packet of whole frames. Any other is a piece of an unframed
//! stream, such as a file, and may end in the middle of a frame.

use super::timeline::{Place, Timeline};
use super::{Vocoder, duration};
use crate::codec::{FrameDecoder, NARROWBAND_RATE};
use crate::elements::{Flow, caps, pcm, stats};
use gst::glib;
use gst_audio::AudioDecoder;
use gst_audio::prelude::*;
use gst_audio::subclass::prelude::*;
use std::sync::{Mutex, MutexGuard};

/// The most frames in one output buffer.
const MAX_FRAMES: usize = 50;

#[derive(Debug, Clone, Copy, Default)]
struct Stats {
    decoded: u64,
    concealed: u64,
    invalid: u64,
    late: u64,
}

/// The sizes of the frames so far. Only a stream of one size can be sought by bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Sizes {
    Unknown,
    All(usize),
    Mixed,
}

struct State {
    codec: Box<dyn FrameDecoder>,
    timeline: Timeline,
    /// Whether upstream counts in bytes, so that its timestamps mean nothing.
    unframed: bool,
    /// The start of a frame whose rest is still to come.
    partial: Vec<u8>,
    sizes: Sizes,
    /// Whether the next packet starts a new run of audio.
    discont: bool,
    frame: Vec<i16>,
    stats: Stats,
}

impl State {
    fn new(vocoder: &Vocoder) -> Self {
        let codec = (vocoder.decoder)();
        Self {
            timeline: Timeline::new(duration(codec.frame_samples())),
            unframed: false,
            partial: Vec::new(),
            sizes: Sizes::Unknown,
            discont: false,
            frame: vec![0; codec.frame_samples()],
            stats: Stats::default(),
            codec,
        }
    }

    fn restart(&mut self, vocoder: &Vocoder) {
        self.codec = (vocoder.decoder)();
        self.timeline.reset();
        self.partial.clear();
    }

    /// Takes the next frame from `bytes`. Only a packet's last frame may be short.
    fn split<'a>(&self, bytes: &mut &'a [u8], is_packet: bool) -> Option<&'a [u8]> {
        let size = self.codec.frame_bytes(*bytes.first()?);
        let size = if is_packet {
            size.min(bytes.len())
        } else {
            size
        };
        bytes.split_off(..size)
    }

    /// Decodes or conceals one frame into `self.frame`.
    fn play(&mut self, bytes: Option<&[u8]>) {
        if let Some(bytes) = bytes {
            self.sizes = match self.sizes {
                Sizes::Unknown => Sizes::All(bytes.len()),
                Sizes::All(size) if size == bytes.len() => self.sizes,
                _ => Sizes::Mixed,
            };
            if self.codec.decode(bytes, &mut self.frame).is_ok() {
                self.stats.decoded += 1;
                return;
            }
            self.stats.invalid += 1;
        }
        self.codec.conceal(&mut self.frame);
        self.stats.concealed += 1;
    }
}

pub struct Decoder {
    vocoder: &'static Vocoder,
    category: gst::DebugCategory,
    frame: gst::ClockTime,
    state: Mutex<State>,
}

impl Decoder {
    pub fn new(vocoder: &'static Vocoder) -> Self {
        let state = State::new(vocoder);
        Self {
            vocoder,
            category: vocoder.category("dec"),
            frame: duration(state.frame.len()),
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
        let stats = self.lock().stats;
        gst::Structure::builder(format!("application/x-{}dec-stats", self.vocoder.name))
            .field("frames-complete", stats.decoded)
            .field("frames-concealed", stats.concealed)
            .field("frames-invalid", stats.invalid)
            .field("packets-late", stats.late)
            .build()
            .to_value()
    }

    pub fn constructed<T: AudioDecoderImpl + AsRef<Self>>(imp: &T) {
        let element = imp.obj();
        element.set_plc(true);
        // The base class stamps output from the buffer that it holds, so a hole before a buffer has
        // to be filled before the base class sees that buffer.
        element
            .sink_pad()
            .add_probe(gst::PadProbeType::BUFFER, |pad, info| {
                let element = pad
                    .parent()
                    .and_then(|parent| parent.dynamic_cast::<T::Type>().ok());
                let admitted = element
                    .zip(info.buffer_mut())
                    .is_none_or(|(element, buffer)| {
                        let imp = T::from_obj(&element);
                        imp.as_ref().admit(imp, buffer)
                    });
                if admitted {
                    gst::PadProbeReturn::Ok
                } else {
                    gst::PadProbeReturn::Handled
                }
            });
    }

    pub fn start(&self, element: &AudioDecoder) {
        element.set_plc_aware(true);
        // The base class takes a stream that counts in bytes only with this.
        element.set_estimate_rate(true);
        *self.lock() = State::new(self.vocoder);
    }

    /// Conceals what is missing before a buffer, and returns whether to decode it.
    fn admit(&self, imp: &impl AudioDecoderImpl, buffer: &mut gst::Buffer) -> bool {
        let element = imp.obj();
        let conceals = conceals(element.upcast_ref());
        let mut state = self.lock();
        let Some(time) = buffer.pts().filter(|_| conceals && !state.unframed) else {
            return true;
        };
        let flagged = buffer.flags().contains(gst::BufferFlags::DISCONT);
        match state.timeline.packet(time) {
            Place::Next => {}
            Place::After(start, frames) => {
                drop(state);
                self.conceal(imp, start, frames);
                if flagged {
                    buffer.make_mut().unset_flags(gst::BufferFlags::DISCONT);
                }
                return true;
            }
            Place::Late if !flagged => {
                gst::debug!(
                    self.category,
                    imp = imp,
                    "dropping the late packet at {time}"
                );
                state.stats.late += 1;
                return false;
            }
            Place::Late | Place::Elsewhere => {
                state.restart(self.vocoder);
                state.discont = true;
            }
        }
        if std::mem::take(&mut state.discont) {
            buffer.make_mut().set_flags(gst::BufferFlags::DISCONT);
        }
        true
    }

    /// The base class turns the gap into an empty buffer for `handle_frame`.
    fn conceal(&self, imp: &impl AudioDecoderImpl, start: gst::ClockTime, frames: u64) -> bool {
        gst::debug!(
            self.category,
            imp = imp,
            "concealing {frames} frames at {start}"
        );
        imp.parent_sink_event(gst::event::Gap::new(start, self.frame * frames))
    }

    /// No buffer means that the stream ends or breaks.
    pub fn handle_frame(&self, element: &AudioDecoder, buffer: Option<&gst::Buffer>) -> Flow {
        let Some(buffer) = buffer else {
            let cut = std::mem::take(&mut self.lock().partial).len();
            if cut > 0 {
                gst::element_warning!(
                    element,
                    gst::StreamError::Decode,
                    (
                        "The {} stream is cut {cut} bytes into a frame",
                        self.vocoder.title
                    )
                );
            }
            return Ok(gst::FlowSuccess::Ok);
        };
        if !element.audio_info().is_valid() {
            let info =
                gst_audio::AudioInfo::builder(gst_audio::AUDIO_FORMAT_S16, NARROWBAND_RATE, 1);
            element.set_output_format(&info.build().map_err(|_| gst::FlowError::NotNegotiated)?)?;
        }

        // The base class may free its buffer while this function still reads it.
        let input = buffer.clone().into_mapped_buffer_readable();
        let input = input.map_err(|_| gst::FlowError::Error)?;
        let mut state = self.lock();
        let time = buffer.pts().filter(|_| !state.unframed);
        if input.is_empty() {
            let frames = state.timeline.frames(buffer.duration().unwrap_or_default());
            state.timeline.advance(time, frames);
            drop(state);
            return self.output(element, frames as usize, |state| state.play(None));
        }

        let is_packet = time.is_some() && state.partial.is_empty();
        let mut joined = std::mem::take(&mut state.partial);
        let mut bytes = if joined.is_empty() {
            input.as_slice()
        } else {
            joined.extend_from_slice(&input);
            &joined
        };
        let mut rest = bytes;
        let frames = std::iter::from_fn(|| state.split(&mut rest, is_packet)).count();
        state.partial.extend_from_slice(rest);
        state.timeline.advance(time, frames as u64);
        drop(state);
        self.output(element, frames, |state| {
            let frame = state.split(&mut bytes, is_packet);
            state.play(frame);
        })
    }

    /// Gives out the audio of one input buffer. `play` makes each frame.
    fn output(
        &self,
        element: &AudioDecoder,
        mut frames: usize,
        mut play: impl FnMut(&mut State),
    ) -> Flow {
        let mut flow = Ok(gst::FlowSuccess::Ok);
        while frames > 0 && flow.is_ok() {
            let count = frames.min(MAX_FRAMES);
            let mut state = self.lock();
            let mut audio = Vec::with_capacity(count * size_of_val(&state.frame[..]));
            for _ in 0..count {
                play(&mut state);
                audio.extend(pcm::bytes(&state.frame));
            }
            drop(state);
            flow = element.finish_subframe(Some(gst::Buffer::from_mut_slice(audio)));
            frames -= count;
        }
        flow.and(element.finish_frame(None, 1))
    }

    pub fn sink_event(&self, imp: &impl AudioDecoderImpl, event: gst::Event) -> bool {
        let element = imp.obj();
        match event.view() {
            gst::EventView::FlushStop(_) => self.lock().restart(self.vocoder),
            gst::EventView::Segment(segment) => {
                let mut state = self.lock();
                state.unframed = segment.segment().format() != gst::Format::Time;
                state.timeline.reset();
            }
            gst::EventView::Gap(gap) if conceals(element.upcast_ref()) => {
                let (start, length) = gap.get();
                let place = self.lock().timeline.gap(start, length);
                return match place {
                    Place::Next | Place::Late => true,
                    Place::After(start, frames) => self.conceal(imp, start, frames),
                    Place::Elsewhere => {
                        let mut state = self.lock();
                        state.restart(self.vocoder);
                        state.discont = true;
                        drop(state);
                        element.set_plc_aware(false);
                        let passed = imp.parent_sink_event(event);
                        element.set_plc_aware(true);
                        passed
                    }
                };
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
    pub fn src_event(&self, imp: &impl AudioDecoderImpl, event: gst::Event) -> bool {
        let gst::EventView::Seek(seek) = event.view() else {
            return imp.parent_src_event(event);
        };
        if !self.lock().unframed {
            return imp.parent_src_event(event);
        }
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

fn conceals(element: &AudioDecoder) -> bool {
    element.is_plc() && element.input_segment().rate() > 0.0
}
