//! Reads a `payload-types` property: entries like SDP's `a=rtpmap` (RFC 8866, 6.6), with commas between.

use crate::scheme::format::Unsupported;

/// The highest payload type.
pub const MAX_TYPE: u8 = 127;

/// One entry, such as `111=opus/48000/2`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry<'a> {
    pub payload_type: u8,
    /// The encoding's name, in which case does not count.
    pub name: &'a str,
    pub clock_rate: Option<u32>,
    pub channels: Option<&'a str>,
}

impl<'a> Entry<'a> {
    fn parse(entry: &'a str) -> Option<Self> {
        let (number, encoding) = entry.split_once('=')?;
        let mut parts = encoding.split('/').map(str::trim);
        Some(Self {
            payload_type: number.trim().parse().ok().filter(|&n| n <= MAX_TYPE)?,
            name: parts.next().filter(|name| !name.is_empty())?,
            clock_rate: parts.next().map(str::parse).transpose().ok()?,
            channels: parts.next(),
        })
    }
}

/// Reads a list such as `111=opus/48000,101=telephone-event/8000`, entry by entry.
pub fn parse(list: &str) -> impl Iterator<Item = Result<Entry<'_>, Unsupported>> {
    let entries = list.split(',').map(str::trim);
    entries.filter(|entry| !entry.is_empty()).map(|entry| {
        let problem = || format!("\"{entry}\" in payload-types is not like 111=opus/48000");
        Entry::parse(entry).ok_or_else(|| Unsupported(problem()))
    })
}

/// The clock rate of an audio type that RFC 3551 assigns, in its table 4.
pub fn static_clock_rate(payload_type: u8) -> Option<u32> {
    match payload_type {
        0 | 3..=5 | 7..=9 | 12 | 13 | 15 | 18 => Some(8000),
        6 => Some(16000),
        10 | 11 => Some(44100),
        14 => Some(90000),
        16 => Some(11025),
        17 => Some(22050),
        _ => None,
    }
}
