//! `examples/media_server.rs`, between a stock G.711 caller and a socket.

mod common;
#[expect(dead_code, reason = "its `main` is not the test's")]
#[path = "../examples/media_server.rs"]
mod media_server;

use common::net::{Live, free_address, mulaw, socket};
use rtp_types::{RtpPacket, RtpPacketBuilder};
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, UdpSocket};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

struct Server {
    listen: SocketAddr,
    callee: UdpSocket,
    lines: Box<dyn Iterator<Item = String>>,
    thread: JoinHandle<()>,
}

impl Server {
    fn start(codec: &str, paths: usize) -> Self {
        common::init();
        let (listen, callee) = (free_address(), socket());
        callee
            .set_read_timeout(Some(Duration::from_secs(30)))
            .unwrap();
        let leg = common::net::paths(&(0..paths).map(|_| free_address()).collect::<Vec<_>>());
        let forward = callee.local_addr().unwrap().to_string();
        let arguments = [
            codec.into(),
            listen.to_string(),
            leg,
            forward,
            "1500".into(),
        ];
        let (printed, mut out) = std::io::pipe().unwrap();
        let thread = std::thread::spawn(move || media_server::serve(&arguments, &mut out).unwrap());
        let mut lines = Box::new(BufReader::new(printed).lines().map(Result::unwrap));
        assert_eq!(lines.next(), Some(format!("listening on {listen}")));
        Self {
            listen,
            callee,
            lines,
            thread,
        }
    }
}

#[test]
fn key_presses_pass_once_and_pauses_keep_their_length() {
    let (server, caller) = (Server::start("pcmu", 2), socket());
    let is_spoken = |frame: usize| frame % 40 < 15;
    let (mut sequence, mut reports, start) = (0, Vec::new(), Instant::now());
    let mut send = |payload_type, frame: usize, payload: &[u8]| {
        sequence += 1;
        let packet = RtpPacketBuilder::<&[u8], &[u8]>::new()
            .payload_type(payload_type)
            .sequence_number(sequence)
            .timestamp(160 * frame as u32)
            .payload(payload);
        caller
            .send_to(&packet.write_vec().unwrap(), server.listen)
            .unwrap();
    };
    for frame in 0..95 {
        std::thread::sleep((start + Duration::from_millis(20) * frame as u32) - Instant::now());
        if is_spoken(frame) {
            send(0, frame, &[frame as u8; 160]);
        }
        // Each press begins beside the voice, and ends in the pause.
        if let age @ 0..8 = (frame % 40).wrapping_sub(11) {
            reports.push([
                frame as u8 / 40,
                u8::from(age > 4) << 7,
                age.min(5) as u8,
                0,
            ]);
            send(101, frame - age, reports.last().unwrap());
        }
    }

    let (mut audio, mut keys, mut numbers, mut bytes) =
        (Vec::new(), Vec::new(), Vec::new(), [0; 1500]);
    while audio.len() < 95 * 160 || keys.len() < reports.len() {
        let length = server.callee.recv(&mut bytes).unwrap();
        let packet = RtpPacket::parse(&bytes[..length]).unwrap();
        numbers.push((
            packet.ssrc(),
            packet.sequence_number().wrapping_sub(numbers.len() as u16),
        ));
        match packet.payload_type() {
            0 => audio.extend_from_slice(packet.payload()),
            _ => keys.push((packet.timestamp(), packet.payload().to_vec())),
        }
    }
    numbers.dedup();
    assert_eq!(numbers.len(), 1, "one stream, numbered without a gap");
    assert!(keys.iter().map(|(_, report)| report).eq(&reports));
    keys.dedup_by_key(|(timestamp, _)| *timestamp);
    assert_eq!(keys.len(), 3);
    // The start of a talk spurt may be faded in.
    for frame in (0..95).filter(|&frame| is_spoken(frame) && frame % 40 > 0) {
        assert_eq!(
            audio[160 * frame..][..160],
            [frame as u8; 160],
            "frame {frame}"
        );
    }
    server.lines.for_each(drop);
    server.thread.join().unwrap();
}

#[test]
fn the_relayed_call_is_exact_and_the_statistics_are_printed() {
    // Every code occurs, and is as good in one law as in the other.
    let audio = [mulaw(48), (0..=255).cycle().take(320).collect()].concat();
    for (codec, payload_type, law, leg) in [("pcmu", 0, "mulaw", 1), ("pcma", 8, "alaw", 2)] {
        let Server {
            listen,
            callee,
            lines,
            thread,
        } = Server::start(codec, leg);
        let _caller = Live::sending_as(
            &format!("audio/x-{law},rate=8000,channels=1"),
            &audio,
            &format!(
                "rtp{codec}pay ! udpsink host=127.0.0.1 port={}",
                listen.port()
            ),
        );
        let (mut heard, mut packet) = (Vec::new(), [0; 1500]);
        while heard.len() < audio.len() {
            let length = callee.recv(&mut packet).unwrap();
            assert_eq!(packet[1] & 0x7f, payload_type);
            heard.extend_from_slice(&packet[12..length]);
        }
        assert!(heard == audio);

        let lines: Vec<_> = lines.collect();
        thread.join().unwrap();
        for start in [
            "sent: packets-sent=",
            "received: frames-complete=50 frames-partial=0 frames-concealed=0",
        ] {
            assert!(
                lines.iter().any(|line| line.starts_with(start)),
                "{lines:?}"
            );
        }
    }
}

#[test]
fn wrong_arguments_are_an_error() {
    common::init();
    let error = |arguments: String| {
        let arguments: Vec<_> = arguments.split(' ').map(String::from).collect();
        media_server::serve(&arguments, &mut Vec::new())
            .unwrap_err()
            .to_string()
    };
    assert!(error("opus".into()).starts_with("Usage:"));
    assert!(
        error(format!(
            "pcmu {} localhost {}",
            free_address(),
            free_address()
        ))
        .contains("has no port")
    );
}
