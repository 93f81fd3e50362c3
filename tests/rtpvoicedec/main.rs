//! `rtpvoicedec` with senders that are not ours, and in the pipelines that users put it in.

#[path = "../common/mod.rs"]
mod common;

mod element;
mod phones;
mod stock;

use common::net::Live;
use common::speech::{from_bytes, speech};
use common::{Run, init};
use gst::prelude::*;

const PCMU: &str = "mulawenc ! rtppcmupay min-ptime=20000000 max-ptime=20000000";
const RTP: &str = "application/x-rtp";

/// That many milliseconds of speech that µ-law carries exactly.
fn voice(ms: usize) -> Vec<i16> {
    Run::audio(&speech(8 * ms), "mulawenc ! mulawdec").samples()
}

/// Frames concealed, and packets late and invalid.
fn faults(pipeline: &gst::Pipeline) -> [u64; 3] {
    let element = pipeline.by_name("it").unwrap();
    ["frames-concealed", "packets-late", "packets-invalid"]
        .map(|field| common::stat(&element, field))
}

/// The `dtmf-event` messages so far.
fn keys(live: &Live) -> Vec<gst::Structure> {
    let messages = live.messages.lock().unwrap();
    let structures = messages.iter().filter_map(|message| message.structure());
    let keys = structures.filter(|fields| fields.has_name("dtmf-event"));
    keys.map(ToOwned::to_owned).collect()
}

/// Plays buffers through a fragment to their end, and keeps the messages.
fn replay(
    caps: &str,
    packets: &[gst::Buffer],
    fragment: &str,
    prepare: impl FnOnce(&gst::Pipeline),
) -> Live {
    init();
    let description = format!(
        "appsrc name=in format=time max-bytes=0 caps=\"{caps}\" ! {fragment} ! fakesink name=out"
    );
    let live = Live::prepared(&description, prepare);
    let source: gst_app::AppSrc = live.element("in").downcast().unwrap();
    packets
        .iter()
        .for_each(|packet| _ = source.push_buffer(packet.clone()));
    let _ = source.end_of_stream();
    live.wait_for_end();
    live
}

fn samples(live: &Live) -> Vec<i16> {
    from_bytes(&live.bytes())
}
