//! The sender and the receiver as elements, with every scheme.

mod adaptation;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod lifecycle;
mod live;
mod opus;
mod paths;
mod payload;
mod recordings;
mod silence;
mod timing;

use common::*;
use gst::prelude::*;
use gst_check::Harness;

/// One setting for each way of delivering descriptions that is exact without loss.
const EXACT: [&str; 5] = [
    "scheme=shadow",
    "scheme=shadow interleave-factor=4 spread=2",
    "scheme=spd",
    "scheme=interleave",
    "scheme=interleave interleave-factor=4",
];

/// Each scheme, and its frame in samples.
const SCHEMES: [(&str, usize); 9] = [
    ("scheme=shadow", 160),
    ("scheme=shadow interleave-factor=3 spread=3 ptime=10", 80),
    ("scheme=spd ptime=40", 320),
    ("scheme=interleave interleave-factor=4", 160),
    ("scheme=transform codec=adpcm", 160),
    ("scheme=lsp", 240),
    ("scheme=lsp codec=fs1016 interleave-factor=4", 240),
    ("scheme=layered interleave-factor=3", 240),
    ("scheme=replicate", 240),
];

/// That many frames of 20 ms, in samples that survive µ-law unchanged.
fn mulaw_speech(frames: usize) -> Vec<i16> {
    Run::audio(&speech::speech(frames * 160), "mulawenc ! mulawdec").samples()
}

/// The packets of `mdcsplit` with these settings, and their caps.
fn packets(samples: &[i16], settings: &str) -> (String, Vec<gst::Buffer>) {
    let run = Run::audio(samples, &format!("mdcsplit {settings}"));
    (output_caps(&run).to_string(), run.buffers.clone())
}

fn output_caps(run: &Run) -> gst::Caps {
    let sink = run.pipeline.by_name("out").unwrap();
    sink.static_pad("sink").unwrap().current_caps().unwrap()
}

/// The frames complete, partial and concealed of the receiver named `m`.
fn frames(run: &Run) -> [u64; 3] {
    ["frames-complete", "frames-partial", "frames-concealed"].map(|field| run.stat("m", field))
}

/// Checks that the buffers follow each other without a hole from `start` on.
fn assert_contiguous(buffers: &[gst::Buffer], start: gst::ClockTime) {
    let mut time = start;
    for buffer in buffers {
        assert_eq!(buffer.pts(), Some(time));
        time += buffer.duration().unwrap();
    }
}

/// A fragment that is not live, so that all it can give has come out when a push returns.
fn harness(caps: &str, fragment: &str) -> Harness {
    init();
    let mut harness = Harness::new_parse(&format!("identity ! {fragment} ! identity"));
    harness.set_live(false);
    harness.set_src_caps_str(caps);
    harness
}

fn child(harness: &Harness, name: &str) -> gst::Element {
    let bin = harness.element().unwrap().downcast::<gst::Bin>().unwrap();
    bin.by_name(name).unwrap()
}

fn finish(mut harness: Harness) -> Vec<gst::Buffer> {
    harness.push_event(gst::event::Eos::new());
    std::iter::from_fn(|| harness.try_pull()).collect()
}
