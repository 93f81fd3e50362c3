//! The behaviour of every vocoder's encoder element.
//!
//! A packet is stamped with the time of the audio that it decodes to. The encoder waits for the
//! codec's lookahead beyond that, and reports the wait as latency.

use super::{LONGEST_GAP, Vocoder, duration};
use crate::codec::FrameEncoder;
use crate::codec::g7231::MAX_FRAME_BYTES;
use crate::elements::{Flow, TYPE_CHECKED, caps, pcm};
use gst::glib;
use gst_audio::AudioEncoder;
use gst_audio::prelude::*;
use gst_audio::subclass::prelude::*;
use std::sync::Mutex;

/// The longest packet, in milliseconds, that RFC 3551 asks a receiver to take.
const MAX_PTIME: u32 = 200;

#[derive(Debug, Clone, Copy)]
struct Settings {
    ptime: u32,
    bitrate: u32,
}

/// A run of audio without a break.
struct Stream {
    codec: Box<dyn FrameEncoder>,
    primed: bool,
    /// Audio that no packet holds yet. Once primed, the codec has seen the first `lookahead`.
    samples: Vec<i16>,
}

impl Stream {
    /// Codes the next `length` samples in whole frames. Silence follows the end of the audio.
    fn packet(&mut self, length: usize, bitrate: u32) -> Vec<u8> {
        let (frame, lookahead) = (self.codec.frame_samples(), self.codec.lookahead());
        let (held, end) = (
            self.samples.len(),
            lookahead + length.next_multiple_of(frame),
        );
        self.samples.resize(held.max(end), 0);
        if !std::mem::replace(&mut self.primed, true) {
            self.codec.prime(&self.samples[..lookahead]);
        }
        self.codec.set_bitrate(bitrate);
        let mut packet = Vec::with_capacity(length.div_ceil(frame) * MAX_FRAME_BYTES);
        for samples in self.samples[lookahead..end].chunks_exact(frame) {
            self.codec.encode(samples, &mut packet);
        }
        self.samples.truncate(held);
        self.samples.drain(..length);
        packet
    }
}

pub struct Encoder {
    vocoder: &'static Vocoder,
    category: gst::DebugCategory,
    frame_samples: usize,
    lookahead: usize,
    settings: Mutex<Settings>,
    stream: Mutex<Option<Stream>>,
}

impl Encoder {
    pub fn new(vocoder: &'static Vocoder) -> Self {
        let codec = (vocoder.encoder)();
        Self {
            vocoder,
            category: vocoder.category("enc"),
            frame_samples: codec.frame_samples(),
            lookahead: codec.lookahead(),
            settings: Mutex::new(Settings {
                ptime: 0,
                bitrate: vocoder.bitrates[0],
            }),
            stream: Mutex::default(),
        }
    }

    pub fn metadata(vocoder: &Vocoder) -> gst::subclass::ElementMetadata {
        vocoder.metadata("Encoder", &format!("Encodes speech as {}", vocoder.title))
    }

    pub fn pad_templates(vocoder: &Vocoder) -> [gst::PadTemplate; 2] {
        caps::filter_templates(&caps::narrowband(), &vocoder.coded_caps())
    }

    pub fn properties(vocoder: &Vocoder) -> Vec<glib::ParamSpec> {
        let frame = duration((vocoder.encoder)().frame_samples()).useconds() as f64 / 1000.0;
        let usual = frame * vocoder.packet_frames as f64;
        let ptime = glib::ParamSpecUInt::builder("ptime")
            .nick("Packet time")
            .blurb(&format!(
                "Milliseconds of audio in a buffer, rounded to whole frames of {frame} ms (0 = {usual} ms)"
            ))
            .maximum(MAX_PTIME)
            .mutable_playing()
            .build();
        let mut rates = vocoder.bitrates.to_vec();
        rates.sort_unstable();
        let &[lowest, .., highest] = &rates[..] else {
            return vec![ptime];
        };
        let names: Vec<_> = rates.iter().map(u32::to_string).collect();
        let bitrate = glib::ParamSpecUInt::builder("bitrate")
            .nick("Bit rate")
            .blurb(&format!(
                "Bits a second: the nearest of {}",
                names.join(" and ")
            ))
            .minimum(lowest)
            .maximum(highest)
            .default_value(vocoder.bitrates[0])
            .mutable_playing()
            .build();
        vec![ptime, bitrate]
    }

