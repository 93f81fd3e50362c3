//! What a receiver reports about the network, and what a sender may change in answer.

use super::set::Mode;

/// The most packets that one description may ride behind another.
pub const MAX_SPREAD: usize = 8;

/// The sender's present choice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Plan {
    pub mode: Mode,
    /// Packets between two descriptions of a frame on one path. Sequential schemes ignore it.
    pub spread: usize,
}

/// What the receiver saw in the last second.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Report {
    /// Share of packets lost. Where each path carries a packet every frame (`spd`, `shadow`), it is
    /// the share of frames in which every path lost its packet.
    pub loss: f32,
    /// Mean length of a run of such losses, or 0 without any.
    pub burst: f32,
    /// Share of frames of which nothing arrived.
    pub unrecovered: f32,
}
