//! Live pipelines, on a clock that the tests move.

use crate::*;

fn latency(fragment: &str) -> gst::ClockTime {
    init();
    let mut harness = Harness::new_parse(&format!("identity ! {fragment} ! identity"));
    harness.set_src_caps_str(S16);
    // The receiver's task passes on the caps.
    while harness.pull_event().unwrap().type_() != gst::EventType::Caps {}
    harness.query_latency().unwrap()
}

#[test]
fn latency_is_what_each_setting_costs() {
    let merge = "mdcmerge concealment=silence";
    assert_eq!(latency("mdcsplit"), ms(20));
    assert_eq!(latency(&format!("mdcsplit ! {merge}")), ms(40));
    assert_eq!(latency(&format!("mdcsplit ! {merge} latency=7")), ms(47));
    assert_eq!(
        latency(&format!("mdcsplit spread=3 interleave-factor=3 ! {merge}")),
        ms(140)
    );
    assert_eq!(
        latency(&format!("mdcsplit name=s s. ! m. s. ! m. {merge} name=m")),
        ms(20)
    );
    assert_eq!(
        latency(&format!("mdcsplit scheme=interleave ! {merge}")),
        ms(60)
    );
    assert_eq!(
        latency(&format!(
            "mdcsplit scheme=interleave adaptive=true ! {merge}"
        )),
        ms(140)
    );
    assert_eq!(
        latency(&format!("mdcsplit adaptive=true max-delay=100 ! {merge}")),
        ms(100)
    );
    assert!((ms(60)..ms(65)).contains(&latency("mdcsplit ! mdcmerge")));
}

#[test]
fn no_packet_and_no_audio_leaves_later_than_the_reported_latency() {
    let samples = speech::speech(16_000);
    // The most by which output trails the input that let it out.
    let worst = |element: &str,
                 caps: &str,
                 input: Vec<gst::Buffer>,
                 known_at: fn(&gst::Buffer) -> gst::ClockTime| {
        let mut harness = harness(caps, element);
        let mut worst = ms(0);
        for buffer in input {
            let now = known_at(&buffer);
            harness.push(buffer).unwrap();
            while let Some(output) = harness.try_pull() {
                worst = worst.max(now.saturating_sub(output.pts().unwrap()));
            }
        }
        harness.set_live(true);
        (worst, harness.query_latency().unwrap())
    };
    for (settings, _) in SCHEMES {
        let (caps, packets) = packets(&samples, settings);
        let input = timed(&speech::to_bytes(&samples), 2, 16_000);
        let (seen, reported) = worst(&format!("mdcsplit {settings}"), S16, input, |buffer| {
            buffer.pts().unwrap() + buffer.duration().unwrap()
        });
        assert_eq!(seen, reported, "sender of {settings}");
        for concealment in ["interpolate", "extrapolate"] {
            let receiver = format!(
                "{} ! mdcmerge concealment={concealment}",
                losing("0010110000111000")
            );
            let (seen, reported) = worst(&receiver, &caps, packets.clone(), |packet| {
                packet.pts().unwrap()
            });
            assert_eq!(seen, reported, "receiver of {settings}, {concealment}");
        }
    }
}

#[test]
fn the_clock_conceals_a_path_that_falls_silent() {
    let samples = mulaw_speech(30);
    let (caps, packets) = packets(&samples, "");
    let mut harness = Harness::with_padnames("mdcmerge", Some("sink_0"), Some("src"));
    harness.set_src_caps_str(&caps);
    for packet in &packets[..10] {
        harness.push(packet.clone()).unwrap();
    }
    let mut heard: Vec<_> = (0..10).map(|_| harness.pull().unwrap()).collect();
    let clock = harness.testclock().unwrap();
    for frame in 10..15 {
        // Frame, shadow and the packet to interpolate from are all overdue by 10 ms.
        let due = ms(frame * 20 + 50);
        while clock.wait_for_next_pending_id().time() != due {
            std::thread::yield_now();
        }
        assert_eq!(harness.buffers_in_queue(), 0);
        harness.crank_single_clock_wait().unwrap();
        heard.push(harness.pull().unwrap());
    }
    for packet in &packets[14..] {
        harness.push(packet.clone()).unwrap();
    }
    harness.push_event(gst::event::Eos::new());
    while harness.pull_event().unwrap().type_() != gst::EventType::Eos {}
    heard.extend(std::iter::from_fn(|| harness.try_pull()));

    assert_contiguous(&heard, ms(0));
    let heard = speech::from_bytes(&concatenate(&heard));
    assert!(heard.len() == samples.len() && heard.ends_with(&samples[16 * 160..]));
    let merge = harness.element().unwrap();
    assert_eq!(
        (
            stat(&merge, "frames-concealed"),
            stat(&merge, "packets-late")
        ),
        (5, 1)
    );
}

#[test]
fn a_live_call_with_a_silent_path_plays_and_ends() {
    let pipeline = launch(
        "audiotestsrc is-live=true samplesperbuffer=160 num-buffers=40 ! mdcsplit name=s scheme=spd \
         s. ! queue ! m.  s. ! valve drop=true ! m.  mdcmerge name=m latency=2000 ! fakesink name=out",
    );
    let output = tap(&pipeline, "out");
    play(&pipeline).unwrap();
    assert_eq!(concatenate(&output.lock().unwrap()).len(), 40 * 320);
    assert_eq!(stat(&pipeline.by_name("m").unwrap(), "frames-partial"), 40);
    pipeline.set_state(gst::State::Null).unwrap();
}
