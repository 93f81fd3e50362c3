//! Means and covariances of a Gaussian whose precision matrix is banded: an LDLᵀ factorisation,
//! then Takahashi's recursion for the part of the inverse that lies inside the band.

use crate::dsp::ORDER;

/// One variable.
#[derive(Debug, Clone, Copy, Default)]
pub struct Row {
    /// How many later variables it is coupled to. No fewer than those of the row before, less one.
    pub reach: usize,
    /// In: the precision matrix from the diagonal on. Out: the same part of the covariance matrix.
    pub band: [f32; ORDER + 1],
    /// In: the precision matrix times the mean. Out: the mean.
    pub mean: f32,
}

pub fn solve(rows: &mut [Row]) {
    for index in 0..rows.len() {
        let (row, later) = rows[index..]
            .split_first_mut()
            .expect("the index is in range");
        let inverse = 1.0 / row.band[0].max(f32::MIN_POSITIVE.sqrt());
        for (lag, other) in (1..=row.reach).zip(later) {
            let factor = row.band[lag] * inverse;
            for (entry, own) in other.band.iter_mut().zip(&row.band[lag..=row.reach]) {
                *entry -= factor * own;
            }
            other.mean -= factor * row.mean;
            row.band[lag] = factor;
        }
        row.band[0] = inverse;
        row.mean *= inverse;
    }
    for index in (0..rows.len()).rev() {
        let (row, later) = rows[index..]
            .split_first_mut()
            .expect("the index is in range");
        let factors = &row.band[1..=row.reach];
        let mut covariances = [0.0; ORDER + 1];
        covariances[0] = row.band[0];
        for (first, (factor, other)) in factors.iter().zip(later).enumerate() {
            row.mean -= factor * other.mean;
            let mut own = covariances[1 + first] - factor * other.band[0];
            let beyond = covariances[2 + first..]
                .iter_mut()
                .zip(&factors[first + 1..]);
            for ((covariance, further), shared) in beyond.zip(&other.band[1..]) {
                *covariance -= factor * shared;
                own -= further * shared;
            }
            covariances[1 + first] = own;
            covariances[0] -= factor * own;
        }
        row.band = covariances;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_system_has_its_known_inverse() {
        // The inverse of [2 1 1; 1 2 1; 1 1 2] is [3 -1 -1; -1 3 -1; -1 -1 3] / 4.
        let mut rows = [(2, 7.0), (1, 8.0), (0, 9.0)].map(|(reach, mean)| {
            let mut band = [1.0; _];
            band[0] = 2.0;
            Row { reach, band, mean }
        });
        solve(&mut rows);
        for (row, mean) in rows.iter().zip([1.0, 2.0, 3.0]) {
            assert!((row.mean - mean).abs() < 1e-5);
            let mut band = row.band[..=row.reach].iter().zip([0.75, -0.25, -0.25]);
            assert!(band.all(|(got, expected)| (got - expected).abs() < 1e-5));
        }
    }
}
