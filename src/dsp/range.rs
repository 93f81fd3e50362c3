//! Range coding into the fewest bytes, as docs/formats/shadow.md specifies it.
//!
//! A symbol is a part of `0..TOTAL`. Words have 32 bits and are big-endian, and a reader takes every
//! byte past the end to be zero, so a writer stops at the first byte that settles the message.

use std::ops::Range;

const PRECISION: u32 = 24;
/// What the probabilities of all symbols add up to.
pub const TOTAL: u32 = 1 << PRECISION;

/// Appends a message to a vector.
pub struct Writer<'a> {
    out: &'a mut Vec<u8>,
    start: usize,
    /// The interval that the message lies in, after the bytes that are written.
    lower: u64,
    range: u64,
    /// Whether `lower` has overflowed into those bytes.
    carry: bool,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self {
            start: out.len(),
            out,
            lower: 0,
            range: u64::MAX,
            carry: false,
        }
    }

    /// Writes the symbol that has this part, which is not empty.
    #[inline(always)]
    pub fn put(&mut self, part: Range<u32>) {
        debug_assert!(part.start < part.end && part.end <= TOTAL);
        let unit = self.range >> PRECISION;
        self.raise(unit * u64::from(part.start));
        self.range = unit * u64::from(part.end - part.start);
        if self.range >> 32 == 0 {
            self.shift_out();
        }
    }

    #[inline(always)]
    fn raise(&mut self, step: u64) {
        let (lower, carry) = self.lower.overflowing_add(step);
        (self.lower, self.carry) = (lower, self.carry | carry);
    }

    #[inline(always)]
    fn shift_out(&mut self) {
        for word in self.out[self.start..].as_chunks_mut().0.iter_mut().rev() {
            let (sum, carry) = u32::from_be_bytes(*word).overflowing_add(self.carry.into());
            (*word, self.carry) = (sum.to_be_bytes(), carry);
            if !carry {
                break;
            }
        }
        self.out.extend_from_slice(&self.lower.to_be_bytes()[..4]);
        (self.lower, self.range) = (self.lower << 32, self.range << 32);
    }

    /// Writes one of `count` equally likely values.
    pub fn put_uniform(&mut self, value: u32, count: u32) {
        self.put(uniform(value, count));
    }

    /// Ends the message, which takes at least one byte.
    pub fn finish(mut self) {
        let to_boundary = |bytes: u32| self.lower.wrapping_neg() & (u64::MAX >> (8 * bytes));
        let padding = (1..=4).map(to_boundary).find(|&step| step < self.range);
        self.raise(padding.unwrap_or(0));
        self.shift_out();
        while self.out.len() > self.start + 1 && self.out.last() == Some(&0) {
            self.out.pop();
        }
    }
}

/// Reads a message. Any bytes read as some symbols.
pub struct Reader<'a> {
    unread: &'a [u8],
    /// How far into the interval the message lies.
    code: u64,
    range: u64,
    sound: bool,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut reader = Self {
            unread: bytes,
            code: 0,
            range: u64::MAX,
            sound: true,
        };
        reader.shift_in();
        reader.shift_in();
        reader
    }

    #[inline(always)]
    fn shift_in(&mut self) {
        let word = match self.unread.first_chunk() {
            Some(&word) => word,
            None => std::array::from_fn(|index| self.unread.get(index).copied().unwrap_or(0)),
        };
        self.unread = self.unread.get(4..).unwrap_or_default();
        self.code = self.code << 32 | u64::from(u32::from_be_bytes(word));
    }

    /// Reads a symbol. `find` gives the one whose part holds a point of `0..TOTAL`, and that part.
    #[inline(always)]
    pub fn get<T>(&mut self, find: impl FnOnce(u32) -> (T, Range<u32>)) -> T {
        let unit = self.range >> PRECISION;
        if self.code >> PRECISION >= unit {
            (self.code, self.sound) = (0, false);
        }
        let (symbol, part) = find((self.code / unit) as u32);
        self.code -= unit * u64::from(part.start);
        self.range = unit * u64::from(part.end - part.start);
        if self.range >> 32 == 0 {
            self.range <<= 32;
            self.shift_in();
        }
        symbol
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
