//! `scheme=layered` and `scheme=replicate` through `mdcsplit` and `mdcmerge`.

mod common;

use common::spectrum::spectral_distance;
use common::speech::{snr, speech};
use common::{Run, losing};

/// Six seconds, in whole sets of either factor.
const SAMPLES: usize = 204 * 240;
const SENDERS: [(&str, usize); 3] = [
    ("mdcsplit scheme=layered", 2),
    ("mdcsplit scheme=layered interleave-factor=3", 3),
    ("mdcsplit scheme=replicate", 2),
];

fn call(sender: &str, pattern: &str) -> Run {
    Run::audio(
        &speech(SAMPLES),
        &format!("{sender} ! {} ! mdcmerge name=merge", losing(pattern)),
    )
}

/// Loses `count` packets, once.
fn gap(first: usize, count: usize) -> String {
    "0".repeat(first) + &"1".repeat(count) + &"0".repeat(SAMPLES / 240)
}

#[test]
fn they_send_the_plain_codecs_packets_and_bytes_and_a_header() {
    for (sender, _) in SENDERS {
        for (ptime, milliseconds) in [(0, 30), (60, 60)] {
            let speech = speech(SAMPLES);
            let plain = Run::audio(&speech, &format!("g729enc ptime={milliseconds}"));
            let sent = Run::audio(&speech, &format!("{sender} ptime={ptime}"));
            assert_eq!(sent.buffers.len(), plain.buffers.len());
            assert!(
                sent.buffers
                    .iter()
                    .all(|packet| packet.size() == milliseconds + 2)
            );
        }
    }
}

#[test]
fn every_subset_of_the_descriptions_gives_the_speech() {
    let speech = speech(SAMPLES);
    for (sender, factor) in SENDERS {
        for lost in 0..(1u8 << factor) - 1 {
            let pattern = format!("{lost:0factor$b}");
            let run = call(sender, &pattern);
            assert_eq!(run.samples().len(), SAMPLES);
            assert_eq!(run.stat("merge", "frames-concealed"), 0);
            let distance = spectral_distance(&speech, &run.samples());
            assert!(
                distance < 2.2 + 2.0 * lost.count_ones() as f32,
                "{sender} {pattern}: {distance}"
            );
        }
    }
}

#[test]
fn either_replica_alone_gives_the_same_samples_as_both() {
    let [both, first, second] = ["00", "01", "10"].map(|lost| call(SENDERS[2].0, lost).samples());
    assert!(both == first && both == second);
}

#[test]
fn under_loss_layered_is_nearer_the_speech_than_the_plain_codec() {
    let (speech, network) = (speech(4 * SAMPLES), "losssim loss=0.2 seed=1");
    let [layered, plain] = [
        format!("mdcsplit scheme=layered ! {network} ! mdcmerge"),
        format!("g729enc ptime=30 ! {network} ! g729dec"),
    ]
    .map(|fragment| spectral_distance(&speech, &Run::audio(&speech, &fragment).samples()));
    assert!(layered < 0.7 * plain, "{layered} and {plain}");
}

#[test]
fn a_loss_does_not_spoil_what_comes_well_after_it() {
    for (sender, factor) in SENDERS {
        let clean = call(sender, "0").samples();
        for count in [1, factor] {
            let heard = call(sender, &gap(12, count)).samples();
            assert!(
                snr(&clean[40 * 240..], &heard[40 * 240..]) > 50.0,
                "{sender}"
            );
        }
    }
}

#[test]
fn a_long_gap_is_concealed_and_fades_to_silence() {
    let peak = |samples: &[i16]| {
        samples
            .iter()
            .map(|sample| sample.unsigned_abs())
            .max()
            .unwrap()
    };
    for (sender, _) in SENDERS {
        let run = call(sender, &gap(6, 60));
        assert_eq!(run.stat("merge", "frames-concealed"), 60);
        let heard = run.samples();
        let (before, after) = (
            peak(&heard[5 * 240..6 * 240]),
            peak(&heard[6 * 240..7 * 240]),
        );
        assert!(
            (before / 3..2 * before).contains(&after),
            "{before} and {after}"
        );
        assert_eq!(peak(&heard[40 * 240..60 * 240]), 0);
    }
}

#[test]
fn three_way_leaves_fewer_frames_unrecovered_in_bursts() {
    let concealed = |(sender, _): (&str, usize)| {
        let fragment = format!("{sender} ! losssim loss=0.2 burst=2 seed=1 ! mdcmerge name=merge");
        Run::audio(&speech(4 * SAMPLES), &fragment).stat("merge", "frames-concealed")
    };
    assert!(4 * concealed(SENDERS[1]) < 3 * concealed(SENDERS[0]));
}

#[test]
fn an_adaptive_call_goes_three_way_in_bursts_and_comes_back() {
    // Two-way loses a set to each pair of losses, and three-way never does.
    let sender = "mdcsplit name=split scheme=layered adaptive=true";
    let bursts = call(sender, "000011");
    assert_eq!(factor(&bursts), 3);
    assert!((1..=24).contains(&bursts.stat("merge", "frames-concealed")));
    assert_eq!(bursts.samples().len().div_ceil(720), SAMPLES / 720);

    let calm_again = call(sender, &("000011".repeat(12) + &"0".repeat(204)));
    assert_eq!(factor(&calm_again), 2);
    assert_eq!(factor(&call(sender, "00001")), 2);
}

fn factor(run: &Run) -> u32 {
    use gst::prelude::*;
    let stats: gst::Structure = run.pipeline.by_name("split").unwrap().property("stats");
    stats.get("interleave-factor").unwrap()
}
