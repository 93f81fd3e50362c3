//! The RTCP packets of a call: two APP packets (RFC 3550, 6.7) and BYE.
//!
//! `docs/calls.md` is the specification.

use crate::codec::Invalid;
use crate::scheme::adapt::Report;

const VERSION: u8 = 2 << 6;
const PADDED: u8 = 1 << 5;
const COUNT: u8 = PADDED - 1;

const RECEIVER_REPORT: u8 = 201;
const SOURCE_DESCRIPTION: u8 = 202;
const BYE: u8 = 203;
const APP: u8 = 204;
const CNAME: u8 = 1;

const NAME: [u8; 4] = *b"XMDC";
const ANNOUNCEMENT: u8 = 0;
const FEEDBACK: u8 = 1;
/// Shares travel in ten-thousandths, and the burst length in hundredths of a packet.
const SHARE_UNITS: f32 = 10_000.0;
const BURST_UNITS: f32 = 100.0;

const TRUNCATED: Invalid = Invalid("an RTCP packet is cut short");

/// What a sender says of its stream, in place of SDP.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Announcement<'a> {
    pub payload_type: u8,
    pub clock_rate: u32,
    /// How often the sequence number has wrapped, which SRTP needs to join a call (RFC 3711, 3.3.1).
    pub rollovers: u32,
    /// As in an `a=fmtp` line.
    pub parameters: &'a str,
}

/// A receiver's report.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Feedback {
    /// The SSRC of the stream on the path that carries it.
    pub about: u32,
    /// The same in every copy of one report.
    pub number: u16,
    pub report: Report,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Message<'a> {
    Announcement(Announcement<'a>),
    Feedback(Feedback),
    Bye,
}

/// Tells RTCP from RTP on one port (RFC 5761, 4).
pub fn is_rtcp(datagram: &[u8]) -> bool {
    matches!(datagram.get(1), Some(192..=223))
}

/// Whether `number` follows `last` in a count that wraps.
pub fn is_newer(number: u16, last: u16) -> bool {
    number.wrapping_sub(last).cast_signed() > 0
}

/// A compound packet, as far as a call looks into it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Compound<'a> {
    /// Who sent it.
    pub ssrc: u32,
    /// The last one, if there are several.
    pub message: Option<Message<'a>>,
}

impl<'a> Compound<'a> {
    pub fn parse(mut bytes: &'a [u8]) -> Result<Self, Invalid> {
        let ssrc = u32::from_be_bytes(take(&mut bytes.get(4..).ok_or(TRUNCATED)?)?);
        let mut message = None;
        while !bytes.is_empty() {
            let [first, kind, high, low] = take(&mut bytes)?;
            let length = 4 * usize::from(u16::from_be_bytes([high, low]));
            let mut body = bytes.split_off(..length).ok_or(TRUNCATED)?;
            if first & !(PADDED | COUNT) != VERSION {
                return Err(Invalid("not RTCP version 2"));
            }
            if first & PADDED != 0 {
                let padding = usize::from(*body.last().ok_or(TRUNCATED)?);
                body = &body[..length.checked_sub(padding).ok_or(TRUNCATED)?];
            }
            if take(&mut body) != Ok(ssrc.to_be_bytes()) {
                continue;
            }
            message = match (kind, first & COUNT, body.strip_prefix(&NAME)) {
                (BYE, 1.., _) => Some(Message::Bye),
                (APP, ANNOUNCEMENT, Some(data)) => Some(parse_announcement(data)?),
                (APP, FEEDBACK, Some(data)) => Some(parse_feedback(data)?),
                _ => message,
            };
        }
        Ok(Self { ssrc, message })
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], Invalid> {
    let (taken, rest) = bytes.split_first_chunk().ok_or(TRUNCATED)?;
    *bytes = rest;
    Ok(*taken)
}

fn parse_announcement(mut data: &[u8]) -> Result<Message<'_>, Invalid> {
    let [payload_type, high, middle, low] = take(&mut data)?;
    let rollovers = u32::from_be_bytes(take(&mut data)?);
    let text = str::from_utf8(data).map_err(|_| Invalid("the parameters are not text"))?;
    let parameters = text.trim_end_matches('\0');
    if payload_type > 127 || !parameters.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return Err(Invalid("an announcement is out of range"));
    }
    Ok(Message::Announcement(Announcement {
        payload_type,
        clock_rate: u32::from_be_bytes([0, high, middle, low]),
        rollovers,
        parameters,
    }))
}

