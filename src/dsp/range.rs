//! Range coding into the fewest bytes, over `constriction`'s coder with 32-bit words.
//!
//! A symbol is a part of `0..TOTAL`. Words are big-endian, and a reader takes every byte past the
//! end to be zero, so a writer stops at the first byte that settles the message.

use constriction::backends::{ReadWords, WriteWords};
use constriction::stream::model::{DecoderModel, EncoderModel, EntropyModel};
use constriction::stream::queue::{EncoderSituation, RangeDecoder, RangeEncoder};
use constriction::stream::{Decode, Encode};
use constriction::{Queue, UnwrapInfallible};
use std::borrow::Borrow;
use std::convert::Infallible;
use std::num::NonZeroU32;
use std::ops::Range;

const PRECISION: usize = 24;
/// What the probabilities of all symbols add up to.
pub const TOTAL: u32 = 1 << PRECISION;

/// Appends a message to a vector.
pub struct Writer<'a> {
    coder: RangeEncoder<u32, u64, Sink<'a>>,
    start: usize,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self {
            start: out.len(),
            coder: RangeEncoder::with_backend(Sink(out)),
        }
    }

    /// Writes the symbol that has this part, which is not empty.
    #[inline(always)]
    pub fn put(&mut self, part: Range<u32>) {
        let written = self.coder.encode_symbol((), Part(part));
        debug_assert!(written.is_ok());
    }

    /// Writes one of `count` equally likely values.
    pub fn put_uniform(&mut self, value: u32, count: u32) {
        self.put(uniform(value, count));
    }

    /// Ends the message, which takes at least one byte.
    pub fn finish(self) {
        let (Sink(out), state, situation) = self.coder.into_raw_parts();
        let (lower, range) = (state.lower(), state.range().get());
        let to_boundary = |bytes: u32| lower.wrapping_neg() & (u64::MAX >> (8 * bytes));
        let padding = (1..=4).map(to_boundary).find(|&padding| padding < range);
        let (point, carry) = lower.overflowing_add(padding.unwrap_or(0));
        if let EncoderSituation::Inverted(count, first) = situation {
            out.extend((first + u32::from(carry)).to_be_bytes());
            let filler = if carry { 0 } else { 0xff };
            out.resize(out.len() + 4 * (count.get() - 1), filler);
        }
        out.extend(((point >> 32) as u32).to_be_bytes());
        while out.len() > self.start + 1 && out.last() == Some(&0) {
            out.pop();
        }
    }
}

/// Reads a message. Any bytes read as some symbols.
pub struct Reader<'a> {
    coder: RangeDecoder<u32, u64, Source<'a>>,
    sound: bool,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            coder: RangeDecoder::with_backend(Source(bytes)).unwrap_infallible(),
            sound: true,
        }
    }

    /// Reads a symbol. `find` gives the one whose part holds a point of `0..TOTAL`, and that part.
    #[inline(always)]
    pub fn get<T>(&mut self, find: impl Fn(u32) -> (T, Range<u32>)) -> T {
        match self.coder.decode_symbol(Finder(&find)) {
            Ok(symbol) => symbol,
            Err(_) => {
                self.sound = false;
                find(0).0
            }
        }
    }

    /// Reads one of `count` equally likely values.
    pub fn get_uniform(&mut self, count: u32) -> u32 {
        self.get(|point| {
            let value = (point / (TOTAL / count)).min(count - 1);
            (value, uniform(value, count))
        })
    }

    /// Whether a writer could have written what was read so far.
    pub fn is_sound(&self) -> bool {
        self.sound
    }
}

/// The last value takes what the division leaves over.
fn uniform(value: u32, count: u32) -> Range<u32> {
    let width = TOTAL / count;
    let last = value + 1 == count;
    value * width..if last { TOTAL } else { (value + 1) * width }
}

#[inline(always)]
fn width(part: &Range<u32>) -> NonZeroU32 {
    debug_assert!(part.start < part.end && part.end <= TOTAL);
    NonZeroU32::new(part.end - part.start).unwrap_or(NonZeroU32::MIN)
}

struct Part(Range<u32>);

impl EntropyModel<PRECISION> for Part {
    type Symbol = ();
    type Probability = u32;
}

impl EncoderModel<PRECISION> for Part {
    #[inline(always)]
    fn left_cumulative_and_probability(&self, _: impl Borrow<()>) -> Option<(u32, NonZeroU32)> {
        Some((self.0.start, width(&self.0)))
    }
}

struct Finder<'a, F>(&'a F);

impl<T, F: Fn(u32) -> (T, Range<u32>)> EntropyModel<PRECISION> for Finder<'_, F> {
    type Symbol = T;
    type Probability = u32;
}

impl<T, F: Fn(u32) -> (T, Range<u32>)> DecoderModel<PRECISION> for Finder<'_, F> {
    #[inline(always)]
    fn quantile_function(&self, point: u32) -> (T, u32, NonZeroU32) {
        let (symbol, part) = self.0(point);
        (symbol, part.start, width(&part))
    }
}

struct Sink<'a>(&'a mut Vec<u8>);

impl WriteWords<u32> for Sink<'_> {
    type WriteError = Infallible;

    #[inline]
    fn write(&mut self, word: u32) -> Result<(), Infallible> {
        self.0.extend_from_slice(&word.to_be_bytes());
        Ok(())
    }
}

struct Source<'a>(&'a [u8]);

impl ReadWords<u32, Queue> for Source<'_> {
    type ReadError = Infallible;

    #[inline]
    fn read(&mut self) -> Result<Option<u32>, Infallible> {
        let word = match self.0.first_chunk() {
            Some(&word) => word,
            None => std::array::from_fn(|index| self.0.get(index).copied().unwrap_or(0)),
        };
        self.0 = self.0.get(4..).unwrap_or_default();
        Ok(Some(u32::from_be_bytes(word)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(4000, 1))]

        #[test]
        fn a_message_reads_back_and_wastes_less_than_a_byte(
            draws in prop::collection::vec((any::<u32>(), 1..300u32), 0..40),
        ) {
            let mut bytes = vec![0];
            let mut writer = Writer::new(&mut bytes);
            for &(draw, count) in &draws {
                writer.put_uniform(draw % count, count);
            }
            writer.finish();
            let bits: f64 = draws.iter().map(|&(_, count)| f64::from(count).log2()).sum();
            prop_assert!((1..=(bits / 8.0 + 1.01) as usize).contains(&(bytes.len() - 1)));
            let mut reader = Reader::new(&bytes[1..]);
            for &(draw, count) in &draws {
                prop_assert_eq!(reader.get_uniform(count), draw % count);
            }
            prop_assert!(reader.is_sound());
        }
    }

    #[test]
    fn a_point_beyond_every_symbol_is_noticed() {
        let mut reader = Reader::new(&[0xff; 8]);
        reader.get_uniform(2);
        assert!(!reader.is_sound());
    }
}
