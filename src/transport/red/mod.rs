//! Redundant audio (RED, RFC 2198): an RTP payload that also holds copies of earlier payloads.

mod payload;

pub use payload::{Block, Payload};
