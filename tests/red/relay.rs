//! `pipelines/relay.sh`, between two sockets that stand for phones.

use crate::common::net::{Fate, Relay, free_port_pair, unharmed};
use crate::common::{plugin, scratch};
use crate::elements::pcmu;
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::Mutex;
use std::time::Duration;

pub fn local(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

/// A port for RTP and RTCP that no other test of this program has.
pub fn port_pair() -> u16 {
    static TAKEN: Mutex<Vec<u16>> = Mutex::new(Vec::new());
    let mut taken = TAKEN.lock().unwrap();
    let port = std::iter::repeat_with(free_port_pair).find(|port| !taken.contains(port));
    taken.extend(port);
    port.unwrap()
}

/// A program that stops when it is dropped, or after two minutes.
pub struct Process(pub Child, pub BufReader<ChildStdout>);

impl Process {
    pub fn command(program: &str) -> Command {
        let mut command = Command::new("timeout");
        command.args(["-k", "1", "120", program]);
        command
    }

    /// Returns once it has printed a line with that text.
    pub fn start(command: &mut Command, ready: &str) -> Self {
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        let mut process = Self(child, output);
        let mut lines = (&mut process.1).lines().map(Result::unwrap);
        assert!(lines.any(|line| line.contains(ready)), "{command:?}");
        process
    }

    pub fn stop(&mut self) {
        if self.0.try_wait().unwrap().is_none() {
            // SAFETY: the child has not been waited for, so the id is still its own.
            unsafe { libc::kill(self.0.id().cast_signed(), libc::SIGTERM) };
            self.0.wait().unwrap();
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.stop();
    }
}

fn script() -> Command {
    let mut command = Process::command(concat!(env!("CARGO_MANIFEST_DIR"), "/pipelines/relay.sh"));
    command.env("MDC_PLUGIN_DIR", plugin::folder());
    command.env("GST_REGISTRY", scratch("registry.bin"));
    command
}

/// Two relays, and between them a link that a test controls.
pub struct Link {
    /// The port that each phone sends to.
    pub ports: [u16; 2],
    _relays: [Process; 2],
    _hops: Vec<Relay>,
}

impl Link {
    /// `fate` is given the number of a path, and makes what decides on its RTP in one direction.
    pub fn new<F: FnMut(Vec<u8>) -> Fate + Send + 'static>(
        phones: [u16; 2],
        paths: usize,
        properties: &[&str],
        mut fate: impl FnMut(usize) -> F,
    ) -> Self {
        let ports = phones.map(|_| port_pair());
        let ends = phones.map(|_| (0..paths).map(|_| port_pair()).collect::<Vec<_>>());
        let (mut hops, mut entries) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (side, path) in (0..2).flat_map(|side| (0..paths).map(move |path| (side, path))) {
            let (entry, exit) = (port_pair(), ends[1 - side][path]);
            hops.push(Relay::at(local(entry), local(exit), fate(path), unharmed));
            hops.push(Relay::at(
                local(entry + 1),
                local(exit + 1),
                unharmed,
                unharmed,
            ));
            entries[side].push(entry);
        }
        let list = |ports: &[u16]| {
            crate::common::net::paths(&ports.iter().copied().map(local).collect::<Vec<_>>())
        };
        let relay = |side: usize| {
            let addresses = [
                &[ports[side]][..],
                &[phones[side]],
                &ends[side],
                &entries[side],
            ];
            Process::start(
                script().args(addresses.map(list)).args(properties),
                "started",
            )
        };
        Self {
            ports,
            _relays: [0, 1].map(relay),
            _hops: hops,
        }
    }
}

fn bound(port: u16) -> UdpSocket {
    let socket = UdpSocket::bind(local(port)).unwrap();
    socket
        .set_read_timeout(Some(Duration::from_secs(30)))
        .unwrap();
    socket
}

#[test]
fn voice_keys_noise_and_rtcp_pass_once_in_both_directions_on_two_lossy_paths() {
    let phones = [port_pair(), port_pair()];
    let sockets = phones.map(|port| [bound(port), bound(port + 1)]);
    let link = Link::new(phones, 2, &["latency=1000"], |path| {
        move |packet: Vec<u8>| match [3, 2].map(|every| packet[3] % every == 1)[path] {
            true => Vec::new(),
            false => vec![(30 * path as u64, packet)],
        }
    });
    let rtp = (0..30).map(|number| {
        let (voice, key) = (pcmu(number), pcmu(10));
        match number {
            10..16 => [
                &[0x80, 101],
                &voice[2..4],
                &key[4..12],
                &[5, 10, voice[3], 0],
            ]
            .concat(),
            19 | 20 => [&[0x80, 13], &voice[2..13]].concat(),
            _ => voice,
        }
    });
    let rtcp = (0..3).map(|ssrc| vec![0x80, 201, 0, 1, 0, 0, 0, ssrc]);
    let sent = [rtp.collect::<Vec<_>>(), rtcp.collect()];
    let legs = [(0, 0), (0, 1), (1, 0), (1, 1)];
    for (side, kind) in legs {
        for packet in &sent[kind] {
            let relay = local(link.ports[side] + kind as u16);
            sockets[side][kind].send_to(packet, relay).unwrap();
        }
    }
    let mut bytes = [0; 1500];
    for (side, kind) in legs {
        for packet in &sent[kind] {
            let (length, from) = sockets[side][kind].recv_from(&mut bytes).unwrap();
            assert_eq!(bytes[..length], packet[..]);
            assert_eq!(from, local(link.ports[side] + kind as u16));
        }
    }
    for socket in sockets.iter().flatten() {
        socket.set_nonblocking(true).unwrap();
        assert!(socket.recv(&mut bytes).is_err());
    }
}

#[test]
fn wrong_arguments_fail_and_say_why() {
    let (busy, free) = (port_pair(), local(port_pair()));
    let (_holder, busy) = (bound(busy), local(busy));
    for (arguments, text) in [
        ("a b c".into(), "Usage:"),
        ("a b c,d e".into(), "the same number of paths"),
        ("a b c d speed=9".into(), "speed=9"),
        ("localhost b c d".into(), "not HOST:PORT"),
        (format!("{busy} {free} {free} {free}"), "cannot listen"),
        (format!("{free} {busy} {free} {busy}"), "needed twice"),
    ] {
        let output = script().args(arguments.split(' ')).output().unwrap();
        assert!(!output.status.success());
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(text),
            "{output:?}"
        );
    }
}
