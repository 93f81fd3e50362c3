//! What the sender puts on the wire, and what it tells its pipeline.

use crate::*;
use rtp_types::RtpPacket;
use std::time::Duration;

fn listener() -> UdpSocket {
    let listener = socket();
    listener
        .set_read_timeout(Some(Duration::from_secs(30)))
        .unwrap();
    listener
}

/// The sequence number, the timestamp and the marker bit.
fn next_rtp(listener: &UdpSocket) -> (u16, u32, bool) {
    let mut bytes = [0; 2000];
    loop {
        let length = listener.recv(&mut bytes).unwrap();
        if !is_rtcp(&bytes) {
            let packet = RtpPacket::parse(&bytes[..length]).unwrap();
            return (
                packet.sequence_number(),
                packet.timestamp(),
                packet.marker_bit(),
            );
        }
    }
}

#[test]
fn a_live_packet_leaves_at_once_and_a_pause_shows_only_in_timestamp_and_marker() {
    common::init();
    let listener = listener();
    let to = listener.local_addr().unwrap();
    let sink = gst::parse::launch(&format!("mdcrtpsink paths={to} adaptive=true")).unwrap();
    let mut harness = gst_check::Harness::with_element(&sink, Some("sink"), None);
    // The harness has turned it off.
    sink.set_state(gst::State::Ready).unwrap();
    sink.set_property("sync", true);
    harness.use_testclock();
    harness.set_upstream_latency(common::ms(200));
    harness.play();
    harness.set_src_caps_str(common::MULAW);
    let buffers = common::timed(&mulaw(53), 160, 8000);
    // The clock stands still until each packet has come.
    let headers = [0, 1, 2, 51, 52].map(|frame| {
        harness.set_time(common::ms(20 * (frame + 1))).unwrap();
        harness.push(buffers[frame as usize].clone()).unwrap();
        next_rtp(&listener)
    });
    let (first, start, _) = headers[0];
    assert_eq!(
        headers.map(|(sequence, time, marker)| (
            sequence.wrapping_sub(first),
            time.wrapping_sub(start) / 160,
            marker
        )),
        [
            (0, 0, true),
            (1, 1, false),
            (2, 2, false),
            (3, 51, true),
            (4, 52, false)
        ]
    );
}

#[test]
fn a_tee_needs_no_queue_before_the_sender_and_the_pipeline_knows_its_position() {
    let listener = listener();
    let to = listener.local_addr().unwrap();
    let sender = Live::sending(
        &mulaw(25),
        &format!("tee name=t ! mdcrtpsink name=it paths={to} t. ! fakesink sync=true"),
    );
    sender.wait_for_end();
    assert_eq!(sender.of_paths::<u64>("packets-sent"), [26]);
    assert_eq!(sender.element("it").query_position(), Some(common::ms(500)));
    for state in [gst::State::Paused, gst::State::Playing] {
        sender.pipeline.set_state(state).unwrap();
    }
    sender.wait(|| sender.ends() == 2);
}

#[test]
fn the_input_may_change_between_g711_and_audio_that_needs_converting() {
    let listener = listener();
    let tone = "audiotestsrc num-buffers=5";
    let sender = Live::new(&format!(
        "concat name=c ! mdcrtpsink name=it paths={} \
         {tone} samplesperbuffer=320 ! audio/x-raw,rate=16000,channels=2 ! c. \
         {tone} samplesperbuffer=160 ! audio/x-raw,rate=8000,channels=1 ! mulawenc ! c. \
         {tone} samplesperbuffer=882 ! audio/x-raw,rate=44100,format=F32LE ! c.",
        listener.local_addr().unwrap()
    ));
    sender.wait_for_end();
    assert_eq!(sender.stat("frames-sent"), 15);
}

#[test]
fn a_packet_above_the_mtu_gives_one_warning() {
    let sender = Live::new(&format!(
        "audiotestsrc num-buffers=10 ! audio/x-raw,rate=48000 ! mdcrtpsink paths={} scheme=interleave codec=pcm ptime=20",
        free_address()
    ));
    sender.wait_for_end();
    let warnings = sender.texts(Warning);
    assert!(
        warnings.len() == 1 && warnings[0].contains("MTU"),
        "{warnings:?}"
    );
}

#[test]
fn suppressed_silence_keeps_the_paths_active() {
    let receiver = Live::receiver(2, "");
    let sender = Live::new(&format!(
        "audiotestsrc name=mic is-live=true samplesperbuffer=160 ! audio/x-raw,rate=8000 \
         ! mdcrtpsink name=it paths={} scheme=interleave silence-suppression=true",
        paths(&receiver.addresses())
    ));
    sender.wait(|| sender.of_paths::<bool>("active") == [true; 2]);
    sender.element("mic").set_property("volume", 0.0);
    sender.wait(|| {
        assert_eq!(sender.of_paths::<bool>("active"), [true; 2]);
        sender.stat("frames-silent") >= 200
    });
    receiver.wait(|| receiver.of_paths::<bool>("active") == [true; 2]);
}
