//! What `decodebin` and `playbin` pick.

use crate::common::net::{Live, free_port_pair, mulaw};
use crate::common::speech::{speech, to_bytes};
use crate::common::{MULAW, Run, launch, play, scratch, tap, timed};
use gst::prelude::*;

#[test]
fn decodebin_plays_descriptions_exactly_with_and_without_rtp() {
    let run = |fragment: &str| {
        Run::new(MULAW, timed(&mulaw(50), 160, 8000), fragment)
            .unwrap()
            .bytes()
    };
    let wanted = run("mulawdec");
    for fragment in [
        "mdcsplit ! decodebin",
        "mdcsplit ! rtpmdcpay ! decodebin",
        "mdcsplit ! decodebin3",
    ] {
        assert!(run(fragment) == wanted, "{fragment}");
    }
}

#[test]
fn playbin_plays_a_call_from_its_sdp_file() {
    let (port, file) = (free_port_pair(), scratch("call.sdp"));
    let sdp = format!(
        "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio {port} RTP/AVP 96\r\n\
         a=rtpmap:96 X-MDC/8000\r\na=fmtp:96 scheme=shadow;codec=pcmu\r\n"
    );
    std::fs::write(&file, sdp).unwrap();
    let _sender = Live::new(&format!(
        "audiotestsrc is-live=true ! mdcsplit ! rtpmdcpay ! udpsink host=127.0.0.1 port={port}"
    ));
    let player = Live::new(&format!(
        "playbin uri=\"sdp://{}\" audio-sink=fakesink",
        file.display()
    ));
    let sink: gst::Element = player.pipeline.property("audio-sink");
    player.wait(|| {
        let sample: Option<gst::Sample> = sink.property("last-sample");
        sample.is_some_and(|sample| {
            sample
                .buffer()
                .unwrap()
                .map_readable()
                .unwrap()
                .iter()
                .any(|&byte| byte != 0)
        })
    });
}

#[test]
fn decodebin_takes_none_of_our_elements_for_streams_that_play_without_them() {
    for encoder in [
        "wavenc",
        "mulawenc",
        "mulawenc ! wavenc",
        "alawenc ! rtppcmapay",
        "opusenc ! rtpopuspay",
        "rtpL16pay",
    ] {
        let run = Run::audio(
            &speech(4000),
            &format!("audioconvert ! {encoder} ! decodebin"),
        );
        assert!(!run.buffers.is_empty(), "{encoder}");
        for element in run.pipeline.iterate_recurse().into_iter().flatten() {
            let plugin = element.factory().and_then(|factory| factory.plugin_name());
            assert_ne!(
                plugin.as_deref(),
                Some("mdc"),
                "{encoder}: {}",
                element.name()
            );
        }
    }
}

#[test]
fn the_first_pipeline_of_the_readme_takes_any_audio_file() {
    for (index, encoder) in [
        "audio/x-raw,rate=44100,channels=2,format=F32LE ! wavenc",
        "audio/x-raw,rate=96000 ! flacenc",
        "g729enc",
    ]
    .into_iter()
    .enumerate()
    {
        let path = scratch(&format!("any-{index}"));
        let writer = launch(&format!(
            "appsrc name=in format=time caps={} ! audioconvert ! audioresample ! {encoder} ! filesink location=\"{}\"",
            crate::common::S16,
            path.display()
        ));
        let source: gst_app::AppSrc = writer.by_name("in").and_downcast().unwrap();
        writer.set_state(gst::State::Paused).unwrap();
        source
            .push_buffer(timed(&to_bytes(&speech(8000)), 16_000, 16_000).remove(0))
            .unwrap();
        source.end_of_stream().unwrap();
        play(&writer).unwrap();
        writer.set_state(gst::State::Null).unwrap();

        let pipeline = launch(&format!(
            "filesrc location=\"{}\" ! decodebin ! audioconvert ! audioresample ! mdcsplit ! losssim loss=0.2 ! mdcmerge ! fakesink name=out",
            path.display()
        ));
        let output = tap(&pipeline, "out");
        play(&pipeline).unwrap();
        pipeline.set_state(gst::State::Null).unwrap();
        let samples: usize = output
            .lock()
            .unwrap()
            .iter()
            .map(|buffer| buffer.size() / 2)
            .sum();
        assert!(samples.abs_diff(8000) <= 160, "{encoder}: {samples}");
    }
}
