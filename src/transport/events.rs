//! Telephone events, such as key presses: the payload format of RFC 4733, section 2.3.
//!
//! A sender reports one event many times: as it goes on, and three times at its end. Every report
//! has the RTP timestamp of the event's start.

use crate::codec::Invalid;

const END: u8 = 0x80;
const VOLUME: u8 = 0x3f;

/// One report of an event.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Event {
    /// 0 to 9 for the digits, 10 for `*`, 11 for `#`, and 12 to 15 for A to D. Others are not keys.
    pub code: u8,
    pub end: bool,
    /// The tone's level, in dB below 0 dBm0: 0 to 63.
    pub volume: u8,
    /// How long it has lasted so far, in RTP clock ticks.
    pub duration: u16,
}

impl Event {
    pub const BYTES: usize = 4;

    /// The events of a payload, each with its start in ticks after the payload's timestamp.
    ///
    /// There is usually one. Where there are more, each starts as the one before ends (2.5.1.5).
    pub fn parse(payload: &[u8]) -> Result<impl Iterator<Item = (u32, Self)> + Clone, Invalid> {
        let (reports @ [_, ..], []) = payload.as_chunks::<{ Self::BYTES }>() else {
            return Err(Invalid("a telephone event is not four bytes long"));
        };
        let mut next = 0u32;
        Ok(reports.iter().map(move |&[code, flags, high, low]| {
            let event = Self {
                code,
                end: flags & END != 0,
                volume: flags & VOLUME,
                duration: u16::from_be_bytes([high, low]),
            };
            let start = next;
            next = next.wrapping_add(event.duration.into());
            (start, event)
        }))
    }

    #[cfg(test)]
    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let [high, low] = self.duration.to_be_bytes();
        let end = if self.end { END } else { 0 };
        [self.code, end | self.volume.min(VOLUME), high, low]
    }

    /// The key of a telephone's keypad that it stands for.
    pub fn key(self) -> Option<char> {
        "0123456789*#ABCD".chars().nth(self.code.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(payload: &[u8]) -> Vec<(u32, Event)> {
        Event::parse(payload).unwrap().collect()
    }

    #[test]
    fn the_golden_payload_is_read_and_written() {
        let golden = [0x0b, 0x94, 0x06, 0xe0];
        let event = Event {
            code: 11,
            end: true,
            volume: 20,
            duration: 1760,
        };
        assert_eq!(parsed(&golden), [(0, event)]);
        assert_eq!(event.to_bytes(), golden);
        assert_eq!(event.key(), Some('#'));
        assert_eq!(Event { code: 16, ..event }.key(), None);
    }

    #[test]
    fn the_reserved_bit_is_ignored() {
        assert_eq!(parsed(&[1, 0x4a, 0, 160]), parsed(&[1, 0x0a, 0, 160]));
    }

    #[test]
    fn packed_events_follow_each_other() {
        let events = parsed(&[1, 0x8a, 1, 0, 2, 0x8a, 2, 0, 3, 0x0a, 0, 80]);
        let starts: Vec<_> = events.iter().map(|(at, event)| (*at, event.code)).collect();
        assert_eq!(starts, [(0, 1), (256, 2), (768, 3)]);
    }

    #[test]
    fn a_payload_of_another_length_is_invalid() {
        for length in [0, 1, 3, 5, 7] {
            assert!(Event::parse(&[0; 8][..length]).is_err());
        }
    }
}
