//! Reports as upstream events, and the switches that they cause.

use crate::*;

/// Four clean seconds, six of bursts that lose 40 % of the packets, then none.
fn storm(packets_a_second: usize) -> String {
    let bursts = "0011001110000110"
        .chars()
        .cycle()
        .take(6 * packets_a_second);
    let calm = |seconds| std::iter::repeat_n('0', seconds * packets_a_second);
    losing(&calm(4).chain(bursts).chain(calm(40)).collect::<String>())
}

#[test]
fn the_factor_rises_within_3_s_of_heavy_loss_and_falls_after_it() {
    let samples = speech::speech(24 * 8000);
    for (settings, frame) in [
        ("scheme=shadow", 160),
        ("scheme=transform", 160),
        ("scheme=lsp", 240),
        ("scheme=layered", 240),
    ] {
        let mut harness = harness(
            S16,
            &format!(
                "mdcsplit name=s adaptive=true {settings} ! {} ! mdcmerge",
                storm(8000 / frame)
            ),
        );
        let split = child(&harness, "s");
        let seconds = timed(&speech::to_bytes(&samples), 1600, 16_000);
        let factor_after = |second: &[gst::Buffer]| {
            second
                .iter()
                .for_each(|buffer| _ = harness.push(buffer.clone()).unwrap());
            split
                .property::<gst::Structure>("stats")
                .get::<u32>("interleave-factor")
                .unwrap()
        };
        let factors: Vec<_> = seconds.chunks(10).map(factor_after).collect();
        assert!(
            factors[..4] == [2; 4]
                && factors[6..10].iter().all(|&factor| factor > 2)
                && factors[23] == 2,
            "{settings}: {factors:?}"
        );

        let heard = finish(harness);
        assert_eq!(concatenate(&heard).len(), 2 * samples.len(), "{settings}");
        assert_contiguous(&heard, ms(0));
    }
}

#[test]
fn reports_choose_only_what_the_properties_allow() {
    let samples = speech::speech(10 * 8000);
    let call = |settings| {
        Run::audio(
            &samples,
            &format!("mdcsplit name=s {settings} ! {} ! mdcmerge", storm(50)),
        )
    };
    let fixed = call("");
    assert!(fixed.stat("s", "reports-received") >= 9);
    assert!(call("adaptive=true").samples() != fixed.samples());
    assert!(call("adaptive=true max-delay=40").samples() == fixed.samples());
}

#[test]
fn a_switch_drops_and_repeats_nothing_whatever_the_reports_say() {
    let samples = mulaw_speech(600);
    for settings in ["scheme=shadow", "scheme=interleave"] {
        let mut harness = harness(
            S16,
            &format!("mdcsplit name=s adaptive=true {settings} ! mdcmerge"),
        );
        let split = child(&harness, "s");
        let mut factors = Vec::new();
        for (index, buffer) in timed(&speech::to_bytes(&samples), 320, 16_000)
            .into_iter()
            .enumerate()
        {
            let value = [0.0, 0.5, 0.0, f64::NAN, 1e300, -1.0][index / 25 % 6];
            let report = gst::Structure::builder("GstMdcReport")
                .field("loss", value)
                .field("burst", value * 6.0)
                .field("unrecovered", value);
            assert!(
                split.src_pads()[0].send_event(gst::event::CustomUpstream::new(report.build()))
            );
            harness.push(buffer).unwrap();
            factors.push(
                split
                    .property::<gst::Structure>("stats")
                    .get::<u32>("interleave-factor")
                    .unwrap(),
            );
        }
        factors.dedup();
        assert!(factors.len() > 4, "{settings}: {factors:?}");
        let heard = finish(harness);
        assert!(
            speech::from_bytes(&concatenate(&heard)) == samples,
            "{settings}"
        );
    }
}

#[test]
fn the_receiver_measures_loss_and_burstiness() {
    for settings in ["scheme=shadow", "scheme=interleave"] {
        let run = Run::audio(
            &speech::speech(24_000),
            &format!(
                "mdcsplit {settings} ! {} ! mdcmerge name=m",
                losing("0000111000")
            ),
        );
        let stats = run
            .pipeline
            .by_name("m")
            .unwrap()
            .property::<gst::Structure>("stats");
        assert!(
            (stats.get::<f64>("loss").unwrap() - 0.3).abs() < 1e-6,
            "{stats}"
        );
        assert_eq!(stats.get("burst"), Ok(3.0), "{stats}");
    }
}
