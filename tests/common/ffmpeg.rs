//! An `ffmpeg` process as the peer of a codec.

use super::net::free_port_pair;
use super::speech::from_bytes;
use super::{launch, play, scratch};
use gst::prelude::*;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// The options for 16-bit samples at 8 kHz.
pub const RAW: &str = "-f s16le -ar 8000 -ac 1";

const MISSING: &str = "install ffmpeg, or run tests/run.sh";

fn command(options: &str) -> Command {
    let mut command = Command::new("ffmpeg");
    command
        .args(["-nostdin", "-y", "-v", "warning"])
        .args(options.split(' '));
    command
}

/// Converts `bytes` between two formats, such as [`RAW`] and `-f g723_1`.
pub fn convert(bytes: &[u8], from: &str, to: &str) -> Vec<u8> {
    let input = scratch(&format!("ffmpeg-{:?}", std::thread::current().id()));
    std::fs::write(&input, bytes).unwrap();
    let mut command = command(from);
    let output = command
        .arg("-i")
        .arg(input)
        .args(to.split(' '))
        .arg("-")
        .output()
        .expect(MISSING);
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

/// Sends `samples` in real time through `sender`, which makes RTP of a static payload type, and
/// returns the first `seconds` that FFmpeg hears.
pub fn call(samples: &[i16], sender: &str, payload_type: u8, seconds: u32) -> Vec<i16> {
    let port = free_port_pair();
    let (sdp, heard) = (
        scratch(&format!("{port}.sdp")),
        scratch(&format!("{port}.raw")),
    );
    let mut media = format!("m=audio {port} RTP/AVP {payload_type}");
    // FFmpeg has neither a channel count nor a decoder for G.729's payload type.
    let is_g729 = payload_type == 18;
    if is_g729 {
        media += "\na=rtpmap:18 G729/8000";
    }
    std::fs::write(&sdp, format!("v=0\nc=IN IP4 127.0.0.1\n{media}\n")).unwrap();
    let mut receiver = command("-protocol_whitelist file,udp,rtp -localaddr 127.0.0.1");
    if is_g729 {
        receiver.args(["-c:a", "g729"]);
    }
    receiver
        .arg("-i")
        .arg(sdp)
        .args(["-t", &seconds.to_string()])
        .args(RAW.split(' '))
        .arg(&heard);
    let mut receiver = receiver.stdout(Stdio::null()).spawn().expect(MISSING);

    let deadline = Instant::now() + Duration::from_secs(30);
    let is_bound = || {
        let sockets = std::fs::read_to_string("/proc/net/udp").unwrap();
        sockets.contains(&format!(":{:04X} ", port + 1))
    };
    while !is_bound() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(20));
    }
    let speech = scratch(&format!("{port}.sent"));
    std::fs::write(&speech, super::speech::to_bytes(samples)).unwrap();
    let pipeline = launch(&format!(
        "filesrc location=\"{}\" ! rawaudioparse sample-rate=8000 num-channels=1 ! {sender} \
         ! udpsink host=127.0.0.1 port={port} bind-address=127.0.0.1",
        speech.display()
    ));
    let sent = play(&pipeline);
    let _ = pipeline.set_state(gst::State::Null);
    while receiver.try_wait().unwrap().is_none() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(20));
    }
    let _ = receiver.kill();
    let status = receiver.wait().unwrap();
    sent.unwrap();
    assert!(status.success());
    from_bytes(&std::fs::read(heard).unwrap())
}
