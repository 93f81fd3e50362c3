//! Announcements and reports, and the adaptation that follows them.

use crate::*;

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
