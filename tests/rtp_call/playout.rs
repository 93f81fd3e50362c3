//! Which playout the receiver takes, and what it tells of it. Its decisions are tested in
//! simulated time, beside its code.

use crate::*;

fn latency(receiver: &Live) -> u64 {
    let mut query = gst::query::Latency::new();
    let pad = receiver.element("it").static_pad("src").unwrap();
    assert!(pad.query(&mut query) && query.result().0);
    query.result().1.mseconds()
}

#[test]
fn the_playout_is_adaptive_unless_latency_is_set_or_the_output_is_g711() {
    for (properties, reported) in [
        ("", 0),
        ("min-latency=200", 0),
        ("playout=adaptive latency=70 ! audio/x-mulaw", 0),
        ("latency=70", 70 + 40),
        ("playout=fixed", 100 + 40),
        ("! audio/x-mulaw", 100 + 40),
    ] {
        let receiver = Live::receiver(1, properties);
        let _sender = Live::sender(&receiver.addresses(), "");
        receiver.wait_for_more("frames-complete", 1);
        assert_eq!(latency(&receiver), reported, "{properties}");
    }
}

#[test]
fn the_statistics_account_for_every_sample_that_a_stall_adds() {
    let audio = mulaw(75);
    let receiver = Live::receiver(1, "keep-listening=false max-latency=10000");
    let mut count = 0;
    let stall = move |packet: Vec<u8>| {
        count += usize::from(!is_rtcp(&packet));
        if count == 20 && !is_rtcp(&packet) {
            std::thread::sleep(std::time::Duration::from_millis(400));
        }
        unharmed(packet)
    };
    let relay = Relay::new(receiver.addresses()[0], stall, unharmed);
    call(&audio, &[relay.address], "").wait_for_end();
    receiver.wait_for_end();
    let stats = receiver.stats();
    assert_eq!(receiver.stat("frames-complete"), 75, "{stats}");
    assert_eq!(
        receiver.bytes().len() as u64 / 2 + receiver.stat("samples-removed"),
        audio.len() as u64 + receiver.stat("samples-inserted"),
        "{stats}"
    );
    for field in ["delay", "target-delay", "jitter"] {
        assert!(stats.get::<f64>(field).unwrap() > 0.0, "{stats}");
    }
}
