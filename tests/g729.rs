//! `g729enc` and `g729dec` beside FFmpeg. What all vocoders share is in `vocoder_elements.rs`.

mod common;

use common::speech::{from_bytes, snr, speech};
use common::{Run, ffmpeg, scratch};
use std::process::Command;

/// FFmpeg has the main body's postfilter and we have Annex A's, which limits the agreement.
fn assert_agrees(speech: &[i16], theirs: &[i16]) {
    let ours = Run::audio(speech, "g729enc ! g729dec").samples();
    let ratio = snr(&ours, theirs);
    assert!(ratio > 18.0, "{ratio} dB");
}

#[test]
fn ffmpeg_decodes_our_stream_as_we_do_and_without_complaint() {
    let (speech, path) = (speech(480_000), scratch("speech.g729"));
    std::fs::write(&path, Run::audio(&speech, "g729enc").bytes()).unwrap();
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg
        .args(["-nostdin", "-v", "warning", "-f", "g729", "-i"])
        .arg(path);
    let output = ffmpeg.args(["-f", "s16le", "-"]).output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    let complaints = log
        .lines()
        .filter(|line| !line.contains("Estimating duration"));
    assert_eq!(complaints.count(), 0, "{log}");
    assert_eq!(output.stdout.len(), 2 * speech.len());
    assert_agrees(&speech, &from_bytes(&output.stdout));
}

/// FFmpeg can neither encode G.729 nor put it into RTP, so there is no call the other way.
#[test]
fn ffmpeg_hears_our_call_over_rtp() {
    let speech = speech(24_000);
    let heard = ffmpeg::call(&speech, "g729enc ! rtpg729pay", 18, 2);
    assert_eq!(heard.len(), 16_000);
    assert_agrees(&speech, &heard);
}
