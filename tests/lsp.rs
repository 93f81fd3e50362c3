//! `scheme=lsp` with each of its codecs, through pipelines.

mod common;

use common::spectrum::spectral_distance;
use common::speech::{speech, to_bytes};
use common::*;
use gst::prelude::*;

struct Codec {
    name: &'static str,
    /// The plain codec at the same packet rate.
    encoder: &'static str,
    decoder: &'static str,
    /// Samples in a packet period.
    period: usize,
}

const fn codec(name: &'static str, [encoder, decoder]: [&'static str; 2], period: usize) -> Codec {
    Codec {
        name,
        encoder,
        decoder,
        period,
    }
}

const CODECS: &[Codec] = &[
    codec("g7231-mpmlq", ["g7231enc bitrate=6300", "g7231dec"], 240),
    codec("g7231-acelp", ["g7231enc bitrate=5300", "g7231dec"], 240),
    codec("fs1016", ["fs1016enc", "fs1016dec"], 240),
    codec("melp", ["melpenc", "melpdec"], 180),
    codec("g729", ["g729enc ptime=30", "g729dec"], 240),
];

/// 4.32 s, a whole number of sets of every codec and factor.
const LENGTH: usize = 34_560;
const HEADER_BYTES: usize = 2;

impl Codec {
    fn sender(&self, factor: usize) -> String {
        format!(
            "mdcsplit name=split scheme=lsp codec={} interleave-factor={factor}",
            self.name
        )
    }

    fn call(&self, speech: &[i16], factor: usize, network: &str) -> Run {
        let sender = self.sender(factor);
        Run::audio(
            speech,
            &format!("{sender} ! {network} ! mdcmerge name=merge"),
        )
    }
}

fn codecs_and_factors() -> impl Iterator<Item = (&'static Codec, usize)> {
    CODECS.iter().flat_map(|codec| [(codec, 2), (codec, 4)])
}

/// Loses `count` packets from packet `first` on.
fn losing_once(first: usize, count: usize) -> String {
    losing(&("0".repeat(first) + &"1".repeat(count) + &"0".repeat(1000)))
}

#[test]
fn it_sends_no_more_packets_than_the_plain_codec_and_no_more_bytes_but_the_header() {
    let speech = speech(LENGTH / 4);
    for (codec, factor) in codecs_and_factors() {
        let plain = Run::audio(&speech, codec.encoder);
        let sent = Run::audio(&speech, &codec.sender(factor));
        assert_eq!(
            sent.buffers.len(),
            plain.buffers.len(),
            "{} {factor}",
            codec.name
        );
        for (ours, theirs) in sent.buffers.iter().zip(&plain.buffers) {
            assert!(
                ours.size() <= theirs.size() + HEADER_BYTES,
                "{} {factor}",
                codec.name
            );
        }
    }
}

#[test]
fn every_subset_of_the_descriptions_gives_the_speech() {
    let speech = speech(LENGTH / 2);
    for (codec, factor) in codecs_and_factors() {
        for lost in 0..(1 << factor) - 1 {
            let pattern = format!("{lost:0factor$b}");
            let run = codec.call(&speech, factor, &losing(&pattern));
            let (heard, case) = (run.samples(), format!("{} losing {pattern}", codec.name));
            assert_eq!(heard.len(), speech.len(), "{case}");
            assert_eq!(run.stat("merge", "frames-concealed"), 0, "{case}");
            let distance = spectral_distance(&speech, &heard);
            assert!(
                distance < if factor == 2 { 5.5 } else { 10.0 },
                "{case}: {distance}"
            );
        }
    }
}

#[test]
fn one_description_of_two_is_nearly_as_good_as_both() {
    let speech = speech(LENGTH);
    for codec in CODECS {
        let [both, first, second] = ["00", "01", "10"].map(|pattern| {
            spectral_distance(&speech, &codec.call(&speech, 2, &losing(pattern)).samples())
        });
        let alone = first.max(second);
        assert!(alone < both + 1.0, "{}: {alone} and {both}", codec.name);
    }
}

#[test]
fn under_heavy_loss_it_is_nearer_its_clean_output_than_the_plain_codec_is() {
    let speech = speech(2 * LENGTH);
    let network = "losssim loss=0.2 seed=1";
    for codec in CODECS {
        let plain = |network: &str| {
            let fragment = format!("{} ! {network} ! {}", codec.encoder, codec.decoder);
            Run::audio(&speech, &fragment).samples()
        };
        let protected = |network: &str| codec.call(&speech, 2, network).samples();
        let plain = spectral_distance(&plain("identity"), &plain(network));
        let protected = spectral_distance(&protected("identity"), &protected(network));
        assert!(protected < plain, "{}: {protected} and {plain}", codec.name);
    }
}

#[test]
fn four_way_leaves_fewer_frames_unrecovered_in_bursts() {
    let speech = speech(2 * LENGTH);
    for codec in CODECS {
        let [two, four] = [2, 4].map(|factor| {
            let run = codec.call(&speech, factor, "losssim loss=0.2 burst=2 seed=3");
            run.stat("merge", "frames-concealed")
        });
        assert!(four < two, "{}: {four} and {two}", codec.name);
    }
}

