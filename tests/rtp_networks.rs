//! The bad habits of real networks, over real sockets. Each is tried on the bins, and on the
//! separate elements with the stock `rtpjitterbuffer` and with the stock `rtpbin`.

mod common;

use common::net::{AMPLE, FRAME, Fate, Live, Relay, is_rtcp, mulaw, paths, unharmed, wait_until};
use gst::prelude::*;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

const CAPS: &str = "application/x-rtp,media=audio,clock-rate=8000,encoding-name=X-MDC,payload=96,scheme=shadow,codec=pcmu,depth=1";

#[derive(Debug, Clone, Copy, PartialEq)]
enum Stack {
    Bins,
    JitterBuffer,
    RtpBin,
}

impl Stack {
    fn receiver(self, paths: usize, latency: u32) -> (Live, Vec<SocketAddr>) {
        if self == Self::Bins {
            let live = Live::receiver(paths, &format!("latency={latency} ! audio/x-mulaw"));
            let addresses = live.addresses();
            return (live, addresses);
        }
        // Half for each element: a busy machine delays what a jitter buffer lets go at the last moment.
        let latency = latency / 2;
        let mut description =
            format!("mdcmerge name=it latency={latency} ! audio/x-mulaw ! fakesink name=out");
        for path in 0..paths {
            let buffer = match self {
                Self::RtpBin => format!("bin{path}.recv_rtp_sink_0 rtpbin name=bin{path}"),
                _ => "rtpjitterbuffer".into(),
            };
            description += &format!(
                " udpsrc name=udp{path} address=127.0.0.1 port=0 reuse=false caps=\"{CAPS}\" ! {buffer} latency={latency} do-lost=true ! rtpmdcdepay ! it."
            );
        }
        let live = Live::new(&description);
        let port = |path| live.element(&format!("udp{path}")).property::<i32>("port") as u16;
        let addresses = (0..paths)
            .map(|path| ([127, 0, 0, 1], port(path)).into())
            .collect();
        (live, addresses)
    }

    fn sender(self, to: &[SocketAddr]) -> String {
        let path = |to: &SocketAddr| {
            format!(
                " it. ! queue ! rtpmdcpay ! udpsink host=127.0.0.1 port={}",
                to.port()
            )
        };
        match self {
            Self::Bins => format!("mdcrtpsink name=it paths={}", paths(to)),
            _ => "mdcsplit name=it".to_string() + &to.iter().map(path).collect::<String>(),
        }
    }
}

/// Decides the fate of an RTP packet from its path and its number on that path.
type Network = fn(usize, usize, Vec<u8>) -> Fate;

struct Outcome {
    stack: Stack,
    sent: Vec<u8>,
    receiver: Live,
}

impl Outcome {
    fn new(stack: Stack, frames: usize, paths: usize, latency: u32, network: Network) -> Self {
        let (receiver, addresses) = stack.receiver(paths, latency);
        let relayed = Arc::new(AtomicUsize::new(0));
        let relay = |(path, &to): (usize, &SocketAddr)| {
            let (relayed, mut number, mut delay) = (relayed.clone(), 0, 0);
            let forward = move |packet: Vec<u8>| {
                if is_rtcp(&packet) {
                    return vec![(delay, packet)];
                }
                let fate = network(path, number, packet);
                delay = fate.first().map_or(delay, |first| first.0);
                number += 1;
                relayed.fetch_add(1, Ordering::Release);
                fate
            };
            Relay::new(to, forward, unharmed)
        };
        let relays: Vec<_> = addresses.iter().enumerate().map(relay).collect();
        let to: Vec<_> = relays.iter().map(|relay| relay.address).collect();
        let sent = mulaw(frames);
        let sender = Live::sending(&sent, &stack.sender(&to));
        sender.wait_for_end();
        let packets = sender.stat("packets-sent") as usize;
        wait_until(|| {
            relayed.load(Ordering::Acquire) == packets && relays.iter().all(Relay::is_empty)
        });
        receiver.wait(|| receiver.bytes().len() >= sent.len());
        Self {
            stack,
            sent,
            receiver,
        }
    }

