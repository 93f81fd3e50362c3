//! The splitter and the merger together, in simulated time.

use super::stream::MergeCounts;
use super::*;
use crate::dsp::noise::Noise;
use crate::time::{MILLISECOND, Nanos};
use rtcp_types::{ReceiverReport, ReportBlock, RtcpPacketWriterExt, SenderReport};
use rtp_types::{RtpPacket, RtpPacketBuilder};

const PERIOD: Nanos = 20 * MILLISECOND;
const SSRC: u32 = 0x0102_0304;

/// Datagrams, each with the time at which it leaves or comes.
type Timed = Vec<(Nanos, Vec<u8>)>;

/// Sequence numbers and timestamps both wrap early in a call.
fn rtp(payload_type: u8, number: usize, frame: usize, payload: &[u8]) -> Vec<u8> {
    RtpPacketBuilder::<&[u8], &[u8]>::new()
        .ssrc(SSRC)
        .payload_type(payload_type)
        .sequence_number((65_500 + number) as u16)
        .timestamp((160 * frame as u32).wrapping_sub(8000))
        .payload(payload)
        .write_vec()
        .unwrap()
}

fn voice(packets: usize) -> Timed {
    let packet = |n: usize| (n as Nanos * PERIOD, rtp(96, n, n, &n.to_be_bytes()));
    (0..packets).map(packet).collect()
}

/// Voice, pauses of any length with comfort noise, and key presses with and without voice beside them.
fn conversation(frames: usize) -> Timed {
    let (mut packets, mut random, mut frame) = (voice(10), Noise::new(7), 10);
    let mut send = |payload_type, now: usize, stamp, payload: &[u8]| {
        let packet = rtp(payload_type, packets.len(), stamp, payload);
        packets.push((now as Nanos * PERIOD, packet));
    };
    while frame < frames {
        let (start, kind) = (frame, random.below(5));
        frame += 1 + random.below(12);
        for now in start..frame {
            if kind <= 2 {
                send(96, now, now, &now.to_be_bytes());
            }
            if kind == 2 || kind == 3 {
                let (last, duration) = (now + 1 == frame, (now - start) as u8);
                let report = [5, u8::from(last) << 7, duration, 0];
                (0..if last { 3 } else { 1 }).for_each(|_| send(101, now, start, &report));
            }
            if kind == 4 && (now - start) % 5 == 1 {
                send(13, now, now, &[now as u8]);
            }
        }
    }
    packets
}

fn split_settings(distances: &str, paths: usize) -> SplitSettings {
    SplitSettings {
        payload_type: 63,
        distances: distances.parse().unwrap(),
        adaptive: false,
        max_delay: 100 * MILLISECOND,
        mtu: 1400,
        paths,
        clock_rate: Some(8000),
    }
}

fn split(packets: &Timed, settings: SplitSettings) -> Vec<Timed> {
    let (mut splitter, mut paths) = (Splitter::default(), vec![Vec::new(); settings.paths]);
    for (time, packet) in packets {
        let mut paths = paths.iter_mut();
        let send = |packet| paths.next().unwrap().push((*time, packet));
        splitter.push(packet, Some(*time), &settings, send);
    }
    paths
}

/// What leaves the merger, and when.
fn merge(paths: &[Timed], latency: Nanos, pace: bool) -> (Timed, MergeCounts) {
    let mut settings = MergeSettings::new(latency * MILLISECOND);
    (settings.is_red[63], settings.pace) = (true, pace);
    settings.paths = (0..paths.len() as PathId).collect();
    let mut arrivals: Vec<_> = (0..)
        .zip(paths)
        .flat_map(|(id, path)| path.iter().map(move |(time, packet)| (*time, id, packet)))
        .collect();
    arrivals.sort_by_key(|&(time, ..)| time);

    let (mut merger, mut out) = (Merger::default(), Timed::new());
    let mut arrivals = arrivals.into_iter().peekable();
    loop {
        let deadline = merger.deadline();
        let now = match arrivals.next_if(|&(time, ..)| deadline.is_none_or(|due| time <= due)) {
            Some((time, path, packet)) => {
                merger.push(path, packet, time, &settings);
                time
            }
            None => match deadline {
                Some(deadline) => deadline,
                None => return (out, merger.counts),
            },
        };
        while let Some(packet) = merger.pop(now, &settings) {
            out.push((now, packet.bytes));
        }
    }
}

fn without(packets: &Timed, mut is_lost: impl FnMut(usize) -> bool) -> Timed {
    let kept = packets.iter().enumerate().filter(|(at, _)| !is_lost(*at));
    kept.map(|(_, packet)| packet.clone()).collect()
}

