//! Redundant audio (RED, RFC 2198): an RTP payload that also holds copies of earlier payloads.
//!
//! [`Splitter`] adds the copies to a coded stream and deals them over the paths, and [`Merger`] gives
//! the original stream back. Neither knows any codec. `docs/formats/red.md` describes the packets.

mod adapt;
mod cadence;
mod copies;
mod distances;
mod merge;
mod pacer;
mod payload;
mod place;
mod split;
mod stream;
#[cfg(test)]
mod tests;
mod window;

pub use cadence::COMFORT_NOISE;
pub use distances::BadDistances;
pub use merge::Merger;
pub use payload::{Block, Payload};
pub use split::{SplitSettings, Splitter};
pub use stream::{MergeSettings, PathId, Restored};

/// The payload type that browsers give to RED.
pub const DEFAULT_PAYLOAD_TYPE: u8 = 63;
