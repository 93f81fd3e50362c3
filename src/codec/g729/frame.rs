//! The bitstream: table 8 of the standard and table B.2 of Annex B, in the order of RFC 3551.

use super::FRAME_BYTES;

/// L0 to L3.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct LspCode {
    pub predictor: usize,
    pub first: usize,
    pub low: usize,
    pub high: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct SubframeCode {
    /// P1 or P2.
    pub delay: usize,
    /// C, then S.
    pub pulses: usize,
    /// GA, then GB.
    pub gains: usize,
}

/// A frame of speech.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Frame {
    pub lsp: LspCode,
    /// P0.
    pub parity: usize,
    pub subframes: [SubframeCode; 2],
}

impl Frame {
    /// Each field with its width in bits.
    #[inline(always)]
    fn fields(&mut self) -> [(&mut usize, u32); 11] {
        let [first, second] = &mut self.subframes;
        [
            (&mut self.lsp.predictor, 1),
            (&mut self.lsp.first, 7),
            (&mut self.lsp.low, 5),
            (&mut self.lsp.high, 5),
            (&mut first.delay, 8),
            (&mut self.parity, 1),
            (&mut first.pulses, 17),
            (&mut first.gains, 7),
            (&mut second.delay, 5),
            (&mut second.pulses, 17),
            (&mut second.gains, 7),
        ]
    }

    pub fn from_bytes(bytes: &[u8; FRAME_BYTES]) -> Self {
        let mut word = [0; 16];
        word[..FRAME_BYTES].copy_from_slice(bytes);
        let mut bits = u128::from_be_bytes(word);
        let mut frame = Self::default();
        for (field, width) in frame.fields() {
            *field = (bits >> (u128::BITS - width)) as usize;
            bits <<= width;
        }
        frame
    }

    pub fn to_bytes(mut self) -> [u8; FRAME_BYTES] {
        let append = |bits: u128, (field, width): (&mut usize, u32)| bits << width | *field as u128;
        let word = self.fields().into_iter().fold(0, append).to_be_bytes();
        std::array::from_fn(|i| word[word.len() - FRAME_BYTES + i])
    }

    /// What P0 should be: odd parity over the six high bits of P1 (clause 3.7.2).
    pub fn expected_parity(&self) -> usize {
        (1 + (self.subframes[0].delay >> 2).count_ones() as usize) & 1
    }
}

/// A silence insertion descriptor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sid {
    pub predictor: usize,
    pub first: usize,
    pub second: usize,
    pub energy: usize,
}

impl Sid {
    pub fn from_bytes(bytes: [u8; 2]) -> Self {
        let bits = usize::from(u16::from_be_bytes(bytes));
        Self {
            predictor: bits >> 15,
            first: bits >> 10 & 31,
            second: bits >> 6 & 15,
            energy: bits >> 1 & 31,
        }
    }

    pub fn to_bytes(self) -> [u8; 2] {
        let bits = self.predictor << 15 | self.first << 10 | self.second << 6 | self.energy << 1;
        (bits as u16).to_be_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_lie_where_the_rfc_puts_them() {
        let bytes = [0x85, 0x19, 0x3f, 0xe0, 0x00, 0x12, 0x07, 0x80, 0x00, 0xc1];
        let frame = Frame::from_bytes(&bytes);
        let LspCode {
            predictor,
            first,
            low,
            high,
        } = frame.lsp;
        assert_eq!([predictor, first, low, high], [1, 5, 3, 4]);
        let fields = frame
            .subframes
            .map(|code| [code.delay, code.pulses, code.gains]);
        assert_eq!(fields, [[255, 1, 16], [7, 65537, 65]]);
        assert_eq!((frame.parity, frame.expected_parity()), (1, 1));
        assert_eq!(frame.to_bytes(), bytes);
    }
}
