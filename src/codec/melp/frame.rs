//! The 54 bits of a frame, in the standard's order of transmission.

use super::{FRAME_BYTES, fec};
use crate::codec::Invalid;

/// The widths of [`Frame::fields`].
const WIDTHS: [u32; 11] = [5, 1, 3, 7, 1, 4, 7, 6, 6, 6, 8];

/// For each bit as it is sent, its place among the fields laid end to end, each low bit first.
const ORDER_SENT: [u8; 54] = [
    0, 17, 9, 28, 34, 3, 4, 39, 1, 2, 13, 38, 14, 10, 11, 40, 15, 21, 27, 45, 12, 26, 25, 33, 20,
    24, 23, 32, 44, 46, 22, 31, 53, 52, 51, 7, 6, 19, 18, 29, 37, 30, 36, 35, 43, 42, 16, 41, 50,
    49, 48, 47, 8, 5,
];

/// The indices that a frame carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Frame {
    pub lsf: [usize; 4],
    pub gains: [usize; 2],
    /// `None` in an unvoiced frame, where the next three fields hold parity.
    pub pitch: Option<usize>,
    pub bands: usize,
    pub magnitudes: usize,
    pub aperiodic: usize,
    pub sync: usize,
}

/// The codes of the 99 pitch levels: those with three or more bits set, so that one wrong bit
/// cannot make a voiced frame of an unvoiced one, whose code is 0.
fn pitch_codes() -> impl Iterator<Item = usize> {
    (0..128usize).filter(|code| code.count_ones() >= 3)
}

impl Frame {
    pub fn pack(mut self) -> [u8; FRAME_BYTES] {
        let code = self.pitch.and_then(|level| pitch_codes().nth(level));
        if code.is_none() {
            [self.bands, self.magnitudes, self.aperiodic] = fec::protect(self.lsf[0], self.gains);
        }
        let mut code = code.unwrap_or(0);
        let fields = self.fields(&mut code).into_iter().zip(WIDTHS).rev();
        let laid = fields.fold(0, |laid, (field, width)| laid << width | *field as u64);
        let sent = ORDER_SENT.iter().rev();
        let sent = sent.fold(0, |sent, place| sent << 1 | (laid >> place) & 1);
        let [bytes @ .., _] = sent.to_le_bytes();
        bytes
    }

    /// Corrects what the parity of an unvoiced frame can. An error is the standard's erasure.
    pub fn unpack(bytes: &[u8]) -> Result<Self, Invalid> {
        if bytes.len() != FRAME_BYTES {
            return Err(Invalid("a MELP frame that is not 7 bytes long"));
        }
        let bit = |n: usize| u64::from(bytes[n / 8] >> (n % 8) & 1);
        let places = ORDER_SENT.iter().enumerate();
        let mut laid: u64 = places.map(|(n, place)| bit(n) << place).sum();
        let (mut frame, mut code) = (Self::default(), 0);
        for (field, width) in frame.fields(&mut code).into_iter().zip(WIDTHS) {
            *field = (laid % (1 << width)) as usize;
            laid >>= width;
        }
        let parity = [frame.bands, frame.magnitudes, frame.aperiodic];
        match code.count_ones() {
            0 | 1 => fec::correct(&mut frame.lsf[0], &mut frame.gains, parity)?,
            2 => return Err(Invalid("a MELP frame with a damaged pitch code")),
            _ => frame.pitch = pitch_codes().position(|known| known == code),
        }
        Ok(frame)
    }

    fn fields<'a>(&'a mut self, pitch_code: &'a mut usize) -> [&'a mut usize; WIDTHS.len()] {
        let [middle, end] = &mut self.gains;
        let [first, second, third, fourth] = &mut self.lsf;
        [
            end,
            &mut self.sync,
            middle,
            pitch_code,
            &mut self.aperiodic,
            &mut self.bands,
            first,
            second,
            third,
            fourth,
            &mut self.magnitudes,
        ]
    }
}
