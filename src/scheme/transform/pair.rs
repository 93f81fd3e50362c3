//! The two-way transform and its inverse: section III-A.
//!
//! Let P be the receiver's averaging, which makes a whole pair from one description. The
//! description with the least squared error solves PᵀP y = Pᵀx (equation 8). Taking the rows of
//! both descriptions in turn gives one banded system, A y = B x.
//!
//! B removes all that is at half the sampling rate, so it has no usable inverse. The transform
//! therefore keeps a share λ of the input: y = (1 − λ) A⁻¹B x + λ x. Its gain is at least λ at any
//! frequency, and it gives up only λ² of what the least-squares description saves in error.

use crate::dsp::banded::{Banded, Factored};

/// P: how much of sample `from` goes into sample `to`, when only `from`'s description arrives.
fn averaging(size: usize, from: usize, to: usize) -> f32 {
    match (from.abs_diff(to), to == 0 || to == size - 1) {
        (0, _) => 1.0,
        (1, false) => 0.5,
        (1, true) => 1.5,
        (3, true) => -0.5,
        _ => 0.0,
    }
}

/// An entry of A.
fn normal(size: usize, row: usize, column: usize) -> f32 {
    if !row.abs_diff(column).is_multiple_of(2) {
        return 0.0;
    }
    let reached = row.saturating_sub(3)..size.min(row + 4);
    reached
        .map(|to| averaging(size, row, to) * averaging(size, column, to))
        .sum()
}

/// Multiplies by one banded matrix and divides by another.
pub struct PairTransform {
    numerator: Banded,
    denominator: Factored,
}

impl PairTransform {
    /// A and (1 − λ) B + λ A.
    fn sides(size: usize, kept: f32) -> [Banded; 2] {
        let mixed = |row, column| {
            (1.0 - kept) * averaging(size, row, column) + kept * normal(size, row, column)
        };
        [
            Banded::new(size, |row, column| normal(size, row, column)),
            Banded::new(size, mixed),
        ]
    }

    /// For pairs of `size` samples. `kept` is λ.
    pub fn forward(size: usize, kept: f32) -> Self {
        let [normal, mixed] = Self::sides(size, kept);
        Self {
            numerator: mixed,
            denominator: normal.factor(),
        }
    }

    pub fn inverse(size: usize, kept: f32) -> Self {
        let [normal, mixed] = Self::sides(size, kept);
        Self {
            numerator: normal,
            denominator: mixed.factor(),
        }
    }

    pub fn apply(&self, pair: &[f32], out: &mut [f32]) {
        self.numerator.multiply(pair, out);
        self.denominator.solve(out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scheme::format::Codec;
    use crate::scheme::interleave::fill::fill;

    const SIZE: usize = 40;

    /// The matrix's columns.
    fn columns(transform: &PairTransform) -> [[f32; SIZE]; SIZE] {
        std::array::from_fn(|column| {
            let (mut impulse, mut out) = ([0.0; SIZE], [0.0; SIZE]);
            impulse[column] = 1.0;
            transform.apply(&impulse, &mut out);
            out
        })
    }

    /// The largest output for inputs within ±1.
    fn peak(transform: &PairTransform) -> f32 {
        let columns = columns(transform);
        let sums = (0..SIZE).map(|row| columns.iter().map(|column| column[row].abs()).sum());
        sums.fold(0.0, f32::max)
    }

    #[test]
    fn no_change_to_a_least_squares_description_lowers_the_error() {
        let pair: [f32; SIZE] = std::array::from_fn(|index| (index * index % 13) as f32);
        let mut best = [0.0; SIZE];
        PairTransform::forward(SIZE, 0.0).apply(&pair, &mut best);
        for index in 0..SIZE {
            let [below, at, above] = [-0.05, 0.0, 0.05].map(|change| {
                let mut heard = best;
                heard[index] += change;
                fill(&mut heard, &[index % 2 == 0, index % 2 == 1]);
                heard
                    .iter()
                    .zip(pair)
                    .map(|(a, b)| (a - b).powi(2))
                    .sum::<f32>()
            });
            assert!(at < below && at < above, "{index}");
        }
    }

    #[test]
    fn halving_covers_any_overshoot_and_the_inverse_is_well_conditioned() {
        let kept = super::super::kept(Codec::Pcm);
        assert!((1.0..1.7).contains(&peak(&PairTransform::forward(SIZE, kept))));
        assert!(peak(&PairTransform::inverse(SIZE, kept)) < 16.0);
    }
}
