//! How calls begin, change and end.

use crate::*;

fn output_rate(receiver: &Live) -> Option<i32> {
    let caps = receiver.element("out").static_pad("sink")?.current_caps()?;
    caps.structure(0)?.get("rate").ok()
}

fn elements(live: &Live) -> usize {
    live.pipeline.iterate_recurse().into_iter().count()
}

/// A path that can be made to lose everything, as when the sender's machine fails.
fn cuttable(to: SocketAddr) -> (Relay, Switch) {
    let cut = Switch::default();
    let is_cut = cut.clone();
    let forward = move |packet| {
        if is_cut.is_on() {
            vec![]
        } else {
            unharmed(packet)
        }
    };
    (Relay::new(to, forward, unharmed), cut)
}

#[test]
fn a_sender_is_paced_after_a_seek_and_may_play_again_after_its_end() {
    let receiver = Live::receiver(2, "");
    let sender = Live::new(&format!(
        "audiotestsrc samplesperbuffer=160 ! mdcrtpsink name=it paths={}",
        paths(&receiver.addresses())
    ));
    receiver.wait_for_more("frames-complete", 40);
    for round in 1..=2 {
        let (start, before, set) = (
            std::time::Instant::now(),
            receiver.stat("frames-complete"),
            gst::SeekType::Set,
        );
        sender
            .pipeline
            .seek(
                1.0,
                gst::SeekFlags::FLUSH,
                set,
                common::ms(0),
                set,
                common::ms(1000),
            )
            .unwrap();
        sender.wait(|| sender.ends() == round);
        assert!(start.elapsed().as_millis() >= 950);
        receiver.wait(|| receiver.stat("frames-complete") >= before + 20);
    }
}

#[test]
fn a_receiver_may_start_late_and_start_again() {
    let address = free_address();
    let sender = Live::sender(&[address], "scheme=spd");
    for _ in 0..2 {
        sender.wait_for_more("frames-sent", 10);
        let receiver = Live::new(&format!("mdcrtpsrc name=it paths={address} ! fakesink"));
        receiver.wait_for_more("frames-complete", 10);
        sender.wait_for_more("reports-received", 1);
    }
}

#[test]
fn a_sender_may_restart_with_another_ssrc_port_scheme_and_rate() {
    let receiver = Live::receiver(2, "");
    let mut sizes = Vec::new();
    for (properties, rate, says_bye) in [
        ("", 8000, true),
        ("", 8000, false),
        ("", 8000, false),
        ("scheme=interleave", 16_000, false),
        ("scheme=lsp codec=g729", 8000, true),
        ("scheme=transform", 48_000, true),
    ] {
        let (relays, cuts): (Vec<_>, Vec<_>) =
            receiver.addresses().into_iter().map(cuttable).unzip();
        let to: Vec<_> = relays.iter().map(|relay| relay.address).collect();
        let sender = Live::new(&format!(
            "audiotestsrc is-live=true samplesperbuffer=320 ! audio/x-raw,rate={rate} ! mdcrtpsink name=it paths={} {properties}",
            paths(&to)
        ));
        let senders: Vec<_> = to.iter().map(SocketAddr::to_string).collect();
        receiver.wait(|| receiver.of_paths::<String>("sender") == senders);
        receiver.wait_for_more("frames-complete", 15);
        assert_eq!(output_rate(&receiver), Some(rate));
        sizes.push(elements(&receiver));
        cuts.iter().for_each(|cut| cut.set(!says_bye));
        sender.finish();
        if says_bye {
            receiver.wait(|| receiver.of_paths::<bool>("active") == [false; 2]);
        }
    }
    assert!(sizes.iter().all(|&size| size == sizes[0]), "{sizes:?}");
    assert_eq!(receiver.ends(), 0);
    receiver.finish();
}

#[test]
fn nothing_is_concealed_between_two_calls() {
    let audio = mulaw(25);
    let receiver = Live::receiver(2, &format!("latency={AMPLE} ! audio/x-mulaw"));
    for calls in 1..=2 {
        call(&audio, &receiver.addresses(), "").wait_for_end();
        receiver.wait(|| receiver.bytes().len() >= calls * audio.len());
    }
    receiver.finish();
    assert!(receiver.bytes() == audio.repeat(2), "{}", receiver.stats());
}

