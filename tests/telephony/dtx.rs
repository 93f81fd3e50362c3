//! `dtx` on the encoders, heard through the stock RTP elements by bcg729, FFmpeg and our decoders.

use crate::common::net::Live;
use crate::common::speech::{from_bytes, snr, speech};
use crate::common::{Run, concatenate, ffmpeg, ms};
use gst::prelude::*;
use std::ffi::c_void;
use std::ops::Range;

/// The samples of `conversation` that are well within its pause, and its second talk spurt.
const PAUSE: Range<usize> = 16_000..26_000;
const RESUMED: Range<usize> = 26_400..38_400;

/// Speech, a pause and speech again, over white noise at 55 dB below full scale.
fn conversation() -> Vec<i16> {
    let talk = speech(12_000);
    let mut seed = 1u32;
    let noisy = |sample: &i16| {
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        sample.saturating_add(((seed >> 16) % 201) as i16 - 100)
    };
    [&talk[..], &[0; 14_400], &talk]
        .concat()
        .iter()
        .map(noisy)
        .collect()
}

fn decibels(samples: &[i16]) -> f64 {
    let energy: f64 = samples
        .iter()
        .map(|&sample| f64::from(sample).powi(2))
        .sum();
    10.0 * (energy / samples.len() as f64).log10()
}

/// The pause has the level of the noise, and the speech after it is in place and in step.
#[track_caller]
fn assert_heard(heard: &[i16], without_dtx: &[i16]) {
    assert_eq!(heard.len(), without_dtx.len());
    let error = decibels(&heard[PAUSE]) - decibels(&conversation()[PAUSE]);
    assert!(error.abs() < 2.0, "{error} dB");
    let ratio = snr(&without_dtx[RESUMED], &heard[RESUMED]);
    assert!(ratio > 9.0, "{ratio} dB");
}

/// The timestamp, the marker bit and the payload of each RTP packet.
fn rtp(fragment: &str) -> Vec<(usize, bool, Vec<u8>)> {
    let run = Run::audio(&conversation(), &format!("{fragment} timestamp-offset=0"));
    let fields = |buffer: &gst::Buffer| {
        let packet = gst_rtp::RTPBuffer::from_buffer_readable(buffer).unwrap();
        (
            packet.timestamp() as usize,
            packet.is_marker(),
            packet.payload().unwrap().to_vec(),
        )
    };
    run.buffers.iter().map(fields).collect()
}

#[link(name = "bcg729")]
unsafe extern "C" {
    fn initBcg729DecoderChannel() -> *mut c_void;
    fn bcg729Decoder(
        channel: *mut c_void,
        frame: *const u8,
        length: u8,
        erased: u8,
        sid: u8,
        rfc3389: u8,
        out: *mut i16,
    );
    fn closeBcg729DecoderChannel(channel: *mut c_void);
}

/// What a phone with bcg729 plays. It takes the frames between packets for erased.
fn bcg729(fragment: &str) -> Vec<i16> {
    let mut frames = vec![Vec::new(); RESUMED.end / 80];
    for (timestamp, _, payload) in rtp(fragment) {
        for (index, frame) in payload.chunks(10).enumerate() {
            frames[timestamp / 80 + index] = frame.to_vec();
        }
    }
    let mut heard = vec![0; RESUMED.end];
    // SAFETY: the channel is open throughout, and each buffer is null or holds a whole frame.
    unsafe {
        let channel = initBcg729DecoderChannel();
        for (mut frame, out) in frames.into_iter().zip(heard.chunks_exact_mut(80)) {
            let length = frame.len() as u8;
            frame.resize(10, 0);
            let bytes = if length > 0 {
                frame.as_ptr()
            } else {
                std::ptr::null()
            };
            let [erased, sid] = [length == 0, length == 2].map(u8::from);
            bcg729Decoder(channel, bytes, length, erased, sid, 0, out.as_mut_ptr());
        }
        closeBcg729DecoderChannel(channel);
    }
    heard
}