    pub fn set_property(&self, name: &str, value: &glib::Value) {
        let value: u32 = value.get().expect(TYPE_CHECKED);
        let mut settings = self.settings.lock().unwrap();
        match name {
            "ptime" => settings.ptime = value,
            "bitrate" => {
                let rates = self.vocoder.bitrates.iter().copied();
                settings.bitrate = rates
                    .min_by_key(|rate| rate.abs_diff(value))
                    .unwrap_or(value);
            }
            _ => unreachable!("GObject checks the name"),
        }
    }

    pub fn property(&self, name: &str) -> glib::Value {
        let settings = self.settings.lock().unwrap();
        match name {
            "ptime" => settings.ptime.to_value(),
            "bitrate" => settings.bitrate.to_value(),
            _ => unreachable!("GObject checks the name"),
        }
    }

    pub fn constructed<T: AudioEncoderImpl + AsRef<Self>>(imp: &T) {
        imp.obj().connect_notify(Some("ptime"), |element, _| {
            T::from_obj(element)
                .as_ref()
                .report_latency(element.upcast_ref());
        });
    }

    fn packet_samples(&self) -> usize {
        let frame = duration(self.frame_samples);
        let frames = match self.settings.lock().unwrap().ptime {
            0 => self.vocoder.packet_frames,
            ptime => *((gst::ClockTime::from_mseconds(ptime.into()) + frame / 2) / *frame) as usize,
        };
        frames.max(1) * self.frame_samples
    }

    fn report_latency(&self, element: &AudioEncoder) {
        let latency = duration(self.packet_samples() + self.lookahead);
        gst::debug!(self.category, obj = element, "latency is {latency}");
        element.set_latency(latency, latency);
    }

    pub fn start(&self, element: &AudioEncoder) {
        self.report_latency(element);
        *self.stream.lock().unwrap() = None;
    }

    pub fn set_format(&self, element: &AudioEncoder) -> Result<(), gst::LoggableError> {
        element
            .set_output_format(&self.vocoder.coded_caps())
            .map_err(|_| gst::loggable_error!(self.category, "cannot set the output format"))
    }

    /// No buffer means that the stream ends.
    pub fn handle_frame(&self, element: &AudioEncoder, buffer: Option<&gst::Buffer>) -> Flow {
        let held = self.stream.lock().unwrap().take();
        let mut stream = match (held, buffer) {
            (Some(stream), _) => stream,
            (None, None) => return Ok(gst::FlowSuccess::Ok),
            (None, Some(_)) => Stream {
                codec: (self.vocoder.encoder)(),
                primed: false,
                samples: Vec::new(),
            },
        };
        let Some(buffer) = buffer else {
            while !stream.samples.is_empty() {
                let length = self.packet_samples().min(stream.samples.len());
                self.send(element, &mut stream, length)?;
            }
            return Ok(gst::FlowSuccess::Ok);
        };

        // The base class may free the buffer's memory with the first packet, so all of it is copied.
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        stream.samples.extend(pcm::samples(&bytes));
        drop(bytes);

        let mut flow = Ok(gst::FlowSuccess::Ok);
        while let length = self.packet_samples()
            && stream.samples.len() >= length + self.lookahead
            && flow.is_ok()
        {
            flow = self.send(element, &mut stream, length);
        }
        *self.stream.lock().unwrap() = Some(stream);
        flow
    }

    fn send(&self, element: &AudioEncoder, stream: &mut Stream, length: usize) -> Flow {
        let bitrate = self.settings.lock().unwrap().bitrate;
        let packet = gst::Buffer::from_mut_slice(stream.packet(length, bitrate));
        element.finish_frame(
            Some(packet),
            length.next_multiple_of(self.frame_samples) as i32,
        )
    }

    pub fn sink_event(&self, imp: &impl AudioEncoderImpl, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::FlushStop(_) => *self.stream.lock().unwrap() = None,
            // Passed on, a gap would overtake the audio that waits for its lookahead.
            gst::EventView::Gap(gap) => {
                let pad = imp.obj().sink_pad().clone();
                if let (start, Some(length)) = gap.get()
                    && length <= LONGEST_GAP
                    && pad.has_current_caps()
                {
                    return silence(start, length).is_none_or(|buffer| pad.chain(buffer).is_ok());
                }
            }
            _ => {}
        }
        imp.parent_sink_event(event)
    }
}

fn silence(start: gst::ClockTime, length: gst::ClockTime) -> Option<gst::Buffer> {
    let samples = (*length / *duration(1)) as usize;
    let mut buffer = gst::Buffer::from_mut_slice(vec![0; samples * size_of::<i16>()]);
    buffer.make_mut().set_pts(start);
    buffer.make_mut().set_duration(duration(samples));
    (samples > 0).then_some(buffer)
}