    /// The frames that did not come out exact and in their place.
    fn damaged(&self) -> Vec<usize> {
        let heard = self.receiver.bytes();
        let pairs = self.sent.chunks(FRAME).zip(heard.chunks(FRAME)).enumerate();
        pairs
            .filter(|(_, (sent, heard))| sent != heard)
            .map(|(frame, _)| frame)
            .collect()
    }

    fn assert_exact(&self) {
        assert_eq!(
            self.damaged(),
            [0; 0],
            "{:?}: {}",
            self.stack,
            self.receiver.stats()
        );
    }

    /// Waits for most of the last second to come out exact, wherever it does.
    fn assert_recovers(&self) {
        let last = &self.sent[self.sent.len() - 50 * FRAME..];
        self.receiver.wait(|| {
            let heard = self.receiver.bytes();
            let found = |frame: &&[u8]| heard.chunks(FRAME).any(|other| other == *frame);
            last.chunks(FRAME).filter(found).count() > 25
        });
    }

    fn assert_no_frame_is_lost(&self) {
        let played =
            || self.receiver.stat("frames-complete") + self.receiver.stat("frames-partial");
        assert_eq!(
            played() as usize,
            self.sent.len() / FRAME,
            "{:?}: {}",
            self.stack,
            self.receiver.stats()
        );
    }
}

fn on_every_stack(
    frames: usize,
    paths: usize,
    latency: u32,
    network: Network,
    check: fn(&Outcome),
) {
    std::thread::scope(|scope| {
        for stack in [Stack::Bins, Stack::JitterBuffer, Stack::RtpBin] {
            let thread = std::thread::Builder::new().name(format!("{stack:?}"));
            let run = move || check(&Outcome::new(stack, frames, paths, latency, network));
            thread.spawn_scoped(scope, run).unwrap();
        }
    });
}

fn stamp(mut packet: Vec<u8>, sequence: usize, timestamp: usize) -> Vec<u8> {
    packet[2..4].copy_from_slice(&(sequence as u16).to_be_bytes());
    packet[4..8].copy_from_slice(&(timestamp as u32).to_be_bytes());
    packet
}

#[test]
fn dtmf_and_comfort_noise_packets_are_not_loss() {
    // After each of the packets 20 to 39 come an RFC 4733 event and an RFC 3389 packet.
    let network: Network = |_, number, packet| {
        let sequence = number + 2 * (number.clamp(20, 40) - 20);
        let mut fate = unharmed(stamp(packet.clone(), sequence, number * FRAME));
        if (20..40).contains(&number) {
            let other =
                |kind: u8, payload: &[u8]| [&[0x80, kind], &packet[2..12], payload].concat();
            fate.push((
                0,
                stamp(other(101, &[5, 10, 0, 160]), sequence + 1, 20 * FRAME),
            ));
            fate.push((0, stamp(other(13, &[60]), sequence + 2, number * FRAME)));
        }
        fate
    };
    on_every_stack(75, 1, AMPLE, network, |outcome| {
        outcome.assert_exact();
        assert_eq!(outcome.receiver.stat("packets-invalid"), 0);
        assert_eq!(outcome.receiver.stat("frames-complete"), 75);
        let messages = outcome.receiver.messages.lock().unwrap();
        let loss = messages
            .iter()
            .find_map(|message| message.structure()?.get::<f64>("loss").ok());
        assert_eq!(loss, Some(0.0));
    });
}

#[test]
fn sequence_number_timestamp_and_frame_counter_wrap_unheard() {
    let network: Network = |_, number, packet| {
        unharmed(stamp(
            packet,
            65_500 + number,
            (u32::MAX as usize - 10_000).wrapping_add(number * FRAME),
        ))
    };
    on_every_stack(140, 1, AMPLE, network, Outcome::assert_exact);
}

#[test]
fn reordered_and_repeated_packets_play_once_in_order() {
    let network: Network = |_, number, packet| match number % 10 {
        3 => vec![(70, packet)],
        6 => vec![(0, packet.clone()), (50, packet)],
        _ => unharmed(packet),
    };
    on_every_stack(50, 1, AMPLE, network, |outcome| {
        outcome.assert_exact();
        if outcome.stack == Stack::Bins {
            assert_eq!(outcome.receiver.stat("packets-duplicate"), 5);
            assert_eq!(outcome.receiver.stat("packets-late"), 0);
        }
    });
}

