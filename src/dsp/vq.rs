//! Vector quantisation: the search of a codebook under a weighted squared error.

use super::vector::argmin;
use multiversion::multiversion;

/// `SIZE` vectors of `DIM` values, stored by column so that a search takes many at once.
/// Build it in a `static`.
#[derive(Debug, Clone)]
pub struct Codebook<const DIM: usize, const SIZE: usize> {
    columns: [[f32; SIZE]; DIM],
}

impl<const DIM: usize, const SIZE: usize> Codebook<DIM, SIZE> {
    pub const fn new(rows: &[[f32; DIM]; SIZE]) -> Self {
        Self::from_columns(rows, 0)
    }

    /// The `DIM` columns of a wider table that start at `first`.
    pub const fn from_columns<const WIDTH: usize>(
        rows: &[[f32; WIDTH]; SIZE],
        first: usize,
    ) -> Self {
        let mut columns = [[0.0; SIZE]; DIM];
        let mut cell = 0;
        while cell < DIM * SIZE {
            columns[cell % DIM][cell / DIM] = rows[cell / DIM][first + cell % DIM];
            cell += 1;
        }
        Self { columns }
    }

    #[inline]
    pub fn row(&self, index: usize) -> [f32; DIM] {
        std::array::from_fn(|i| self.columns[i][index])
    }

    /// Σ weight · (target - row)² for every row.
    pub fn distances(&self, target: &[f32; DIM], weights: &[f32; DIM]) -> [f32; SIZE] {
        distances(&self.columns, target, weights)
    }

    /// The index of the nearest row, and its distance.
    pub fn nearest(&self, target: &[f32; DIM], weights: &[f32; DIM]) -> (usize, f32) {
        let [nearest] = self.shortlist(target, weights);
        nearest
    }

    /// The `COUNT` nearest rows, nearest first, for a search in several stages.
    pub fn shortlist<const COUNT: usize>(
        &self,
        target: &[f32; DIM],
        weights: &[f32; DIM],
    ) -> [(usize, f32); COUNT] {
        let mut distances = self.distances(target, weights);
        std::array::from_fn(|_| {
            let index = argmin(&distances);
            (
                index,
                std::mem::replace(&mut distances[index], f32::INFINITY),
            )
        })
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn distances<const DIM: usize, const SIZE: usize>(
    columns: &[[f32; SIZE]; DIM],
    target: &[f32; DIM],
    weights: &[f32; DIM],
) -> [f32; SIZE] {
    let mut sums = [0.0; SIZE];
    for ((column, target), weight) in columns.iter().zip(target).zip(weights) {
        for (sum, value) in sums.iter_mut().zip(column) {
            let error = target - value;
            *sum += weight * error * error;
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weights_decide_which_row_is_nearest() {
        let book = Codebook::new(&[[9.0, 9.0], [1.0, 0.0], [0.0, 2.0]]);
        assert_eq!(book.nearest(&[0.0; 2], &[1.0, 1.0]), (1, 1.0));
        assert_eq!(book.shortlist(&[0.0; 2], &[5.0, 1.0]), [(2, 4.0), (1, 5.0)]);
        assert_eq!(book.row(2), [0.0, 2.0]);
    }
}
