//! What the integration tests share.
#![allow(dead_code, reason = "each test program uses a part of this module")]

pub mod capture;
pub mod ffmpeg;
pub mod net;
pub mod plugin;
pub mod spectrum;
pub mod speech;

use gst::prelude::*;
use speech::{from_bytes, to_bytes};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Once};

pub const S16: &str = "audio/x-raw,format=S16LE,layout=interleaved,channels=1,rate=8000";
pub const MULAW: &str = "audio/x-mulaw,channels=1,rate=8000";
pub const ALAW: &str = "audio/x-alaw,channels=1,rate=8000";

pub fn init() {
    static INIT: Once = Once::new();
    INIT.call_once(|| {
        gst::init().unwrap();
        gstmdc::plugin_register_static().unwrap();
    });
}

pub fn ms(milliseconds: u64) -> gst::ClockTime {
    gst::ClockTime::from_mseconds(milliseconds)
}

/// A path for a file that only the calling test uses.
pub fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(env!("CARGO_CRATE_NAME"));
    std::fs::create_dir_all(&folder).unwrap();
    folder.join(name)
}

/// `losssim` with a repeating pattern such as `"0010"`, where 1 is a lost packet.
pub fn losing(pattern: &str) -> String {
    use std::sync::atomic::{AtomicUsize, Ordering};
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let path = scratch(&format!(
        "trace-{}-{}",
        std::process::id(),
        COUNT.fetch_add(1, Ordering::Relaxed)
    ));
    std::fs::write(&path, pattern).unwrap();
    format!("losssim trace=\"{}\"", path.display())
}

pub fn launch(description: &str) -> gst::Pipeline {
    init();
    let element =
        gst::parse::launch(description).unwrap_or_else(|error| panic!("{description}: {error}"));
    element.downcast().unwrap()
}

/// Plays to the end of the stream, or returns the first error's text. Leaves the pipeline playing.
pub fn play(pipeline: &gst::Pipeline) -> Result<(), String> {
    let _ = pipeline.set_state(gst::State::Playing);
    let kinds = [gst::MessageType::Eos, gst::MessageType::Error];
    let message = pipeline
        .bus()
        .unwrap()
        .timed_pop_filtered(ms(120_000), &kinds);
    match message.as_ref().map(|message| message.view()) {
        Some(gst::MessageView::Error(error)) => {
            Err(format!("{}: {:?}", error.error(), error.debug()))
        }
        Some(_) => Ok(()),
        None => Err("the pipeline hangs".into()),
    }
}

/// Gathers the buffers that pass the sink pad of the element of that name.
pub fn tap(pipeline: &gst::Pipeline, name: &str) -> Arc<Mutex<Vec<gst::Buffer>>> {
    let buffers = Arc::new(Mutex::new(Vec::new()));
    let gathered = buffers.clone();
    let pad = pipeline.by_name(name).unwrap().static_pad("sink").unwrap();
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        gathered
            .lock()
            .unwrap()
            .push(info.buffer().unwrap().clone());
        gst::PadProbeReturn::Ok
    });
    buffers
}

/// A pipeline that has played to its end, and what came out of it.
pub struct Run {
    pub pipeline: gst::Pipeline,
    pub buffers: Vec<gst::Buffer>,
}

impl Run {
    /// Plays `buffers` of these caps through a pipeline fragment.
    pub fn new(caps: &str, buffers: Vec<gst::Buffer>, fragment: &str) -> Result<Self, String> {
        let pipeline = launch(&format!(
            "appsrc name=in format=time max-bytes=0 ! {fragment} ! fakesink name=out"
        ));
        let output = tap(&pipeline, "out");
        let source = pipeline
            .by_name("in")
            .unwrap()
            .downcast::<gst_app::AppSrc>()
            .unwrap();
        source.set_caps(Some(&caps.parse().unwrap()));
        let mut run = Self {
            pipeline,
            buffers: Vec::new(),
        };
        let _ = run.pipeline.set_state(gst::State::Paused);
        for buffer in buffers {
            let _ = source.push_buffer(buffer);
        }
        let _ = source.end_of_stream();
        play(&run.pipeline)?;
        run.buffers = std::mem::take(&mut output.lock().unwrap());
        Ok(run)
    }

    /// Plays 8 kHz samples through a pipeline fragment, 20 ms at a time.
    pub fn audio(samples: &[i16], fragment: &str) -> Self {
        let buffers = timed(&to_bytes(samples), 320, 16_000);
        Self::new(S16, buffers, fragment).unwrap_or_else(|error| panic!("{fragment}: {error}"))
    }

    pub fn bytes(&self) -> Vec<u8> {
        concatenate(&self.buffers)
    }

    pub fn samples(&self) -> Vec<i16> {
        from_bytes(&self.bytes())
    }

    /// A counter in the `stats` of the element of that name.
    pub fn stat(&self, element: &str, field: &str) -> u64 {
        stat(&self.pipeline.by_name(element).unwrap(), field)
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

pub fn stat(element: &gst::Element, field: &str) -> u64 {
    element
        .property::<gst::Structure>("stats")
        .get(field)
        .unwrap()
}

pub fn concatenate(buffers: &[gst::Buffer]) -> Vec<u8> {
    buffers
        .iter()
        .flat_map(|buffer| buffer.map_readable().unwrap().to_vec())
        .collect()
}

pub fn buffer(bytes: &[u8], pts: gst::ClockTime, duration: gst::ClockTime) -> gst::Buffer {
    init();
    let mut buffer = gst::Buffer::from_mut_slice(bytes.to_vec());
    buffer.get_mut().unwrap().set_pts(pts);
    buffer.get_mut().unwrap().set_duration(duration);
    buffer
}

/// Cuts a stream into buffers of `size` bytes, stamped from time 0.
pub fn timed(bytes: &[u8], size: usize, bytes_per_second: u64) -> Vec<gst::Buffer> {
    let time = |offset: usize| gst::ClockTime::SECOND * offset as u64 / bytes_per_second;
    let stamp = |(index, chunk): (usize, &[u8])| {
        let start = index * size;
        buffer(chunk, time(start), time(start + chunk.len()) - time(start))
    };
    bytes.chunks(size).enumerate().map(stamp).collect()
}

/// The warnings that a pipeline posts when it is given these buffers.
pub fn warnings(caps: &str, buffers: Vec<gst::Buffer>, fragment: &str) -> Vec<String> {
    init();
    let mut harness = gst_check::Harness::new_parse(&format!("identity ! {fragment} ! identity"));
    let bus = gst::Bus::new();
    harness.element().unwrap().set_bus(Some(&bus));
    harness.set_live(false);
    harness.set_src_caps_str(caps);
    buffers
        .into_iter()
        .for_each(|buffer| _ = harness.push(buffer).unwrap());
    harness.push_event(gst::event::Eos::new());
    let text = |message: gst::Message| match message.view() {
        gst::MessageView::Warning(warning) => Some(warning.error().to_string()),
        _ => None,
    };
    bus.iter().filter_map(text).collect()
}
