//! Live calls over networks with bad habits, on a simulated clock.

use super::*;
use crate::codec::g711::Law;
use crate::scheme::format::{Codec, SchemeId};
use crate::time::{MILLISECOND as MS, SECOND};
use crate::transport::sender::{Config, Counts, Outgoing, Sender};

/// What a jitter buffer would report.
const LATENCY: Nanos = 150 * MS;
const FRAME: Nanos = 20 * MS;

#[derive(Clone)]
struct Datagram {
    path: u32,
    sent: Nanos,
    time: Nanos,
    arrival: Nanos,
    pause: bool,
    bytes: Vec<u8>,
}

impl Datagram {
    /// A delay that the timestamp shows, as when a jitter buffer has taken it into account.
    fn delay(&mut self, by: Nanos) {
        self.time += by;
        self.arrival += by;
    }
}

fn codes(seconds: usize) -> Vec<u8> {
    let speech = crate::speech::speech(seconds * 8000);
    speech
        .iter()
        .map(|&sample| Law::Mu.encode(sample))
        .collect()
}

fn format(scheme: SchemeId) -> Format {
    Format::new(scheme, Codec::Pcmu, 8000, 0).unwrap()
}

fn send(scheme: SchemeId, paths: usize, start: Nanos, codes: &[u8]) -> Vec<Datagram> {
    let config = Config {
        factor: 2,
        spread: 1,
        bitrate: 60_000,
        entropy_coding: true,
        adaptive: false,
        max_delay: 0,
        silence_suppression: false,
        paths,
    };
    let mut sender = Sender::new(format(scheme), config, Counts::default()).unwrap();
    let mut datagrams = Vec::new();
    let sink = &mut |Outgoing {
                         path, time, packet, ..
                     }: Outgoing<'_>| {
        datagrams.extend(packet.map(|bytes| Datagram {
            path: path as u32,
            sent: time,
            time,
            arrival: time,
            pause: false,
            bytes: bytes.to_vec(),
        }));
    };
    let samples: Vec<_> = codes.iter().map(|&code| Law::Mu.decode(code)).collect();
    sender.start_at(start);
    sender.push(&samples, codes, sink);
    sender.drain(sink);
    datagrams
}

#[derive(Default)]
struct Heard {
    codes: Vec<u8>,
    counts: crate::transport::monitor::Counts,
    /// The timestamp at which the audio ends.
    end: Nanos,
    /// The most by which audio left later than the reported latency allows.
    overdue: Nanos,
    discontinuities: usize,
}

impl Heard {
    fn drain(&mut self, receiver: &mut Receiver, now: Nanos) {
        let allowed = LATENCY + receiver.latency();
        while let Some(output) = receiver.pull(Wait {
            reorder: LATENCY,
            overdue: Some(now - LATENCY),
        }) {
            assert!(
                output.time >= self.end - MS,
                "time went back from {} to {}",
                self.end,
                output.time
            );
            self.overdue = self.overdue.max(now - output.time - allowed);
            self.end = output.time + output.duration;
            self.discontinuities += usize::from(output.discont);
            self.codes.extend_from_slice(output.codes);
        }
    }

    /// Whether the last seconds of `codes` came out exactly, and last.
    fn ends_with(&self, codes: &[u8], seconds: usize) -> bool {
        self.codes.ends_with(&codes[codes.len() - seconds * 8000..])
    }
}

fn receive(scheme: SchemeId, mut datagrams: Vec<Datagram>) -> Heard {
    let mut receiver = Receiver::new(format(scheme), 0, DecoderOptions::default());
    datagrams.sort_by_key(|datagram| datagram.arrival);
    datagrams
        .iter()
        .for_each(|datagram| receiver.await_path(PathId(datagram.path), true));
    let (mut heard, mut now) = (Heard::default(), 0);
    for datagram in datagrams {
        while let Some(timeout) = receiver
            .next_timeout()
            .filter(|timeout| timeout + LATENCY < datagram.arrival)
        {
            now = now.max(timeout + LATENCY);
            heard.drain(&mut receiver, now);
        }
        now = datagram.arrival;
        let stamp = Stamp {
            time: Some(datagram.time),
            after_end: false,
            pause: datagram.pause,
            arrival: Some(now - LATENCY),
        };
        receiver.push(PathId(datagram.path), stamp, &datagram.bytes);
        heard.drain(&mut receiver, now);
    }
    receiver.close();
    heard.drain(&mut receiver, now);
    heard.counts = receiver.monitor.counts;
    assert!(
        heard.overdue <= MS,
        "audio left {} ms too late",
        heard.overdue / MS
    );
    heard
}

const SCHEMES: [SchemeId; 3] = [SchemeId::Shadow, SchemeId::Spd, SchemeId::Interleave];

/// Sends that many seconds through a network that may change or drop each datagram.
fn call(
    scheme: SchemeId,
    paths: usize,
    seconds: usize,
    network: impl FnMut(&mut Datagram) -> bool,
) -> (Vec<u8>, Heard) {
    let codes = codes(seconds);
    let mut datagrams = send(scheme, paths, 0, &codes);
    datagrams.retain_mut(network);
    (codes, receive(scheme, datagrams))
}

