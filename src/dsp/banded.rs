//! Square matrices that are zero away from the diagonal, multiplied and solved in linear time.

/// Entries on each side of the diagonal.
const REACH: usize = 3;
const WIDTH: usize = 2 * REACH + 1;

/// Row `i` holds columns `i − REACH` to `i + REACH`. Those outside the matrix are zero.
#[derive(Debug, Clone)]
pub struct Banded(Vec<[f32; WIDTH]>);

impl Banded {
    /// `entry` is asked only for the rows and columns within three of each other.
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> f32) -> Self {
        let row = |row: usize| {
            std::array::from_fn(|offset| match (row + offset).checked_sub(REACH) {
                Some(column) if column < size => entry(row, column),
                _ => 0.0,
            })
        };
        Self((0..size).map(row).collect())
    }

    pub fn multiply(&self, vector: &[f32], out: &mut [f32]) {
        let dot = |row: &[f32], part: &[f32]| row.iter().zip(part).map(|(a, b)| a * b).sum();
        let size = self.0.len();
        for index in (0..REACH.min(size)).chain(size.saturating_sub(REACH)..size) {
            let row = &self.0[index][REACH.saturating_sub(index)..];
            out[index] = dot(row, &vector[index.saturating_sub(REACH)..]);
        }
        let rows = self.0.iter().zip(out).skip(REACH);
        for ((row, out), part) in rows.zip(vector.windows(WIDTH)) {
            *out = dot(row, part);
        }
    }

    /// Gaussian elimination without pivoting, which suits a matrix near to positive definite.
    pub fn factor(self) -> Factored {
        let mut rows = self.0;
        for index in 0..rows.len() {
            let pivot = rows[index];
            for (row, below) in rows[index + 1..].iter_mut().zip(1..=REACH) {
                let ratio = row[REACH - below] / pivot[REACH];
                for right in 1..=REACH {
                    row[REACH - below + right] -= ratio * pivot[REACH + right];
                }
                row[REACH - below] = ratio;
            }
            rows[index][REACH] = 1.0;
            for entry in &mut rows[index][REACH..] {
                *entry /= pivot[REACH];
            }
        }
        Factored(rows)
    }
}

/// The factors L, D and U of a [`Banded`] in its own layout, with D inverted.
#[derive(Debug, Clone)]
pub struct Factored(Vec<[f32; WIDTH]>);

impl Factored {
    /// Multiplies `vector` by the matrix's inverse.
    pub fn solve(&self, vector: &mut [f32]) {
        // Keeps a solution that decays into silence clear of the denormal numbers.
        const FLOOR: f32 = 1e-12;
        let [mut near, mut middle, mut far] = [0.0; REACH];
        for (row, value) in self.0.iter().zip(vector.iter_mut()) {
            *value = *value + FLOOR - row[0] * far - row[1] * middle - row[2] * near;
            [near, middle, far] = [*value, near, middle];
        }
        [near, middle, far] = [0.0; REACH];
        for (row, value) in self.0.iter().zip(vector).rev() {
            *value = *value * row[3] - row[6] * far - row[5] * middle - row[4] * near;
            [near, middle, far] = [*value, near, middle];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_product_is_that_of_the_full_matrix_and_solving_undoes_it() {
        let entry = |row: usize, column: usize| match row.abs_diff(column) {
            0 => 9.0,
            1..=REACH => ((row * 3 + column * 5) % 7) as f32 / 3.0 - 1.0,
            _ => 0.0,
        };
        for size in [1, 4, 7, 30] {
            let vector: Vec<f32> = (0..size).map(|index| (index * index % 11) as f32).collect();
            let (matrix, mut out) = (Banded::new(size, entry), vec![0.0; size]);
            matrix.multiply(&vector, &mut out);
            for (row, value) in out.iter().enumerate() {
                let full: f32 = (0..size)
                    .map(|column| entry(row, column) * vector[column])
                    .sum();
                assert!((value - full).abs() < 1e-3);
            }
            matrix.factor().solve(&mut out);
            assert!(out.iter().zip(&vector).all(|(a, b)| (a - b).abs() < 1e-3));
        }
    }
}
