//! What an Opus packet says about itself without being decoded (RFC 6716, section 3).

use super::Rate;
use crate::codec::Invalid;
use opusic_sys as sys;

/// The most frames in a packet: 120 ms in frames of 2.5 ms.
const MAX_FRAMES: usize = 48;
/// Configurations from this one on use CELT alone (RFC 6716, table 2).
const FIRST_CELT_CONFIGURATION: u8 = 16;
const STEREO_FLAG: u8 = 0x04;

/// A packet whose framing meets the requirements of RFC 6716, section 3.4.
#[derive(Debug, Clone, Copy)]
pub struct Packet<'a> {
    bytes: &'a [u8],
    frames: usize,
    first_frame: &'a [u8],
    longest_frame: usize,
}

impl<'a> Packet<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Invalid> {
        const MALFORMED: Invalid = Invalid("the Opus packet is malformed");
        let length = i32::try_from(bytes.len()).map_err(|_| MALFORMED)?;
        if length == 0 {
            return Err(MALFORMED);
        }
        let (mut sizes, mut offset) = ([0; MAX_FRAMES], 0);
        // SAFETY: `length` is that of `bytes`, `sizes` has room for the most frames that a packet
        // can hold, and libopus skips the outputs that are null.
        let frames = unsafe {
            sys::opus_packet_parse(
                bytes.as_ptr(),
                length,
                std::ptr::null_mut(),
                std::ptr::null_mut(),
                sizes.as_mut_ptr(),
                &mut offset,
            )
        };
        let frames = usize::try_from(frames).map_err(|_| MALFORMED)?;
        let first_frame = offset as usize..offset as usize + sizes[0] as usize;
        Ok(Self {
            bytes,
            frames,
            first_frame: bytes.get(first_frame).ok_or(MALFORMED)?,
            longest_frame: sizes.into_iter().fold(0, i16::max) as usize,
        })
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// How many samples it decodes to: from 2.5 to 120 ms.
    pub fn samples(&self, rate: Rate) -> usize {
        self.frames * self.frame_samples(rate)
    }

    /// Samples in each of its frames, which is also how much audio its FEC restores.
    pub fn frame_samples(&self, rate: Rate) -> usize {
        // SAFETY: this reads the first byte, and `parse` refuses an empty packet.
        unsafe {
            sys::opus_packet_get_samples_per_frame(self.bytes.as_ptr(), rate.0 as i32) as usize
        }
    }

    /// Whether it holds no audio, as in discontinuous transmission. It decodes to comfort noise.
    pub fn is_dtx(&self) -> bool {
        self.longest_frame <= 1
    }

    /// Whether it holds a coarse copy of the frame before it (in-band FEC).
    pub fn has_fec(&self) -> bool {
        let toc = self.bytes[0];
        if toc >> 3 >= FIRST_CELT_CONFIGURATION || self.first_frame.len() <= 1 {
            return false;
        }
        // Each channel starts with a voice flag for every 20 ms, then the flag of the copy
        // (RFC 6716, section 4.2.3). `opus_packet_has_lbrr` is missing before libopus 1.5.
        let flags = self.frame_samples(Rate::FULL).div_ceil(960) + 1;
        let channels = if toc & STEREO_FLAG == 0 { 1 } else { 2 };
        (1..=channels).any(|channel| self.first_frame[0] >> (8 - channel * flags) & 1 == 1)
    }
}
