//! The header of a WAV file that holds G.729 or G.723.1.

use super::framing::Framing;
use std::ops::Range;

/// Format tags, as registered in RFC 2361.
const TAGS: [(u16, Framing); 3] = [
    (0x0083, Framing::G729),
    (0x0042, Framing::G7231),
    (0x0111, Framing::G7231),
];
/// With this tag the real one stands at `SUBFORMAT` in the format chunk.
const EXTENSIBLE: u16 = 0xfffe;
const SUBFORMAT: usize = 24;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Header {
    pub framing: Framing,
    pub channels: u16,
    /// Where the frames lie in the file, if the bytes so far say.
    pub data: Option<Range<u64>>,
}

pub fn is_wav(bytes: &[u8]) -> bool {
    bytes.starts_with(b"RIFF") && bytes.get(8..12) == Some(b"WAVE")
}

impl Header {
    /// From the start of a file. `None` if that shows no format chunk of either codec.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let find = |wanted: &[u8; 4]| chunks(bytes).find(|(name, _)| name == wanted);
        let format = bytes.get(find(b"fmt ")?.1.start as usize..)?;
        let field = |at: usize| Some(u16::from_le_bytes(*format.get(at..)?.first_chunk()?));
        let tag = field(0)
            .filter(|&tag| tag != EXTENSIBLE)
            .or(field(SUBFORMAT))?;
        // A recorder that was stopped short, or wrote to a pipe, has not filled in the size.
        let data = find(b"data").map(|(_, body)| match (body.end - body.start) as u32 {
            0 | u32::MAX => body.start..u64::MAX,
            _ => body,
        });
        Some(Self {
            framing: TAGS.iter().find(|(known, _)| *known == tag)?.1,
            channels: field(2)?,
            data,
        })
    }
}

/// The name and the body of each chunk that starts within `bytes`.
fn chunks(bytes: &[u8]) -> impl Iterator<Item = ([u8; 4], Range<u64>)> {
    let mut next = if is_wav(bytes) { 12 } else { u64::MAX };
    std::iter::from_fn(move || {
        let (name, rest) = bytes
            .get(usize::try_from(next).ok()?..)?
            .split_first_chunk()?;
        let body = next + 8..next + 8 + u64::from(u32::from_le_bytes(*rest.first_chunk()?));
        next = body.end.next_multiple_of(2);
        Some((*name, body))
    })
}
