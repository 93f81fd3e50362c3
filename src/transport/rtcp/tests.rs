use super::reports::ReportBlock;
use super::*;
use crate::scheme::adapt::Report;
use crate::seeded::seeded;
use crate::time::{MILLISECOND, SECOND};
use proptest::prelude::*;

const HEAD: &[u8] =
    b"\x80\xc9\0\x01\x01\x02\x03\x04\x81\xca\0\x03\x01\x02\x03\x04\x01\x02me\0\0\0\0";
const GOLDEN: [(Message<'_>, &[u8]); 4] = [
    (
        Message::Announcement(Announcement {
            payload_type: 96,
            clock_rate: 8000,
            rollovers: 2,
            parameters: "scheme=spd",
        }),
        b"\x80\xcc\0\x07\x01\x02\x03\x04XMDC\x60\0\x1f\x40\0\0\0\x02scheme=spd\0\0",
    ),
    (
        Message::Feedback(Feedback {
            about: 0x0a0b_0c0d,
            number: 7,
            report: Report {
                loss: 0.3,
                burst: 1.5,
                unrecovered: 0.1,
                late: 0.0,
                is_prompt: false,
            },
        }),
        b"\x81\xcc\0\x05\x01\x02\x03\x04XMDC\x0a\x0b\x0c\x0d\0\x07\x0b\xb8\x03\xe8\0\x96",
    ),
    (
        Message::Feedback(Feedback {
            about: 0x0a0b_0c0d,
            number: 8,
            report: Report {
                loss: 0.0,
                burst: 0.0,
                unrecovered: 0.0,
                late: 0.25,
                is_prompt: true,
            },
        }),
        b"\x81\xcc\0\x06\x01\x02\x03\x04XMDC\x0a\x0b\x0c\x0d\0\x08\0\0\0\0\0\0\x09\xc4\x80\0",
    ),
    (Message::Bye, b"\x81\xcb\0\x01\x01\x02\x03\x04"),
];

#[test]
fn messages_have_their_specified_bytes() {
    for (message, tail) in GOLDEN {
        let bytes = [HEAD, tail].concat();
        assert_eq!(message.to_compound(0x0102_0304, "me"), bytes);
        let parsed = Compound::parse(&bytes).unwrap();
        assert_eq!((parsed.ssrc, parsed.message), (0x0102_0304, Some(message)));
    }
}

#[test]
fn a_truncated_message_is_invalid() {
    for (_, tail) in GOLDEN {
        for length in 1..tail.len() {
            assert!(Compound::parse(&[HEAD, &tail[..length]].concat()).is_err());
        }
    }
}

#[test]
fn padding_that_is_longer_than_its_packet_is_invalid() {
    let app = b"\xa1\xcc\0\x03\x01\x02\x03\x04XMDC\0\0\0\xff";
    assert!(Compound::parse(&[HEAD, app].concat()).is_err());
}

const INFO: SenderInfo = SenderInfo {
    ntp_timestamp: 0x1112_1314_1516_1718,
    rtp_timestamp: 5,
    packets: 6,
    octets: 7,
};

#[test]
fn reports_have_the_bytes_of_rfc_3550() {
    let bytes = INFO.to_compound(0x0102_0304, "me");
    let report = b"\x80\xc8\0\x06\x01\x02\x03\x04\x11\x12\x13\x14\x15\x16\x17\x18\0\0\0\x05\0\0\0\x06\0\0\0\x07";
    assert_eq!(bytes, [report, &HEAD[8..]].concat());
    assert_eq!(Compound::parse(&bytes).unwrap().sender_info, Some(INFO));

    let block = ReportBlock {
        about: 9,
        fraction_lost: 64,
        cumulative_lost: -2,
        highest_sequence: 0x1_0003,
        jitter: 4,
        last_sender_report: 5,
        delay_since_sender_report: 6,
    };
    let bytes = block.to_compound(0x0102_0304, "me");
    let report = b"\x81\xc9\0\x07\x01\x02\x03\x04\0\0\0\x09\x40\xff\xff\xfe\0\x01\0\x03\0\0\0\x04\0\0\0\x05\0\0\0\x06";
    assert_eq!(bytes, [report, &HEAD[8..]].concat());
    assert_eq!(Compound::parse(&bytes).unwrap().block, Some(block));
}

#[test]
fn reception_counts_loss_and_jitter_across_a_wrap() {
    let mut reception = Reception::new(9, 0);
    // One packet in four is lost, and the delay changes by 5 ms from each to the next.
    for (count, index) in (0..=400u16).filter(|index| index % 4 != 1).enumerate() {
        let now = (20 * i64::from(index) + 5 * (count as i64 % 2)) * MILLISECOND;
        let timestamp = (160 * u32::from(index)).wrapping_sub(8000);
        reception.packet(index.wrapping_sub(100), timestamp, 8000, now);
    }
    reception.sender_report(INFO, 8 * SECOND);
    let expected = ReportBlock {
        about: 9,
        fraction_lost: 63,
        cumulative_lost: 100,
        highest_sequence: 0x1_0000 + 300,
        jitter: 39,
        last_sender_report: 0x1314_1516,
        delay_since_sender_report: 0x1_0000,
    };
    assert_eq!(reception.poll(9 * SECOND), Some(expected));
    assert_eq!(reception.poll(11 * SECOND), None);
    let quiet = reception.poll(17 * SECOND).unwrap();
    assert_eq!((quiet.fraction_lost, quiet.cumulative_lost), (0, 100));
}

#[test]
fn reception_skips_an_outlier_and_follows_a_restart() {
    for (sequences, highest) in [
        ([1, 2, 20_000, 3], 3),
        ([1, 20_000, 20_001, 20_002], 20_002),
    ] {
        let mut reception = Reception::new(9, 0);
        for sequence in sequences {
            reception.packet(sequence, 0, 8000, 0);
        }
        let block = reception.poll(4 * SECOND).unwrap();
        assert_eq!(
            (block.highest_sequence, block.cumulative_lost),
            (highest, 0)
        );
    }
}

proptest! {
    #![proptest_config(seeded(4000, 7))]

    #[test]
    fn damaged_packets_give_no_report_out_of_range(which in 0..4usize, damage: [(usize, u8); 2]) {
        let mut bytes = [HEAD, GOLDEN[which].1].concat();
        for (place, byte) in damage {
            let place = place % bytes.len();
            bytes[place] = byte;
        }
        if let Ok(Compound { message: Some(Message::Feedback(feedback)), .. }) = Compound::parse(&bytes) {
            prop_assert!(feedback.report.loss.max(feedback.report.unrecovered).max(feedback.report.late) <= 1.0);
        }
    }
}
