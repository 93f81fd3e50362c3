//! How each mode cuts a set into frames, and which description carries what.

use super::PERIOD;
use crate::dsp::lsp::Lsp;
use std::ops::Range;

pub const MAX_DESCRIPTIONS: usize = 4;
pub const MAX_SUBFRAMES: usize = 9;
pub const MAX_VECTORS: usize = 6;

/// How far a smoothed vector moves towards the mean of its neighbours.
const SMOOTHING: f32 = 0.3;

/// The subframe lengths for which the steps of the codec are compiled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subframe {
    Short = 60,
    Medium = 80,
    Long = 120,
}

/// What the descriptions take turns to carry. All of them carry everything else.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dealt {
    Nothing,
    Lsps,
    LspsAndPulses,
}

#[derive(Debug, Clone, Copy)]
pub struct Layout {
    /// Descriptions in a set, and periods too.
    pub descriptions: usize,
    pub subframe: Subframe,
    /// Subframes in each frame. A frame has one class.
    pub frames: &'static [usize],
    /// LSP vectors in a set, evenly spaced.
    pub vectors: usize,
    /// Stages of the quantiser for a description's first vector, and for its later ones.
    pub stages: [usize; 2],
    /// Whether the LSPs are smoothed over time, which brings what one description gives closer to
    /// what both do.
    pub smooth: bool,
    pub dealt: Dealt,
}

pub static LAYERED_TWO_WAY: Layout = Layout {
    descriptions: 2,
    subframe: Subframe::Short,
    frames: &[2, 2, 2, 2],
    vectors: 4,
    stages: [4, 4],
    smooth: false,
    dealt: Dealt::LspsAndPulses,
};

/// No number of 20 ms frames makes 90 ms, so each description has one of them and one of 10 ms.
pub static LAYERED_THREE_WAY: Layout = Layout {
    descriptions: 3,
    subframe: Subframe::Medium,
    frames: &[2, 1, 2, 1, 2, 1],
    vectors: 6,
    stages: [3, 3],
    smooth: false,
    dealt: Dealt::LspsAndPulses,
};

pub static HYBRID_TWO_WAY: Layout = Layout {
    descriptions: 2,
    subframe: Subframe::Medium,
    frames: &[2, 2, 2],
    vectors: 4,
    stages: [3, 3],
    smooth: true,
    dealt: Dealt::Lsps,
};

pub static HYBRID_FOUR_WAY: Layout = Layout {
    descriptions: 4,
    subframe: Subframe::Long,
    frames: &[2, 2, 2, 2],
    vectors: 4,
    stages: [3, 3],
    smooth: false,
    dealt: Dealt::Lsps,
};

pub static REPLICATED: Layout = Layout {
    descriptions: 2,
    subframe: Subframe::Medium,
    frames: &[2, 2, 2],
    vectors: 3,
    stages: [3, 2],
    smooth: false,
    dealt: Dealt::Nothing,
};

/// The layouts of a scheme, one for each factor.
pub type Layouts = &'static [&'static Layout];

impl Layout {
    pub fn with_factor(layouts: Layouts, factor: usize) -> &'static Self {
        let found = layouts.iter().find(|layout| layout.descriptions == factor);
        found.unwrap_or(&layouts[0])
    }

    pub fn samples(&self) -> usize {
        self.descriptions * PERIOD
    }

    pub fn subframe_samples(&self) -> usize {
        self.subframe as usize
    }

    pub fn subframes(&self) -> usize {
        self.samples() / self.subframe_samples()
    }

    /// The subframes of each frame.
    pub fn frame_spans(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        self.frames.iter().scan(0, |end, &length| {
            *end += length;
            Some(*end - length..*end)
        })
    }

    /// Whether a description has all the pulses of a frame, and not only its protected layer.
    pub fn has_pulses(&self, description: usize, frame: usize) -> bool {
        self.dealt < Dealt::LspsAndPulses || frame % self.descriptions == description
    }

    /// The places of the LSP vectors that a description has.
    pub fn vectors_of(&self, description: usize) -> impl Iterator<Item = usize> + use<> {
        match self.dealt {
            Dealt::Nothing => (0..self.vectors).step_by(1),
            _ => (description..self.vectors).step_by(self.descriptions),
        }
    }

    /// Samples from one LSP vector to the next.
    pub fn vector_spacing(&self) -> usize {
        self.samples() / self.vectors
    }

    /// The LSPs of a subframe, on the line between the two vectors around it. The last of `vectors`
    /// is that of the last subframe, as `before` was in the set before.
    pub fn interpolate(&self, before: &Lsp, vectors: &[Lsp], subframe: usize) -> Lsp {
        let (end, spacing) = (
            (subframe + 1) * self.subframe_samples(),
            self.vector_spacing(),
        );
        let next = (end - 1) / spacing;
        let vector = |place: usize| {
            let earlier = place.checked_sub(1).map_or(before, |place| &vectors[place]);
            let later = &vectors[(place + 1).min(self.vectors - 1)];
            let share = if self.smooth { SMOOTHING } else { 0.0 };
            vectors[place].interpolate(&earlier.interpolate(later, 0.5), share)
        };
        let from = next.checked_sub(1).map_or(*before, vector);
        from.interpolate(
            &vector(next),
            (end - next * spacing) as f32 / spacing as f32,
        )
    }
}

#[cfg(test)]
pub(super) static ALL: [&Layout; 5] = [
    &LAYERED_TWO_WAY,
    &LAYERED_THREE_WAY,
    &HYBRID_TWO_WAY,
    &HYBRID_FOUR_WAY,
    &REPLICATED,
];
