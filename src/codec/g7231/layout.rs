//! How long the subframes are, and what their excitation is chosen from.

use super::excitation::TapTable;
use super::{BLOCK, Rate, SUBFRAMES};

/// MP-MLQ pulses in each of the standard's subframes.
pub const MPMLQ_PULSES: [usize; SUBFRAMES] = [6, 5, 6, 5];
/// ACELP pulses in every subframe, one on each track.
pub const ACELP_PULSES: usize = 4;

/// Where pulses may lie. All of a subframe are on one grid: their positions leave the same
/// remainder when divided by [`Layout::step`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    /// That many in each subframe, anywhere on the grid.
    Free([usize; SUBFRAMES]),
    /// One on each of four interleaved tracks of eight slots.
    Tracks,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Layout {
    /// Decides how pulses repeat at the pitch period, and which taps go with that.
    pub rate: Rate,
    /// Samples in a subframe: one, two or four blocks.
    pub subframe: usize,
    /// Samples between the slots of a grid.
    pub step: usize,
    pub placement: Placement,
    /// Whether an odd subframe's lag is from 1 below to 2 above that of the one before.
    pub paired_lags: bool,
    /// The share of the pitch prediction's energy that the encoder counts as error, because a
    /// decoder that has lost a frame predicts from a different past.
    pub caution: f32,
}

impl Layout {
    pub const fn standard(rate: Rate) -> Self {
        Self {
            rate,
            subframe: BLOCK,
            step: 2,
            placement: match rate {
                Rate::Mpmlq => Placement::Free(MPMLQ_PULSES),
                Rate::Acelp => Placement::Tracks,
            },
            paired_lags: true,
            caution: 0.03,
        }
    }

    /// Slots on a grid.
    pub fn slots(&self) -> usize {
        self.subframe / self.step
    }

    /// Whether pulses can repeat at this lag within a subframe.
    pub fn is_short(&self, lag: usize) -> bool {
        lag < self.subframe - 2
    }

    /// The taps that go with a lag that was sent outright, and with any lag paired with it.
    pub fn tap_table(&self, lag: usize) -> TapTable {
        if self.rate == Rate::Mpmlq && self.is_short(lag) {
            TapTable::Small
        } else {
            TapTable::Large
        }
    }
}
