//! IMA ADPCM at four bits a sample, in the blocks that RFC 3551, section 4.5.1, calls DVI4. Each
//! block starts with the coder's state, so it decodes on its own.

use super::Invalid;

/// The predicted sample (big-endian), the step's index, and a byte of zero.
const HEADER_BYTES: usize = 4;
const NEGATIVE: u8 = 8;

const STEPS: [i32; 89] = [
    7, 8, 9, 10, 11, 12, 13, 14, 16, 17, 19, 21, 23, 25, 28, 31, 34, 37, 41, 45, 50, 55, 60, 66,
    73, 80, 88, 97, 107, 118, 130, 143, 157, 173, 190, 209, 230, 253, 279, 307, 337, 371, 408, 449,
    494, 544, 598, 658, 724, 796, 876, 963, 1060, 1166, 1282, 1411, 1552, 1707, 1878, 2066, 2272,
    2499, 2749, 3024, 3327, 3660, 4026, 4428, 4871, 5358, 5894, 6484, 7132, 7845, 8630, 9493,
    10442, 11487, 12635, 13899, 15289, 16818, 18500, 20350, 22385, 24623, 27086, 29794, 32767,
];
/// How each magnitude moves the step's index.
const MOVES: [isize; 8] = [-1, -1, -1, -1, 2, 4, 6, 8];

#[derive(Debug, Clone, Copy)]
struct State {
    predicted: i16,
    index: usize,
}

impl State {
    /// Starts on the first sample, with a step as large as the first few differences.
    fn fitting(samples: &[i16]) -> Self {
        const DIFFERENCES: usize = 8;
        let differences = samples.windows(2).take(DIFFERENCES);
        let sum: i32 = differences
            .map(|pair| i32::from(pair[0].abs_diff(pair[1])))
            .sum();
        let index = STEPS.partition_point(|&step| step < sum * 2 / DIFFERENCES as i32);
        Self {
            predicted: samples.first().copied().unwrap_or(0),
            index: index.min(STEPS.len() - 1),
        }
    }

    fn decode(&mut self, code: u8) -> i16 {
        let step = STEPS[self.index];
        let part = |bit: u8, size: i32| i32::from(code >> bit & 1) * size;
        let size = (step >> 3) + part(0, step >> 2) + part(1, step >> 1) + part(2, step);
        let change = if code & NEGATIVE == 0 { size } else { -size };
        self.predicted = (i32::from(self.predicted) + change).clamp(-0x8000, 0x7fff) as i16;
        let moved = self
            .index
            .saturating_add_signed(MOVES[usize::from(code & 7)]);
        self.index = moved.min(STEPS.len() - 1);
        self.predicted
    }

    fn encode(&mut self, sample: i16) -> u8 {
        let quarters = 4 * u32::from(sample.abs_diff(self.predicted)) / STEPS[self.index] as u32;
        let code = quarters.min(7) as u8 | if sample < self.predicted { NEGATIVE } else { 0 };
        self.decode(code);
        code
    }
}

pub fn block_bytes(samples: usize) -> usize {
    HEADER_BYTES + samples.div_ceil(2)
}

/// Appends one block to `out`.
pub fn encode(samples: &[i16], out: &mut Vec<u8>) {
    let mut state = State::fitting(samples);
    out.extend(state.predicted.to_be_bytes());
    out.extend([state.index as u8, 0]);
    out.extend(samples.chunks(2).map(|pair| {
        let first = state.encode(pair[0]);
        first << 4 | pair.get(1).map_or(0, |&sample| state.encode(sample))
    }));
}

/// Whether this is a block of that many samples.
pub fn check(block: &[u8], samples: usize) -> Result<(), Invalid> {
    if block.len() != block_bytes(samples) {
        Err(Invalid("an ADPCM block of the wrong length"))
    } else if usize::from(block[2]) >= STEPS.len() {
        Err(Invalid("an ADPCM step beyond the table"))
    } else {
        Ok(())
    }
}

pub fn decode(block: &[u8], out: &mut [i16]) -> Result<(), Invalid> {
    check(block, out.len())?;
    let mut state = State {
        predicted: i16::from_be_bytes([block[0], block[1]]),
        index: block[2].into(),
    };
    for (pair, byte) in out.chunks_mut(2).zip(&block[HEADER_BYTES..]) {
        for (sample, code) in pair.iter_mut().zip([byte >> 4, byte & 15]) {
            *sample = state.decode(code);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::speech::{snr, speech};

    /// The samples are what Python's `audioop.adpcm2lin` gives.
    #[test]
    fn a_block_decodes_as_in_another_implementation() {
        let mut out = [0; 12];
        decode(&[0, 0, 20, 0, 0x07, 0xf7, 0x77, 0xff, 0x48, 0x80], &mut out).unwrap();
        assert_eq!(
            out,
            [
                6, 89, -92, 299, 1140, 2944, -929, -9231, 1448, 13, -1292, -106
            ]
        );
    }

    #[test]
    fn restarting_in_every_block_costs_next_to_nothing() {
        let audio = speech(161 * 400);
        let [short, long] = [161, audio.len()].map(|length| {
            let mut decoded = vec![0; audio.len()];
            for (samples, out) in audio.chunks(length).zip(decoded.chunks_mut(length)) {
                let mut block = Vec::new();
                encode(samples, &mut block);
                decode(&block, out).unwrap();
            }
            snr(&audio, &decoded)
        });
        assert!(short > 17.5 && short > long - 0.3, "{short} {long}");
    }

    #[test]
    fn a_bad_length_or_step_is_invalid() {
        for block in [&[][..], &[0, 0, 0, 0], &[0, 0, 89, 0, 0], &[0; 6]] {
            assert!(decode(block, &mut [0; 2]).is_err());
        }
    }
}