fn during(datagram: &Datagram, from: Nanos, to: Nanos) -> bool {
    (from * SECOND..to * SECOND).contains(&datagram.sent)
}

#[test]
fn paths_that_differ_by_100_ms_give_exact_audio() {
    for scheme in SCHEMES {
        let (codes, heard) = call(scheme, 2, 6, |datagram| {
            datagram.delay(100 * MS * Nanos::from(datagram.path));
            true
        });
        assert!(heard.codes == codes, "{scheme}");
        assert_eq!(
            (heard.end, heard.counts.packets_late),
            (6 * SECOND, 0),
            "{scheme}"
        );
    }
}

#[test]
fn arrival_times_serve_as_timestamps_despite_jitter() {
    for scheme in SCHEMES {
        let (codes, heard) = call(scheme, 1, 6, |datagram| {
            datagram.delay((datagram.sent / FRAME * 37) % 90 * MS);
            true
        });
        assert!(heard.codes == codes, "{scheme}: {:?}", heard.counts);
    }
}

#[test]
fn a_path_that_dies_and_comes_back_costs_no_frame() {
    for scheme in SCHEMES {
        let (codes, heard) = call(scheme, 2, 12, |datagram| {
            datagram.path == 0 || !during(datagram, 2, 9)
        });
        assert_eq!(
            (heard.codes.len(), heard.counts.frames_concealed),
            (codes.len(), 0),
            "{scheme}"
        );
        assert!(
            heard.counts.frames_partial >= 175 && heard.ends_with(&codes, 2),
            "{scheme}"
        );
    }
}

#[test]
fn a_path_that_turns_slow_is_counted_late_and_holds_nothing_up() {
    for (rise, shown) in [(400 * MS, true), (400 * MS, false), (1000 * MS, true)] {
        let (codes, heard) = call(SchemeId::Spd, 2, 8, |datagram| {
            if datagram.path == 1 && during(datagram, 2, 8) {
                datagram.arrival += rise;
                datagram.time += rise * Nanos::from(shown);
            }
            datagram.arrival < 8 * SECOND
        });
        assert_eq!(
            (heard.codes.len(), heard.end, heard.counts.frames_concealed),
            (codes.len(), 8 * SECOND, 0)
        );
        assert!(heard.counts.packets_late >= 240, "{:?}", heard.counts);
    }
}

#[test]
fn the_call_goes_on_after_a_lasting_rise_in_delay_on_its_only_path() {
    for scheme in SCHEMES {
        for (rise, shown) in [
            (180 * MS, true),
            (500 * MS, true),
            (500 * MS, false),
            (3 * SECOND, false),
        ] {
            let (codes, heard) = call(scheme, 1, 8, |datagram| {
                if during(datagram, 2, 9) {
                    datagram.arrival += rise;
                    datagram.time += rise * Nanos::from(shown);
                }
                true
            });
            assert!(
                heard.ends_with(&codes, 2),
                "{scheme} {rise} {shown}: {:?}",
                heard.counts
            );
            assert!(
                heard.counts.frames_concealed <= (rise / FRAME + 25) as u64,
                "{scheme} {rise} {shown}: {:?}",
                heard.counts
            );
        }
    }
}

#[test]
fn a_stall_that_ends_in_a_burst_adds_no_delay() {
    let (codes, heard) = call(SchemeId::Shadow, 1, 6, |datagram| {
        datagram.arrival = if during(datagram, 2, 4) {
            4 * SECOND
        } else {
            datagram.sent
        };
        true
    });
    assert_eq!((heard.codes.len(), heard.end), (codes.len(), 6 * SECOND));
    assert!(heard.ends_with(&codes, 2) && heard.counts.packets_late >= 85);
}

#[test]
fn an_outage_longer_than_the_counter_keeps_time() {
    for scheme in SCHEMES {
        for outage in [3, 7] {
            let (codes, heard) = call(scheme, 1, 12, |datagram| !during(datagram, 2, 2 + outage));
            assert_eq!(
                (heard.codes.len(), heard.end),
                (codes.len(), 12 * SECOND),
                "{scheme}"
            );
            assert!(heard.ends_with(&codes, 2), "{scheme}");
        }
    }
}

#[test]
fn a_pause_that_the_clock_concealed_is_not_counted_and_adds_no_delay() {
    for scheme in SCHEMES {
        let (codes, heard) = call(scheme, 1, 6, |datagram| {
            datagram.pause = datagram.sent == 4 * SECOND;
            !during(datagram, 2, 4)
        });
        assert!(
            heard.end == 6 * SECOND && heard.ends_with(&codes, 1),
            "{scheme}"
        );
        assert_eq!(heard.counts.frames_concealed, 0, "{scheme}");
        assert!((99..=100).contains(&heard.counts.frames_silent), "{scheme}");
    }
}

