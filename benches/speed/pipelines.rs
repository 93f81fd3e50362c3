//! The schemes, the concealers and Opus, as pipelines that are fed 20 ms at a time.

use crate::job::Job;
use crate::speech::to_bytes;
use gst::prelude::*;
use gstmdc::internals::codec::g711::Law;
use gstmdc::internals::scheme::format::SchemeId;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub const FRAME: usize = 160;
pub const PERIOD: gst::ClockTime = gst::ClockTime::from_mseconds(20);

pub const S16: &str = "audio/x-raw,format=S16LE,layout=interleaved,channels=1,rate=8000";
const MULAW: &str = "audio/x-mulaw,channels=1,rate=8000";

pub const SHADOW: &str = "mdcsplit ! losssim loss=0.2 ! mdcmerge";
pub const OPUS: &str = "opusenc bitrate=32000 audio-type=voice inband-fec=true packet-loss-percentage=25 \
    ! losssim loss=0.2 ! opusdec use-inband-fec=true plc=true ! audio/x-raw,rate=8000";

/// The speech as a stream of these caps.
#[derive(Clone)]
pub struct Source {
    caps: &'static str,
    frames: Arc<[gst::Memory]>,
}

impl Source {
    fn new(caps: &'static str, speech: &[i16], code: fn(&[i16]) -> Vec<u8>) -> Self {
        let frames = speech.chunks_exact(FRAME).map(code);
        let frames = frames.map(gst::Memory::from_slice).collect();
        Self { caps, frames }
    }

    pub fn linear(speech: &[i16]) -> Self {
        Self::new(S16, speech, to_bytes)
    }

    fn mulaw(speech: &[i16]) -> Self {
        Self::new(MULAW, speech, |samples| {
            samples
                .iter()
                .map(|&sample| Law::Mu.encode(sample))
                .collect()
        })
    }

    /// The speech repeats for as long as frames are asked for.
    pub fn buffer(&self, frame: usize) -> gst::Buffer {
        let mut buffer = gst::Buffer::new();
        let writable = buffer.get_mut().unwrap();
        writable.append_memory(self.frames[frame % self.frames.len()].clone());
        writable.set_pts(PERIOD * frame as u64);
        writable.set_duration(PERIOD);
        buffer
    }
}

pub fn play(description: &str) -> Result<gst::Pipeline, String> {
    let pipeline = gst::parse::launch_full(description, None, gst::ParseFlags::FATAL_ERRORS);
    let pipeline = pipeline.map_err(|error| error.to_string())?;
    let pipeline: gst::Pipeline = pipeline.downcast().unwrap();
    // Nobody reads the bus, where messages would pile up.
    let bus = pipeline.bus().unwrap();
    bus.set_sync_handler(|_, _| gst::BusSyncReply::Drop);
    let started = pipeline.set_state(gst::State::Playing);
    started.map_err(|error| error.to_string())?;
    Ok(pipeline)
}

/// A playing pipeline that ends in a sink which notes how far the stream has come.
pub struct Playing {
    pub pipeline: gst::Pipeline,
    reached: Arc<AtomicU64>,
}

impl Playing {
    pub fn new(fragment: &str) -> Result<Self, String> {
        let sink = "fakesink name=out async=false enable-last-sample=false";
        let pipeline = play(&format!("{fragment} ! {sink}"))?;
        let reached = Arc::new(AtomicU64::new(0));
        let noted = reached.clone();
        let pad = pipeline.by_name("out").unwrap().static_pad("sink").unwrap();
        pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            if let Some(time) = info.buffer().and_then(|buffer| buffer.pts()) {
                noted.store(time.nseconds(), Ordering::Relaxed);
            }
            gst::PadProbeReturn::Ok
        });
        Ok(Self { pipeline, reached })
    }

    pub fn sink_pad(&self) -> gst::Pad {
        self.pipeline.by_name("out").unwrap().sink_pads().remove(0)
    }

    /// Whether the output is within a second of that frame.
    pub fn has_reached(&self, frame: usize) -> bool {
        let reached = gst::ClockTime::from_nseconds(self.reached.load(Ordering::Relaxed));
        reached + gst::ClockTime::SECOND >= PERIOD * frame as u64
    }
}

impl Drop for Playing {
    fn drop(&mut self) {
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

/// A pipeline that runs in the caller's thread, so that a push does all the work of its frame.
pub struct Pushed {
    pub playing: Playing,
    pad: gst::Pad,
    source: Source,
}

impl Pushed {
    pub fn new(fragment: &str, source: Source) -> Result<Self, String> {
        let playing = Playing::new(fragment)?;
        let first = playing.pipeline.iterate_sorted().into_iter().last();
        let input = first.unwrap().unwrap().sink_pads().remove(0);
        let pad = gst::Pad::new(gst::PadDirection::Src);
        pad.set_active(true).unwrap();
        pad.link_full(&input, gst::PadLinkCheck::empty()).unwrap();
        let segment = gst::FormattedSegment::<gst::ClockTime>::new();
        pad.push_event(gst::event::StreamStart::new("speech"));
        pad.push_event(gst::event::Caps::new(&source.caps.parse().unwrap()));
        pad.push_event(gst::event::Segment::new(&segment));
        Ok(Self {
            playing,
            pad,
            source,
        })
    }

    pub fn push(&self, frame: usize) {
        self.pad.push(self.source.buffer(frame)).unwrap();
    }
}

fn job(name: String, fragment: String, source: &Source) -> Job {
    let (source, frames) = (source.clone(), source.frames.len());
    Job {
        name,
        frame_samples: FRAME,
        frames,
        start: Box::new(move || {
            let pushed = Pushed::new(&fragment, source.clone())?;
            Ok(Box::new(move |frame| {
                pushed.push(frame);
                assert!(pushed.playing.has_reached(frame), "no output");
            }))
        }),
    }
}

pub fn jobs(speech: &[i16]) -> Vec<Job> {
    let (linear, mulaw) = (Source::linear(speech), Source::mulaw(speech));
    let mut jobs = vec![
        job("Opus call".into(), OPUS.into(), &linear),
        job(
            "spd lossless call".into(),
            "spdencode ! spddecode".into(),
            &mulaw,
        ),
    ];
    for id in SchemeId::ALL {
        let codecs = id.scheme().codecs().iter();
        let codecs: Vec<_> = codecs.filter(|codec| codec.law() != Some(Law::A)).collect();
        for codec in &codecs {
            let name = match codecs.len() {
                1 => id.to_string(),
                _ => format!("{id}/{codec}"),
            };
            let sender = format!("mdcsplit scheme={id} codec={codec}");
            let call = format!("{sender} ! losssim loss=0.2 ! mdcmerge");
            jobs.push(job(format!("{name} send"), sender, &linear));
            jobs.push(job(format!("{name} call"), call, &linear));
        }
    }
    for (name, concealer) in [
        ("g711plc interpolate", "g711plc"),
        ("g711plc extrapolate", "g711plc concealment=extrapolate"),
        ("spanplc", "mulawdec ! spanplc"),
    ] {
        let fragment = format!("losssim loss=0.2 ! {concealer}");
        jobs.push(job(name.into(), fragment, &mulaw));
    }
    jobs
}
