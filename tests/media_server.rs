//! `examples/media_server.rs`, between a stock G.711 caller and a socket.

mod common;
#[expect(dead_code, reason = "its `main` is not the test's")]
#[path = "../examples/media_server.rs"]
mod media_server;

use common::net::{Live, free_address, mulaw, socket};
use std::io::{BufRead, BufReader};
use std::time::Duration;

#[test]
fn the_relayed_call_is_exact_and_the_statistics_are_printed() {
    // Every code occurs, and is as good in one law as in the other.
    let audio = [mulaw(48), (0..=255).cycle().take(320).collect()].concat();
    for (codec, payload_type, law, leg) in [("pcmu", 0, "mulaw", 1), ("pcma", 8, "alaw", 2)] {
        let (listen, callee) = (free_address(), socket());
        callee
            .set_read_timeout(Some(Duration::from_secs(30)))
            .unwrap();
        let leg = common::net::paths(&(0..leg).map(|_| free_address()).collect::<Vec<_>>());
        let arguments = [
            codec.into(),
            listen.to_string(),
            leg,
            callee.local_addr().unwrap().to_string(),
            "1500".into(),
        ];
        let (printed, mut out) = std::io::pipe().unwrap();
        let server = std::thread::spawn(move || media_server::serve(&arguments, &mut out).unwrap());
        let mut lines = BufReader::new(printed).lines().map(Result::unwrap);
        assert_eq!(lines.next(), Some(format!("listening on {listen}")));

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
        server.join().unwrap();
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
