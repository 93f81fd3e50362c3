//! The 144 bits of a frame, and the Hamming (15,11) code that guards the most sensitive of them.

use super::tables::{DELAY_CODES, LSP_LEVELS};
use super::{FRAME_BYTES, SUBFRAMES};
use crate::codec::Invalid;
use crate::dsp::ORDER;
use bitstream_io::{BitRead, BitReader, BitWrite, BitWriter, LittleEndian};
use std::array::from_fn;
use std::ops::Range;

/// The positions of the guarded bits: three of each absolute delay, the top bit of each pitch gain,
/// and the spare bit. Then those of the four parity bits.
const GUARDED: [usize; 15] = [
    39, 40, 41, 46, 71, 91, 92, 93, 98, 123, 138, 139, 140, 141, 142,
];
/// What an error in each of [`GUARDED`] makes the syndrome.
const SYNDROMES: [u8; 15] = [3, 5, 6, 7, 9, 10, 11, 12, 13, 14, 15, 1, 2, 4, 8];
const FIRST_PARITY: usize = 11;
const SYNC: usize = 143;

pub const ALL_DELAYS: Range<usize> = 0..DELAY_CODES.len();

/// The inverse of [`DELAY_CODES`].
const DELAY_OF_CODE: [u8; 256] = {
    let mut delays = [0; 256];
    let mut delay = 0;
    while delay < delays.len() {
        delays[DELAY_CODES[delay] as usize] = delay as u8;
        delay += 1;
    }
    delays
};

/// The excitation of a subframe, as indices into the tables.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Subframe {
    pub delay: usize,
    pub pitch_gain: usize,
    pub codeword: usize,
    pub stochastic_gain: usize,
}

/// The level of each LSP.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct LspCode(pub [usize; ORDER]);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Frame {
    pub lsp: LspCode,
    pub subframes: [Subframe; SUBFRAMES],
}

/// Which delays the subframes may have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Delays {
    /// As in the standard: every second one is among the 64 around the one before it.
    Alternating,
    /// Any delay in any subframe.
    Absolute,
}

impl Delays {
    /// The delays that the subframe after `earlier`, those of its frame so far, may have.
    pub fn allowed(self, earlier: &[Subframe]) -> Range<usize> {
        match earlier.last() {
            Some(last) if self == Self::Alternating && earlier.len() % 2 == 1 => {
                let first = last.delay.saturating_sub(31).min(ALL_DELAYS.end - 64);
                first..first + 64
            }
            _ => ALL_DELAYS,
        }
    }
}

impl Frame {
    /// `sync` alternates, and is false in the first.
    pub fn pack(&self, sync: bool) -> [u8; FRAME_BYTES] {
        let mut bytes = self.pack_fields();
        let syndrome = syndrome(&bytes);
        for (&position, mask) in GUARDED.iter().zip(SYNDROMES).skip(FIRST_PARITY) {
            if syndrome & mask != 0 {
                flip(&mut bytes, position);
            }
        }
        if sync {
            flip(&mut bytes, SYNC);
        }
        bytes
    }

    /// Corrects one wrong bit among those that are guarded.
    pub fn unpack(bytes: &[u8]) -> Result<Self, Invalid> {
        let mut bytes: [u8; FRAME_BYTES] = bytes
            .try_into()
            .map_err(|_| Invalid("an FS-1016 frame that is not 18 bytes long"))?;
        let syndrome = syndrome(&bytes);
        if let Some(wrong) = SYNDROMES.iter().position(|&known| known == syndrome) {
            flip(&mut bytes, GUARDED[wrong]);
        }
        Ok(Self::unpack_fields(&bytes))
    }

    /// The LSPs and the subframes, then zeros.
    fn pack_fields(&self) -> [u8; FRAME_BYTES] {
        let mut bytes = [0; FRAME_BYTES];
        let mut writer = BitWriter::endian(&mut bytes[..], LittleEndian);
        let mut put = |bits: u32, value: usize| {
            let written = writer.write_var(bits, value as u16);
            written.expect("the fields fit their widths and the frame");
        };
        for (levels, level) in LSP_LEVELS.iter().zip(self.lsp.0) {
            put(levels.len().ilog2(), level);
        }
        for (index, subframe) in self.subframes.iter().enumerate() {
            match Delays::Alternating.allowed(&self.subframes[..index]) {
                ALL_DELAYS => put(8, DELAY_CODES[subframe.delay].into()),
                near => put(6, subframe.delay - near.start),
            }
            put(5, subframe.pitch_gain);
            put(9, subframe.codeword);
            put(5, subframe.stochastic_gain);
        }
        writer.byte_align().expect("the fields end in the frame");
        bytes.map(u8::reverse_bits)
    }

    fn unpack_fields(bytes: &[u8; FRAME_BYTES]) -> Self {
        let bytes = bytes.map(u8::reverse_bits);
        let mut reader = BitReader::endian(&bytes[..], LittleEndian);
        let mut take = |bits: u32| {
            let field = reader.read_var::<u16>(bits);
            usize::from(field.expect("the fields end in the frame"))
        };
        let lsp = LspCode(from_fn(|i| take(LSP_LEVELS[i].len().ilog2())));
        let mut subframes = [Subframe::default(); SUBFRAMES];
        for index in 0..SUBFRAMES {
            subframes[index] = Subframe {
                delay: match Delays::Alternating.allowed(&subframes[..index]) {
                    ALL_DELAYS => DELAY_OF_CODE[take(8)].into(),
                    near => near.start + take(6),
                },
                pitch_gain: take(5),
                codeword: take(9),
                stochastic_gain: take(5),
            };
        }
        Self { lsp, subframes }
    }
}

fn syndrome(bytes: &[u8; FRAME_BYTES]) -> u8 {
    let is_set = |position: usize| bytes[position / 8] & (0x80 >> (position % 8)) != 0;
    let guarded = GUARDED.into_iter().zip(SYNDROMES);
    guarded
        .filter(|&(position, _)| is_set(position))
        .fold(0, |sum, (_, syndrome)| sum ^ syndrome)
}

fn flip(bytes: &mut [u8; FRAME_BYTES], position: usize) {
    bytes[position / 8] ^= 0x80 >> (position % 8);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(256, 1016))]

        #[test]
        fn one_wrong_guarded_bit_is_corrected(bytes: [u8; FRAME_BYTES], wrong in 0..GUARDED.len()) {
            let frame = Frame::unpack_fields(&bytes);
            let mut sent = frame.pack(true);
            prop_assert_eq!(Frame::unpack(&sent), Ok(frame));
            flip(&mut sent, GUARDED[wrong]);
            prop_assert_eq!(Frame::unpack(&sent), Ok(frame));
        }
    }
}