#[test]
fn a_packet_that_comes_after_its_frame_is_dropped_and_counted() {
    let network: Network = |_, number, packet| vec![(if number == 10 { 2000 } else { 0 }, packet)];
    on_every_stack(125, 1, 700, network, |outcome| {
        // The frame after it is faded in.
        assert!(
            matches!(outcome.damaged()[..], [10] | [10, 11]),
            "{:?}",
            outcome.damaged()
        );
        outcome.assert_no_frame_is_lost();
        if outcome.stack == Stack::Bins {
            outcome
                .receiver
                .wait(|| outcome.receiver.stat("packets-late") == 1);
        }
    });
}

#[test]
fn a_burst_of_losses_keeps_the_time() {
    let network: Network = |_, number, packet| match number {
        20..50 => vec![],
        _ => unharmed(packet),
    };
    on_every_stack(75, 1, AMPLE, network, |outcome| {
        let damaged = outcome.damaged();
        assert!(
            damaged.iter().all(|frame| (20..=50).contains(frame)),
            "{damaged:?}"
        );
    });
}

#[test]
fn a_call_recovers_when_its_only_path_slows_for_good() {
    let network: Network = |_, number, packet| vec![(if number < 25 { 0 } else { 600 }, packet)];
    on_every_stack(150, 1, 150, network, Outcome::assert_recovers);
}

#[test]
fn a_call_that_starts_with_a_backlog_is_exact() {
    let network: Network = |_, number, packet| {
        if number == 0 {
            std::thread::sleep(std::time::Duration::from_millis(500));
        }
        unharmed(packet)
    };
    on_every_stack(100, 1, AMPLE, network, Outcome::assert_exact);
}

#[test]
fn a_lasting_rise_in_delay_on_one_of_two_paths_loses_no_frame() {
    let network: Network =
        |path, number, packet| vec![(if path == 0 && number >= 25 { 1200 } else { 0 }, packet)];
    on_every_stack(125, 2, 700, network, Outcome::assert_no_frame_is_lost);
}

#[test]
fn paths_that_differ_by_100_ms_are_both_used() {
    let network: Network = |path, _, packet| vec![(100 * path as u64, packet)];
    on_every_stack(75, 2, AMPLE, network, |outcome| {
        outcome.assert_exact();
        assert_eq!(outcome.receiver.stat("packets-late"), 0);
    });
}

#[test]
fn a_path_that_dies_and_comes_back_is_used_again() {
    let network: Network = |path, number, packet| match (path, number) {
        (0, 15..65) | (1, 85..110) => vec![],
        _ => unharmed(packet),
    };
    on_every_stack(125, 2, AMPLE, network, Outcome::assert_no_frame_is_lost);
}

#[test]
fn a_timestamp_that_leaps_by_hours_makes_no_hours_of_audio() {
    const HOURS: usize = 5 * 3600 * 8000;
    let lasting: Network = |_, number, packet| {
        unharmed(stamp(
            packet,
            number,
            number * FRAME + HOURS * usize::from(number >= 25),
        ))
    };
    let backward: Network = |_, number, packet| {
        unharmed(stamp(
            packet,
            number,
            number * FRAME + HOURS * usize::from(number < 25),
        ))
    };
    let single: Network = |_, number, packet| {
        unharmed(stamp(
            packet,
            number,
            number * FRAME + HOURS * usize::from(number == 25),
        ))
    };
    std::thread::scope(|scope| {
        for network in [lasting, backward, single] {
            scope.spawn(move || {
                on_every_stack(100, 1, 700, network, |outcome| {
                    outcome.assert_recovers();
                    let passed = outcome.receiver.pipeline.current_running_time().unwrap();
                    assert!(outcome.receiver.bytes().len() as u64 / 8000 <= passed.seconds() + 1);
                });
            });
        }
    });
}
