//! The search for one pulse on each of four tracks (G.723.1, clause 2.16).
//!
//! Each slot takes the sign of its correlation with the target. Then all 4096 placements are tried,
//! where the standard's search skips most.

use super::excitation::amplitude;
use super::grid::{Choice, Grid, nearest_level};
use super::layout::ACELP_PULSES as TRACKS;
use crate::dsp::vector::argmax;
use multiversion::multiversion;
use std::array::from_fn;

/// Slots on a track.
const PLACES: usize = 8;
pub const SLOTS: usize = TRACKS * PLACES;

type Track = [f32; PLACES];

/// The best pulses, in order of track.
pub fn search(grid: &Grid<'_, SLOTS>) -> Choice {
    let signs = grid.correlation.map(|value| 1.0f32.copysign(value));
    let signed = |a: usize, b: usize| signs[a] * signs[b] * grid.covariance[a][b];
    let places = best_places(
        &by_track(|slot| grid.correlation[slot].abs()),
        &by_track(|slot| grid.covariance[slot][slot]),
        &from_fn(|a| by_track(|b| 2.0 * signed(a, b))),
    );
    let slots: [usize; TRACKS] = from_fn(|track| slot(track, places[track]));
    let correlation: f32 = slots.iter().map(|&slot| grid.correlation[slot].abs()).sum();
    let energy: f32 = slots
        .iter()
        .flat_map(|&a| slots.map(|b| signed(a, b)))
        .sum();
    let gain = nearest_level(correlation / energy);
    Choice {
        pulses: slots
            .iter()
            .map(|&slot| grid.pulse(slot, signs[slot]))
            .collect(),
        gain,
        benefit: amplitude(gain) * (2.0 * correlation - amplitude(gain) * energy),
    }
}

#[inline(always)]
fn slot(track: usize, place: usize) -> usize {
    TRACKS * place + track
}

#[inline(always)]
fn by_track(value: impl Fn(usize) -> f32) -> [Track; TRACKS] {
    from_fn(|track| from_fn(|place| value(slot(track, place))))
}

#[inline(always)]
fn sum(a: &Track, b: &Track) -> Track {
    from_fn(|place| a[place] + b[place])
}

/// Maximises correlation² / energy. `cross` is what a pulse in a slot adds to the energy of another.
#[multiversion(targets("x86_64+avx2+fma"))]
fn best_places(
    correlation: &[Track; TRACKS],
    energy: &[Track; TRACKS],
    cross: &[[Track; TRACKS]; SLOTS],
) -> [usize; TRACKS] {
    let merits = |first: usize, second: usize| {
        let (a, b) = (&cross[slot(0, first)], &cross[slot(1, second)]);
        let pair_correlation = correlation[0][first] + correlation[1][second];
        let pair_energy = energy[0][first] + energy[1][second] + a[1][second];
        let thirds = sum(&energy[2], &sum(&a[2], &b[2]));
        let fourths = sum(&energy[3], &sum(&a[3], &b[3]));
        let mut merits = [[0.0; PLACES]; PLACES];
        for (third, merits) in merits.iter_mut().enumerate() {
            let (c, e) = (
                pair_correlation + correlation[2][third],
                pair_energy + thirds[third],
            );
            let cross = &cross[slot(2, third)][3];
            for fourth in 0..PLACES {
                let c = c + correlation[3][fourth];
                merits[fourth] = c * c / (e + fourths[fourth] + cross[fourth]);
            }
        }
        merits
    };
    let mut best = (0, [0; 2]);
    for first in 0..PLACES {
        for second in 0..PLACES {
            // Positive floats order as their bits do, and a maximum of integers vectorises.
            let merits = merits(first, second);
            let top = merits
                .as_flattened()
                .iter()
                .fold(0, |top, merit| top.max(merit.to_bits() as i32));
            if top > best.0 {
                best = (top, [first, second]);
            }
        }
    }
    let [first, second] = best.1;
    let rest = argmax(merits(first, second).as_flattened());
    [first, second, rest / PLACES, rest % PLACES]
}