fn bytes(packets: &Timed) -> Vec<&[u8]> {
    packets.iter().map(|(_, packet)| &packet[..]).collect()
}

/// The offset and the length of each redundant block.
fn copies(packet: &[u8]) -> Vec<(u32, usize)> {
    let packet = RtpPacket::parse(packet).unwrap();
    let blocks = Payload::parse(packet.payload()).unwrap().redundant();
    blocks
        .map(|block| (block.offset, block.data.len()))
        .collect()
}

#[test]
fn golden_packets_are_written_and_read() {
    let sent: Timed = [(0, 0), (0, 1), (0, 2), (13, 5)]
        .into_iter()
        .enumerate()
        .map(|(n, (payload_type, frame))| (0, rtp(payload_type, n, frame, &[n as u8 + 1])))
        .collect();
    let even = b"\x80\x3f\xff\xde\xff\xff\xe2\x00\x01\x02\x03\x04\x80\x05\x00\x01\x00\x01\x03";
    let uneven =
        b"\x80\x3f\xff\xdf\xff\xff\xe3\xe0\x01\x02\x03\x04\x80\x0a\x00\x01\x8d\x00\x00\x00\x0d\x02\x04";
    let wire = &split(&sent, split_settings("2", 1))[0];
    assert_eq!(bytes(wire)[2..], [&even[..], uneven]);
    assert_eq!(
        bytes(&merge(&[without(wire, |n| n == 1)], 200, false).0),
        bytes(&sent)
    );
}

#[test]
fn nothing_waits_while_nothing_is_missing() {
    let sent = conversation(2000);
    for (distances, paths) in [("", 1), ("1,2", 1), ("2,4", 1), ("1,2,3", 2), ("1", 3)] {
        let wire = split(&sent, split_settings(distances, paths));
        assert!(merge(&wire, 200, false).0 == sent, "{distances}");
    }
}

#[test]
fn every_packet_of_which_a_copy_came_is_restored_exactly() {
    let sent = conversation(3000);
    let ids = |packet: &[u8]| -> Vec<(u32, Vec<u8>)> {
        let packet = RtpPacket::parse(packet).unwrap();
        let blocks = Payload::parse(packet.payload()).unwrap().blocks();
        let id = |block: Block<'_>| (block.timestamp(packet.timestamp()), block.data.to_vec());
        blocks.map(id).collect()
    };
    for (distances, paths) in [
        ("1", 1),
        ("1,2", 1),
        ("2,4", 1),
        ("1,3", 1),
        ("1,5,9", 1),
        ("3,4,5", 2),
    ] {
        for percent in [20, 50] {
            let mut random = Noise::new(percent as _);
            let wire: Vec<_> = split(&sent, split_settings(distances, paths))
                .iter()
                .map(|path| without(path, |n| n > 0 && random.below(100) < percent))
                .collect();
            let (out, counts) = merge(&wire, 5000, false);

            let mut originals = sent.iter();
            let is_original = |packet: &[u8]| originals.any(|(_, sent)| sent == packet);
            assert!(bytes(&out).into_iter().all(is_original), "{distances}");
            let came = wire.iter().flatten().flat_map(|(_, packet)| ids(packet));
            let came: std::collections::BTreeSet<_> =
                came.filter(|(_, data)| !data.is_empty()).collect();
            let id = |packet: &[u8]| {
                let timestamp = RtpPacket::parse(packet).unwrap().timestamp();
                (timestamp, packet[12..].to_vec())
            };
            assert!(
                came == bytes(&out).into_iter().map(id).collect(),
                "{distances}"
            );
            assert_eq!(counts.packets_pushed, out.len() as u64);
        }
    }
}

#[test]
fn voice_beside_a_key_press_has_as_many_copies_as_ever() {
    let packet = |n: usize| match n % 2 {
        0 => (0, rtp(0, n, n / 2, &[1; 160])),
        _ => (0, rtp(101, n, 0, &[5, 0, 0, n as u8])),
    };
    let wire = &split(&(0..12).map(packet).collect(), split_settings("1,2", 1))[0];
    assert_eq!(
        copies(&wire[10].1),
        [(320, 160), (0, 0), (160, 160), (800, 4)]
    );
    assert_eq!(copies(&wire[11].1), [(0, 4), (0, 0), (0, 4), (0, 0)]);
}

#[test]
fn the_copies_in_the_first_packet_are_placed_by_the_second() {
    let sent = voice(30);
    let wire = without(&split(&sent, split_settings("2,4", 1))[0], |n| n < 10);
    assert_eq!(bytes(&merge(&[wire], 200, false).0), bytes(&sent)[6..]);
}

