//! No concealer, decoder or scheme comes out of a loss much louder than the speech around it.

mod common;

use common::speech::{from_bytes, speech};
use common::{Run, ffmpeg, losing};
use gst::prelude::*;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

/// A quarter of a second.
const WINDOW: usize = 2000;
/// How much louder a peak may be than those around it without loss: 7 dB.
const MOST: f32 = 2.25;
/// The same in a decoder that does not limit its level after a loss, as ours do: 8.8 dB.
const MOST_ELSEWHERE: f32 = 2.75;

/// Half a minute of a high voice, a man's pitch and a quiet talker, made from the one recording.
fn talkers() -> Vec<i16> {
    let whole = speech(240_000);
    let slowed = whole[80_000..128_000]
        .windows(2)
        .flat_map(|pair| [pair[0], pair[0].midpoint(pair[1])]);
    let quiet = whole[160_000..224_000].iter().map(|sample| sample / 3);
    let all = whole[..80_000].iter().copied().chain(slowed).chain(quiet);
    // This leaves room for a pop to show before it is clipped.
    all.map(|sample| sample / 3).collect()
}

/// `losssim` with bursts of 1 to 8 packets, 5 to 20 apart: about 60 in the clip.
fn bursts(seed: u64) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut run = |mark: &str, least: u32, most: u32| {
        mark.repeat((least + random.next_u32() % (most - least + 1)) as usize)
    };
    losing(
        &(0..100)
            .map(|_| run("0", 5, 20) + &run("1", 1, 8))
            .collect::<String>(),
    )
}

/// The most by which a peak of `heard` exceeds those of `clean` around the same time.
fn excess(clean: &[i16], heard: &[i16]) -> f32 {
    assert!(heard.len() + 2 * WINDOW > clean.len());
    let peaks = |audio: &[i16]| -> Vec<u16> {
        let peak = |window: &[i16]| window.iter().map(|x| x.unsigned_abs()).max().unwrap();
        audio.chunks(WINDOW).map(peak).collect()
    };
    let (clean, heard) = (peaks(clean), peaks(heard));
    // Below 1000, which is 30 dB under full scale, nothing is a pop.
    let around = clean
        .windows(3)
        .map(|three| *three.iter().max().unwrap().max(&1000));
    let ratios = around
        .zip(&heard[1..])
        .map(|(around, &heard)| f32::from(heard) / f32::from(around));
    ratios.fold(0.0, f32::max)
}

/// Codes the speech once, and plays it through each receiver with many patterns of loss.
fn assert_no_pops(sender: &str, receivers: &[&str]) {
    let sent = Run::audio(&talkers(), sender);
    let pad = sent.pipeline.by_name("out").unwrap().static_pad("sink");
    let caps = pad.unwrap().current_caps().unwrap().to_string();
    let hear = |rest: &str| {
        Run::new(&caps, sent.buffers.clone(), rest)
            .unwrap()
            .samples()
    };
    for receiver in receivers {
        let clean = hear(receiver);
        let each =
            (0..4).map(|seed| excess(&clean, &hear(&format!("{} ! {receiver}", bursts(seed)))));
        let worst = each.fold(0.0, f32::max);
        println!("{sender} ! {receiver}: {worst:.2}");
        assert!(
            (0.9..MOST).contains(&worst),
            "{sender} ! {receiver}: {worst}"
        );
    }
}

#[test]
fn the_decoders_and_concealers_do_not_pop() {
    assert_no_pops("identity", &["g711plc", "g711plc concealment=extrapolate"]);
    assert_no_pops("g729enc", &["g729dec"]);
    assert_no_pops("fs1016enc", &["fs1016dec"]);
    assert_no_pops("melpenc", &["melpdec"]);
    for encoder in ["g7231enc", "g7231enc bitrate=5300"] {
        assert_no_pops(encoder, &["g7231dec", "vciitconceal ! g7231dec"]);
    }
}

/// FFmpeg's decoder has no limiter. Bursts of two leave it no gap to conceal by itself.
#[test]
fn vciit_does_not_make_another_decoder_pop() {
    let audio = talkers();
    for encoder in ["g7231enc", "g7231enc bitrate=5300"] {
        let [clean, lossy @ ..] = ["0", "000011", "0000011", "00001"].map(|pattern| {
            let fragment = format!("{encoder} ! {} ! vciitconceal", losing(pattern));
            let frames = Run::audio(&audio, &fragment).bytes();
            from_bytes(&ffmpeg::convert(&frames, "-f g723_1", ffmpeg::RAW))
        });
        let worst = lossy.map(|heard| excess(&clean, &heard));
        assert!(
            worst.iter().all(|&worst| worst < MOST_ELSEWHERE),
            "{encoder}: {worst:?}"
        );
    }
}

#[test]
fn the_waveform_schemes_do_not_pop() {
    for settings in [
        "scheme=shadow",
        "scheme=spd",
        "scheme=interleave interleave-factor=4",
        "scheme=transform codec=adpcm",
        "codec=opus",
    ] {
        assert_no_pops(&format!("mdcsplit {settings}"), &["mdcmerge"]);
    }
}

#[test]
fn the_vocoder_schemes_do_not_pop() {
    let receivers = ["mdcmerge", "mdcmerge concealment=extrapolate"];
    for codec in ["g7231-mpmlq", "g7231-acelp", "fs1016", "melp", "g729"] {
        assert_no_pops(
            &format!("mdcsplit scheme=interleave codec={codec}"),
            &receivers[..1],
        );
        for factor in [2, 4] {
            let sender = format!("mdcsplit scheme=lsp codec={codec} interleave-factor={factor}");
            assert_no_pops(&sender, &receivers);
        }
    }
    for scheme in ["layered", "layered interleave-factor=3", "replicate"] {
        assert_no_pops(&format!("mdcsplit scheme={scheme}"), &receivers);
    }
}