#[test]
fn an_outage_of_hours_is_concealed_for_a_minute() {
    let (codes, heard) = call(SchemeId::Shadow, 1, 4, |datagram| {
        datagram.delay(3 * 3600 * SECOND * Nanos::from(during(datagram, 2, 5)));
        true
    });
    assert!(
        (2990..=3000).contains(&heard.counts.frames_concealed),
        "{:?}",
        heard.counts
    );
    assert_eq!(
        (heard.discontinuities, heard.end),
        (2, (3 * 3600 + 4) * SECOND)
    );
    assert!(heard.ends_with(&codes, 1));
}

#[test]
fn a_sender_that_restarts_is_followed() {
    for scheme in SCHEMES {
        for (paths, pause) in [(1, 0), (1, 700 * MS), (2, 0), (2, 700 * MS), (2, 5010 * MS)] {
            let (before, after) = (codes(1), codes(3));
            let mut datagrams = send(scheme, paths, 0, &before);
            datagrams.extend(send(scheme, paths, SECOND + pause, &after));
            datagrams
                .iter_mut()
                .for_each(|datagram| datagram.delay(60 * MS * Nanos::from(datagram.path)));
            let heard = receive(scheme, datagrams);
            assert!(
                heard.ends_with(&after, 2),
                "{scheme} {paths} {pause}: {:?}",
                heard.counts
            );
            assert!(
                (heard.end - 4 * SECOND - pause).abs() <= FRAME,
                "{scheme} {paths} {pause}: {}",
                heard.end
            );
        }
    }
}

#[test]
fn clocks_that_drift_by_200_ppm_lose_no_frame() {
    for ppm in [-200, 200] {
        let (codes, heard) = call(SchemeId::Interleave, 1, 1200, |datagram| {
            datagram.delay(datagram.sent * ppm / 1_000_000);
            true
        });
        assert!(heard.codes == codes, "{:?}", heard.counts);
        assert!((heard.end - 1200 * SECOND - 1200 * ppm * 1000).abs() < 2 * MS);
    }
}

#[test]
fn one_wild_timestamp_costs_one_packet() {
    for leap in [300 * MS, 700 * MS, 30 * SECOND, 3600 * SECOND, -1500 * MS] {
        let (codes, heard) = call(SchemeId::Shadow, 1, 4, |datagram| {
            datagram.time += leap * Nanos::from(datagram.sent == 2 * SECOND);
            true
        });
        assert_eq!(
            (heard.codes.len(), heard.end),
            (codes.len(), 4 * SECOND),
            "{leap}"
        );
        assert_eq!(
            (heard.counts.packets_invalid, heard.counts.frames_partial),
            (1, 1),
            "{leap}"
        );
    }
}

#[test]
fn timestamps_that_go_back_never_take_the_output_back() {
    for back in [SECOND, 128 * FRAME] {
        let (codes, heard) = call(SchemeId::Shadow, 1, 8, |datagram| {
            datagram.time -= back * Nanos::from(during(datagram, 3, 9));
            true
        });
        assert!(heard.ends_with(&codes, 4), "{back}: {:?}", heard.counts);
    }
}

#[test]
fn a_packet_after_its_frame_is_counted_and_never_played() {
    let codes = codes(4);
    let mut datagrams = send(SchemeId::Shadow, 1, 0, &codes);
    let lost = receive(
        SchemeId::Shadow,
        [&datagrams[..50], &datagrams[51..]].concat(),
    );
    datagrams[50].arrival += 600 * MS;
    datagrams.push(Datagram {
        arrival: 3 * SECOND,
        ..datagrams[120].clone()
    });
    let late = receive(SchemeId::Shadow, datagrams);
    assert!(late.codes == lost.codes);
    assert_eq!(
        (late.counts.packets_late, late.counts.packets_duplicate),
        (1, 1)
    );
}

#[test]
fn no_order_of_far_apart_beginnings_makes_more_than_a_minute_of_concealment() {
    let datagrams = send(SchemeId::Interleave, 1, 0, &codes(1));
    let arrive = |receiver: &mut Receiver, kind: usize, time: Nanos| {
        let stamp = Stamp {
            time: Some(time),
            after_end: kind == 2,
            pause: false,
            arrival: None,
        };
        match kind {
            0 => receiver.gap(PathId(0), stamp, None),
            _ => receiver.push(PathId(0), stamp, &datagrams[0].bytes),
        }
    };
    let hour = 1400 * 128 * FRAME;
    for kinds in 0..9 {
        for times in [[0, hour], [hour, 0]] {
            let mut receiver =
                Receiver::new(format(SchemeId::Interleave), 1, DecoderOptions::default());
            arrive(&mut receiver, kinds / 3, times[0]);
            arrive(&mut receiver, kinds % 3, times[1]);
            receiver.close();
            while receiver.pull(Wait::default()).is_some() {
                assert!(
                    receiver.monitor.counts.frames_concealed <= 3004,
                    "{kinds} {times:?}"
                );
            }
        }
    }
}
