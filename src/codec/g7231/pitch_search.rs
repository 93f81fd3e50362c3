//! The closed-loop search of the pitch predictor (G.723.1, clause 2.14).
//!
//! With yⱼ the filtered input of tap βⱼ, an entry lowers the error against a target t by
//! 2 Σ βⱼ t·yⱼ - Σ βᵢβⱼ yᵢ·yⱼ: a sum of 20 products of a term of the entry with one of the signal.

use super::excitation::{TAPS, TapTable, continue_period};
use super::taming::is_tame;
use crate::dsp::convolve::{MAX_SUBFRAME, convolve};
use crate::dsp::vector::{add_scaled, argmax, dot_inline};
use multiversion::multiversion;
use std::sync::LazyLock;

const TERMS: usize = TAPS + TAPS * (TAPS + 1) / 2;
/// Entries that are scored at once: the small table or half the large one, in whole registers.
const BATCH: usize = 88;

/// The terms of a batch of entries. What is not allowed is all zeros, like the first entry.
type Batch = [[f32; BATCH]; TERMS];

fn batches(table: TapTable, tamed: bool) -> &'static [Batch] {
    static BATCHES: LazyLock<[[Vec<Batch>; 2]; 2]> = LazyLock::new(|| {
        [TapTable::Small, TapTable::Large].map(|table| [false, true].map(|t| expand(table, t)))
    });
    &BATCHES[table as usize][usize::from(tamed)]
}

fn expand(table: TapTable, tamed: bool) -> Vec<Batch> {
    let entries = table.entries().len();
    let mut batches = vec![[[0.0; BATCH]; TERMS]; entries.div_ceil(BATCH)];
    for entry in (0..entries).filter(|&entry| !tamed || is_tame(&table.taps(entry))) {
        let taps = table.taps(entry);
        let product = |i: usize, j: usize| taps[i] * taps[j] * if i == j { -1.0 } else { -2.0 };
        let products = (0..TAPS).flat_map(|i| (0..=i).map(move |j| product(i, j)));
        let terms = taps.iter().map(|tap| 2.0 * tap).chain(products);
        for (column, term) in batches[entry / BATCH].iter_mut().zip(terms) {
            column[entry % BATCH] = term;
        }
    }
    batches
}

/// The input of each tap at one lag, filtered by the impulse response.
pub struct TapResponses {
    filtered: [[f32; MAX_SUBFRAME]; TAPS],
    /// Their correlations with a target, then with each other.
    terms: [f32; TERMS],
}

impl Default for TapResponses {
    fn default() -> Self {
        Self {
            filtered: [[0.0; _]; _],
            terms: [0.0; _],
        }
    }
}

impl TapResponses {
    /// `caution` is the share of the prediction's energy that counts as error.
    pub fn prepare(&mut self, past: &[f32], lag: usize, response: &[f32], caution: f32) {
        let periodic = &mut [0.0; MAX_SUBFRAME + TAPS - 1][..response.len() + TAPS - 1];
        continue_period(past, lag, periodic);
        let newest = &mut self.filtered[TAPS - 1][..response.len()];
        convolve(&periodic[TAPS - 1..], response, newest);
        derive_older_taps(self, periodic, response, 1.0 + caution);
    }

    /// The best entry for `target`, and by how much it lowers the error.
    pub fn choose(&mut self, target: &[f32], table: TapTable, tamed: bool) -> (usize, f32) {
        let mut benefits = [[0.0; BATCH]; 2];
        score(self, target, batches(table, tamed), &mut benefits);
        let benefits = benefits.as_flattened();
        let entry = argmax(benefits);
        (entry, benefits[entry])
    }

    /// Takes the filtered prediction from `target`.
    pub fn subtract(&self, taps: &[f32; TAPS], target: &mut [f32]) {
        for (tap, filtered) in taps.iter().zip(&self.filtered) {
            add_scaled(target, -tap, filtered);
        }
    }
}

/// Each tap's input is that of the next, one sample later.
#[multiversion(targets("x86_64+avx2+fma"))]
fn derive_older_taps(taps: &mut TapResponses, periodic: &[f32], response: &[f32], weight: f32) {
    let length = response.len();
    for tap in (0..TAPS - 1).rev() {
        let (older, newer) = taps.filtered.split_at_mut(tap + 1);
        older[tap][0] = periodic[tap] * response[0];
        for ((out, newer), response) in older[tap][1..]
            .iter_mut()
            .zip(&newer[0])
            .zip(&response[1..])
        {
            *out = newer + periodic[tap] * response;
        }
    }
    let mut term = TAPS;
    for i in 0..TAPS {
        for j in 0..=i {
            taps.terms[term] = weight * dot_inline(&taps.filtered[i][..length], &taps.filtered[j]);
            term += 1;
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn score(taps: &mut TapResponses, target: &[f32], batches: &[Batch], out: &mut [[f32; BATCH]; 2]) {
    for (term, filtered) in taps.terms.iter_mut().zip(&taps.filtered) {
        *term = dot_inline(target, filtered);
    }
    for (batch, out) in batches.iter().zip(out) {
        let mut sums = [0.0; BATCH];
        for (column, term) in batch.iter().zip(&taps.terms) {
            for lane in 0..BATCH {
                sums[lane] += term * column[lane];
            }
        }
        *out = sums;
    }
}
