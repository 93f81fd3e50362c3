//! The distribution under which everything is range coded: Student's t, in integers.
//!
//! Values here are in sixteenths.

use crate::dsp::range::{Reader, TOTAL, Writer};
use std::ops::Range;

/// Fractional bits of a value.
pub const FRACTION: u32 = 4;

const DEGREES_OF_FREEDOM: i128 = 8;
/// What the bell leaves of `TOTAL`, so that each symbol can have one count more.
const MAX_SYMBOLS: u32 = 1 << 12;
const HALF: u32 = (TOTAL - MAX_SYMBOLS) / 2;
/// The table of the tail has this many points to a scale, and ends after this many.
const POINTS_PER_SCALE: usize = 8;
const POINTS: usize = 255;

/// The mass beyond each point, and zero from the last one on.
static TAIL: [u32; POINTS + 2] = tail_table();
/// The deviation from the mean, in 256ths of the scale, at each 1024th of the mass.
static DEVIATION: [i16; 1024] = deviation_table();

/// For even ν, with u = t / √(ν + t²) and v = 1 - u², the mass within ±t is
/// u (1 + v/2 + 3v²/8 + …), to ν/2 terms.
const fn tail_table() -> [u32; POINTS + 2] {
    const ONE: i128 = 1 << 60;
    let mut table = [0; POINTS + 2];
    let mut point = 0;
    while point < POINTS {
        let nu = DEGREES_OF_FREEDOM * (POINTS_PER_SCALE * POINTS_PER_SCALE) as i128;
        let v = ONE * nu / (nu + (point * point) as i128);
        let (mut term, mut within, mut index) = (((ONE - v) * ONE).isqrt(), 0, 1);
        while index < DEGREES_OF_FREEDOM {
            within += term;
            term = term * v / ONE * index / (index + 1);
            index += 2;
        }
        table[point] = ((ONE - within) * HALF as i128 / ONE) as u32;
        point += 1;
    }
    table
}

const fn deviation_table() -> [i16; 1024] {
    let tail = tail_table();
    let mut table = [0; 1024];
    let mut slice = 0;
    while slice < 512 {
        let mass = (2 * slice as u32 + 1) * (TOTAL / 2048);
        let mut point = 0;
        while tail[point + 1] > mass {
            point += 1;
        }
        let between = tail[point].saturating_sub(mass) * 32 / (tail[point] - tail[point + 1]);
        table[1023 - slice] = 32 * point as i16 + between as i16;
        table[slice] = -table[1023 - slice];
        slice += 1;
    }
    table
}

/// Symbols that stand for adjoining intervals of values, in rising order.
pub trait Alphabet {
    /// The first and the last symbol, fewer than 4096 apart. Their intervals have no outer end.
    fn ends(&self) -> (i32, i32);

    /// Where a symbol's interval starts.
    fn edge(&self, symbol: i32) -> i32;

    /// A symbol near a value. It only tells a search where to start.
    fn near(&self, value: i32) -> i32;
}

/// The whole numbers from the first to the second.
pub struct Integers(pub i32, pub i32);

impl Alphabet for Integers {
    fn ends(&self) -> (i32, i32) {
        (self.0, self.1)
    }

    fn edge(&self, symbol: i32) -> i32 {
        (2 * symbol - 1) << (FRACTION - 1)
    }

    fn near(&self, value: i32) -> i32 {
        (value + (1 << (FRACTION - 1))) >> FRACTION
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Bell {
    mean: i32,
    scale: u32,
    reciprocal: u32,
}

impl Bell {
    #[inline(always)]
    pub const fn new(mean: i32, scale: u32) -> Self {
        let scale = if scale == 0 { 1 } else { scale };
        Self {
            mean,
            scale,
            reciprocal: u32::MAX / scale,
        }
    }

    #[inline(always)]
    pub fn write(&self, writer: &mut Writer<'_>, alphabet: &impl Alphabet, symbol: i32) {
        writer.put(self.part(alphabet, symbol));
    }

    #[inline(always)]
    pub fn read(&self, reader: &mut Reader<'_>, alphabet: &impl Alphabet) -> i32 {
        reader.get(
            #[inline(always)]
            |point| {
                let deviation = DEVIATION[(point / (TOTAL / 1024)) as usize % 1024];
                let offset = (i64::from(deviation) * i64::from(self.scale)) >> 8;
                let (first, last) = alphabet.ends();
                let guess = alphabet
                    .near(self.mean + offset as i32)
                    .min(last)
                    .max(first);
                let part = self.part(alphabet, guess);
                if part.contains(&point) {
                    return (guess, part);
                }
                self.search(alphabet, point, guess, part)
            },
        )
    }

    /// Tries the neighbour of a wrong guess, then bisects.
    #[inline(never)]
    fn search(
        &self,
        alphabet: &impl Alphabet,
        point: u32,
        mut symbol: i32,
        mut part: Range<u32>,
    ) -> (i32, Range<u32>) {
        let (mut low, mut high) = alphabet.ends();
        let mut reach = 1;
        while !part.contains(&point) {
            if point < part.start {
                high = symbol - 1;
                symbol = (symbol - reach).max(low.midpoint(high));
            } else {
                low = symbol + 1;
                symbol = (symbol + reach).min(low.midpoint(high));
            }
            reach *= 2;
            part = self.part(alphabet, symbol);
        }
        (symbol, part)
    }

    #[inline(always)]
    fn part(&self, alphabet: &impl Alphabet, symbol: i32) -> Range<u32> {
        let (first, last) = alphabet.ends();
        debug_assert!((first..=last).contains(&symbol));
        let before = (symbol - first) as u32;
        let start = self.mass_below(alphabet.edge(symbol)) + before;
        let end = self.mass_below(alphabet.edge(symbol + 1)) + before + 1;
        (if symbol == first { 0 } else { start })..if symbol == last { TOTAL } else { end }
    }

    #[inline(always)]
    fn mass_below(&self, value: i32) -> u32 {
        let position = u64::from(value.abs_diff(self.mean)) * u64::from(self.reciprocal);
        let point = (position >> 29).min(POINTS as u64) as usize;
        let between = ((position >> 17) & 0xfff) as u32;
        let tail = TAIL[point] - (((TAIL[point] - TAIL[point + 1]) * between) >> 12);
        std::hint::select_unpredictable(value < self.mean, tail, 2 * HALF - tail)
    }
}
