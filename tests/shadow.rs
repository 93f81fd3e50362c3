//! `scheme=shadow` through real pipelines.

mod common;

use common::speech::{snr, speech};
use common::{ALAW, MULAW, Run, S16, concatenate, launch, losing, play, tap, timed};
use gst::prelude::*;

const FRAME: usize = 160;
/// 7.2 seconds.
const CLIP: usize = 360 * FRAME;

/// The packets that `mdcsplit` sends for G.711 codes.
fn packets(caps: &str, codes: &[u8], settings: &str) -> Vec<gst::Buffer> {
    let run = Run::new(
        caps,
        timed(codes, FRAME, 8000),
        &format!("mdcsplit {settings}"),
    );
    run.unwrap().buffers.clone()
}

fn mu_law(samples: &[i16]) -> Vec<u8> {
    Run::audio(samples, "mulawenc").bytes()
}

fn random_codes(length: usize) -> Vec<u8> {
    let next = |state: &u32| Some(state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223));
    let states = std::iter::successors(Some(1), next);
    states
        .map(|state| (state >> 24) as u8)
        .take(length)
        .collect()
}

/// Speech through one path that loses packets by a repeating pattern.
fn through(settings: &str, pattern: &str) -> Run {
    let fragment = format!(
        "mdcsplit {settings} ! {} ! mdcmerge name=merge ! {S16}",
        losing(pattern)
    );
    Run::audio(&speech(CLIP), &fragment)
}

#[test]
fn without_loss_every_code_arrives_as_sent() {
    let codes = [
        mu_law(&speech(60 * FRAME)),
        [0xff, 0x7f].repeat(3 * FRAME),
        random_codes(12 * FRAME),
    ]
    .concat();
    for caps in [MULAW, ALAW] {
        for settings in [
            "",
            "interleave-factor=3 spread=2 ptime=10",
            "interleave-factor=4 ptime=120",
        ] {
            let fragment = format!("mdcsplit {settings} ! mdcmerge ! {caps}");
            let run = Run::new(caps, timed(&codes, FRAME, 8000), &fragment).unwrap();
            assert!(run.bytes() == codes, "{fragment}");
        }
    }
}

#[test]
fn speech_takes_at_most_64_kilobits_with_headers_and_tails() {
    let codes = mu_law(&speech(CLIP));
    for settings in [
        "",
        "spread=8",
        "interleave-factor=3",
        "interleave-factor=4 spread=8",
        "ptime=10",
        "ptime=60",
    ] {
        let sent = concatenate(&packets(MULAW, &codes, settings)).len();
        assert!((CLIP * 9 / 10..=CLIP).contains(&sent), "{settings}: {sent}");
    }
}

#[test]
fn no_packet_is_more_than_half_again_as_long_as_plain_g711() {
    // A loud word after a pause has the largest shadows, and noise the largest exact copies.
    let word = mu_law(&speech(15 * FRAME));
    let codes = [vec![0xff; 50 * FRAME], word, random_codes(60 * FRAME)]
        .concat()
        .repeat(2);
    for settings in ["", "spread=5", "interleave-factor=4 spread=2"] {
        let longest = packets(MULAW, &codes, settings)
            .iter()
            .map(|packet| packet.size())
            .max();
        assert!(
            (FRAME..=FRAME * 3 / 2).contains(&longest.unwrap()),
            "{settings}: {longest:?}"
        );
    }
}

#[test]
fn a_burst_no_longer_than_the_copies_reach_loses_no_frame() {
    for (settings, pattern, least) in [
        ("", "01", 17.0),
        ("spread=3", "000111", 17.0),
        ("interleave-factor=3 spread=2", "000001111", 13.0),
        ("interleave-factor=4", "0111", 9.0),
    ] {
        let run = through(settings, pattern);
        // The packets that follow the last frame meet the pattern too.
        assert!(run.stat("merge", "frames-concealed") <= 1, "{settings}");
        let snr = snr(&speech(CLIP), &run.samples());
        assert!(snr > least, "{settings}: {snr}");
    }
}

#[test]
fn a_frame_that_lost_both_its_packets_is_played_from_the_next_shadow() {
    let run = through("", "0110");
    assert_eq!(run.stat("merge", "frames-concealed"), 90);
    let every_fourth = |samples: &[i16]| -> Vec<_> {
        samples
            .chunks(FRAME)
            .skip(1)
            .step_by(4)
            .flatten()
            .copied()
            .collect()
    };
    let snr = snr(&every_fourth(&speech(CLIP)), &every_fourth(&run.samples()));
    assert!(snr > 10.0, "{snr}");
}

#[test]
fn a_loss_does_not_spread_to_frames_whose_exact_copy_arrived() {
    let (whole, lossy) = (through("", "0").samples(), through("", "0001").samples());
    for (whole, lossy) in whole.chunks(4 * FRAME).zip(lossy.chunks(4 * FRAME)) {
        assert_eq!(whole[..3 * FRAME], lossy[..3 * FRAME]);
    }
}

#[test]
fn either_of_two_paths_alone_has_half_the_exact_copies() {
    for [first, second] in [["0", "1"], ["1", "0"]].map(|paths| paths.map(losing)) {
        let fragment = format!(
            "mdcsplit name=s  s. ! queue ! {first} ! m.  s. ! queue ! {second} ! m.  mdcmerge name=m ! {S16}"
        );
        let run = Run::audio(&speech(CLIP), &fragment);
        assert_eq!(
            ["frames-complete", "frames-partial"].map(|field| run.stat("m", field)),
            [180, 180]
        );
        assert!(snr(&speech(CLIP), &run.samples()) > 17.0);
    }
}

#[test]
fn audio_from_before_a_gap_in_the_input_is_not_replayed_at_its_end() {
    let loud: Vec<_> = (0..20 * FRAME)
        .map(|n| (8000.0 * (0.3 * n as f32).sin()) as i16)
        .collect();
    let codes = [mu_law(&loud), vec![0xff; 60 * FRAME]].concat();
    let mut buffers = timed(&codes, FRAME, 8000);
    buffers.drain(20..70);
    let run = Run::new(MULAW, buffers, &format!("mdcsplit ! mdcmerge ! {S16}")).unwrap();
    let samples = run.samples();
    assert_eq!(samples.len(), codes.len());
    assert!(
        samples[60 * FRAME..]
            .iter()
            .all(|sample| sample.abs() < 100)
    );
}

#[test]
fn the_factor_rises_within_three_seconds_of_heavy_loss_and_falls_after_it() {
    let pattern = ["0".repeat(110), "0010010011".repeat(25), "0".repeat(240)].concat();
    let pipeline = launch(&format!(
        "audiotestsrc wave=pink-noise volume=0.05 samplesperbuffer=160 num-buffers=600 ! {S16} \
         ! mdcsplit adaptive=true ! {} ! mdcmerge ! fakesink",
        losing(&pattern).replace("losssim", "losssim name=network")
    ));
    let sent = tap(&pipeline, "network");
    play(&pipeline).unwrap();
    pipeline.set_state(gst::State::Null).unwrap();
    let factor = |packet: &gst::Buffer| 2 + (packet.map_readable().unwrap()[0] >> 6);
    let mut factors: Vec<_> = sent.lock().unwrap().iter().map(factor).collect();
    assert_eq!(
        [factors[109], factors[110 + 150], factors[360 + 150]],
        [2, 3, 2]
    );
    factors.dedup();
    assert_eq!(factors, [2, 3, 2]);
}