#[test]
fn bcg729_plays_our_pauses_from_the_stock_payloader() {
    let without = bcg729("g729enc ! rtpg729pay");
    for ptime in [10, 20, 60] {
        assert_heard(
            &bcg729(&format!("g729enc dtx=true ptime={ptime} ! rtpg729pay")),
            &without,
        );
    }
}

#[test]
fn ffmpeg_plays_our_g7231_pauses_from_a_file_and_from_the_stock_payloader() {
    let decode = |bytes: &[u8]| from_bytes(&ffmpeg::convert(bytes, "-f g723_1", ffmpeg::RAW));
    let audio = conversation();
    let file = Run::audio(&audio, "g7231enc dtx=true ptime=60").bytes();
    let heard = decode(&file);
    assert_heard(&heard, &decode(&Run::audio(&audio, "g7231enc").bytes()));
    assert!(
        snr(
            &heard,
            &Run::audio(&audio, "g7231enc dtx=true ! g7231dec").samples()
        ) > 30.0
    );

    let mut frames = vec![vec![3]; audio.len() / 240];
    for (timestamp, _, payload) in rtp("g7231enc dtx=true ! queue ! rtpg723pay") {
        frames[timestamp / 240] = payload;
    }
    assert!(frames.concat() == file);
}

#[test]
fn a_pause_is_a_few_descriptors_and_the_marker_starts_the_next_talk_spurt() {
    for (fragment, sid_bytes) in [
        ("g729enc dtx=true ! rtpg729pay", 2),
        ("g7231enc dtx=true ! rtpg723pay", 4),
    ] {
        let packets = rtp(fragment);
        let paused = Vec::from_iter(packets.iter().filter(|packet| PAUSE.contains(&packet.0)));
        assert!((2..=4).contains(&paused.len()), "{fragment}: {paused:?}");
        assert!(
            paused
                .iter()
                .all(|(_, marker, payload)| !marker && payload.len() == sid_bytes)
        );
        let resumed = packets
            .iter()
            .find(|packet| packet.0 > PAUSE.end && packet.2.len() > sid_bytes);
        assert!(resumed.unwrap().1, "{fragment}");
    }
}

#[test]
fn our_decoders_fill_the_pauses_with_and_without_rtp() {
    let audio = conversation();
    for (name, rtp) in [("g729", "rtpg729"), ("g7231", "rtpg723")] {
        let without = Run::audio(&audio, &format!("{name}enc ! {name}dec")).samples();
        for path in ["identity".into(), format!("{rtp}pay ! {rtp}depay")] {
            let fragment = format!("{name}enc dtx=true ! {path} ! {name}dec");
            assert_heard(&Run::audio(&audio, &fragment).samples(), &without);
        }
    }
}

#[test]
fn dtx_changes_while_playing() {
    crate::common::init();
    let mut harness = gst_check::Harness::new("g729enc");
    harness.set_src_caps_str(crate::common::S16);
    for (second, dtx) in [true, false, true].into_iter().enumerate() {
        harness.element().unwrap().set_property("dtx", dtx);
        let silence = crate::common::buffer(&[0; 16_000], ms(1000 * second as u64), ms(1000));
        harness.push(silence).unwrap();
        let bytes = concatenate(&Vec::from_iter(std::iter::from_fn(|| harness.try_pull()))).len();
        assert_eq!(bytes, if dtx { 204 } else { 1000 });
    }
}

#[test]
fn rtpg723pay_gets_every_frame_at_any_ptime_and_only_a_ptime_that_it_ignores_is_warned_of() {
    for (payloader, size, warnings) in [
        ("rtpg723pay", 24, 1),
        ("rtpg723pay min-ptime=60000000", 48, 0),
    ] {
        let live = Live::new(&format!(
            "audiotestsrc num-buffers=10 samplesperbuffer=480 ! g7231enc ptime=60 ! {payloader} ! fakesink name=out"
        ));
        let count = |kind| {
            live.messages
                .lock()
                .unwrap()
                .iter()
                .filter(|message| message.type_() == kind)
                .count()
        };
        live.wait(|| count(gst::MessageType::Eos) > 0);
        assert_eq!(live.bytes().len(), 20 * 24 / size * (12 + size));
        assert_eq!(count(gst::MessageType::Warning), warnings);
    }
}
