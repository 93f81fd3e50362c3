//! Why a trace file cannot be read or written.

use std::io;
use std::path::{Path, PathBuf};

pub const MAX_FILE_MIB: u64 = 64;

#[derive(Debug, thiserror::Error)]
pub enum Cause {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("larger than the limit of {MAX_FILE_MIB} MiB")]
    TooLarge,
    #[error("line {line}: expected 0 (arrives) or 1 (lost), found {found:?}")]
    Text { line: usize, found: String },
    #[error("line {line}: expected 0 (arrives) or 1 (lost), found an empty cell")]
    EmptyCell { line: usize },
    #[error("line {line}: the file ends without any 0 (arrives) or 1 (lost)")]
    Empty { line: usize },
    #[error("word {word}: expected G.192's 0x6B21 (good) or 0x6B20 (lost), found {found:#06X}")]
    Word { word: usize, found: u16 },
    #[error("word {word}: the G.192 pattern ends in half a word")]
    HalfWord { word: usize },
    #[error("line {line}: expected {expected}, found {found:?}")]
    Value {
        line: usize,
        expected: &'static str,
        found: String,
    },
    #[error(
        "line {line}: found the columns {found}, but need one of lost, received, delay_ms and rtt_ms, \
         or arrival_ms with seq or sent_ms"
    )]
    Columns { line: usize, found: String },
    #[error("line {line}: more cells than the {columns} columns of the header")]
    Width { line: usize, columns: usize },
    #[error("it is {0}: unpack it, or save it as CSV")]
    Packed(&'static str),
    #[error("none of the capture's {frames} packets belongs to an RTP stream over UDP")]
    NoRtp { frames: usize },
    #[error("the capture is damaged or cut short after {frames} packets")]
    Damaged { frames: usize },
    #[error(
        "the capture's link type is {0}: only Ethernet, raw IP, loopback and Linux's cooked captures are read"
    )]
    Link(String),
    #[error("trace-stream={wanted} is none of its streams: {found}")]
    NoSuchStream { wanted: String, found: String },
    #[error("its sequence numbers skip almost every packet")]
    Sparse,
    #[error("its delays differ by more than an hour, or its times by more than thirty years")]
    Span,
    #[error("it holds no packets")]
    NoPackets,
    #[error("the times of a Mahimahi trace are whole milliseconds that never fall and end above 0")]
    Mahimahi,
    #[error("another property names it too, and recording would overwrite it")]
    Overwrite,
}

#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct FileError {
    pub path: PathBuf,
    pub cause: Cause,
}

impl FileError {
    pub(super) fn new(path: &Path, cause: impl Into<Cause>) -> Self {
        Self {
            path: path.to_owned(),
            cause: cause.into(),
        }
    }
}

impl Cause {
    pub(super) fn value(line: usize, expected: &'static str, found: &str) -> Self {
        let found = found.chars().take(LONGEST_QUOTE).collect();
        Self::Value {
            line,
            expected,
            found,
        }
    }
}

/// The most characters of a file that a message repeats.
pub const LONGEST_QUOTE: usize = 24;