#[test]
fn the_wait_for_a_packet_ends_at_the_latency_or_when_no_copy_can_come() {
    let sent = voice(100);
    let wire = without(&split(&sent, split_settings("1", 1))[0], |n| {
        n == 50 || n == 51
    });
    for (latency, leaves) in [(30, 52 * 20 + 30), (200, 54 * 20)] {
        let (out, counts) = merge(std::slice::from_ref(&wire), latency, false);
        assert_eq!(out[50], (leaves * MILLISECOND, sent[51].1.clone()));
        assert_eq!(out[55..], sent[56..]);
        assert_eq!((counts.packets_lost, counts.packets_recovered), (1, 1));
    }
}

#[test]
fn a_slow_path_fills_the_holes_of_a_quick_one() {
    let sent = voice(300);
    let slow = sent
        .iter()
        .map(|(time, packet)| (time + 8 * PERIOD, packet.clone()));
    let paths = [without(&sent, |n| n % 50 > 20), slow.collect()];
    let (out, counts) = merge(&paths, 200, false);
    assert_eq!(bytes(&out), bytes(&sent));
    assert_eq!((counts.packets_duplicate, counts.packets_late), (126, 0));
}

#[test]
fn a_new_source_or_numbering_is_followed_at_once_and_slow_duplicates_are_dropped() {
    let other_source = |n: usize| [&rtp(0, n, n, &[])[..8], &[9; 5]].concat();
    let changes: [&dyn Fn(usize) -> Vec<u8>; 5] = [
        &other_source,
        &|n| rtp(96, n + 30_000, n, &[1]),
        &|n| rtp(96, n - 150, n, &[1]),
        &|n| rtp(96, n - 20, n, &[1]),
        &|n| rtp(96, n, n + 9_000_000, &[1]),
    ];
    for (case, change) in changes.into_iter().enumerate() {
        let mut sent = voice(600);
        (200..600).for_each(|n| sent[n].1 = change(n));
        let mut wire = split(&sent, split_settings("1,2,3", 2));
        wire[1].iter_mut().for_each(|(time, _)| *time += 5 * PERIOD);
        assert!(merge(&wire, 200, false).0 == sent, "case {case}");
    }
}

#[test]
fn paced_packets_leave_evenly_through_jitter_loss_and_drift() {
    let (mut sent, mut random) = (voice(3000), Noise::new(3));
    sent.iter_mut().for_each(|(time, _)| *time += *time / 5000);
    let mut wire = without(&split(&sent, split_settings("1,2", 1))[0], |n| n % 7 > 4);
    for (time, _) in &mut wire {
        *time += random.below(30) as Nanos * MILLISECOND;
    }
    let (out, _) = merge(&[wire], 80, true);
    assert_eq!(bytes(&out), bytes(&sent));
    // The payload type is dynamic, so the clock rate has to be measured first.
    for (pair, (time, _)) in out.windows(2).zip(&sent).skip(150) {
        assert!((pair[1].0 - pair[0].0 - PERIOD).abs() <= 2 * MILLISECOND);
        assert!((79..=82).contains(&((pair[0].0 - time) / MILLISECOND)));
    }
}

#[test]
fn pacing_keeps_the_times_of_pauses_and_key_presses() {
    let sent = conversation(2000);
    let (out, _) = merge(&split(&sent, split_settings("1,2", 1)), 80, true);
    let delayed = sent
        .into_iter()
        .map(|(time, packet)| (time + 80 * MILLISECOND, packet));
    assert!(delayed.eq(out));
}

#[test]
fn a_recovered_key_press_does_not_hurry_the_voice_beside_it() {
    let mut sent = voice(200);
    for frame in 200..400 {
        let (time, number) = (frame as Nanos * PERIOD, sent.len());
        sent.push((time, rtp(96, number, frame, &[1; 9])));
        sent.push((
            time,
            rtp(101, number + 1, frame - frame % 20, &[5, 0, 0, 0]),
        ));
    }
    let wire = without(&split(&sent, split_settings("1,2", 1))[0], |n| n % 7 == 2);
    let (out, _) = merge(&[wire], 80, true);
    assert_eq!(bytes(&out), bytes(&sent));
    let mut voice = sent.iter().zip(&out).filter(|(sent, _)| sent.1[1] == 96);
    assert!(voice.all(|(sent, out)| out.0 == sent.0 + 80 * MILLISECOND));
}

