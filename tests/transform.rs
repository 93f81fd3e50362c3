//! `scheme=interleave` and `scheme=transform` through `mdcsplit` and `mdcmerge`.

mod common;

use common::speech::{read_wav, shared, snr, speech, to_bytes};
use common::*;

const SCHEMES: [&str; 2] = ["interleave", "transform"];

/// Sends audio at `rate` over one path that loses packets by `pattern`.
fn call_at(rate: u32, audio: &[i16], settings: &str, pattern: &str) -> Vec<i16> {
    let caps = S16.replace("8000", &rate.to_string());
    let input = timed(&to_bytes(audio), 1000, 2 * u64::from(rate));
    let fragment = format!("mdcsplit {settings} ! {} ! mdcmerge", losing(pattern));
    let heard = Run::new(&caps, input, &fragment).unwrap().samples();
    assert!(heard.len() >= audio.len(), "{settings}: {}", heard.len());
    heard
}

fn call(audio: &[i16], settings: &str, pattern: &str) -> Vec<i16> {
    call_at(8000, audio, settings, pattern)
}

fn quality(audio: &[i16], settings: &str, pattern: &str) -> f64 {
    snr(audio, &call(audio, settings, pattern))
}

/// What `transform` gains over `interleave`, in dB.
fn gain(audio: &[i16], settings: &str, pattern: &str) -> f64 {
    let [plain, transformed] =
        SCHEMES.map(|scheme| quality(audio, &format!("scheme={scheme} {settings}"), pattern));
    transformed - plain
}

#[test]
fn with_nothing_lost_interleave_is_exact_and_transform_nearly_at_any_rate() {
    let audio = speech(20_001);
    for (rate, ptime) in [
        (8000, 0),
        (8000, 120),
        (11_025, 15),
        (16_000, 10),
        (44_100, 30),
        (48_000, 0),
    ] {
        for factor in [2, 4] {
            let [plain, transformed] = SCHEMES.map(|scheme| {
                let settings = format!("scheme={scheme} ptime={ptime} interleave-factor={factor}");
                call_at(rate, &audio, &settings, "0")
            });
            assert!(plain[..audio.len()] == audio, "{rate} {ptime} {factor}");
            assert!(snr(&audio, &transformed) > 60.0, "{rate} {ptime} {factor}");
        }
    }
}

#[test]
fn every_g711_code_survives_interleaving() {
    let codes: Vec<u8> = (0..=255).cycle().take(1280).collect();
    for caps in [MULAW, ALAW] {
        let fragment =
            format!("mdcsplit scheme=interleave interleave-factor=4 ! mdcmerge ! {caps}");
        let run = Run::new(caps, timed(&codes, 100, 8000), &fragment).unwrap();
        assert!(run.bytes() == codes, "{caps}");
    }
}

#[test]
fn a_lost_sample_is_the_average_of_its_neighbours() {
    let audio = speech(3200);
    let heard = call(&audio, "scheme=interleave", "01");
    for index in (1..audio.len())
        .step_by(2)
        .filter(|index| index % 320 != 319)
    {
        assert_eq!(heard[index - 1], audio[index - 1]);
        let sum = i32::from(audio[index - 1]) + i32::from(audio[index + 1]);
        assert!((2 * i32::from(heard[index]) - sum).abs() <= 1, "{index}");
    }
}

#[test]
fn the_transform_gains_with_either_description_lost() {
    let audio = speech(80_000);
    for pattern in ["01", "10"] {
        let (pcm, adpcm) = (
            gain(&audio, "codec=pcm", pattern),
            gain(&audio, "codec=adpcm", pattern),
        );
        assert!(pcm > 1.0 && adpcm > 0.2, "{pattern}: {pcm} {adpcm}");
    }
}

/// The paper's experiment: SNR over a whole connection, with ADPCM and the mode set by feedback. About
/// 69 % of its losses were single. With `--nocapture`, this prints the figures of docs/papers.md.
#[test]
fn over_a_whole_call_with_adpcm_the_transform_is_level_with_interleave() {
    let audio = speech(560_000);
    for loss in [0.1, 0.2, 0.3, 0.4] {
        for (settings, least) in [("adaptive=true", -0.3), ("adaptive=false", -0.05)] {
            let [plain, transformed] = SCHEMES.map(|scheme| {
                let call = format!(
                    "mdcsplit scheme={scheme} codec=adpcm {settings} max-delay=400 \
                     ! losssim loss={loss} burst=1.45 ! mdcmerge concealment=silence"
                );
                snr(&audio, &Run::audio(&audio, &call).samples())
            });
            println!("{loss} {settings}: interleave {plain:.2} dB, transform {transformed:.2} dB");
            assert!(transformed - plain > least);
        }
    }
}

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn the_transform_meets_its_figures_on_the_evaluation_speech() {
    const PACKETS_PER_CLIP: usize = 480;
    let (folder, trace) = (shared("speech"), shared("traces/long-haul-32.txt"));
    let mut paths: Vec<_> = folder
        .read_dir()
        .unwrap()
        .map(|clip| clip.unwrap().path())
        .collect();
    paths.sort();
    let clips: Vec<_> = paths.iter().map(|path| read_wav(path)).collect();
    let long_haul: String = std::fs::read_to_string(trace)
        .unwrap()
        .split_whitespace()
        .collect();

    let compare = |settings: &str, pattern: &str| {
        let [plain, transformed] = SCHEMES.map(|scheme| {
            let each = clips.iter().enumerate().map(|(index, clip)| {
                let (before, after) = pattern.split_at(index * PACKETS_PER_CLIP % pattern.len());
                quality(
                    clip,
                    &format!("scheme={scheme} {settings}"),
                    &[after, before].concat(),
                )
            });
            each.sum::<f64>() / clips.len() as f64
        });
        println!(
            "{settings}, losing {pattern:.8}: interleave {plain:.2} dB, transform {transformed:.2} dB"
        );
        (transformed, transformed - plain)
    };
    assert!(compare("codec=pcm", "0").0 > 61.5);
    assert!(compare("codec=pcm", "01").1 >= 1.0);
    assert!(compare("codec=adpcm", "0").1 > -1.0);
    assert!(compare("codec=adpcm", "01").1 > 0.3);
    assert!(compare("codec=adpcm", &long_haul).1 > 0.0);
    for (pattern, least) in [("0111", 1.0), ("0011", 0.0), ("0101", -0.1), ("0001", -3.0)] {
        assert!(compare("codec=pcm interleave-factor=4", pattern).1 > least);
    }
}

