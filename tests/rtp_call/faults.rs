//! Wrong settings, dead ends and junk.

use crate::*;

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
            format!("paths={taken} interfaces=missing0"),
            "interface missing0",
        ),
        (
            format!("paths={taken} interfaces=lo,lo"),
            "interfaces needs one entry",
        ),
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

#[test]
fn junk_and_floods_of_new_ssrcs_leave_the_call_exact() {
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
}
