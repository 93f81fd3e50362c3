//! Caps, seeks, restarts and messages.

use crate::*;

fn file_pipeline(name: &str, samples: &[i16], fragment: &str) -> gst::Pipeline {
    let path = scratch(name);
    std::fs::write(&path, speech::to_bytes(samples)).unwrap();
    launch(&format!(
        "filesrc location=\"{}\" ! rawaudioparse num-channels=1 sample-rate=8000 ! {fragment} ! fakesink name=out",
        path.display()
    ))
}

const TWO_PATHS: &str =
    "mdcsplit name=s scheme=spd s. ! queue ! m. s. ! queue ! m. mdcmerge name=m";

#[test]
fn a_flushing_seek_plays_from_the_new_position() {
    let samples = mulaw_speech(200);
    for fragment in [
        "mdcsplit ! mdcmerge",
        "mdcsplit scheme=interleave ! mdcmerge",
        TWO_PATHS,
    ] {
        let pipeline = file_pipeline("seek.raw", &samples, fragment);
        let output = tap(&pipeline, "out");
        pipeline.set_state(gst::State::Paused).unwrap();
        // While prerolled, then twice after the end.
        for (seconds, rate) in [(3, 1.0), (1, 1.0), (2, 2.0)] {
            pipeline.state(ms(60_000)).0.unwrap();
            output.lock().unwrap().clear();
            let (from, flags) = (
                ms(seconds * 1000),
                gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE,
            );
            pipeline
                .seek(
                    rate,
                    flags,
                    gst::SeekType::Set,
                    from,
                    gst::SeekType::None,
                    gst::ClockTime::NONE,
                )
                .unwrap();
            play(&pipeline).unwrap();
            let heard = output.lock().unwrap();
            assert!(
                speech::from_bytes(&concatenate(&heard)) == samples[seconds as usize * 8000..],
                "{fragment} from {from}"
            );
            assert_contiguous(&heard, from);
        }
        pipeline.set_state(gst::State::Null).unwrap();
    }
}

#[test]
fn a_pipeline_plays_the_same_after_a_restart_through_null() {
    let samples = mulaw_speech(100);
    let pipeline = file_pipeline("restart.raw", &samples, TWO_PATHS);
    let output = tap(&pipeline, "out");
    for _ in 0..3 {
        pipeline.set_state(gst::State::Paused).unwrap();
        pipeline.state(ms(60_000)).0.unwrap();
        pipeline.set_state(gst::State::Null).unwrap();
        output.lock().unwrap().clear();
        play(&pipeline).unwrap();
        assert!(speech::from_bytes(&concatenate(&output.lock().unwrap())) == samples);
        assert_eq!(
            stat(&pipeline.by_name("m").unwrap(), "frames-complete"),
            100
        );
        pipeline.set_state(gst::State::Null).unwrap();
    }
}

#[test]
fn streams_that_follow_each_other_play_whole() {
    let samples = mulaw_speech(50);
    let path = scratch("concat.raw");
    std::fs::write(&path, speech::to_bytes(&samples)).unwrap();
    let source = format!(
        "filesrc location=\"{}\" ! rawaudioparse num-channels=1 sample-rate=8000 ! c.",
        path.display()
    );
    for fragment in ["mdcsplit ! mdcmerge", TWO_PATHS] {
        let pipeline = launch(&format!(
            "concat name=c ! {fragment} ! fakesink name=out {source} {source}"
        ));
        let output = tap(&pipeline, "out");
        play(&pipeline).unwrap();
        assert!(
            speech::from_bytes(&concatenate(&output.lock().unwrap())) == samples.repeat(2),
            "{fragment}"
        );
        pipeline.set_state(gst::State::Null).unwrap();
    }
}

#[test]
fn properties_change_while_playing_without_losing_a_sample() {
    let samples = mulaw_speech(192);
    let changes = [
        ("spread", "3"),
        ("interleave-factor", "4"),
        ("ptime", "40"),
        ("interleave-factor", "2"),
        ("scheme", "spd"),
        ("entropy-coding", "false"),
        ("spread", "1"),
        ("scheme", "interleave"),
        ("interleave-factor", "4"),
    ];
    for links in ["s. ! m.", "s. ! m. s. ! m."] {
        let mut harness = harness(
            S16,
            &format!("mdcsplit name=s codec=pcmu {links} mdcmerge name=m"),
        );
        let split = child(&harness, "s");
        for (index, buffer) in timed(&speech::to_bytes(&samples), 320, 16_000)
            .into_iter()
            .enumerate()
        {
            if let Some((name, value)) = changes.get(index / 16).filter(|_| index % 16 == 8) {
                split.set_property_from_str(name, value);
            }
            harness.push(buffer).unwrap();
        }
        let heard = finish(harness);
        assert!(
            speech::from_bytes(&concatenate(&heard)) == samples,
            "{links}"
        );
        assert_contiguous(&heard, ms(0));
    }
}

#[test]
fn the_output_follows_a_change_of_rate() {
    let mut harness = harness(S16, "mdcsplit name=s scheme=interleave ! mdcmerge");
    let bytes = speech::to_bytes(&speech::speech(2400));
    harness
        .push(buffer(&bytes[..1600], ms(0), ms(100)))
        .unwrap();
    harness.set_src_caps_str(&S16.replace("8000", "16000"));
    harness
        .push(buffer(&bytes[1600..], ms(100), ms(100)))
        .unwrap();
    let pad = harness.sinkpad().unwrap();
    assert_eq!(
        pad.current_caps()
            .unwrap()
            .structure(0)
            .unwrap()
            .get("rate"),
        Ok(16_000)
    );
    let heard = finish(harness);
    assert!(concatenate(&heard) == bytes);
    assert_contiguous(&heard, ms(0));
}

#[test]
fn g711_comes_out_as_it_went_in_if_downstream_asks() {
    let codes: Vec<u8> = (0..=255).cycle().take(2560).collect();
    for caps in [MULAW, ALAW] {
        for settings in EXACT {
            let run = Run::new(
                caps,
                timed(&codes, 100, 8000),
                &format!("mdcsplit {settings} ! mdcmerge ! {caps}"),
            )
            .unwrap();
            assert!(run.bytes() == codes, "{settings} {caps}");
        }
    }
}

#[test]
fn statistics_are_posted_each_interval_and_at_the_end() {
    let pipeline = file_pipeline(
        "stats.raw",
        &speech::speech(20_000),
        "mdcsplit stats-interval=0 ! mdcmerge concealment=silence",
    );
    pipeline.set_state(gst::State::Playing).unwrap();
    let messages = pipeline.bus().unwrap();
    let messages = messages
        .iter_timed(ms(60_000))
        .take_while(|message| message.type_() != gst::MessageType::Eos);
    let counts: Vec<u64> = messages
        .filter(|message| message.type_() == gst::MessageType::Element)
        .map(|message| message.structure().unwrap().get("frames-complete").unwrap())
        .collect();
    pipeline.set_state(gst::State::Null).unwrap();
    assert_eq!(counts, [50, 100, 125]);
}

#[test]
fn every_element_has_a_debug_category() {
    init();
    let features = gst::Registry::get().features_by_plugin("mdc");
    assert!(features.len() >= 13);
    for feature in features
        .iter()
        .filter(|feature| feature.is::<gst::ElementFactory>())
    {
        gst::ElementFactory::make(&feature.name()).build().unwrap();
        assert!(
            gst::DebugCategory::get(&feature.name()).is_some(),
            "{}",
            feature.name()
        );
    }
}
