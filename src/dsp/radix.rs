//! A description as one large number in mixed radix, so that a field need not fill whole bits.

/// The longest description.
const MAX_BYTES: usize = 32;

/// Little-endian.
type Number = [u32; MAX_BYTES / 4];

/// One pass over a description's fields, first the least significant.
pub trait Digits {
    /// Writes `value`, which is below `radix`, or reads it.
    fn digit(&mut self, value: &mut usize, radix: usize);
}

pub struct Writer {
    sum: Number,
    /// The product of the radices so far.
    weight: Number,
}

impl Default for Writer {
    fn default() -> Self {
        Self {
            sum: Number::default(),
            weight: std::array::from_fn(|limb| u32::from(limb == 0)),
        }
    }
}

impl Writer {
    /// Appends the number, which fits in `length` bytes, low byte first.
    pub fn append(&self, length: usize, out: &mut Vec<u8>) {
        let bytes = self.sum.map(u32::to_le_bytes);
        let (used, beyond) = bytes.as_flattened().split_at(length);
        debug_assert!(beyond.iter().all(|&byte| byte == 0));
        out.extend_from_slice(used);
    }
}

impl Digits for Writer {
    fn digit(&mut self, value: &mut usize, radix: usize) {
        debug_assert!(*value < radix);
        let (mut sum_carry, mut weight_carry) = (0, 0);
        for (sum, weight) in self.sum.iter_mut().zip(&mut self.weight) {
            sum_carry = (sum_carry >> 32) + u64::from(*sum) + u64::from(*weight) * *value as u64;
            weight_carry = (weight_carry >> 32) + u64::from(*weight) * radix as u64;
            (*sum, *weight) = (sum_carry as u32, weight_carry as u32);
        }
    }
}

pub struct Reader(Number);

impl Reader {
    pub fn new(bytes: &[u8]) -> Self {
        let mut number = Number::default();
        for (index, &byte) in bytes.iter().take(MAX_BYTES).enumerate() {
            number[index / 4] |= u32::from(byte) << (8 * (index % 4));
        }
        Self(number)
    }

    /// Divides the number by the radix, and returns the remainder.
    pub fn pop(&mut self, radix: usize) -> usize {
        let mut rest = 0;
        for limb in self.0.iter_mut().rev().skip_while(|limb| **limb == 0) {
            let dividend = rest << 32 | u64::from(*limb);
            (*limb, rest) = ((dividend / radix as u64) as u32, dividend % radix as u64);
        }
        rest as usize
    }
}

impl Digits for Reader {
    fn digit(&mut self, value: &mut usize, radix: usize) {
        *value = self.pop(radix);
    }
}

/// The room that a digit takes, in 256ths of a bit, rounded up.
pub const fn cost(radix: usize) -> usize {
    // Each squaring of the mantissa gives one more bit of its logarithm.
    let mut logarithm = radix.ilog2() as usize;
    let mut mantissa = (radix as u64) << (30 - logarithm);
    let mut bit = 0;
    while bit < 8 {
        mantissa = (mantissa * mantissa) >> 30;
        let overflow = mantissa >> 31;
        logarithm = 2 * logarithm + overflow as usize;
        mantissa >>= overflow;
        bit += 1;
    }
    logarithm + !radix.is_power_of_two() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cost_is_the_logarithm_rounded_up() {
        for radix in 1..5000 {
            assert_eq!(cost(radix), (256.0 * (radix as f64).log2()).ceil() as usize);
        }
    }

    #[test]
    fn digits_that_fill_a_description_come_back() {
        let count = 256 * 8 * 30 / cost(24);
        let (mut writer, mut bytes) = (Writer::default(), Vec::new());
        (0..count).for_each(|index| writer.digit(&mut (23 - index % 7), 24));
        writer.append(30, &mut bytes);
        let mut reader = Reader::new(&bytes);
        for index in 0..count {
            let mut value = 0;
            reader.digit(&mut value, 24);
            assert_eq!(value, 23 - index % 7);
        }
    }
}
