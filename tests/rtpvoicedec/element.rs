//! Its pads, payload types, signals and messages.

use crate::common::net::Live;
use crate::common::speech::speech;
use crate::common::{Run, init, launch, losing, play};
use crate::{PCMU, RTP, faults, replay, samples, voice};
use gst::prelude::*;

fn dynamic_pcmu(said: &[i16]) -> Vec<gst::Buffer> {
    Run::audio(said, &format!("{PCMU} pt=99 ! {RTP},payload=99"))
        .buffers
        .clone()
}

#[test]
fn an_unknown_payload_type_gives_one_warning_that_says_what_to_do() {
    let packets = dynamic_pcmu(&voice(400));
    for (property, words) in [
        ("", ["99", "payload-types"]),
        ("payload-types=99=speex/8000", ["99", "speex"]),
    ] {
        let live = replay(
            RTP,
            &packets,
            &format!("rtpvoicedec name=it {property}"),
            |_| {},
        );
        let warnings = live.texts(gst::MessageType::Warning);
        assert!(
            warnings.len() == 1 && words.iter().all(|word| warnings[0].contains(word)),
            "{warnings:?}"
        );
        assert_eq!(faults(&live.pipeline), [0, 0, 20]);
    }
}

#[test]
fn a_dynamic_type_is_named_by_the_property_the_caps_or_the_signal() {
    let said = voice(400);
    let packets = dynamic_pcmu(&said);
    let named = format!("{RTP},clock-rate=8000,encoding-name=PCMU");
    let answer = |pipeline: &gst::Pipeline| {
        let caps: gst::Caps = named.parse().unwrap();
        let element = pipeline.by_name("it").unwrap();
        element.connect("request-pt-map", false, move |arguments| {
            Some(
                (arguments[1].get::<u32>() == Ok(99))
                    .then(|| caps.clone())
                    .to_value(),
            )
        });
    };
    for live in [
        replay(
            RTP,
            &packets,
            "rtpvoicedec payload-types=99=pcmu/8000",
            |_| {},
        ),
        replay(
            &format!("{named},payload=99"),
            &packets,
            "rtpvoicedec",
            |_| {},
        ),
        replay(RTP, &packets, "rtpvoicedec name=it", answer),
    ] {
        assert!(samples(&live) == said);
    }
}

#[test]
fn a_malformed_list_of_payload_types_is_an_error() {
    let pipeline = launch("fakesrc ! rtpvoicedec payload-types=opus ! fakesink");
    assert!(play(&pipeline).unwrap_err().contains("111=opus/48000"));
    pipeline.set_state(gst::State::Null).unwrap();
}

#[test]
fn two_paths_give_one_stream_with_threads_of_their_own_or_without() {
    // Longer than sequence numbers are remembered, so that neither path may run ahead.
    let said = voice(70_000);
    for (queue, playout) in [
        ("queue", "auto"),
        ("queue", "adaptive"),
        ("identity", "auto"),
    ] {
        let fragment = format!(
            "{PCMU} ! tee name=t ! {queue} ! {} ! it. t. ! {queue} ! {} ! rtpvoicedec name=it playout={playout}",
            losing("0100"),
            losing("0010")
        );
        let run = Run::audio(&said, &fragment);
        assert!(run.samples() == said, "{queue} {playout}");
        assert_eq!(run.stat("it", "packets-duplicate"), 1750);
    }
}

#[test]
fn a_change_to_x_mdc_and_back_loses_nothing() {
    let said = voice(1200);
    let (before, rest) = said.split_at(3200);
    let (middle, after) = rest.split_at(3200);
    let descriptions = Run::audio(middle, "mdcsplit ! rtpmdcpay");
    let caps = descriptions
        .pipeline
        .by_name("out")
        .unwrap()
        .static_pad("sink")
        .unwrap()
        .current_caps()
        .unwrap();
    let parts = [
        &Run::audio(before, PCMU),
        &descriptions,
        &Run::audio(after, PCMU),
    ];
    let mut packets: Vec<_> = parts.iter().flat_map(|run| run.buffers.clone()).collect();
    for (index, packet) in (0..).zip(&mut packets) {
        packet.make_mut().set_pts(crate::common::ms(20 * index));
        packet.make_mut().set_dts(None);
    }
    let run = Run::new(&caps.to_string(), packets, "rtpvoicedec name=it").unwrap();
    assert!(run.samples() == said);
}

#[test]
fn a_change_of_rate_does_not_reach_a_muxer() {
    let narrow = Run::audio(&speech(4000), PCMU).buffers.clone();
    let opus = "audioresample ! audio/x-raw,rate=48000 ! opusenc ! rtpopuspay pt=111";
    let wide = Run::audio(&speech(4000), opus).buffers.clone();
    let ms = 20 * (narrow.len() + wide.len());
    let packets = [narrow, wide].concat();
    let run = Run::new(
        RTP,
        packets,
        "rtpvoicedec payload-types=111=opus/48000 ! wavenc ! wavparse ignore-length=true",
    )
    .unwrap();
    assert!(
        run.samples().len().abs_diff(8 * ms) < 160,
        "{}",
        run.samples().len()
    );
}

#[test]
fn it_starts_afresh_after_a_flush_and_after_a_stop() {
    init();
    let said = voice(400);
    let packets = Run::audio(&said, PCMU).buffers.clone();
    let live: Live = replay(RTP, &packets, "rtpvoicedec name=it", |_| {});
    let pad = live.element("it").static_pad("sink_0").unwrap();
    live.forget();
    pad.send_event(gst::event::FlushStart::new());
    pad.send_event(gst::event::FlushStop::new(true));
    pad.send_event(gst::event::Segment::new(&gst::FormattedSegment::<
        gst::ClockTime,
    >::new()));
    packets
        .iter()
        .for_each(|packet| _ = pad.chain(packet.clone()).unwrap());
    pad.send_event(gst::event::Eos::new());
    assert!(samples(&live) == said);

    live.pipeline.set_state(gst::State::Ready).unwrap();
    live.forget();
    live.pipeline.set_state(gst::State::Playing).unwrap();
    let source: gst_app::AppSrc = live.element("in").downcast().unwrap();
    packets
        .into_iter()
        .for_each(|packet| _ = source.push_buffer(packet).unwrap());
    source.end_of_stream().unwrap();
    live.wait_for_end();
    assert!(samples(&live) == said);
    assert_eq!(live.stat("packets-received"), 20);
}
