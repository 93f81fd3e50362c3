//! The 56 bits of a description.

use crate::scheme::lsp::envelope::{Envelope, Layout};
use crate::scheme::lsp::fields::{Fields, Visitor};
use crate::scheme::set::MAX_FACTOR;

/// What every description of a set repeats about one frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Source {
    pub pitch: usize,
    pub end_gain: usize,
    /// Two-way only.
    pub middle_gain: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Description {
    pub sources: [Source; MAX_FACTOR],
    /// Two-way only: whether voiced frames are voiced above 2 kHz too.
    pub bright: usize,
    pub envelope: Envelope,
}

/// Whether descriptions of that factor have room for the fields that are two-way only.
pub fn is_detailed(factor: usize) -> bool {
    factor == 2
}

pub fn layout(factor: usize) -> Layout {
    if is_detailed(factor) {
        Layout {
            stages: 4,
            hint_stages: 1,
            sizes: &[0.5, 1.25],
        }
    } else {
        Layout::without_hint(3)
    }
}

impl Fields for Description {
    fn visit(&mut self, factor: usize, field: Visitor<'_>) {
        for (frame, source) in self.sources[..factor].iter_mut().enumerate() {
            field(&mut source.pitch, if frame == 0 { 6 } else { 5 });
            field(&mut source.end_gain, 4);
            if is_detailed(factor) {
                field(&mut source.middle_gain, 2);
            }
        }
        if is_detailed(factor) {
            field(&mut self.bright, 1);
        }
        self.envelope.visit(layout(factor), field);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layouts_are_fixed() {
        let bytes = [0x9e, 0x59, 0x3c, 0x71, 0xa8, 0x4d, 0xe3];
        let read = |factor| {
            let read = Description::unpack(&bytes, factor);
            let sources = read.sources.map(|s| [s.pitch, s.end_gain, s.middle_gain]);
            let Envelope { own, size, hint } = read.envelope;
            (sources, read.bright, own, size, hint[0])
        };
        let sources = [[39, 9, 1], [18, 7, 2], [0, 0, 0], [0, 0, 0]];
        assert_eq!(read(2), (sources, 0, [56, 53, 2, 27], 1, 35));
        let sources = [[39, 9, 0], [12, 9, 0], [28, 7, 0], [3, 5, 0]];
        assert_eq!(read(4), (sources, 0, [4, 55, 35, 0], 0, 0));
    }
}
