//! A-law and µ-law companding: ITU-T G.711, "Pulse code modulation (PCM) of voice frequencies",
//! Tables 1 and 2, on a 16-bit scale.

/// The sign bit of a code, set for positive samples in both laws.
const POSITIVE: u8 = 0x80;
/// What µ-law adds to a magnitude so that its segments start at powers of two.
const MU_BIAS: i32 = 0x84;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Law {
    A,
    Mu,
}

static LINEAR: [[i16; 256]; 2] = [Law::A.linear_table(), Law::Mu.linear_table()];

impl Law {
    /// The bits of a magnitude that are inverted on the line.
    const fn inverted(self) -> u8 {
        match self {
            Law::A => 0x55,
            Law::Mu => 0x7f,
        }
    }

    /// Splits a code into whether it is positive and its magnitude step, 0 (smallest) to 127.
    pub const fn split(self, code: u8) -> (bool, u8) {
        (code & POSITIVE != 0, (code ^ self.inverted()) & 0x7f)
    }

    /// The inverse of [`Law::split`].
    pub const fn join(self, positive: bool, step: u8) -> u8 {
        ((step ^ self.inverted()) & 0x7f) | ((positive as u8) << 7)
    }

    const fn linear_table(self) -> [i16; 256] {
        let mut table = [0; 256];
        let mut code = 0;
        while code < 256 {
            let (positive, step) = self.split(code as u8);
            let (segment, interval) = (step >> 4, (step & 15) as i32);
            let magnitude = match self {
                Law::A if segment == 0 => interval * 16 + 8,
                Law::A => (interval * 8 + MU_BIAS) << segment,
                Law::Mu => ((interval * 8 + MU_BIAS) << segment) - MU_BIAS,
            };
            table[code] = if positive { magnitude } else { -magnitude } as i16;
            code += 1;
        }
        table
    }

    #[inline]
    pub fn decode(self, code: u8) -> i16 {
        LINEAR[self as usize][usize::from(code)]
    }

    #[inline]
    pub fn encode(self, sample: i16) -> u8 {
        let magnitude = i32::from(sample).abs();
        let level = match self {
            Law::A => magnitude,
            Law::Mu => magnitude + MU_BIAS,
        }
        .min(0x7fff);
        // A float's exponent and the top four bits of its mantissa are the segment and the interval.
        let logarithmic = ((level as f32).to_bits() >> 19) as i32 - ((127 + 7) << 4);
        let step = match self {
            Law::A if level < 256 => level >> 4,
            _ => logarithmic,
        };
        self.join(sample >= 0, step as u8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extreme_codes_have_the_standard_values() {
        let mu = [0xff, 0x7f, 0xfe, 0x80, 0x00].map(|code| Law::Mu.decode(code));
        assert_eq!(mu, [0, 0, 8, 32124, -32124]);
        let a = [0xd5, 0x55, 0xaa, 0x2a].map(|code| Law::A.decode(code));
        assert_eq!(a, [8, -8, 32256, -32256]);
    }

    #[test]
    fn every_code_but_negative_zero_survives_a_round_trip() {
        for law in [Law::A, Law::Mu] {
            for code in (0..=255).filter(|&code| (law, code) != (Law::Mu, 0x7f)) {
                assert_eq!(law.encode(law.decode(code)), code);
            }
        }
    }

    #[test]
    fn every_sample_lands_within_half_a_step() {
        for law in [Law::A, Law::Mu] {
            for sample in i16::MIN..=i16::MAX {
                let error = i32::from(law.decode(law.encode(sample))) - i32::from(sample);
                assert!(
                    error.abs() <= 8 + i32::from(sample).abs() / 32,
                    "{law:?} {sample}"
                );
            }
        }
    }
}
