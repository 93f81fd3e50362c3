//! Files that replay a network, and the recorder that writes them. docs/losssim.md lists the forms.

mod capture;
mod columns;
mod error;
mod list;
mod measured;
mod pattern;
mod ping;
mod record;
mod streams;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod timeline;

pub use error::{Cause, FileError};
pub use record::{Form, Recorder};
pub use streams::Reading;
pub use timeline::{Outcome, SLOT, Timeline};

use super::bottleneck::Recorded;
use columns::{Header, Meaning};
use error::MAX_FILE_MIB;
use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

const MAX_FILE_BYTES: u64 = MAX_FILE_MIB << 20;
/// The first bytes of files that users mistake for a capture or a table.
const PACKED: [(&[u8], &str); 3] = [
    (b"\x1f\x8b", "compressed with gzip"),
    (b"PK\x03\x04", "a ZIP archive or a spreadsheet"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet"),
];

/// A pattern of losses, one packet after another, that repeats. Never empty.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Losses(Vec<bool>);

impl Losses {
    pub fn open(path: &Path, reading: &mut Reading) -> Result<Self, FileError> {
        read(path, |bytes| Self::parse(bytes, reading))
    }

    /// Also takes the losses from any file of measured packets.
    pub fn parse(bytes: &[u8], reading: &mut Reading) -> Result<Self, Cause> {
        if let Some(pattern) = pattern::parse_g192(bytes) {
            return pattern.map(Self);
        }
        let losses = match Source::of(bytes, reading)? {
            Source::Measured(timeline) => timeline.losses(),
            Source::Numbers(text) => pattern::parse_text(&text)?,
        };
        Ok(Self(losses))
    }

    /// Packets count from 0.
    pub fn is_lost(&self, packet: u64) -> bool {
        self.0[(packet % self.0.len() as u64) as usize]
    }
}

/// What a file says of a network's delays.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Delays {
    /// What became of the packets that were sent at each time.
    Packets(Timeline),
    /// When the link could deliver. The delays follow from what is sent.
    Link(Recorded),
}

impl Delays {
    pub fn open(path: &Path, reading: &mut Reading) -> Result<Self, FileError> {
        let is_mahimahi = path
            .extension()
            .is_some_and(|end| end == "up" || end == "down");
        read(path, |bytes| match is_mahimahi {
            true => list::parse_mahimahi(&text::decode(bytes)).map(Self::Link),
            false => Self::parse(bytes, reading),
        })
    }

    pub fn parse(bytes: &[u8], reading: &mut Reading) -> Result<Self, Cause> {
        match Source::of(bytes, reading)? {
            Source::Measured(timeline) => Ok(Self::Packets(timeline)),
            Source::Numbers(text) if list::looks_like_mahimahi(&text) => {
                list::parse_mahimahi(&text).map(Self::Link)
            }
            Source::Numbers(text) => list::parse_delays(&text, reading).map(Self::Packets),
        }
    }

    pub fn longest(&self) -> Duration {
        match self {
            Self::Packets(timeline) => timeline.longest(),
            Self::Link(link) => link.longest_gap(),
        }
    }
}

/// A file either says what it holds, or is bare numbers whose meaning the property gives.
enum Source<'a> {
    Measured(Timeline),
    Numbers(Cow<'a, str>),
}

impl<'a> Source<'a> {
    fn of(bytes: &'a [u8], reading: &mut Reading) -> Result<Self, Cause> {
        if let Some((_, kind)) = PACKED.iter().find(|(magic, _)| bytes.starts_with(magic)) {
            return Err(Cause::Packed(kind));
        }
        if capture::is_capture(bytes) {
            return capture::parse(bytes, reading).map(Self::Measured);
        }
        let text = text::decode(bytes);
        if ping::is_ping(&text) {
            return ping::parse(&text).map(Self::Measured);
        }
        let Some(header) = Header::find(&text) else {
            return Ok(Self::Numbers(text));
        };
        // Under a lone heading, the digits may stand in runs or many to a line.
        let inverted = header.column(Meaning::Received).is_some();
        if header.names.len() == 1
            && (inverted || header.column(Meaning::Lost).is_some())
            && let Ok(digits) = pattern::parse_text(&text)
        {
            return Timeline::from_losses(digits.into_iter().map(|digit| digit != inverted))
                .map(Self::Measured);
        }
        table::parse(&text, &header, reading).map(Self::Measured)
    }
}

fn read<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, Cause>) -> Result<T, FileError> {
    read_bounded(path)
        .and_then(|bytes| parse(&bytes))
        .map_err(|cause| FileError::new(path, cause))
}

fn read_bounded(path: &Path) -> Result<Vec<u8>, Cause> {
    let file = File::open(path)?;
    if file.metadata()?.len() > MAX_FILE_BYTES {
        return Err(Cause::TooLarge);
    }
    // Pipes and devices have no length to ask for.
    let mut bytes = Vec::new();
    if file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
        return Err(Cause::TooLarge);
    }
    Ok(bytes)
}
