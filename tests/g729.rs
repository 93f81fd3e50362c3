//! `g729enc` and `g729dec` beside FFmpeg. What all vocoders share is in `vocoder_elements.rs`.

mod common;

use common::speech::{from_bytes, snr, speech};
use common::{Run, scratch};
use std::io::Write;
use std::net::UdpSocket;
use std::process::{Command, Stdio};
use std::time::Duration;

/// The command, if it is installed. It is stopped after half a minute.
fn ffmpeg() -> Option<Command> {
    if Command::new("ffmpeg").arg("-version").output().is_err() {
        let _ = writeln!(std::io::stderr(), "skipped: ffmpeg is not installed");
        return None;
    }
    let mut command = Command::new("timeout");
    command.args(["-k", "1", "30", "ffmpeg", "-nostdin", "-v", "warning"]);
    Some(command)
}

/// FFmpeg has the main body's postfilter and we have Annex A's, which limits the agreement.
fn assert_agrees(speech: &[i16], theirs: &[i16]) {
    let ours = Run::audio(speech, "g729enc ! g729dec").samples();
    let ratio = snr(&ours, theirs);
    assert!(ratio > 18.0, "{ratio} dB");
}

#[test]
fn ffmpeg_decodes_our_stream_as_we_do_and_without_complaint() {
    let Some(mut ffmpeg) = ffmpeg() else { return };
    let (speech, path) = (speech(480_000), scratch("speech.g729"));
    std::fs::write(&path, Run::audio(&speech, "g729enc").bytes()).unwrap();
    ffmpeg.args(["-f", "g729", "-i"]).arg(path);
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
fn ffmpeg_receives_a_call_over_rtp() {
    let Some(mut ffmpeg) = ffmpeg() else { return };
    let bind = |port: u16| UdpSocket::bind(("127.0.0.1", port));
    let free_pair = |_| {
        let socket = bind(0).ok()?;
        let port = socket.local_addr().ok()?.port();
        bind(port.checked_add(1)?).is_ok().then_some(port)
    };
    let port = (0..20).find_map(free_pair).unwrap();
    let sdp = scratch("call.sdp");
    let text =
        format!("v=0\nc=IN IP4 127.0.0.1\nm=audio {port} RTP/AVP 18\na=rtpmap:18 G729/8000\n");
    std::fs::write(&sdp, text).unwrap();
    ffmpeg.args([
        "-protocol_whitelist",
        "file,udp,rtp",
        "-localaddr",
        "127.0.0.1",
    ]);
    ffmpeg.args(["-c:a", "g729", "-f", "sdp", "-i"]).arg(sdp);
    ffmpeg.args(["-t", "1", "-f", "s16le", "-"]);
    let receiver = ffmpeg.stdout(Stdio::piped()).spawn().unwrap();

    let bound = format!(":{:04X} ", port + 1);
    let listens =
        || std::fs::read_to_string("/proc/net/udp").is_ok_and(|table| table.contains(&bound));
    for _ in (0..200).take_while(|_| !listens()) {
        std::thread::sleep(Duration::from_millis(50));
    }
    let speech = speech(16_000);
    let call = format!(
        "g729enc ! rtpg729pay ! tee name=t ! queue ! udpsink host=127.0.0.1 port={port} t. ! queue"
    );
    Run::audio(&speech, &call);
    let heard = from_bytes(&receiver.wait_with_output().unwrap().stdout);
    assert_eq!(heard.len(), 8000);
    assert_agrees(&speech, &heard);
}
