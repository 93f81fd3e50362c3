//! The index interpolation tables (sections 3.3 and 3.4): for two entries of a codebook, the entry
//! nearest to their mean.
//!
//! A cell is computed from the codebook when it is first needed, so no call waits for a whole
//! table. All calls share them.

use crate::codec::g7231::excitation::{Subframe, TAPS, TapTable};
use crate::codec::g7231::spectrum::{HIGH, LOW, LspIndex, MIDDLE};
use crate::codec::g7231::taming::is_tame;
use crate::dsp::vq::Codebook;
use std::array::from_fn;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

const ENTRIES: usize = 256;

/// A symmetric table. A cell holds its entry plus one, or zero before it is computed.
struct Table([AtomicU16; ENTRIES * (ENTRIES + 1) / 2]);

impl Table {
    const fn new() -> Self {
        Self([const { AtomicU16::new(0) }; _])
    }

    fn get(&self, a: usize, b: usize, compute: impl FnOnce() -> usize) -> usize {
        let (row, column) = (a.max(b), a.min(b));
        let cell = &self.0[row * (row + 1) / 2 + column];
        usize::from(cell.load(Relaxed))
            .checked_sub(1)
            .unwrap_or_else(|| {
                let entry = compute();
                cell.store(entry as u16 + 1, Relaxed);
                entry
            })
    }
}

fn nearest_to_mean<const DIM: usize, const SIZE: usize>(
    book: &Codebook<DIM, SIZE>,
    a: [f32; DIM],
    b: [f32; DIM],
) -> usize {
    book.nearest(&from_fn(|i| a[i].midpoint(b[i])), &[1.0; DIM])
        .0
}

pub fn lsp_between(a: LspIndex, b: LspIndex) -> LspIndex {
    static TABLES: [Table; 3] = [const { Table::new() }; 3];
    fn band<const DIM: usize>(table: &Table, book: &Codebook<DIM, ENTRIES>, a: u8, b: u8) -> u8 {
        let (a, b) = (a.into(), b.into());
        table.get(a, b, || nearest_to_mean(book, book.row(a), book.row(b))) as u8
    }
    LspIndex([
        band(&TABLES[0], &LOW, a.0[0], b.0[0]),
        band(&TABLES[1], &MIDDLE, a.0[1], b.0[1]),
        band(&TABLES[2], &HIGH, a.0[2], b.0[2]),
    ])
}

/// An entry of `wanted`. The two subframes may each use either tap table: the 85 entries of one
/// and the 170 of the other are numbered through.
pub fn taps_between(a: &Subframe, b: &Subframe, wanted: TapTable) -> usize {
    static TABLES: [Table; 2] = [const { Table::new() }; 2];
    static SMALL: LazyLock<Codebook<TAPS, 85>> = LazyLock::new(|| codebook(TapTable::Small));
    static LARGE: LazyLock<Codebook<TAPS, 170>> = LazyLock::new(|| codebook(TapTable::Large));
    let number = |subframe: &Subframe| match subframe.table {
        TapTable::Small => subframe.taps,
        TapTable::Large => subframe.taps + TapTable::Small.entries().len(),
    };
    TABLES[wanted as usize].get(number(a), number(b), || {
        let (a, b) = (a.table.taps(a.taps), b.table.taps(b.taps));
        match wanted {
            TapTable::Small => nearest_to_mean(&SMALL, a, b),
            TapTable::Large => nearest_to_mean(&LARGE, a, b),
        }
    })
}

/// Leaves out the taps that amplify: held for a whole frame, they make the level grow without end.
fn codebook<const SIZE: usize>(table: TapTable) -> Codebook<TAPS, SIZE> {
    // The first entry is all zeros too, and wins a tie.
    let row = |entry| Some(table.taps(entry)).filter(is_tame).unwrap_or_default();
    Codebook::new(&from_fn(row))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_lsp_entry_is_nearer_to_the_mean_than_the_tables() {
        let residual = |entry: u8| LspIndex([entry; 3]).residual();
        for (a, b) in (0..=255).map(|a: u8| (a, a.wrapping_mul(37))) {
            let chosen = lsp_between(LspIndex([a; 3]), LspIndex([b; 3]));
            assert_eq!(chosen, lsp_between(LspIndex([b; 3]), LspIndex([a; 3])));
            for band in [0..3, 3..6, 6..10] {
                let (a, b) = (residual(a), residual(b));
                let error = |row: [f32; 10]| -> f32 {
                    band.clone()
                        .map(|i| (row[i] - a[i].midpoint(b[i])).powi(2))
                        .sum()
                };
                // Of two entries that tie, rounding may pick either.
                let least = 0.9999 * error(chosen.residual());
                assert!((0..=255).all(|other| least <= error(residual(other))));
            }
        }
    }

    #[test]
    fn taps_between_an_entry_and_itself_are_that_entry_unless_it_amplifies() {
        for table in [TapTable::Small, TapTable::Large] {
            for taps in 0..table.entries().len() {
                let subframe = Subframe {
                    table,
                    taps,
                    ..Subframe::default()
                };
                let chosen = taps_between(&subframe, &subframe, table);
                assert!(is_tame(&table.taps(chosen)));
                assert_eq!(chosen == taps, is_tame(&table.taps(taps)));
            }
        }
    }
}
