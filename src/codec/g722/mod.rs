//! The decoder of ITU-T G.722, "7 kHz audio-coding within 64 kbit/s", at the 64 kb/s that RTP carries.
//!
//! Each byte holds one ADPCM sample of each half of the spectrum, and gives two samples at 16 kHz.
//! The arithmetic is the standard's own, in integers.

mod band;
mod qmf;

use band::Band;
use qmf::Synthesis;

/// Samples a second.
pub const RATE: u32 = 16_000;
/// Samples in one byte.
pub const SAMPLES_PER_BYTE: usize = 2;
/// Samples that the output filter remembers.
pub const SETTLING: usize = 24;
/// The codes that a decoder adapts to after a gap: 10 ms, the shortest usual packet.
const RESUME_BYTES: usize = 80;

/// The output levels of the lower band's 6-bit quantiser, by code (the standard's table QQ6).
#[rustfmt::skip]
const LOW_LEVELS: [i32; 64] = [
    -17, -17, -17, -17, -3101, -2738, -2376, -2088, -1873, -1689, -1535, -1399, -1279, -1170, -1072, -982,
    -899, -822, -750, -682, -618, -558, -501, -447, -396, -347, -300, -254, -211, -170, -130, -91,
    3101, 2738, 2376, 2088, 1873, 1689, 1535, 1399, 1279, 1170, 1072, 982, 899, 822, 750, 682,
    618, 558, 501, 447, 396, 347, 300, 254, 211, 170, 130, 91, 54, 17, -54, -17,
];

/// By the top four bits of a code, which alone drive the lower band's adaptation: the output level
/// (QQ4), and the change in the logarithm of the step size (WL).
#[rustfmt::skip]
const LOW_FEEDBACK: [(i32, i32); 16] = [
    (0, -60), (-2557, 3042), (-1612, 1198), (-1121, 538), (-786, 334), (-530, 172), (-323, 58), (-150, -30),
    (2557, 3042), (1612, 1198), (1121, 538), (786, 334), (530, 172), (323, 58), (150, -30), (0, -60),
];

/// The same for the higher band's 2-bit codes (QQ2 and WH).
const HIGH_FEEDBACK: [(i32, i32); 4] = [(-926, 798), (-202, -214), (926, 798), (202, -214)];

#[derive(Debug, Clone)]
pub struct Decoder {
    low: Band,
    high: Band,
    synthesis: Synthesis,
}

impl Default for Decoder {
    fn default() -> Self {
        Self {
            low: Band::LOW,
            high: Band::HIGH,
            synthesis: Synthesis::default(),
        }
    }
}

impl Decoder {
    /// Appends two samples for each byte. Every byte is a valid code.
    pub fn decode(&mut self, codes: &[u8], out: &mut Vec<i16>) {
        for &code in codes {
            let (low, high) = self.step(code);
            out.extend(self.synthesis.join(low, high));
        }
    }

    /// Gets ready for `codes` after a gap, in which the encoder has adapted to audio that was lost.
    ///
    /// The best guess at that audio is the start of `codes`, so the decoder adapts to that first.
    /// Its first [`SETTLING`] samples still mix in audio from before the gap.
    pub fn resume(&mut self, codes: &[u8]) {
        for &code in codes.iter().take(RESUME_BYTES) {
            self.step(code);
        }
    }

    /// The next sample of each band.
    #[inline]
    fn step(&mut self, code: u8) -> (i32, i32) {
        let (low_code, high_code) = (usize::from(code & 63), usize::from(code >> 6));
        let (high_level, high_change) = HIGH_FEEDBACK[high_code];
        let samples = (
            self.low.reconstruct(LOW_LEVELS[low_code]),
            self.high.reconstruct(high_level),
        );
        let (low_level, low_change) = LOW_FEEDBACK[low_code >> 2];
        self.low.adapt(low_level, low_change);
        self.high.adapt(high_level, high_change);
        samples
    }
}
