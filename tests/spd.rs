//! Speech-polarity decomposition through real pipelines.

mod common;

use common::speech::{snr, speech};
use common::{ALAW, MULAW, Run, losing, timed};

const LAWS: [(&str, &str); 2] = [(MULAW, "mulawenc"), (ALAW, "alawenc")];

/// Every code, runs of µ-law's two zeros and of the loudest codes, and speech: 1.2 s.
fn codes(encoder: &str) -> Vec<u8> {
    let mut codes: Vec<u8> = (0..=255).cycle().take(1024).collect();
    codes.extend([0x7f, 0xff].repeat(200));
    codes.extend(
        [0x7f, 0xff, 0x00, 0xaa]
            .iter()
            .flat_map(|&code| [code; 640]),
    );
    codes.extend(Run::audio(&speech(9600 - codes.len()), encoder).bytes());
    codes
}

fn two_paths(sender: &str, [first, second]: [&str; 2], receiver: &str) -> String {
    let [first, second] = [first, second].map(losing);
    format!(
        "{sender} name=s  s. ! queue ! {first} ! m.  s. ! queue ! {second} ! m.  {receiver} name=m"
    )
}

fn run(caps: &str, codes: &[u8], size: usize, fragment: &str) -> Run {
    Run::new(caps, timed(codes, size, 8000), fragment)
        .unwrap_or_else(|error| panic!("{fragment}: {error}"))
}

#[test]
fn without_loss_the_g711_bytes_come_back() {
    for (caps, encoder) in LAWS {
        let codes = codes(encoder);
        for ptime in [10, 20, 40, 120] {
            for (size, huffman) in [(1, true), (77, false), (160, true), (9600, false)] {
                let fragment =
                    format!("spdencode ptime={ptime} entropy-coding={huffman} ! spddecode");
                assert!(
                    run(caps, &codes, size, &fragment).bytes() == codes,
                    "{caps} {size}: {fragment}"
                );
            }
        }
    }
}

#[test]
fn every_route_and_setting_is_exact() {
    for (caps, encoder) in LAWS {
        let codes = codes(encoder);
        for fragment in [
            "spdencode spread=3 ! spddecode concealment=extrapolate spd-fill=pulse",
            "spdencode ! rtpmdcpay ! rtpmdcdepay ! spddecode concealment=silence",
            &format!("mdcsplit scheme=spd ! mdcmerge ! {caps}"),
            &two_paths("spdencode", ["0", "0"], "spddecode"),
        ] {
            assert!(
                run(caps, &codes, 160, fragment).bytes() == codes,
                "{caps}: {fragment}"
            );
        }
    }
}

#[test]
fn a_last_short_frame_is_filled_with_silence() {
    let codes = codes("mulawenc");
    let out = run(MULAW, &codes[..9500], 160, "spdencode ! spddecode").bytes();
    assert!(out == [&codes[..9500], &[0xff; 100]].concat());
}

#[test]
fn entropy_coding_brings_the_rate_below_g711() {
    let audio = speech(80_000);
    let [huffman, fixed] = [true, false].map(|huffman| {
        let fragment = format!("mulawenc ! spdencode entropy-coding={huffman}");
        8.0 * Run::audio(&audio, &fragment).bytes().len() as f64 / audio.len() as f64
    });
    assert!(
        huffman < 7.9 && (9.0..9.2).contains(&fixed),
        "{huffman} {fixed}"
    );
}

#[test]
fn either_path_alone_carries_the_speech() {
    let audio = speech(32_000);
    for patterns in [["0", "1"], ["1", "0"]] {
        let [model, pulse] = ["model", "pulse"].map(|fill| {
            let receiver = format!("mdcmerge spd-fill={fill}");
            let run = Run::audio(
                &audio,
                &two_paths("mdcsplit scheme=spd", patterns, &receiver),
            );
            assert_eq!(run.stat("m", "frames-partial"), 200);
            assert_eq!(run.samples().len(), audio.len());
            snr(&audio, &run.samples())
        });
        assert!(pulse > 2.0 && model > pulse + 4.0, "{model} and {pulse} dB");
    }
}

#[test]
fn one_lost_packet_changes_only_its_two_frames() {
    let codes = Run::audio(&speech(3200), "mulawenc").bytes();
    for fill in ["model", "pulse"] {
        let loss = losing("0000000001000000000000");
        let fragment = format!("spdencode ! {loss} ! spddecode name=m spd-fill={fill}");
        let run = run(MULAW, &codes, 160, &fragment);
        let out = run.bytes();
        let changed =
            (0..20).filter(|frame| out[160 * frame..][..160] != codes[160 * frame..][..160]);
        assert_eq!(changed.collect::<Vec<_>>(), [8, 9]);
        assert_eq!(
            (
                run.stat("m", "frames-partial"),
                run.stat("m", "frames-concealed")
            ),
            (2, 0)
        );
    }
}

#[test]
fn a_frame_lost_on_both_paths_is_concealed_as_by_g711plc() {
    let codes = Run::audio(&speech(16_000), "mulawenc").bytes();
    let pattern = "0001000110";
    for mode in ["extrapolate", "interpolate"] {
        let receiver = format!("mdcmerge concealment={mode}");
        let spd = two_paths("spdencode", [pattern; 2], &receiver);
        let plain = format!("{} ! g711plc concealment={mode}", losing(pattern));
        let [spd, plain] =
            [spd, plain].map(|fragment| run(MULAW, &codes, 160, &fragment).samples());
        assert!(spd == plain, "{mode}");
    }
}