#[test]
fn key_presses_without_any_voice_are_paced_as_they_came() {
    let report = |n: usize| {
        (
            n as Nanos * PERIOD,
            rtp(101, n, n - n % 10, &[5, 0, 0, n as u8]),
        )
    };
    let sent: Timed = (0..1000).map(report).collect();
    let (out, _) = merge(std::slice::from_ref(&sent), 80, true);
    assert!(
        sent.iter()
            .zip(&out)
            .all(|(sent, out)| out.0 == sent.0 + 80 * MILLISECOND)
    );
    assert_eq!(bytes(&out), bytes(&sent));
}

#[test]
fn copies_stay_within_the_mtu_and_the_fields_of_the_format() {
    let last = |sizes: &[usize], frames: usize, distances| {
        let packet = |(n, &size): (usize, &usize)| (0, rtp(0, n, n * frames, &vec![1; size]));
        let sent = sizes.iter().enumerate().map(packet).collect();
        let (_, packet) = split(&sent, split_settings(distances, 1))[0].pop().unwrap();
        assert!(packet.len() <= 1400);
        packet
    };
    assert_eq!(
        copies(&last(&[459, 460, 460], 1, "1,2")),
        [(320, 459), (160, 460)]
    );
    assert_eq!(copies(&last(&[460, 460, 460], 1, "1,2")), [(160, 460)]);
    assert_eq!(copies(&last(&[9, 1024, 9], 1, "1,2")), [(320, 9), (0, 0)]);
    assert_eq!(copies(&last(&[9, 9, 9], 52, "1,2")), [(8320, 9)]);
    assert_eq!(last(&[9, 1388], 1, "1")[1], 0, "a full packet stays plain");
}

#[test]
fn header_extensions_and_sources_survive_and_rtcp_passes_once() {
    let rich = RtpPacketBuilder::<&[u8], &[u8]>::new()
        .payload_type(63)
        .marker_bit(true)
        .add_csrc(7)
        .extension(0xbede, &[0x10, 1, 0, 0])
        .payload(&[1, 2]);
    let rtcp = (0, report(SSRC, 0, false));
    let sent = vec![(0, rich.write_vec().unwrap()), rtcp.clone(), rtcp];
    assert_eq!(
        merge(&split(&sent, split_settings("1", 2)), 200, false).0,
        sent
    );
}

fn report(about: u32, percent: u32, from_sender: bool) -> Vec<u8> {
    let block = ReportBlock::builder(about).fraction_lost((percent * 256 / 100) as u8);
    let mut bytes = vec![0; 64];
    let length = match from_sender {
        true => SenderReport::builder(9)
            .add_report_block(block)
            .write_into(&mut bytes),
        false => ReceiverReport::builder(9)
            .add_report_block(block)
            .write_into(&mut bytes),
    };
    bytes.truncate(length.unwrap());
    bytes
}

/// The distances on the first path after each report, which is a path and its loss in percent.
fn follow(settings: SplitSettings, reports: &[(u32, u32)]) -> Vec<String> {
    let settings = SplitSettings {
        adaptive: true,
        ..settings
    };
    let (mut splitter, sent) = (Splitter::default(), voice(20));
    splitter.push(&sent[0].1, None, &settings, drop);
    let step = |(n, &(path, percent)): (usize, &(u32, u32))| {
        splitter.receive_rtcp(path, &report(SSRC + 1, 90, false), settings.paths);
        splitter.receive_rtcp(path, &report(SSRC, percent, n % 2 == 0), settings.paths);
        let mut packets = 0;
        splitter.push(&sent[n + 1].1, None, &settings, |_| packets += 1);
        assert_eq!(packets, settings.paths);
        splitter.counts.distances.to_string()
    };
    reports.iter().enumerate().map(step).collect()
}

#[test]
fn copies_come_with_the_first_report_of_loss_and_go_after_three_without() {
    let reports = [0, 3, 15, 50, 0, 0, 0].map(|percent| (0, percent));
    let all = "1,2,3,4";
    assert_eq!(
        follow(split_settings("1,2", 1), &reports),
        ["", "1", "1,2", all, all, all, ""]
    );
    assert_eq!(
        follow(split_settings("2", 1), &reports[1..4]),
        ["2", "2,4", "2,4"]
    );
}

#[test]
fn paths_share_the_work_until_one_falls_silent() {
    let reports = [
        (0, 25),
        (1, 25),
        (1, 25),
        (1, 25),
        (1, 25),
        (1, 25),
        (1, 25),
    ];
    let distances = follow(split_settings("1,2", 2), &reports);
    assert_eq!(distances[1..], ["1", "1", "1", "1", "1", "1,2,3"]);
}
