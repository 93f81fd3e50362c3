//! The search of the algebraic codebook (clause 3.8.1), for any number of pulses.
//!
//! It maximises C²/E, equation 53, with each position's sign fixed beforehand as in the standard.
//! In place of nested loops it has one move: put two pulses at their best pair of positions, given
//! the others. A track fills whole registers, so a move tries every pair. Moves build several
//! codewords, each starting from another pulse, and then improve the best.

use super::fixed_codebook::{Pulse, TRACKS, Tracks};
use crate::dsp::convolve::backward_filter;
use crate::dsp::vector::{LANES, argmax};
use multiversion::multiversion;
use std::array::from_fn;

pub const MAX_PULSES: usize = 10;

/// How long to search.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// Codewords to build.
    pub starts: usize,
    /// Further moves on each of them.
    pub moves_on_each: usize,
    /// Further moves on the best.
    pub moves_on_best: usize,
}

/// The search's working memory, which is too large to clear for every subframe.
#[derive(Debug, Clone, Default)]
pub struct PulseSearch {
    room: Vec<f32>,
}

impl PulseSearch {
    /// Puts each of at least two `pulses` on its `tracks`, so that through `response` they are most
    /// like `target`. `N` is a multiple of five, at most 160.
    pub fn search<const N: usize>(
        &mut self,
        target: &[f32; N],
        response: &[f32; N],
        tracks: &[Tracks],
        effort: Effort,
        pulses: &mut [Pulse],
    ) {
        let mut backward = [0.0; N];
        backward_filter(target, response, &mut backward);
        let positions = match N / TRACKS {
            ..=8 => {
                best_positions::<N, 8>(&backward, response, tracks, effort, grids(&mut self.room))
            }
            9..=16 => {
                best_positions::<N, 16>(&backward, response, tracks, effort, grids(&mut self.room))
            }
            _ => {
                best_positions::<N, 32>(&backward, response, tracks, effort, grids(&mut self.room))
            }
        };
        for (pulse, position) in pulses.iter_mut().zip(positions) {
            let positive = backward[usize::from(position)].is_sign_positive();
            *pulse = Pulse { position, positive };
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn best_positions<const N: usize, const WIDTH: usize>(
    backward: &[f32; N],
    response: &[f32; N],
    tracks: &[Tracks],
    effort: Effort,
    products: &mut [Grid<WIDTH>; N],
) -> [u8; MAX_PULSES] {
    let problem = Problem::new(backward, response, tracks, products);
    let count = tracks.len();
    let mut best = Codeword::EMPTY;
    for start in 0..effort.starts {
        let pulse = |step: usize| (start + step) % count;
        let mut codeword = Codeword::EMPTY;
        if count % 2 == 1 {
            problem.place_strongest(&mut codeword, pulse(0));
        }
        for step in (count % 2..count).step_by(2) {
            problem.place_pair(&mut codeword, pulse(step), pulse(step + 1));
        }
        problem.improve(&mut codeword, start, effort.moves_on_each);
        if start == 0 || codeword.score() > best.score() {
            best = codeword;
        }
    }
    problem.improve(&mut best, 0, effort.moves_on_best);
    best.positions
}

/// `N` grids in `room`, placed so that no register straddles two cache lines.
#[inline(always)]
fn grids<const N: usize, const WIDTH: usize>(room: &mut Vec<f32>) -> &mut [Grid<WIDTH>; N] {
    room.resize(room.len().max(N * TRACKS * WIDTH + LANES), 0.0);
    let start = room.as_ptr().addr().wrapping_neg() / size_of::<f32>() % LANES;
    let grids = room[start..].as_chunks_mut().0.as_chunks_mut().0;
    grids.first_chunk_mut().expect("there is room")
}

/// A value for each position, by track, padded to whole registers.
type Grid<const WIDTH: usize> = [[f32; WIDTH]; TRACKS];

#[inline(always)]
fn at<const WIDTH: usize>(grid: &Grid<WIDTH>, position: usize) -> f32 {
    grid[position % TRACKS][position / TRACKS]
}

#[inline(always)]
fn grid<const N: usize, const WIDTH: usize>(
    padding: f32,
    value: impl Fn(usize) -> f32,
) -> Grid<WIDTH> {
    let mut grid = [[padding; WIDTH]; TRACKS];
    for index in 0..N / TRACKS {
        for (track, row) in grid.iter_mut().enumerate() {
            row[index] = value(TRACKS * index + track);
        }
    }
    grid
}

/// Some of the pulses, placed.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Codeword<const WIDTH: usize> {
    positions: [u8; MAX_PULSES],
    /// C, equation 58.
    correlation: f32,
    /// E/2, equation 59.
    energy: f32,
    /// The sum of their rows of φ′.
    overlap: Grid<WIDTH>,
}

impl<const WIDTH: usize> Codeword<WIDTH> {
    const EMPTY: Self = Self {
        positions: [0; MAX_PULSES],
        correlation: 0.0,
        energy: 0.0,
        overlap: [[0.0; WIDTH]; TRACKS],
    };

    #[inline(always)]
    fn score(&self) -> f32 {
        self.correlation * self.correlation / self.energy
    }
}

struct Problem<'a, const N: usize, const WIDTH: usize> {
    tracks: &'a [Tracks],
    /// |d(n)|.
    strengths: Grid<WIDTH>,
    /// φ(n, n)/2. The padding is infinite, so that it never wins.
    energies: Grid<WIDTH>,
    /// φ′, equation 56: the products of the responses to two pulses, with their signs.
    products: &'a [Grid<WIDTH>; N],
}

impl<'a, const N: usize, const WIDTH: usize> Problem<'a, N, WIDTH> {
    #[inline(always)]
    fn new(
        backward: &[f32; N],
        response: &[f32; N],
        tracks: &'a [Tracks],
        products: &'a mut [Grid<WIDTH>; N],
    ) -> Self {
        // A comparison here would become a branch that cannot be predicted.
        let sign = |value: f32| 1.0f32.copysign(value);
        let backward_grid = grid::<N, WIDTH>(0.0, |n| backward[n]);
        let (mut signs, mut strengths) = (backward_grid, backward_grid);
        for track in 0..TRACKS {
            for lane in 0..WIDTH {
                signs[track][lane] = sign(backward_grid[track][lane]);
                strengths[track][lane] = backward_grid[track][lane].abs();
            }
        }
        // φ(i, j) = φ(i + 1, j + 1) + h(N - 1 - i) h(N - 1 - j), and j + 1 is on the next track.
        let reversed = grid::<N, WIDTH>(0.0, |n| response[N - 1 - n]);
        let mut row = [[0.0; WIDTH]; TRACKS];
        let mut energies = [[f32::INFINITY; WIDTH]; TRACKS];
        let mut energy = 0.0;
        for (position, product) in products.iter_mut().enumerate().rev() {
            let (tap, own_sign) = (response[N - 1 - position], sign(backward[position]));
            let wrapped = from_fn(|lane| row[0].get(lane + 1).copied().unwrap_or(0.0));
            row = [row[1], row[2], row[3], row[4], wrapped];
            for track in 0..TRACKS {
                for lane in 0..WIDTH {
                    row[track][lane] += tap * reversed[track][lane];
                    product[track][lane] = row[track][lane] * (own_sign * signs[track][lane]);
                }
            }
            energy += 0.5 * tap * tap;
            energies[position % TRACKS][position / TRACKS] = energy;
        }
        Self {
            tracks,
            strengths,
            energies,
            products,
        }
    }