#[test]
fn overshoot_past_full_scale_costs_neither_the_inverse_nor_the_gain() {
    let square = |index| {
        if index / 5 % 2 == 0 {
            i16::MAX
        } else {
            i16::MIN
        }
    };
    let clipped = speech(16_000)
        .iter()
        .map(|sample| sample.saturating_mul(20))
        .collect();
    for audio in [(0..16_000).map(square).collect::<Vec<_>>(), clipped] {
        for factor in [2, 4] {
            let whole = quality(
                &audio,
                &format!("scheme=transform interleave-factor={factor}"),
                "0",
            );
            assert!(whole > 70.0, "{whole}");
        }
        assert!(gain(&audio, "", "01") > 0.5);
    }
}

#[test]
fn silence_stays_silent_and_half_the_sampling_rate_is_kept() {
    for pattern in ["0", "01"] {
        assert_eq!(call(&[0; 640], "scheme=transform", pattern), [0; 640]);
    }
    let highest: Vec<_> = [8000, -8000].into_iter().cycle().take(3200).collect();
    assert!(quality(&highest, "scheme=transform", "0") > 60.0);
}

#[test]
fn every_subset_of_four_decodes_and_more_descriptions_give_more() {
    let audio = speech(32_000);
    for scheme in SCHEMES {
        for codec in ["pcm", "adpcm"] {
            let settings = format!("scheme={scheme} codec={codec} interleave-factor=4");
            let means = [3, 2, 1, 0].map(|lost| {
                let patterns = (0..15u32).filter(|pattern| pattern.count_ones() == lost);
                let all: Vec<_> = patterns
                    .map(|pattern| quality(&audio, &settings, &format!("{pattern:04b}")))
                    .collect();
                assert!(all.iter().all(|&snr| snr > 5.0), "{settings}: {all:?}");
                all.iter().sum::<f64>() / all.len() as f64
            });
            assert!(means.is_sorted(), "{settings}: {means:?}");
        }
    }
}

#[test]
fn under_adpcm_only_the_sets_that_gain_are_transformed() {
    let audio = speech(64_000);
    let packets = Run::audio(&audio, "mdcsplit scheme=transform codec=adpcm")
        .buffers
        .clone();
    let is_plain = |packet: &&gst::Buffer| packet.map_readable().unwrap()[0] >> 6 == 2;
    assert!((20..300).contains(&packets.iter().filter(is_plain).count()));
    assert!(packets.len() == 400 && packets.iter().all(|packet| packet.size() == 86));
    assert!(gain(&audio, "codec=adpcm", "0") > -0.7);
}

#[test]
fn a_lost_adpcm_packet_harms_no_other_set() {
    let audio = speech(3200);
    for scheme in SCHEMES {
        let settings = format!("scheme={scheme} codec=adpcm");
        let (whole, lossy) = (
            call(&audio, &settings, "0"),
            call(&audio, &settings, "00100000000000000000"),
        );
        assert!(whole[320..640] != lossy[320..640] && whole[640..] == lossy[640..]);
    }
}

#[test]
fn each_vocoder_codes_each_stream_as_it_would_alone() {
    let audio = speech(5760);
    for (codec, name, setting) in [
        ("g7231-mpmlq", "g7231", ""),
        ("g7231-acelp", "g7231", "bitrate=5300"),
        ("fs1016", "fs1016", ""),
        ("melp", "melp", ""),
        ("g729", "g729", ""),
    ] {
        for factor in [2, 4] {
            let last = |samples: &[i16]| -> Vec<i16> {
                samples[factor - 1..]
                    .iter()
                    .step_by(factor)
                    .copied()
                    .collect()
            };
            let alone =
                Run::audio(&last(&audio), &format!("{name}enc {setting} ! {name}dec")).samples();
            let settings = format!("scheme=interleave codec={codec} interleave-factor={factor}");
            for pattern in ["0", &"1110"[4 - factor..]] {
                assert!(
                    last(&call(&audio, &settings, pattern)) == alone,
                    "{settings} {pattern}"
                );
            }
            assert_eq!(call(&audio, &settings, "00001111").len(), audio.len());
        }
    }
}
