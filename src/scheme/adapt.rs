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

impl Plan {
    /// The same plan in another mode if that is allowed, and else this one.
    pub fn switch_to(self, mode: Mode, allowed: &[Self]) -> Self {
        let wanted = Self { mode, ..self };
        if allowed.contains(&wanted) {
            wanted
        } else {
            self
        }
    }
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
    /// Share of packets that came after their frame was played. They are no part of `loss`, because
    /// a copy that is sent later would be later still.
    pub late: f32,
    /// Whether the receiver's playout is adaptive, so that a later copy costs it delay.
    pub is_prompt: bool,
}

impl Report {
    /// Share of packets that were lost straight after another: the chance of a loss, times the
    /// chance that its burst goes on.
    pub fn double_losses(&self) -> f32 {
        self.loss * (1.0 - self.burst.max(1.0).recip())
    }
}
