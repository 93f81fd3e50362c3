//! The LSPs in a description of FS-1016 or MELP: its own frame's, by MELP's vector quantiser, and
//! in a two-way set a *hint*, which corrects the interpolated vector of the other frame.

use super::fields::Visitor;
use crate::codec::melp::lsf::{self, STAGES};
use crate::dsp::ORDER;
use crate::dsp::lsp::Lsp;
use crate::dsp::vector::add_scaled;

const FIRST_STAGE_BITS: u32 = 7;
const LATER_STAGE_BITS: u32 = 6;

/// How a codec and factor spend their bits.
#[derive(Debug, Clone, Copy)]
pub struct Layout {
    pub stages: usize,
    /// A hint is the sum of a row from this many stages, the second and up, times one of `sizes`.
    pub hint_stages: usize,
    pub sizes: &'static [f32],
}

impl Layout {
    pub const fn without_hint(stages: usize) -> Self {
        Self {
            stages,
            hint_stages: 0,
            sizes: &[],
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Envelope {
    pub own: [usize; STAGES],
    pub size: usize,
    pub hint: [usize; STAGES],
}

impl Envelope {
    pub fn new(layout: Layout, lsp: &Lsp) -> Self {
        Self {
            own: lsf::quantize(lsp, layout.stages),
            ..Self::default()
        }
    }

    pub fn lsp(&self, layout: Layout) -> Lsp {
        lsf::dequantize(&self.own[..layout.stages])
    }

    /// The vector of the other frame, from the one that interpolation gave.
    pub fn correct(&self, layout: Layout, mut guess: Lsp) -> Lsp {
        let Some(&size) = layout.sizes.get(self.size) else {
            return guess;
        };
        add_scaled(
            &mut guess.0,
            size,
            &lsf::sum(1, &self.hint[..layout.hint_stages]),
        );
        lsf::separate(guess)
    }

    pub fn visit(&mut self, layout: Layout, field: Visitor<'_>) {
        field(&mut self.own[0], FIRST_STAGE_BITS);
        for index in &mut self.own[1..layout.stages] {
            field(index, LATER_STAGE_BITS);
        }
        if let Some(width) = layout.sizes.len().checked_ilog2() {
            field(&mut self.size, width);
        }
        for index in &mut self.hint[..layout.hint_stages] {
            field(index, LATER_STAGE_BITS);
        }
    }

    fn choose_hint(&mut self, layout: Layout, guess: &Lsp, wanted: &Lsp) {
        let weights = lsf::weights(wanted);
        let mut least = f32::INFINITY;
        for (index, size) in layout.sizes.iter().enumerate() {
            let step: [f32; ORDER] = std::array::from_fn(|i| (wanted.0[i] - guess.0[i]) / size);
            let (hint, error) = lsf::search(&step, &weights, 1..1 + layout.hint_stages);
            if size * size * error < least {
                (self.size, self.hint, least) = (index, hint, size * size * error);
            }
        }
    }
}

/// Gives the envelopes of a stream's sets their hints.
#[derive(Debug, Default)]
pub struct Hinter {
    /// The vector of the last frame.
    last: Lsp,
}

impl Hinter {
    /// A receiver interpolates the second of two frames towards the next set, which is not known
    /// yet. `beyond` is a guess at it. Without one, the second frame itself is.
    pub fn complete(&mut self, layout: Layout, set: &mut [Envelope], beyond: Option<Lsp>) {
        let end = set[set.len() - 1].lsp(layout);
        if let [first, second] = set {
            let middle = first.lsp(layout);
            let next = beyond.unwrap_or(end);
            first.choose_hint(layout, &middle.interpolate(&next, 0.5), &end);
            second.choose_hint(layout, &self.last.interpolate(&end, 0.5), &middle);
        }
        self.last = end;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hint_brings_an_interpolated_vector_nearer() {
        let layout = Layout {
            stages: 3,
            hint_stages: 2,
            sizes: &[0.5, 1.25],
        };
        let distance = |a: Lsp, b: Lsp| (0..ORDER).map(|i| (a.0[i] - b.0[i]).abs()).sum::<f32>();
        for rows in [[3, 90], [17, 41], [120, 64]] {
            let mut set = rows.map(|row| Envelope::new(layout, &lsf::dequantize(&[row])));
            Hinter::default().complete(layout, &mut set, None);
            let (wanted, next) = (set[0].lsp(layout), set[1].lsp(layout));
            let guess = Lsp::default().interpolate(&next, 0.5);
            let corrected = set[1].correct(layout, guess);
            assert!(distance(corrected, wanted) < 0.7 * distance(guess, wanted));
        }
    }
}
