//! The two elements in pipelines.

use crate::common::net::{Live, wait_until};
use crate::common::speech::speech;
use crate::common::{Run, buffer, init, launch, losing, ms, play};
use gst::prelude::*;
use gst_check::Harness;

const PCMU: &str = "application/x-rtp,media=audio,clock-rate=8000,encoding-name=PCMU,payload=0";
const PAY: &str = "mulawenc ! rtppcmupay ssrc=1 seqnum-offset=65500 timestamp-offset=0";

/// What a fragment makes of two seconds of G.711.
fn through(fragment: &str) -> Run {
    Run::audio(&speech(16_000), &format!("{PAY} ! {fragment}"))
}

fn packets(run: &Run) -> Vec<Vec<u8>> {
    let bytes = |buffer: &gst::Buffer| buffer.map_readable().unwrap().to_vec();
    run.buffers.iter().map(bytes).collect()
}

fn times(run: &Run) -> Vec<Option<gst::ClockTime>> {
    run.buffers.iter().map(|buffer| buffer.pts()).collect()
}

pub fn pcmu(number: u16) -> Vec<u8> {
    let (sequence, timestamp) = (
        number.to_be_bytes(),
        (160 * u32::from(number)).to_be_bytes(),
    );
    [
        &[0x80, 0][..],
        &sequence,
        &timestamp,
        &[0, 0, 0, 1],
        &[number as u8; 160],
    ]
    .concat()
}

fn stamped(number: u16) -> gst::Buffer {
    buffer(&pcmu(number), ms(20) * u64::from(number), ms(20))
}

fn merger(properties: &str) -> Harness {
    init();
    let element = gst::parse::launch(&format!("rtpredmerge {properties}")).unwrap();
    let mut harness = Harness::with_element(&element, Some("sink_0"), Some("src"));
    harness.set_src_caps_str(PCMU);
    harness
}

fn number(buffer: gst::Buffer) -> u8 {
    buffer.map_readable().unwrap()[3]
}

/// The element may cancel a wait and begin it again, so one turn of the clock may not be enough.
fn crank_until_a_packet_leaves(harness: &mut Harness) {
    let clock = harness.testclock().unwrap();
    let due = clock.wait_for_next_pending_id().time();
    clock.set_time(due);
    wait_until(|| {
        clock.process_next_clock_id();
        harness.buffers_in_queue() > 0
    });
}

#[test]
fn the_stock_decoder_recovers_from_copies_at_any_distances() {
    let sent = packets(&through("identity"));
    for (distances, pattern) in [("1", "00010"), ("1,2", "0001100000"), ("2,4", "0111100000")] {
        let loss = losing(pattern);
        let fragment = format!("rtpredsplit distances={distances} ! {loss} ! rtpreddec pt=63");
        let mut heard = packets(&through(&fragment));
        heard.sort_by_key(|packet| packet[4..8].to_vec());
        heard.dedup();
        assert!(heard == sent, "{distances}");
    }
}

#[test]
fn the_stock_encoders_copies_are_recovered_at_any_distance() {
    let sent = through("identity");
    for distance in [1, 3] {
        let heard = through(&format!(
            "rtpredenc pt=99 distance={distance} ! {} ! rtpredmerge pt=99",
            losing("0000010000")
        ));
        assert!(packets(&heard) == packets(&sent), "{distance}");
        assert_eq!(times(&heard), times(&sent));
    }
}

#[test]
fn two_paths_in_threads_of_their_own_give_the_audio_of_one_without_loss() {
    let decode = "rtppcmudepay ! mulawdec";
    let (bursty, dead) = (losing("0111111000"), losing("1"));
    for (first, second) in [(&bursty, &losing("0000001110")), (&dead, &losing("0010"))] {
        let heard = through(&format!(
            "rtpredsplit name=split pt=100 distances=1,2,3 rtpredmerge name=merge \
             split. ! queue ! {first} ! merge. split. ! queue ! {second} ! merge. merge. ! {decode}"
        ));
        assert!(heard.bytes() == through(decode).bytes());
        assert_eq!(heard.stat("split", "packets-sent"), 200);
        assert_eq!(heard.stat("merge", "packets-lost"), 0);
    }
}

#[test]
fn a_path_without_a_copy_does_not_hold_up_the_pipeline() {
    let run = through(
        "rtpredsplit name=split distances=\"\" split.src_1 ! queue ! fakesink split.src_0 ! queue",
    );
    assert_eq!(run.stat("split", "packets-sent"), 100);
}

