//! G.723.1 against the ITU-T vectors and FFmpeg, and over a long call.

mod common;

use common::speech::{from_bytes, read_wav, shared, snr, speech, to_bytes};
use common::{Run, S16, buffer, concatenate, ffmpeg, init, launch, ms, tap, timed};
use gst::prelude::*;
use std::time::{Duration, Instant};

const CAPS: &str = "audio/G723,rate=8000,channels=1";
const FORMAT: &str = "-f g723_1";
const BITRATES: [u32; 2] = [6300, 5300];

fn encode(samples: &[i16], bitrate: u32) -> Run {
    Run::audio(samples, &format!("g7231enc bitrate={bitrate}"))
}

fn decode(bytes: &[u8]) -> Vec<i16> {
    Run::new(CAPS, vec![buffer(bytes, ms(0), ms(30))], "g7231dec")
        .unwrap()
        .samples()
}

fn decode_with_ffmpeg(bytes: &[u8]) -> Vec<i16> {
    from_bytes(&ffmpeg::convert(bytes, FORMAT, ffmpeg::RAW))
}

#[track_caller]
fn assert_alike(expected: &[i16], actual: &[i16], floor: f64) {
    assert_eq!(actual.len(), expected.len());
    let snr = snr(expected, actual);
    assert!(snr > floor, "{snr:.1} dB");
}

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn the_vectors_decode_like_the_reference_comfort_noise_included() {
    let folder = shared("vectors/g7231");
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let streams: Vec<_> = paths
        .filter(|path| path.extension().unwrap() == "g7231")
        .collect();
    assert!(streams.len() >= 7);
    for path in streams {
        let decoded = decode(&std::fs::read(&path).unwrap());
        assert_alike(&read_wav(&path.with_extension("wav")), &decoded, 30.0);
    }
}

#[test]
fn ffmpeg_decodes_our_frames_as_we_do_at_both_rates_and_across_changes() {
    let [high, low] = BITRATES.map(|bitrate| encode(&speech(48_000), bitrate));
    let mixed: Vec<_> = (0..200)
        .map(|i| [&high, &low][i / 3 % 2].buffers[i].clone())
        .collect();
    for bytes in [high.bytes(), low.bytes(), concatenate(&mixed)] {
        assert_alike(&decode_with_ffmpeg(&bytes), &decode(&bytes), 30.0);
    }
}

#[test]
fn ffmpeg_follows_our_encoder_through_long_tones() {
    let tone = |hertz: f64| {
        let phase = move |n| std::f64::consts::TAU * hertz * f64::from(n) / 8000.0;
        (0..72_000).map(move |n| (8000.0 * phase(n).sin()) as i16)
    };
    let tones: Vec<i16> = [150.0, 440.0, 1000.0, 2100.0]
        .into_iter()
        .flat_map(tone)
        .collect();
    for bitrate in BITRATES {
        let heard = decode_with_ffmpeg(&encode(&tones, bitrate).bytes());
        for (tone, heard) in tones.chunks(72_000).zip(heard.chunks(72_000)) {
            assert_alike(&tone[64_000..], &heard[64_000..], 10.0);
        }
    }
}

#[test]
fn ffmpeg_hears_our_call_over_rtp() {
    let speech = speech(24_000);
    for bitrate in BITRATES {
        let heard = ffmpeg::call(
            &speech,
            &format!("g7231enc bitrate={bitrate} ! rtpg723pay"),
            4,
            2,
        );
        assert_alike(
            &decode(&encode(&speech, bitrate).bytes())[..16_000],
            &heard,
            30.0,
        );
    }
}

/// FFmpeg's RTP muxer does not take G.723.1, so the stock payloader sends the frames that it coded.
#[test]
fn we_hear_ffmpegs_frames_over_rtp() {
    let frames = ffmpeg::convert(&to_bytes(&speech(24_000)), ffmpeg::RAW, FORMAT);
    let receiver = launch(
        "udpsrc name=in address=127.0.0.1 port=0 \
         caps=application/x-rtp,media=audio,clock-rate=8000,encoding-name=G723,payload=4 \
         ! rtpjitterbuffer mode=none ! rtpg723depay ! g7231dec ! fakesink name=out",
    );
    let output = tap(&receiver, "out");
    receiver.set_state(gst::State::Playing).unwrap();
    let port: i32 = receiver.by_name("in").unwrap().property("port");
    let sender = format!(
        "rtpg723pay ! tee name=t ! queue ! udpsink host=127.0.0.1 port={port} bind-address=127.0.0.1 t. ! queue"
    );
    Run::new(CAPS, timed(&frames, 24, 800), &sender).unwrap();
    let heard = || from_bytes(&concatenate(&output.lock().unwrap()));
    let deadline = Instant::now() + Duration::from_secs(10);
    while heard().len() < 24_000 && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(20));
    }
    receiver.set_state(gst::State::Null).unwrap();
    assert_alike(&decode_with_ffmpeg(&frames), &heard(), 30.0);
}

#[test]
fn the_last_minutes_of_an_hour_are_as_good_as_the_first() {
    init();
    let minute = speech(480_000);
    let mut harness = gst_check::Harness::new_parse("g7231enc name=encoder ptime=180 ! g7231dec");
    harness.set_src_caps_str(S16);
    let bin = harness.element().unwrap().downcast::<gst::Bin>().unwrap();
    let mut heard = Vec::new();
    let mut qualities = Vec::new();
    for index in 0..61 {
        bin.by_name("encoder")
            .unwrap()
            .set_property("bitrate", BITRATES[index as usize % 2]);
        harness
            .push(buffer(&to_bytes(&minute), ms(60_000 * index), ms(60_000)))
            .unwrap();
        while let Some(buffer) = harness.try_pull() {
            heard.extend(from_bytes(&buffer.map_readable().unwrap()));
        }
        if heard.len() >= minute.len() {
            qualities.push(snr(&minute, &heard));
            heard.drain(..minute.len());
        }
    }
    assert_eq!(qualities.len(), 60);
    for (index, quality) in qualities.iter().enumerate() {
        assert!(
            *quality > 9.0 && (quality - qualities[index % 2]).abs() < 0.5,
            "{qualities:?}"
        );
    }
}