    /// Adds a pulse to the sums, or with a `direction` of -1 takes it out.
    #[inline(always)]
    fn count_in(&self, codeword: &mut Codeword<WIDTH>, pulse: usize, direction: f32) {
        let position = usize::from(codeword.positions[pulse]);
        codeword.correlation += direction * at(&self.strengths, position);
        codeword.energy +=
            at(&self.energies, position) + direction * at(&codeword.overlap, position);
        for (sums, products) in codeword.overlap.iter_mut().zip(&self.products[position]) {
            for lane in 0..WIDTH {
                sums[lane] += direction * products[lane];
            }
        }
    }

    #[inline(always)]
    fn place_strongest(&self, codeword: &mut Codeword<WIDTH>, pulse: usize) {
        let Tracks { first, count } = self.tracks[pulse];
        let cell = argmax(self.strengths[first..first + count].as_flattened());
        codeword.positions[pulse] = (cell % WIDTH * TRACKS + first + cell / WIDTH) as u8;
        self.count_in(codeword, pulse, 1.0);
    }

    /// Scores are not negative, so their bits sort like integers. The low bits are given over to
    /// the two positions, and one maximum finds both the best score and where it is.
    #[inline(always)]
    fn place_pair(&self, codeword: &mut Codeword<WIDTH>, outer: usize, inner: usize) {
        let mask = (N.next_power_of_two() * WIDTH - 1) as i32;
        let (outer_tracks, inner_tracks) = (self.tracks[outer], self.tracks[inner]);
        let mut best = (0, inner_tracks.first);
        for track in inner_tracks.first..inner_tracks.first + inner_tracks.count {
            let strengths: [f32; WIDTH] =
                from_fn(|lane| codeword.correlation + self.strengths[track][lane]);
            let energies: [f32; WIDTH] = from_fn(|lane| {
                codeword.energy + self.energies[track][lane] + codeword.overlap[track][lane]
            });
            let mut keys = [0; WIDTH];
            for row in outer_tracks.first..outer_tracks.first + outer_tracks.count {
                for index in 0..N / TRACKS {
                    let position = TRACKS * index + row;
                    let strength = self.strengths[row][index];
                    let energy = self.energies[row][index] + codeword.overlap[row][index];
                    let products = &self.products[position][track];
                    for lane in 0..WIDTH {
                        let correlation = strengths[lane] + strength;
                        let score =
                            correlation * correlation / (energies[lane] + energy + products[lane]);
                        let key = score.to_bits() as i32 & !mask | (position * WIDTH) as i32;
                        keys[lane] = keys[lane].max(key);
                    }
                }
            }
            // The barrier keeps the optimiser from splitting the registers above to suit this.
            let lanes = std::hint::black_box(keys).into_iter().zip(0..);
            best = best.max((
                lanes.fold(0, |best, (key, lane)| best.max(key | lane)),
                track,
            ));
        }
        let (place, track) = ((best.0 & mask) as usize, best.1);
        // Where no score is above zero, as in silence, any positions on the tracks will do.
        let found = best.0 > mask;
        let (position, lane) = if found {
            (place / WIDTH, place % WIDTH)
        } else {
            (outer_tracks.first, 0)
        };
        codeword.positions[outer] = position as u8;
        codeword.positions[inner] = (TRACKS * lane + track) as u8;
        self.count_in(codeword, outer, 1.0);
        self.count_in(codeword, inner, 1.0);
    }

