//! What the receiver knows of each path.

use crate::time::counter::Track;
use crate::time::{FrameIndex, Nanos};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct PathId(pub u32);

/// When a packet or a gap came.
#[derive(Debug, Clone, Copy, Default)]
pub struct Stamp {
    pub time: Option<Nanos>,
    /// Whether its duration is zero: it was sent after the audio's end.
    pub after_end: bool,
    /// Whether the gap is a pause of the sender, or the packet is the first after one.
    pub pause: bool,
    /// In a live pipeline, the clock less the latency upstream.
    pub arrival: Option<Nanos>,
}

/// A packet whose counter and timestamp disagree with those before it. It is on probation.
#[derive(Debug)]
pub struct Outlier {
    pub stamp: Stamp,
    pub time: Nanos,
    pub error: Nanos,
    /// How many packets the receiver had had when it came.
    pub number: u64,
    pub bytes: Vec<u8>,
}

#[derive(Debug, Default)]
pub struct Path {
    pub id: PathId,
    /// Whether frames have stopped waiting for what it may bring.
    pub ignored: bool,
    /// It has brought or lost every packet before this slot.
    pub progress: Option<FrameIndex>,
    pub track: Track,
    /// How many packets the receiver had had when this path last brought a good one.
    pub heard: u64,
    pub outliers: Vec<Outlier>,
}

impl Path {
    pub fn new(id: PathId) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }
}
