//! Vector quantisation: the search of a codebook under a weighted squared error.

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
        shortlist(&self.columns, target, weights)
    }
}

/// Distances are not negative, so their bits sort like integers. With the low bits given over to
/// the index, one minimum finds both the least distance and its row.
#[multiversion(targets("x86_64+avx2+fma"))]
fn shortlist<const DIM: usize, const SIZE: usize, const COUNT: usize>(
    columns: &[[f32; SIZE]; DIM],
    target: &[f32; DIM],
    weights: &[f32; DIM],
) -> [(usize, f32); COUNT] {
    let distances = distances_inline(columns, target, weights);
    let mask = SIZE.next_power_of_two() as u32 - 1;
    let mut keys = [0; SIZE];
    for (row, (key, distance)) in keys.iter_mut().zip(distances).enumerate() {
        *key = distance.to_bits() & !mask | row as u32;
    }
    // The barrier keeps the optimiser from taking the registers above apart to suit the reduction.
    let keys = std::hint::black_box(&keys);
    let (mut nearest, mut floor) = ([(0, 0.0); COUNT], 0u32);
    for entry in &mut nearest {
        // Keys below the floor, which are on the list already, wrap round to the top.
        let above = keys.iter().map(|key| key.wrapping_sub(floor));
        let least = above.fold(u32::MAX, u32::min).wrapping_add(floor);
        let row = (least & mask) as usize;
        (*entry, floor) = ((row, distances[row]), least.wrapping_add(1));
    }
    nearest
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn distances<const DIM: usize, const SIZE: usize>(
    columns: &[[f32; SIZE]; DIM],
    target: &[f32; DIM],
    weights: &[f32; DIM],
) -> [f32; SIZE] {
    distances_inline(columns, target, weights)
}

#[inline(always)]
fn distances_inline<const DIM: usize, const SIZE: usize>(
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