    /// Moves pairs anew: first those that are two apart in the list of pulses, then neighbours.
    #[inline(always)]
    fn improve(&self, codeword: &mut Codeword<WIDTH>, start: usize, moves: usize) {
        let count = self.tracks.len();
        for step in 0..moves {
            let distance = if count > 2 && step < count.div_ceil(2) {
                2
            } else {
                1
            };
            let (outer, inner) = ((start + step) % count, (start + step + distance) % count);
            self.count_in(codeword, outer, -1.0);
            self.count_in(codeword, inner, -1.0);
            self.place_pair(codeword, outer, inner);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::fixed_codebook::{STANDARD_TRACKS, filtered, from_code};
    use super::*;

    const EFFORT: Effort = Effort {
        starts: 4,
        moves_on_each: 0,
        moves_on_best: 2,
    };

    #[test]
    fn a_filtered_codeword_is_found_again() {
        let response: [f32; 40] = from_fn(|n| 0.5f32.powi(n as i32) * (n as f32).cos());
        for code in (0..1 << 17).step_by(997) {
            let (sent, mut found) = (from_code(code), [Pulse::default(); 4]);
            PulseSearch::default().search(
                &filtered(&sent, &response),
                &response,
                &STANDARD_TRACKS,
                EFFORT,
                &mut found,
            );
            assert_eq!(found, sent);
        }
    }

    #[test]
    fn silence_leaves_each_pulse_on_its_track() {
        let tracks = [0, 1, 2, 3, 4].map(|track| Tracks::new(track, 1));
        let mut pulses = [Pulse::default(); 5];
        PulseSearch::default().search(&[0.0; 60], &[1.0; 60], &tracks, EFFORT, &mut pulses);
        assert!(pulses.iter().all(|pulse| pulse.position < 60));
        assert_eq!(pulses.map(|pulse| pulse.position % 5), [0, 1, 2, 3, 4]);
    }
}
