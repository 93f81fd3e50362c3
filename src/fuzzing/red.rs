//! RED and telephone events, on arbitrary packets at arbitrary times.

use super::Choices;
use crate::time::{MILLISECOND, Nanos};
use crate::transport::events::Event;
use crate::transport::red::{MergeSettings, Merger, SplitSettings, Splitter};
use rtp_types::RtpPacket;

/// The splitter on any stream and any RTCP, and the merger on what damage leaves of its packets.
pub fn red(data: &[u8]) {
    let mut choices = Choices(data);
    let distances = choices.pick(&["1,2", "", "2,4", "1,31", "1,2,3,4,5,6,7,8"]);
    let split = SplitSettings {
        payload_type: 3,
        distances: distances.parse().expect("all are valid"),
        adaptive: choices.pick(&[false, true]),
        max_delay: choices.pick(&[100, 0, 3000]) * MILLISECOND,
        mtu: choices.pick(&[1400, 60, 28]),
        paths: choices.pick(&[1, 2, 12]),
        clock_rate: choices.pick(&[None, Some(8000), Some(1)]),
    };
    let mut merge = MergeSettings::new(choices.pick(&[200, 0]) * MILLISECOND);
    (merge.is_red[3], merge.pace) = (true, choices.pick(&[false, true]));
    (merge.clock_rates, merge.paths) = ([split.clock_rate; _], vec![0, 1]);
    let (mut splitter, mut merger) = (Splitter::default(), Merger::default());

    let (mut sequence, mut timestamp, mut now) = (0u16, 0u32, 0);
    while choices.remain() {
        sequence = sequence.wrapping_add(choices.pick(&[1, 1, 1, 2, 0, 65535, 2000, 40000]));
        timestamp = timestamp.wrapping_add(choices.pick(&[160, 160, 160, 0, 1, 9000, 1 << 31]));
        now += choices.pick(&[20, 20, 0, -50, 3000]) * MILLISECOND;
        let mut packet = vec![0x80, choices.pick(&[0, 0, 0, 3, 101])];
        packet.extend(sequence.to_be_bytes());
        packet.extend(timestamp.to_be_bytes());
        packet.extend(choices.pick(&[1u32, 1, 1, 1, 2, 3, 4, 5, 6]).to_be_bytes());
        let length = choices.below(12);
        packet.extend(choices.bytes(length));
        if choices.below(16) == 15 {
            packet = choices.blob().to_vec();
            splitter.receive_rtcp(0, &packet, split.paths);
            splitter.report(1, f32::from(choices.byte()) / 255.0, split.paths);
            let events = Event::parse(&packet).map_or(0, Iterator::count);
            assert!(events * Event::BYTES <= packet.len());
        }

        let mut path = 0;
        splitter.push(&packet, Some(now), &split, |mut sent| {
            assert!(sent.len() <= split.mtu.max(packet.len() + 1));
            match choices.below(5) {
                2 => return,
                3 => {
                    let index = choices.below(sent.len());
                    sent[index] = choices.byte();
                }
                4 => sent.truncate(choices.below(sent.len())),
                _ => {}
            }
            merger.push(path, &sent, now, &merge);
            path += 1;
        });
        while merger.pop(now, &merge).is_some() {}
        assert!(merger.deadline().is_none_or(|deadline| deadline > now));
    }
    while let Some(left) = merger.pop(Nanos::MAX, &merge) {
        assert!(RtpPacket::parse(&left.bytes).is_ok());
    }
    assert_eq!(merger.deadline(), None);
}