#[test]
fn the_codecs_caps_come_from_the_list_the_signal_or_the_static_table() {
    let red = "application/x-rtp,media=audio,clock-rate=48000,encoding-name=RED,payload=100";
    let wrapped = |inner: u8| {
        let packet = [&[0x80, 100][..], &pcmu(0)[2..12], &[inner, 1, 2]].concat();
        buffer(&packet, ms(0), ms(20))
    };
    for (inner, wanted) in [
        (111, "payload=111,clock-rate=48000,encoding-name=OPUS"),
        (97, "payload=97,clock-rate=16000,encoding-name=SPEEX"),
        (8, "payload=8,clock-rate=8000"),
    ] {
        let wanted: gst::Caps = {
            init();
            format!("application/x-rtp,media=audio,{wanted}")
                .parse()
                .unwrap()
        };
        let mut harness = merger("payload-types=\"111=opus/48000\"");
        let answer = Some(wanted.clone());
        harness
            .element()
            .unwrap()
            .connect("request-pt-map", false, move |arguments| {
                let is_speex = arguments[1].get::<u32>() == Ok(97);
                Some(answer.clone().filter(|_| is_speex).to_value())
            });
        harness.set_src_caps_str(red);
        harness.push(wrapped(inner)).unwrap();
        assert_eq!(
            harness.try_pull().unwrap().map_readable().unwrap()[1],
            inner
        );
        assert_eq!(harness.sinkpad().unwrap().current_caps(), Some(wanted));
    }
}

#[test]
fn a_live_packet_leaves_at_once_or_when_the_clock_ends_its_wait() {
    let mut harness = merger("latency=50");
    harness.push(stamped(0)).unwrap();
    assert_eq!(harness.try_pull().map(number), Some(0));
    assert_eq!(harness.query_latency(), Some(ms(0)));

    harness.set_time(ms(40)).unwrap();
    harness.push(stamped(2)).unwrap();
    assert!(harness.try_pull().is_none());
    crank_until_a_packet_leaves(&mut harness);
    assert_eq!(number(harness.pull().unwrap()), 2);
    assert_eq!(harness.testclock().unwrap().time(), ms(90));
}

#[test]
fn paced_packets_leave_at_the_latency_that_is_reported() {
    let mut harness = merger("latency=50 pace=true");
    assert_eq!(harness.query_latency(), Some(ms(50)));
    for number in 0..3 {
        harness.push(stamped(number)).unwrap();
    }
    harness.push_event(gst::event::Eos::new());
    let clock = harness.testclock().unwrap();
    for due in [50, 70, 90] {
        assert!(harness.try_pull().is_none());
        crank_until_a_packet_leaves(&mut harness);
        assert_eq!(clock.time(), ms(due));
        assert_eq!(harness.pull().unwrap().pts(), Some(ms(due - 50)));
    }
    while harness.pull_event().unwrap().type_() != gst::EventType::Eos {}
}

#[test]
fn a_flush_drops_what_waits_and_the_same_packets_pass_again() {
    let mut harness = merger("");
    for _ in 0..2 {
        harness.push(stamped(0)).unwrap();
        harness.push(stamped(2)).unwrap();
        assert_eq!(harness.try_pull().map(number), Some(0));
        harness.push_event(gst::event::FlushStart::new());
        harness.push_event(gst::event::FlushStop::new(true));
        harness.push_event(gst::event::Segment::new(&gst::FormattedSegment::<
            gst::ClockTime,
        >::new()));
        assert!(harness.try_pull().is_none());
    }
}

#[test]
fn the_receiver_reports_of_a_stock_session_set_the_number_of_copies() {
    let port = crate::relay::port_pair();
    let call = Live::prepared(
        &format!(
            "audiotestsrc is-live=true samplesperbuffer=160 ! {PAY} \
             ! rtpredsplit name=it adaptive=true distances=1 ! {} ! far.recv_rtp_sink \
             rtpsession name=far rtcp-min-interval=100000000 \
             far.recv_rtp_src ! fakesink async=false far.send_rtcp_src \
             ! udpsink host=127.0.0.1 port={port} sync=false async=false \
             udpsrc address=127.0.0.1 port={port} ! it.rtcp_0",
            losing("00011")
        ),
        |pipeline| {
            let caps = PCMU.parse::<gst::Caps>().unwrap();
            let session = pipeline.by_name("far").unwrap();
            session.connect("request-pt-map", false, move |_| Some(caps.to_value()));
        },
    );
    call.wait(|| call.stats().get::<&str>("distances") == Ok("1,2,3,4"));
}

#[test]
fn bad_settings_are_errors_that_name_the_property() {
    for (element, word) in [
        ("rtpredsplit distances=2,1", "distances=\"2,1\""),
        (
            "rtpredmerge payload-types=opus",
            "\"opus\" in payload-types",
        ),
    ] {
        let pipeline = launch(&format!("fakesrc ! {element} ! fakesink"));
        assert!(play(&pipeline).unwrap_err().contains(word));
        pipeline.set_state(gst::State::Null).unwrap();
    }
}
