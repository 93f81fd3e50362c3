//! How the frames of a file are delimited, and how to tell that from bytes without a header.

use crate::codec::{g729, g7231};
use std::collections::BTreeSet;

/// Bytes that are enough to judge a file by.
pub const SAMPLE_BYTES: usize = 2048;
/// The share of frames that must be plausible. Of random bytes about half are.
const PLAUSIBLE_SHARE: f32 = 0.85;
/// Frames of speech with fewer different byte values than this prove nothing: a run of zeros is
/// valid G.723.1, and so is quiet G.711.
const CONVINCING_VALUES: usize = 160;
/// Asterisk puts four bytes of delay and two of length before each packet.
const ASTERISK_HEADER: usize = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    /// Frames of 10 bytes.
    G729,
    /// Frames whose first byte gives their length.
    G7231,
    /// Packets of G.723.1, as Asterisk stores them.
    Asterisk,
}

/// A frame, or a packet of them, with whatever stands before it in the file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Record<'a> {
    pub payload: &'a [u8],
    /// Bytes in the file.
    pub size: usize,
}

/// What a file without a header appears to hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Guess {
    pub framing: Framing,
    /// Whether a file of another kind could hardly look like this.
    pub convincing: bool,
}

impl Framing {
    /// The record at the start of `bytes`, if all of it is there.
    pub fn record(self, bytes: &[u8]) -> Option<Record<'_>> {
        let (start, length) = match self {
            Self::G729 => (0, g729::FRAME_BYTES),
            Self::G7231 => (0, g7231::frame::frame_bytes(*bytes.first()?)),
            Self::Asterisk => {
                let [.., high, low] = *bytes.first_chunk::<ASTERISK_HEADER>()?;
                (ASTERISK_HEADER, u16::from_be_bytes([high, low]).into())
            }
        };
        let size = start + length;
        let payload = bytes.get(start..size)?;
        Some(Record { payload, size })
    }

    fn payloads(self, mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
        std::iter::from_fn(move || {
            let record = self.record(bytes)?;
            bytes = &bytes[record.size..];
            Some(record.payload)
        })
    }

    /// Samples that a record's payload decodes to.
    pub fn samples(self, payload: &[u8]) -> usize {
        match self {
            Self::G729 => g729::FRAME,
            _ => Self::G7231.payloads(payload).count() * g7231::FRAME,
        }
    }

    /// From the start of a file.
    pub fn guess(bytes: &[u8]) -> Option<Guess> {
        let bytes = &bytes[..bytes.len().min(SAMPLE_BYTES)];
        let guesses = [Self::Asterisk, Self::G729, Self::G7231].map(|framing| {
            let mut speech_bytes = None;
            let is_plausible = |payload: &&[u8]| framing.is_plausible(payload, &mut speech_bytes);
            let plausible = Vec::from_iter(framing.payloads(bytes).filter(is_plausible));
            let speech = plausible
                .iter()
                .filter(|payload| payload.len() >= g729::FRAME_BYTES);
            let all = framing.payloads(bytes).count().max(1);
            (plausible.len() as f32 >= PLAUSIBLE_SHARE * all as f32).then(|| Guess {
                framing,
                convincing: BTreeSet::from_iter(speech.copied().flatten()).len()
                    >= CONVINCING_VALUES,
            })
        });
        guesses
            .into_iter()
            .flatten()
            .min_by_key(|guess| !guess.convincing)
    }

    /// `speech_bytes` is the length of the G.723.1 frame before, if that was speech.
    fn is_plausible(self, payload: &[u8], speech_bytes: &mut Option<usize>) -> bool {
        use g7231::frame::Frame;
        match self {
            Self::G729 => payload.try_into().is_ok_and(|bytes| {
                let frame = g729::frame::Frame::from_bytes(bytes);
                frame.parity == frame.expected_parity()
            }),
            // Encoders seldom change their rate, and start every pause with a SID frame.
            Self::G7231 => match Frame::parse_without_pulses(payload) {
                Ok(Frame::Speech(_)) => speech_bytes
                    .replace(payload.len())
                    .is_none_or(|before| before == payload.len()),
                Ok(Frame::Untransmitted) => speech_bytes.is_none(),
                Ok(Frame::Sid { .. }) => {
                    *speech_bytes = None;
                    true
                }
                Err(_) => false,
            },
            Self::Asterisk => {
                let frames = Self::G7231.payloads(payload);
                let valid = frames.filter(|frame| Self::G7231.is_plausible(frame, speech_bytes));
                !payload.is_empty() && valid.map(<[u8]>::len).sum::<usize>() == payload.len()
            }
        }
    }
}
