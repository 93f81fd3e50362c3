//! The exact copy: G.711 codes, each range coded with the probability that the predicted
//! distribution gives to its decision interval.

use super::analysis::Analysis;
use super::bell::{Alphabet, Bell, FRACTION, write_all};
use super::model::{MAX_BLOCK, Model, blocks};
use super::predictor::{Filter, Predictor};
use super::spread::{Spread, magnitude};
use crate::codec::g711::Law;
use crate::dsp::range::{Reader, Writer};
use crate::scheme::set::Audio;
use multiversion::multiversion;
use std::sync::LazyLock;

/// How many levels a block can have, half an octave apart.
const LEVELS: u32 = 28;
const MU_NEGATIVE_ZERO: u8 = 0x7f;

/// For A-law and µ-law, the symbol of every fourth sample value from the lowest on.
static SYMBOLS: LazyLock<[[i8; 1 << 14]; 2]> = LazyLock::new(|| {
    [Law::A, Law::Mu].map(|law| {
        let sample = |index: usize| (4 * index as i32 - 32766) as i16;
        std::array::from_fn(|index| symbol(law, law.encode(sample(index))) as i8)
    })
});

/// The codes of a law in the order of their values: -128 to -1 are negative, 0 to 127 positive.
pub struct Codes {
    law: Law,
    /// Without and with µ-law's negative zero, which many encoders never give.
    edges: [[i32; 257]; 2],
}

impl Codes {
    pub fn new(law: Law) -> Self {
        let value = |symbol: i32| i32::from(law.decode(code(law, symbol.clamp(-128, 127))));
        let mut edges = [0; 257];
        for (edge, symbol) in edges.iter_mut().zip(-128..) {
            *edge = (value(symbol - 1) + value(symbol)) << (FRACTION - 1);
        }
        let mut one_zero = edges;
        if law == Law::Mu {
            one_zero[128] = one_zero[127];
        }
        Self {
            law,
            edges: [one_zero, edges],
        }
    }

    fn intervals(&self, two_zeros: bool) -> Intervals<'_> {
        Intervals {
            symbols: &SYMBOLS[self.law as usize],
            edges: &self.edges[usize::from(two_zeros)],
        }
    }
}

#[inline(always)]
fn code(law: Law, symbol: i32) -> u8 {
    law.join(symbol >= 0, (symbol ^ (symbol >> 31)) as u8)
}

#[inline(always)]
fn symbol(law: Law, code: u8) -> i32 {
    let (positive, step) = law.split(code);
    i32::from(step) ^ (i32::from(positive) - 1)
}

struct Intervals<'a> {
    symbols: &'a [i8; 1 << 14],
    edges: &'a [i32; 257],
}

impl Alphabet for Intervals<'_> {
    #[inline(always)]
    fn ends(&self) -> (i32, i32) {
        (-128, 127)
    }

    #[inline(always)]
    fn edge(&self, symbol: i32) -> i32 {
        self.edges[(symbol + 128) as usize]
    }

    #[inline(always)]
    fn near(&self, value: i32) -> i32 {
        let index = (value >> (FRACTION + 2)) + (1 << 13);
        self.symbols[index as usize % (1 << 14)].into()
    }
}

/// Writes a frame, given the analysis of each of its blocks.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn write(writer: &mut Writer, alphabet: &Codes, codes: &[u8], analyses: &[Analysis]) {
    let law = alphabet.law;
    let two_zeros = law == Law::Mu && codes.contains(&MU_NEGATIVE_ZERO);
    if law == Law::Mu {
        writer.put_uniform(two_zeros.into(), 2);
    }
    let intervals = alphabet.intervals(two_zeros);
    let mut spread = Spread::new();
    for (block, analysis) in blocks(codes.len()).zip(analyses) {
        let Analysis {
            model,
            filter,
            guesses,
            mean_error,
            ..
        } = analysis;
        let level = ((2.0 * mean_error.log2() + 0.5) as u32).min(LEVELS - 1);
        model.write(writer);
        writer.put_uniform(level, LEVELS);
        spread.start(block.len(), magnitude(2 * level));
        let (mut symbols, mut errors) = ([0; MAX_BLOCK], [0; MAX_BLOCK]);
        let codes = &codes[block.clone()];
        for (out, &code) in symbols.iter_mut().zip(codes) {
            *out = symbol(law, code);
        }
        for ((error, &code), guess) in errors.iter_mut().zip(codes).zip(guesses) {
            *error = i32::from(law.decode(code)) - guess;
        }
        let scales = spread.scales(filter, &errors[..block.len()]);
        write_all(
            writer,
            &intervals,
            &symbols[..block.len()],
            guesses,
            &scales,
        );
    }
}

/// Appends a frame's samples and codes.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn read(reader: &mut Reader, alphabet: &Codes, frame_size: usize, out: &mut Audio) {
    let law = alphabet.law;
    let intervals = alphabet.intervals(law == Law::Mu && reader.get_uniform(2) == 1);
    let (mut predictor, mut spread) = (Predictor::new(), Spread::new());
    for block in blocks(frame_size) {
        predictor.advance(block.start - predictor.before);
        let filter = Filter::new(&Model::read(reader));
        spread.start(block.len(), magnitude(2 * reader.get_uniform(LEVELS)));
        let mut codes = [0; MAX_BLOCK];
        let codes = &mut codes[..block.len()];
        for (at, slot) in codes.iter_mut().enumerate() {
            let guess = predictor.guess(&filter, at);
            let bell = Bell::new(guess.value << FRACTION, spread.scale(&filter, at));
            *slot = code(law, bell.read(reader, &intervals));
            let sample = law.decode(*slot);
            predictor.learn(&filter, at, guess, sample.into());
            spread.learn(&filter, at, i32::from(sample) - guess.value);
        }
        out.codes.extend_from_slice(codes);
        out.samples.extend_from_slice(predictor.block(block.len()));
    }
}
