//! One description, the paper's vector N or P: the signs of all of a frame's codes, then the
//! magnitudes of one polarity (section II-A, "Encoding").

use super::huffman::{Code, Reader, Writer};
use super::tables::{MAGNITUDE_LENGTHS, SIGN_LENGTHS};
use crate::codec::Invalid;
use crate::codec::g711::Law;
use crate::scheme::set::{Description, Mode};
use crc::{CRC_8_AUTOSAR, Crc, Table};

/// Samples in the longest frame, 120 ms.
pub const MAX_FRAME: usize = 960;
/// Magnitude tables, each for one range of levels.
pub const LEVELS: usize = 8;

static FIXED_SIGNS: Code = Code::new(&[8; 256]);
static FIXED_MAGNITUDES: Code = Code::new(&[7; 128]);
static LEVEL: Code = Code::new(&[3; LEVELS]);
static SIGNS: Code = Code::new(&SIGN_LENGTHS);
static MAGNITUDES: [Code; LEVELS] = {
    let [a, b, c, d, e, f, g, h] = &MAGNITUDE_LENGTHS;
    [
        Code::new(a),
        Code::new(b),
        Code::new(c),
        Code::new(d),
        Code::new(e),
        Code::new(f),
        Code::new(g),
        Code::new(h),
    ]
};
static CHECKSUM: Crc<u8, Table<16>> = Crc::<u8, Table<16>>::new(&CRC_8_AUTOSAR);

/// The contents of a description.
pub struct Half {
    /// Whether it holds the positive magnitudes.
    positive: bool,
    frame_size: usize,
    /// Blocks of eight, the earliest sample in the high bit, 1 for positive.
    signs: [u8; MAX_FRAME / 8],
    /// Magnitude steps, 0 to 127. The spare entry lets loops over a frame do without a branch.
    steps: [u8; MAX_FRAME + 1],
    count: usize,
}

impl Half {
    /// `frame_size` is a multiple of eight.
    pub fn new(which: Description, frame_size: usize) -> Self {
        Self {
            positive: which.0 == 1,
            frame_size,
            signs: [0; _],
            steps: [0; _],
            count: 0,
        }
    }

    /// N and P.
    pub fn pair(frame_size: usize) -> [Self; 2] {
        [0, 1].map(|index| Self::new(Description(index), frame_size))
    }

    pub fn is_positive(&self) -> bool {
        self.positive
    }

    pub fn signs(&self) -> &[u8] {
        &self.signs[..self.frame_size / 8]
    }

    pub fn steps(&self) -> &[u8] {
        &self.steps[..self.count]
    }

    /// Each sample's magnitude step, or `None` where it has the other polarity.
    pub fn samples(&self) -> impl Iterator<Item = Option<u8>> {
        let mut steps = self.steps().iter().copied();
        (0..self.frame_size).map(move |index| {
            let positive = self.signs[index / 8] & (0x80 >> (index % 8)) != 0;
            (positive == self.positive).then(|| steps.next()).flatten()
        })
    }

    /// The magnitude table that suits it.
    pub fn level(&self) -> usize {
        let sum: usize = self.steps().iter().map(|&step| usize::from(step)).sum();
        ((sum / self.count.max(1) + 6) / 12).min(LEVELS - 1)
    }

    pub fn write(&self, mode: Mode, out: &mut Vec<u8>) {
        let mut writer = Writer::new(out);
        if mode.plain {
            writer.write(&FIXED_SIGNS, self.signs());
            writer.write(&FIXED_MAGNITUDES, self.steps());
            writer.finish();
        } else {
            let level = self.level();
            writer.write(&LEVEL, &[level as u8]);
            writer.write(&SIGNS, self.signs());
            writer.write(&MAGNITUDES[level], self.steps());
            writer.finish();
            out.push(CHECKSUM.checksum(out));
        }
    }

    /// Reads the description at the start of `bytes` and returns its length, checksum included.
    fn parse(&mut self, mode: Mode, bytes: &[u8]) -> Option<usize> {
        let mut reader = Reader::new(bytes);
        let (signs, magnitudes) = if mode.plain {
            (&FIXED_SIGNS, &FIXED_MAGNITUDES)
        } else {
            let mut level = [0];
            reader.read(&LEVEL, &mut level);
            (&SIGNS, &MAGNITUDES[usize::from(level[0])])
        };
        reader.read(signs, &mut self.signs[..self.frame_size / 8]);
        let positives = self.signs().iter().map(|block| block.count_ones() as usize);
        self.count = match self.positive {
            true => positives.sum(),
            false => self.frame_size - positives.sum::<usize>(),
        };
        reader.read(magnitudes, &mut self.steps[..self.count]);
        Some(reader.finish()? + usize::from(!mode.plain))
    }

    /// Reads the description at the start of `bytes`, checks it and returns its length.
    pub fn measure(&mut self, mode: Mode, bytes: &[u8]) -> Result<usize, Invalid> {
        let length = self.read(mode, bytes)?;
        if !mode.plain && CHECKSUM.checksum(&bytes[..length - 1]) != bytes[length - 1] {
            return Err(Invalid("an SPD description fails its checksum"));
        }
        Ok(length)
    }

    /// As [`Half::measure`], for bytes whose checksum is known to be right.
    pub fn read(&mut self, mode: Mode, bytes: &[u8]) -> Result<usize, Invalid> {
        self.parse(mode, bytes)
            .filter(|&length| length <= bytes.len())
            .ok_or(Invalid("an SPD description is cut short or corrupt"))
    }
}

/// Splits a frame of G.711 codes into N and P.
pub fn decompose(law: Law, codes: &[u8], [negative, positive]: &mut [Half; 2]) {
    let (mut negatives, mut positives) = (0, 0);
    for (index, block) in codes.as_chunks::<8>().0.iter().enumerate() {
        let mut signs = 0;
        for &code in block {
            let (is_positive, step) = law.split(code);
            signs = signs << 1 | u8::from(is_positive);
            (negative.steps[negatives], positive.steps[positives]) = (step, step);
            negatives += usize::from(!is_positive);
            positives += usize::from(is_positive);
        }
        (negative.signs[index], positive.signs[index]) = (signs, signs);
    }
    (negative.count, positive.count) = (negatives, positives);
}

/// The inverse of [`decompose`], into `codes`, which is empty.
pub fn compose(law: Law, halves: &[Half; 2], codes: &mut Vec<u8>) -> Result<(), Invalid> {
    let [negative, positive] = halves;
    if negative.signs() != positive.signs() {
        return Err(Invalid("the SPD descriptions disagree on the signs"));
    }
    let (mut negatives, mut positives) = (0, 0);
    codes.resize(negative.frame_size, 0);
    for (block, signs) in codes.as_chunks_mut::<8>().0.iter_mut().zip(negative.signs) {
        for (place, code) in block.iter_mut().enumerate() {
            let is_positive = signs & (0x80 >> place) != 0;
            let steps = (positive.steps[positives], negative.steps[negatives]);
            let step = std::hint::select_unpredictable(is_positive, steps.0, steps.1);
            *code = law.join(is_positive, step);
            negatives += usize::from(!is_positive);
            positives += usize::from(is_positive);
        }
    }
    Ok(())
}
