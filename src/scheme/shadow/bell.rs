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
/// Zeros fill the table up to a power of two, so that a look-up needs no check.
const TAIL_LENGTH: usize = 512;

/// The mass beyond each point, and zero from the last one on.
static TAIL: [u32; TAIL_LENGTH + 1] = tail_table();
/// The deviation from the mean, in 256ths of the scale, at each 1024th of the mass.
static DEVIATION: [i16; 1024] = deviation_table();

/// For even ν, with u = t / √(ν + t²) and v = 1 - u², the mass within ±t is
/// u (1 + v/2 + 3v²/8 + …), to ν/2 terms.
const fn tail_table() -> [u32; TAIL_LENGTH + 1] {
    const ONE: i128 = 1 << 60;
    let mut table = [0; TAIL_LENGTH + 1];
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
        let lower = mass_below(self.place(alphabet.edge(symbol)));
        let upper = mass_below(self.place(alphabet.edge(symbol + 1)));
        part(alphabet, symbol, lower..upper)
    }

    /// Where a value lies in the table of the tail, in 4096ths of a point. Below the mean, the
    /// bits are inverted.
    #[inline(always)]
    fn place(&self, value: i32) -> i32 {
        let position = u64::from(value.abs_diff(self.mean)) * u64::from(self.reciprocal);
        // What lies beyond the table is all the same, so the high word only needs to show it.
        let (scales, fraction) = ((position >> 32) as u32, position as u32);
        let place = (scales.min(32) << 15 | fraction >> 17) as i32;
        place ^ -i32::from(value < self.mean)
    }
}

/// The part of a symbol, from the mass below each of its edges.
#[inline(always)]
fn part(alphabet: &impl Alphabet, symbol: i32, mass: Range<u32>) -> Range<u32> {
    let (first, last) = alphabet.ends();
    debug_assert!((first..=last).contains(&symbol));
    let before = (symbol - first) as u32;
    let (start, end) = (mass.start + before, mass.end + before + 1);
    (if symbol == first { 0 } else { start })..if symbol == last { TOTAL } else { end }
}

/// The points of the tail on either side of a place.
#[inline(always)]
fn points(place: i32) -> [u32; 2] {
    let point = ((place ^ (place >> 31)) >> 12) as usize % TAIL_LENGTH;
    [TAIL[point], TAIL[point + 1]]
}

#[inline(always)]
fn interpolate(place: i32, [near, far]: [u32; 2]) -> u32 {
    let between = (place ^ (place >> 31)) as u32 & 0xfff;
    let tail = near - (((near - far) * between) >> 12);
    std::hint::select_unpredictable(place < 0, tail, 2 * HALF - tail)
}

#[inline(always)]
fn mass_below(place: i32) -> u32 {
    interpolate(place, points(place))
}

/// Writes each symbol under the bell with its mean, in whole samples, and its scale. It gives the
/// bytes that [`Bell::write`] would, but most of the work is done on whole vectors.
#[inline(always)]
pub fn write_all<const N: usize>(
    writer: &mut Writer<'_>,
    alphabet: &impl Alphabet,
    symbols: &[i32],
    means: &[i32; N],
    scales: &[u32; N],
) {
    // Adding 2⁵² leaves the nearest integer in the low bits. Unlike integer division, this
    // vectorises, and it is exact because no quotient comes within 2⁻³³ of itself of a tie.
    const ROUNDER: f64 = (1u64 << 52) as f64;
    let length = symbols.len().min(N);
    let (mut lowers, mut uppers) = ([0; N], [0; N]);
    for at in 0..length {
        (lowers[at], uppers[at]) = (alphabet.edge(symbols[at]), alphabet.edge(symbols[at] + 1));
    }
    for at in 0..length {
        let scale = scales[at].max(1);
        let quotient = (f64::from(u32::MAX) + 0.5) / f64::from(scale as i32);
        let bell = Bell {
            mean: means[at] << FRACTION,
            scale,
            reciprocal: (quotient - 0.5 + ROUNDER).to_bits() as u32,
        };
        (lowers[at], uppers[at]) = (bell.place(lowers[at]), bell.place(uppers[at]));
    }
    let mut pairs = [[[0; 2]; N]; 2];
    for at in 0..length {
        (pairs[0][at], pairs[1][at]) = (points(lowers[at]), points(uppers[at]));
    }
    for at in 0..length {
        let mass = interpolate(lowers[at], pairs[0][at])..interpolate(uppers[at], pairs[1][at]);
        let part = part(alphabet, symbols[at], mass);
        (lowers[at], uppers[at]) = (part.start as i32, part.end as i32);
    }
    for at in 0..length {
        writer.put(lowers[at] as u32..uppers[at] as u32);
    }
}
