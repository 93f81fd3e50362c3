//! Files that replay a network, and the recorder that writes them. docs/losssim.md lists the forms.

mod error;
mod list;
mod pattern;
mod record;
#[cfg(test)]
mod tests;
mod text;
mod timeline;

pub use error::{Cause, FileError};
pub use record::{Form, Recorder};
pub use timeline::{Outcome, SLOT, Timeline};

use super::bottleneck::Recorded;
use error::MAX_FILE_MIB;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

const MAX_FILE_BYTES: u64 = MAX_FILE_MIB << 20;

/// A pattern of losses, one packet after another, that repeats. Never empty.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Losses(Vec<bool>);

impl Losses {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        read(path, Self::parse)
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Cause> {
        pattern::parse_g192(bytes)
            .unwrap_or_else(|| pattern::parse_text(&text::decode(bytes)))
            .map(Self)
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
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let is_mahimahi = path
            .extension()
            .is_some_and(|end| end == "up" || end == "down");
        read(path, |bytes| match is_mahimahi {
            true => list::parse_mahimahi(&text::decode(bytes)).map(Self::Link),
            false => Self::parse(bytes),
        })
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Cause> {
        let text = text::decode(bytes);
        if list::looks_like_mahimahi(&text) {
            return list::parse_mahimahi(&text).map(Self::Link);
        }
        list::parse_delays(&text).map(Self::Packets)
    }

    pub fn longest(&self) -> Duration {
        match self {
            Self::Packets(timeline) => timeline.longest(),
            Self::Link(link) => link.longest_gap(),
        }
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
