//! `mdcrtpsink` and `mdcrtpsrc` on loopback: how calls begin, adapt and end.

mod common;

use common::net::{
    AMPLE, Fate, Live, Relay, Switch, free_address, is_rtcp, mulaw, paths, socket, unharmed,
};
use common::speech::from_bytes;
use gst::MessageType::{Error, Warning};
use gst::prelude::*;
use std::net::{SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex};

fn call(audio: &[u8], to: &[SocketAddr], properties: &str) -> Live {
    Live::sending(
        audio,
        &format!("mdcrtpsink name=it paths={} {properties}", paths(to)),
    )
}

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
fn g711_from_a_file_is_paced_and_arrives_exact_to_the_last_sample() {
    let audio = mulaw(60);
    std::thread::scope(|scope| {
        for (count, scheme) in [
            (1, "shadow"),
            (2, "shadow"),
            (3, "shadow"),
            (2, "spd"),
            (1, "interleave"),
        ] {
            let audio = &audio;
            scope.spawn(move || {
                let receiver = Live::receiver(
                    count,
                    &format!("latency={AMPLE} keep-listening=false ! audio/x-mulaw"),
                );
                let sender = call(audio, &receiver.addresses(), &format!("scheme={scheme}"));
                sender.wait_for_end();
                assert!(sender.pipeline.current_running_time() >= Some(common::ms(1180)));
                receiver.wait_for_end();
                assert!(
                    receiver.bytes() == *audio,
                    "{count} {scheme}: {}",
                    receiver.stats()
                );
                for live in [sender, receiver] {
                    assert_eq!(live.texts(Warning), [""; 0]);
                    let messages = live.messages.lock().unwrap();
                    let from_bin = messages
                        .iter()
                        .filter(|message| message.src() == Some(live.element("it").upcast_ref()));
                    assert_eq!(
                        from_bin
                            .filter(|message| message.structure().unwrap().has_field("paths"))
                            .count(),
                        2
                    );
                }
            });
        }
    });
}

#[test]
fn any_raw_audio_goes_in_and_comes_out() {
    let receiver = Live::receiver(
        1,
        &format!(
            "latency={AMPLE} keep-listening=false ! audio/x-raw,format=S16LE,rate=16000,channels=2"
        ),
    );
    let _sender = Live::new(&format!(
        "audiotestsrc num-buffers=10 samplesperbuffer=4410 volume=0.5 ! audio/x-raw,format=F32LE,rate=44100,channels=2 ! mdcrtpsink paths=localhost:{} scheme=lsp codec=g729",
        receiver.addresses()[0].port()
    ));
    receiver.wait_for_end();
    let left: Vec<_> = from_bytes(&receiver.bytes())
        .into_iter()
        .step_by(2)
        .collect();
    assert!((16_000..17_000).contains(&left.len()), "{}", left.len());
    let cycles = left[4000..12_000]
        .windows(2)
        .filter(|pair| pair[0] < 0 && pair[1] >= 0)
        .count();
    assert!((218..=222).contains(&cycles), "{cycles}");
}

