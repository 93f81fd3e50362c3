//! What goes in, what comes out, and when.

use crate::*;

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
fn the_receiver_reports_its_own_latency_and_that_of_the_scheme() {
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
fn ipv6_addresses_are_paths() {
    if UdpSocket::bind("[::1]:0").is_err() {
        return common::net::say("skipped: this machine has no IPv6 loopback");
    }
    let receiver = Live::new("mdcrtpsrc name=it paths=\"[::1]:0, localhost:0\" ! fakesink");
    let _sender = Live::sender(&receiver.addresses(), "");
    receiver.wait(|| receiver.of_paths::<bool>("active") == [true; 2]);
}
