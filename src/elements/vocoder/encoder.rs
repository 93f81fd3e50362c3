//! The behaviour of every vocoder's encoder element.
//!
//! A packet is stamped with the time of the audio that it decodes to. The encoder waits for the
//! codec's lookahead beyond that, and reports the wait as latency.

use super::packer::Packer;
use super::{LONGEST_GAP, Vocoder, duration};
use crate::elements::{Flow, TYPE_CHECKED, caps, neighbours, pcm};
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
    dtx: bool,
}

pub struct Encoder {
    vocoder: &'static Vocoder,
    category: gst::DebugCategory,
    frame_samples: usize,
    lookahead: usize,
    settings: Mutex<Settings>,
    stream: Mutex<Option<Packer>>,
}

impl Encoder {
    pub fn new(vocoder: &'static Vocoder) -> Self {
        let codec = (vocoder.codec.encoder)();
        Self {
            vocoder,
            category: vocoder.category("enc"),
            frame_samples: codec.frame_samples(),
            lookahead: codec.lookahead(),
            settings: Mutex::new(Settings {
                ptime: 0,
                bitrate: vocoder.bitrates[0],
                dtx: false,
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
        let codec = (vocoder.codec.encoder)();
        let frame = duration(codec.frame_samples()).useconds() as f64 / 1000.0;
        let usual = frame * vocoder.packet_frames as f64;
        let ptime = glib::ParamSpecUInt::builder("ptime")
            .nick("Packet time")
            .blurb(&format!(
                "Milliseconds of audio in a buffer, rounded to whole frames of {frame} ms (0 = {usual} ms)"
            ))
            .maximum(MAX_PTIME)
            .mutable_playing()
            .build();
        let dtx = glib::ParamSpecBoolean::builder("dtx")
            .nick("Discontinuous transmission")
            .blurb("Send silence descriptors in place of the pauses of speech")
            .mutable_playing()
            .build();
        let mut specs = vec![ptime];
        specs.extend(codec.has_dtx().then_some(dtx));
        let mut rates = vocoder.bitrates.to_vec();
        rates.sort_unstable();
        let &[lowest, .., highest] = &rates[..] else {
            return specs;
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
        specs.push(bitrate);
        specs
    }

    pub fn set_property(&self, name: &str, value: &glib::Value) {
        let mut settings = self.settings.lock().unwrap();
        match name {
            "ptime" => settings.ptime = value.get().expect(TYPE_CHECKED),
            "dtx" => settings.dtx = value.get().expect(TYPE_CHECKED),
            "bitrate" => {
                let value: u32 = value.get().expect(TYPE_CHECKED);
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
            "dtx" => settings.dtx.to_value(),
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
            (None, Some(_)) => Packer::new((self.vocoder.codec.encoder)()),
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

    fn send(&self, element: &AudioEncoder, stream: &mut Packer, length: usize) -> Flow {
        if stream.is_new() || element.src_pad().needs_reconfigure() {
            stream.for_rtpg723pay = self.feeds_rtpg723pay(element);
        }
        let Settings { bitrate, dtx, .. } = *self.settings.lock().unwrap();
        stream.code(length, bitrate, dtx, |piece| {
            // The base class stamps only buffers that have bytes, so a gap gets one until `pre_push`.
            let (bytes, flags) = match piece.bytes {
                bytes if bytes.is_empty() => (vec![0], gst::BufferFlags::GAP),
                // `rtpg729pay` moves its RTP time past a gap only for this flag. Both stock
                // payloaders set the marker bit for it.
                bytes if piece.resumes => (bytes, gst::BufferFlags::DISCONT),
                bytes => (bytes, gst::BufferFlags::empty()),
            };
            let mut buffer = gst::Buffer::from_mut_slice(bytes);
            buffer.make_mut().set_flags(flags);
            element
                .finish_frame(Some(buffer), piece.samples as i32)
                .map(drop)
        })?;
        Ok(gst::FlowSuccess::Ok)
    }

    /// Turns the stand-in for untransmitted frames into a gap event.
    pub fn pre_push(element: &AudioEncoder, buffer: gst::Buffer) -> Option<gst::Buffer> {
        if !buffer.flags().contains(gst::BufferFlags::GAP) {
            return Some(buffer);
        }
        let gap = gst::event::Gap::new(buffer.pts()?, buffer.duration());
        element.src_pad().push_event(gap);
        None
    }

    /// Also warns if its packets will be shorter than `ptime`.
    fn feeds_rtpg723pay(&self, element: &AudioEncoder) -> bool {
        let is_it = |each: &gst::Element| each.factory().is_some_and(|f| f.name() == "rtpg723pay");
        let pads = neighbours::beyond(element.src_pad());
        let Some(payloader) = pads
            .iter()
            .filter_map(|pad| pad.parent_element())
            .find(is_it)
        else {
            return false;
        };
        let (wanted, frame) = (
            *duration(self.packet_samples()),
            *duration(self.frame_samples),
        );
        let least = payloader.property::<i64>("min-ptime").unsigned_abs();
        if least.next_multiple_of(frame).max(frame) < wanted {
            gst::element_warning!(
                element,
                gst::LibraryError::Settings,
                (
                    "The ptime of {} does not set the length of RTP packets: give {} min-ptime={wanted}",
                    element.name(),
                    payloader.name()
                )
            );
        }
        true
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
