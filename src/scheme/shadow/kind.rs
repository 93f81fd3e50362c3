//! What a description is, which its first byte shows.

use crate::dsp::range::{Reader, TOTAL, Writer};
use std::ops::Range;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The exact copy, range coded.
    Exact,
    /// The exact copy as G.711 codes, after the byte [`VERBATIM`].
    Verbatim,
    /// A shadow of the frame.
    Shadow,
    /// A coarse copy of the frame before, the lead-in, and then a shadow of the frame.
    LedIn,
}

pub const VERBATIM: u8 = 0xff;
/// A whole description that stands in for a shadow that there were no bytes for.
pub const BLANK: [u8; 1] = [0x80];

impl Kind {
    pub fn of(description: &[u8]) -> Option<Self> {
        Some(match description.first()? {
            0x00..0x80 => Self::Exact,
            0x80..0xc0 => Self::Shadow,
            0xc0..VERBATIM => Self::LedIn,
            &VERBATIM => Self::Verbatim,
        })
    }

    pub fn is_exact(self) -> bool {
        matches!(self, Self::Exact | Self::Verbatim)
    }

    /// The first symbol of the message. The coder rounds down, so each part starts one count late.
    fn part(self) -> Range<u32> {
        let (first, end) = match self {
            Self::Exact => (0x00, 0x80),
            Self::Shadow => (0x80, 0xc0),
            Self::LedIn => (0xc0, 0xff),
            Self::Verbatim => (0xff, 0x100),
        };
        first * (TOTAL >> 8) + 1..end * (TOTAL >> 8)
    }

    /// Starts a description of this kind.
    pub fn writer(self, description: &mut Vec<u8>) -> Writer<'_> {
        description.clear();
        let mut writer = Writer::new(description);
        writer.put(self.part());
        writer
    }

    /// Opens a description of this kind, if it starts as a writer's would.
    pub fn reader(self, description: &[u8]) -> Option<Reader<'_>> {
        let mut reader = Reader::new(description);
        let part = self.part();
        let fits = reader.get(|point| match point {
            _ if point < part.start => (false, 0..part.start),
            _ if point >= part.end => (false, part.end..TOTAL),
            _ => (true, part.clone()),
        });
        fits.then_some(reader)
    }
}