fn parse_feedback(mut data: &[u8]) -> Result<Message<'_>, Invalid> {
    let about = u32::from_be_bytes(take(&mut data)?);
    let mut field = || take(&mut data).map(u16::from_be_bytes);
    let number = field()?;
    let report = Report {
        loss: f32::from(field()?) / SHARE_UNITS,
        unrecovered: f32::from(field()?) / SHARE_UNITS,
        burst: f32::from(field()?) / BURST_UNITS,
        late: 0.0,
    };
    if report.loss.max(report.unrecovered) > 1.0 {
        return Err(Invalid("a share is above 1"));
    }
    Ok(Message::Feedback(Feedback {
        about,
        number,
        report,
    }))
}

impl Message<'_> {
    /// A compound packet (RFC 3550, 6.1): an empty receiver report, the CNAME, and this message.
    pub fn to_compound(self, ssrc: u32, cname: &str) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut append = |kind: u8, count: u8, parts: &[&[u8]]| {
            let body = parts.concat();
            let words = body.len().div_ceil(4) as u16 + 1;
            bytes.extend([VERSION | count, kind]);
            bytes.extend(words.to_be_bytes());
            bytes.extend(ssrc.to_be_bytes());
            bytes.extend(body);
            bytes.resize(bytes.len().next_multiple_of(4), 0);
        };
        append(RECEIVER_REPORT, 0, &[]);
        let item = [CNAME, cname.len() as u8];
        append(SOURCE_DESCRIPTION, 1, &[&item, cname.as_bytes(), &[0]]);
        match self {
            Self::Announcement(announcement) => {
                let parts: [&[u8]; _] = [
                    &NAME,
                    &[announcement.payload_type],
                    &announcement.clock_rate.to_be_bytes()[1..],
                    &announcement.rollovers.to_be_bytes(),
                    announcement.parameters.as_bytes(),
                ];
                append(APP, ANNOUNCEMENT, &parts);
            }
            Self::Feedback(feedback) => {
                let fixed = |value: f32, units: f32| ((value * units).round() as u16).to_be_bytes();
                let parts: [&[u8]; _] = [
                    &NAME,
                    &feedback.about.to_be_bytes(),
                    &feedback.number.to_be_bytes(),
                    &fixed(feedback.report.loss, SHARE_UNITS),
                    &fixed(feedback.report.unrecovered, SHARE_UNITS),
                    &fixed(feedback.report.burst, BURST_UNITS),
                ];
                append(APP, FEEDBACK, &parts);
            }
            Self::Bye => append(BYE, 1, &[]),
        }
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded::seeded;
    use proptest::prelude::*;

    const HEAD: &[u8] =
        b"\x80\xc9\0\x01\x01\x02\x03\x04\x81\xca\0\x03\x01\x02\x03\x04\x01\x02me\0\0\0\0";
    const GOLDEN: [(Message<'_>, &[u8]); 3] = [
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
                },
            }),
            b"\x81\xcc\0\x05\x01\x02\x03\x04XMDC\x0a\x0b\x0c\x0d\0\x07\x0b\xb8\x03\xe8\0\x96",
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

    proptest! {
        #![proptest_config(seeded(4000, 7))]

        #[test]
        fn damaged_packets_give_no_report_out_of_range(which in 0..3usize, damage: [(usize, u8); 2]) {
            let mut bytes = [HEAD, GOLDEN[which].1].concat();
            for (place, byte) in damage {
                let place = place % bytes.len();
                bytes[place] = byte;
            }
            if let Ok(Compound { message: Some(Message::Feedback(feedback)), .. }) = Compound::parse(&bytes) {
                prop_assert!(feedback.report.loss <= 1.0 && feedback.report.unrecovered <= 1.0);
            }
        }
    }
}