#[test]
fn the_scheme_may_change_during_a_call() {
    let receiver = Live::receiver(1, "");
    let sender = Live::new(&format!(
        "audiotestsrc is-live=true ! audio/x-raw,rate=16000 ! mdcrtpsink name=it paths={}",
        receiver.addresses()[0]
    ));
    for (scheme, rate) in [("shadow", 8000), ("interleave", 16_000), ("spd", 8000)] {
        sender.element("it").set_property_from_str("scheme", scheme);
        receiver.wait(|| output_rate(&receiver) == Some(rate));
        receiver.wait_for_more("frames-complete", 10);
    }
    assert_eq!(receiver.stat("packets-invalid"), 0);
    sender.finish();
}

#[test]
fn a_receiver_that_does_not_keep_listening_ends_even_if_the_bye_is_lost() {
    let receiver = Live::receiver(1, "keep-listening=false");
    let (relay, cut) = cuttable(receiver.addresses()[0]);
    let _sender = Live::sender(&[relay.address], "");
    receiver.wait_for_more("frames-complete", 1);
    cut.set(true);
    receiver.wait_for_end();
}

#[test]
fn a_receiver_ends_when_asked_before_or_during_a_call() {
    Live::receiver(2, "").finish();
    let receiver = Live::receiver(2, "");
    let _sender = Live::sender(&receiver.addresses()[..1], "");
    receiver.wait_for_more("frames-complete", 5);
    receiver.finish();
}

#[test]
fn a_receiver_ends_when_downstream_has_had_enough() {
    let receiver = Live::receiver(1, "! identity eos-after=5");
    let _sender = Live::sender(&receiver.addresses(), "");
    receiver.wait_for_end();
}

#[test]
fn both_bins_go_on_after_a_pause_and_after_a_stop() {
    let address = free_address();
    let receiver = Live::new(&format!(
        "mdcrtpsrc name=it paths={address} ! fakesink sync=true"
    ));
    let sender = Live::sender(&[address], "");
    for state in [gst::State::Paused, gst::State::Ready, gst::State::Null] {
        for live in [&receiver, &sender] {
            receiver.wait_for_more("frames-complete", 10);
            live.pipeline.set_state(state).unwrap();
            live.pipeline.set_state(gst::State::Playing).unwrap();
        }
    }
    receiver.wait_for_more("frames-complete", 10);
}

#[test]
fn the_sender_ends_although_decodebin_is_slow_to_finish_prerolling() {
    let (input, to) = (common::scratch("short.wav"), common::net::socket());
    let writer = format!(
        "wavenc ! tee name=t ! queue ! filesink location=\"{}\" t. ! queue",
        input.display()
    );
    drop(common::Run::audio(&common::speech::speech(4000), &writer));
    let pipeline = common::launch(&format!(
        "filesrc location=\"{}\" ! decodebin ! mdcrtpsink paths={}",
        input.display(),
        to.local_addr().unwrap()
    ));
    // Holds the thread that announces PAUSED until the pipeline is playing.
    let (paused, wait_for_paused) = std::sync::mpsc::channel();
    let (playing, wait_for_playing) = std::sync::mpsc::channel();
    let wait_for_playing = std::sync::Mutex::new(wait_for_playing);
    let patience = std::time::Duration::from_secs(10);
    pipeline.bus().unwrap().set_sync_handler(move |_, message| {
        if let gst::MessageView::StateChanged(change) = message.view()
            && message
                .src()
                .is_some_and(|source| source.is::<gst::Pipeline>())
            && (change.old(), change.current()) == (gst::State::Ready, gst::State::Paused)
        {
            paused.send(()).unwrap();
            let _ = wait_for_playing.lock().unwrap().recv_timeout(patience);
        }
        gst::BusSyncReply::Pass
    });
    pipeline.set_state(gst::State::Paused).unwrap();
    wait_for_paused.recv().unwrap();
    pipeline.set_state(gst::State::Playing).unwrap();
    playing.send(()).unwrap();
    common::play(&pipeline).unwrap();
    pipeline.set_state(gst::State::Null).unwrap();
}