#[test]
fn in_a_conversation_neither_end_waits_for_the_other_to_speak() {
    let (here, there) = (free_address(), free_address());
    let ends = [(here, there), (there, here)].map(|(own, other)| {
        Live::new(&format!("audiotestsrc is-live=true ! mdcrtpsink paths={other} mdcrtpsrc name=it paths={own} ! fakesink sync=true"))
    });
    ends.iter()
        .for_each(|end| end.wait_for_more("frames-complete", 10));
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
fn the_format_is_announced_within_every_second_of_packets() {
    let receiver = Live::receiver(1, "");
    let kinds = Arc::new(Mutex::new(Vec::new()));
    let seen = kinds.clone();
    let forward = move |packet: Vec<u8>| {
        let text = b"version=1;scheme=shadow;codec=pcmu;frame-size=160;depth=1";
        if !is_rtcp(&packet) || packet.windows(text.len()).any(|part| part == text) {
            seen.lock().unwrap().push(is_rtcp(&packet));
        }
        unharmed(packet)
    };
    let relay = Relay::new(receiver.addresses()[0], forward, unharmed);
    let sender = Live::sender(&[relay.address], "");
    sender.wait_for_more("reports-received", 3);
    let kinds = kinds.lock().unwrap();
    assert!(kinds[0]);
    assert!(
        kinds
            .split(|&announces| announces)
            .all(|packets| packets.len() < 50)
    );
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
fn the_receiver_reports_its_latency_and_its_scheme_s() {
    let receiver = Live::receiver(1, "latency=70");
    let latency = || {
        let mut query = gst::query::Latency::new();
        assert!(
            receiver
                .element("it")
                .static_pad("src")
                .unwrap()
                .query(&mut query)
        );
        (query.result().0, query.result().1.mseconds())
    };
    assert_eq!(latency(), (true, 70));
    let _sender = Live::sender(&receiver.addresses(), "spread=3");
    receiver.wait_for_more("frames-complete", 1);
    assert_eq!(latency(), (true, 70 + 3 * 20 + 20));
}

#[test]
fn a_path_that_leads_nowhere_does_not_stop_the_other() {
    let audio = mulaw(25);
    let receiver = Live::receiver(2, &format!("latency={AMPLE} keep-listening=false"));
    // Nobody listens on the first path, and the second cannot send from IPv4 to IPv6.
    let (closed, working) = (free_address(), receiver.addresses()[1]);
    let sender = Live::sending(
        &audio,
        &format!(
            "mdcrtpsink name=it interleave-factor=3 paths={closed},[::1]:{},{working} bind-addresses=127.0.0.1:0,127.0.0.1:0,127.0.0.1:0",
            closed.port()
        ),
    );
    sender.wait_for_end();
    receiver.wait_for_end();
    assert_eq!(
        receiver.stat("frames-complete") + receiver.stat("frames-partial"),
        25
    );
    assert_eq!(sender.of_paths::<u64>("packets-failed"), [0, 25, 0]);
    assert_eq!(sender.texts(Warning).len(), 1);
}

#[test]
fn ipv6_addresses_are_paths() {
    if UdpSocket::bind("[::1]:0").is_err() {
        return common::net::say("skipped: this machine has no IPv6 loopback");
    }
    let receiver = Live::new("mdcrtpsrc name=it paths=\"[::1]:0, localhost:0\" ! fakesink");
    let _sender = Live::sender(&receiver.addresses(), "");
    receiver.wait(|| receiver.of_paths::<bool>("active") == [true; 2]);
}

#[test]
fn wrong_settings_are_errors_that_say_what_is_wrong() {
    let taken = socket();
    let taken = taken.local_addr().unwrap();
    let both = [
        (String::new(), "paths is not set"),
        (
            "paths=localhost".into(),
            "\"localhost\" in paths has no port",
        ),
        ("paths=localhost:70000".into(), "no port from 0 to 65535"),
        ("paths=:5004".into(), "has no host"),
        ("paths=::1:5004".into(), "[IPv6]:port"),
        ("paths=udp://localhost:5004".into(), "is a URI"),
        (format!("paths=\"{taken},\""), "\"\" in paths"),
        (
            format!("paths={taken} srtp-key=secret"),
            "60 or 92 hexadecimal digits",
        ),
    ];
    let sink = [
        ("paths=localhost:0".into(), "has port 0"),
        (
            format!("paths={taken} bind-addresses={taken}"),
            "Cannot bind",
        ),
        (
            format!("paths={taken} bind-addresses={taken},{taken}"),
            "one entry for each",
        ),
        (
            format!("paths={taken} scheme=spd interleave-factor=3"),
            "valid combinations",
        ),
    ];
    let source = [(format!("paths={taken}"), "Cannot bind")];
    let senders = both
        .iter()
        .chain(&sink)
        .map(|(rest, text)| (format!("audiotestsrc ! mdcrtpsink {rest}"), text));
    let receivers = both
        .iter()
        .chain(&source)
        .map(|(rest, text)| (format!("mdcrtpsrc {rest} ! fakesink"), text));
    for (description, text) in senders.chain(receivers) {
        let errors = Live::new(&description).texts(Error);
        assert!(
            errors.first().is_some_and(|error| error.contains(text)),
            "{description}: {errors:?}"
        );
    }
}

/// Loses six packets in ten, in bursts, while the switch is on.
fn lossy(is_bad: Switch) -> impl FnMut(Vec<u8>) -> Fate {
    let mut count = 0;
    move |packet| {
        count += usize::from(!is_rtcp(&packet));
        if is_bad.is_on() && count % 10 >= 4 {
            vec![]
        } else {
            unharmed(packet)
        }
    }
}

#[test]
fn the_factor_follows_the_loss_only_when_adaptive() {
    std::thread::scope(|scope| {
        for (properties, highest) in [
            ("adaptive=true scheme=lsp codec=g729", 4),
            ("adaptive=true scheme=transform", 4),
            ("scheme=transform", 2),
        ] {
            scope.spawn(move || {
                let (receiver, is_bad) = (Live::receiver(1, "latency=300"), Switch::default());
                let relay = Relay::new(receiver.addresses()[0], lossy(is_bad.clone()), unharmed);
                is_bad.set(true);
                let sender = Live::sender(&[relay.address], properties);
                sender.wait_for_more("reports-received", 2);
                assert_eq!(sender.factor(), highest, "{properties}");
                receiver.wait(|| receiver.factor() == highest);
                is_bad.set(false);
                sender.wait(|| sender.factor() == 2);
            });
        }
    });
}

#[test]
fn repeated_stale_and_malformed_reports_change_nothing() {
    let receiver = Live::receiver(1, &format!("latency={AMPLE}"));
    // Each report is followed by a copy, and by claims of total loss that are old, about another
    // stream, cut short or out of range.
    let back = |packet: Vec<u8>| {
        let Some(name) = packet.windows(4).position(|part| part == b"XMDC") else {
            return unharmed(packet);
        };
        let number = u16::from_be_bytes([packet[name + 8], packet[name + 9]]);
        let forge = |number: u16, loss: u16, other_stream: u8| {
            let mut forged = packet[..name + 8].to_vec();
            forged[name + 4] ^= other_stream;
            forged.extend([number, loss, loss, 500].map(u16::to_be_bytes).concat());
            forged
        };
        let mut short = forge(number + 1, 10_000, 0);
        short.pop();
        let forged = [
            forge(number, 10_000, 0),
            forge(number - 1, 10_000, 0),
            forge(number + 1, 10_000, 1),
            forge(number + 1, 10_001, 0),
            short,
            vec![],
        ];
        [packet.clone(), packet]
            .into_iter()
            .chain(forged)
            .flat_map(unharmed)
            .collect()
    };
    let relay = Relay::new(receiver.addresses()[0], unharmed, back);
    let sender = Live::sender(&[relay.address], "adaptive=true scheme=interleave");
    sender.wait(|| {
        assert_eq!(sender.factor(), 2);
        sender.stat("packets-ignored") >= 16
    });
    assert!((1..=sender.stat("frames-sent") / 50).contains(&sender.stat("reports-received")));
}

#[test]
fn a_call_without_feedback_goes_on() {
    let receiver = Live::receiver(1, "");
    let relay = Relay::new(receiver.addresses()[0], unharmed, |_| vec![]);
    let sender = Live::sender(&[relay.address], "adaptive=true");
    receiver.wait_for_more("frames-complete", 100);
    assert_eq!(sender.stat("reports-received"), 0);
    assert_eq!(sender.of_paths::<bool>("active"), [false]);
}

#[test]
fn both_ends_send_the_reports_of_rfc_3550() {
    let receiver = Live::receiver(1, "");
    let (sender_report, receiver_report) = (Switch::default(), Switch::default());
    let watch = |start: [u8; 2], seen: Switch| {
        move |packet: Vec<u8>| {
            seen.set(seen.is_on() || packet.starts_with(&start));
            unharmed(packet)
        }
    };
    let (forward, back) = (
        watch([0x80, 200], sender_report.clone()),
        watch([0x81, 201], receiver_report.clone()),
    );
    let relay = Relay::new(receiver.addresses()[0], forward, back);
    let sender = Live::sender(&[relay.address], "");
    sender.wait(|| sender_report.is_on() && receiver_report.is_on());
}

#[test]
fn junk_and_floods_of_new_ssrcs_leave_the_call_exact_and_the_bin_its_size() {
    let audio = mulaw(100);
    let receiver = Live::receiver(1, &format!("latency={AMPLE} ! audio/x-mulaw"));
    let to = receiver.addresses()[0];
    // Every packet, the announcements and BYE too, comes again under new SSRCs and as junk.
    let mut count = 0u32;
    let forward = move |packet: Vec<u8>| {
        let place = if is_rtcp(&packet) { 4 } else { 8 };
        let ssrc = packet[place..place + 4].to_vec();
        count += u32::from(is_rtcp(&packet));
        let mut fate = unharmed(packet.clone());
        for other in (0..5).map(|index| (5 * count + index).to_be_bytes()) {
            let mut copy = packet.clone();
            for word in copy.chunks_mut(4).filter(|word| **word == ssrc) {
                word.copy_from_slice(&other);
            }
            fate.push((0, copy));
        }
        let junk = [
            vec![],
            vec![0x80],
            packet[..11].to_vec(),
            vec![0xff; 300],
            vec![0x80, 204, 0xff, 0xff, 0, 0, 0, 0],
        ];
        fate.extend(junk.into_iter().flat_map(unharmed));
        fate
    };
    let relay = Relay::new(to, forward, unharmed);
    let sender = call(&audio, &[relay.address], "");
    sender.wait_for_end();
    receiver.wait(|| receiver.bytes().len() >= audio.len());
    assert!(
        receiver.bytes()[..audio.len()] == audio,
        "{}",
        receiver.stats()
    );
    assert!(receiver.stat("packets-ignored") >= 1000);
    let factories = receiver
        .pipeline
        .iterate_recurse()
        .into_iter()
        .flatten()
        .filter_map(|element| element.factory());
    assert_eq!(
        factories
            .filter(|factory| factory.name() == "rtpjitterbuffer")
            .count(),
        1
    );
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