#[test]
fn a_lost_description_does_not_spoil_later_sets() {
    let speech = speech(LENGTH / 2);
    for (codec, factor) in codecs_and_factors() {
        let clean = codec.call(&speech, factor, "identity").samples();
        let damaged = codec.call(&speech, factor, &losing_once(20, 1)).samples();
        assert_ne!(clean, damaged, "{} {factor}", codec.name);
        let later = 28 * codec.period..40 * codec.period;
        let distance = spectral_distance(&clean[later.clone()], &damaged[later]);
        assert!(distance < 0.5, "{} {factor}: {distance}", codec.name);
    }
}

#[test]
fn a_set_that_is_wholly_lost_is_concealed_unless_silence_is_asked_for() {
    let vowel: Vec<_> = (0..LENGTH / 4)
        .map(|n| 100 * (n % 64) as i16 - 3200)
        .collect();
    for codec in CODECS {
        for concealment in ["interpolate", "extrapolate", "silence"] {
            let (sender, network) = (codec.sender(2), losing_once(20, 2));
            let fragment =
                format!("{sender} ! {network} ! mdcmerge name=merge concealment={concealment}");
            let (run, case) = (
                Run::audio(&vowel, &fragment),
                format!("{} {concealment}", codec.name),
            );
            assert_eq!(run.stat("merge", "frames-concealed"), 2, "{case}");
            let heard = run.samples();
            assert_eq!(heard.len(), vowel.len(), "{case}");
            let gap = &heard[20 * codec.period..22 * codec.period];
            let peak = gap
                .iter()
                .map(|sample| sample.unsigned_abs())
                .max()
                .unwrap();
            let expected = if concealment == "silence" {
                0..1
            } else {
                1000..16_000
            };
            assert!(expected.contains(&peak), "{case}: {peak}");
        }
    }
}

#[test]
fn one_dead_path_of_two_loses_no_frame() {
    let speech = speech(LENGTH / 4);
    for (codec, factor) in codecs_and_factors() {
        let fragment = format!(
            "{} split. ! queue ! losssim loss=1 ! merge. split. ! queue ! mdcmerge name=merge",
            codec.sender(factor)
        );
        let run = Run::audio(&speech, &fragment);
        assert_eq!(run.samples().len(), speech.len(), "{} {factor}", codec.name);
        assert_eq!(
            run.stat("merge", "frames-concealed"),
            0,
            "{} {factor}",
            codec.name
        );
    }
}

#[test]
fn lspinterleave_sends_what_mdcsplit_does() {
    let speech = speech(LENGTH / 4);
    for (codec, factor) in codecs_and_factors() {
        let fixed = format!(
            "lspinterleave codec={} interleave-factor={factor}",
            codec.name
        );
        let general = Run::audio(&speech, &codec.sender(factor)).bytes();
        assert_eq!(Run::audio(&speech, &fixed).bytes(), general, "{fixed}");
    }
}

#[test]
fn a_longer_ptime_gives_the_same_audio_in_fewer_packets() {
    let speech = speech(LENGTH / 2);
    for (codec, factor) in codecs_and_factors() {
        let sender = format!("{} ptime={}", codec.sender(factor), 2 * codec.period / 8);
        let run = Run::audio(&speech, &format!("{sender} ! mdcmerge"));
        let packets = speech.len() / (2 * codec.period);
        assert_eq!(
            run.stat("split", "packets-sent"),
            packets as u64,
            "{sender}"
        );
        assert!(
            run.samples() == codec.call(&speech, factor, "identity").samples(),
            "{sender}"
        );
    }
}

#[test]
fn a_ptime_between_periods_is_an_error_that_lists_the_valid_ones() {
    init();
    let buffers = timed(&to_bytes(&speech(1600)), 320, 16_000);
    let run = Run::new(S16, buffers, "lspinterleave codec=melp ptime=30");
    let error = run.err().unwrap();
    assert!(error.contains("ptime=23|45|68|90|113"), "{error}");
}

#[test]
fn an_adaptive_call_goes_four_way_in_heavy_loss_and_comes_back() {
    let speech = speech(2 * LENGTH);
    for codec in CODECS {
        let sender = format!("{} adaptive=true", codec.sender(2));
        for (calm, factor) in [(0, 4u32), (1000, 2)] {
            let network = losing(&("01110".repeat(20) + &"0".repeat(calm)));
            let run = Run::audio(
                &speech,
                &format!("{sender} ! {network} ! mdcmerge name=merge"),
            );
            let merge = run.pipeline.by_name("merge").unwrap();
            let stats = merge.property::<gst::Structure>("stats");
            assert_eq!(stats.get("interleave-factor"), Ok(factor), "{}", codec.name);
            // The last set is filled up.
            let extra = run.samples().len() - speech.len();
            assert!(extra < 4 * codec.period, "{}: {extra}", codec.name);
        }
    }
}

#[test]
fn the_latency_is_two_sets_and_the_lookahead() {
    for (name, factor, milliseconds) in [
        ("fs1016", 2, 135),
        ("fs1016", 4, 255),
        ("melp", 2, 118),
        ("melp", 4, 208),
    ] {
        let codec = CODECS.iter().find(|codec| codec.name == name).unwrap();
        init();
        let mut call =
            gst_check::Harness::new_parse(&format!("{} ! mdcmerge", codec.sender(factor)));
        call.set_src_caps_str(S16);
        for buffer in timed(&to_bytes(&speech(3200)), 320, 16_000) {
            call.push(buffer).unwrap();
        }
        call.pull().unwrap();
        assert_eq!(
            call.query_latency(),
            Some(ms(milliseconds)),
            "{name} {factor}"
        );
    }
}
