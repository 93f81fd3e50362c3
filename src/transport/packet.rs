//! The packet format, version 1: a 2-byte header and one or more descriptions.
//!
//! `docs/formats/payload.md` is the specification.

use crate::codec::Invalid;
use crate::scheme::adapt::{MAX_SPREAD, Plan};
use crate::scheme::set::{Description, MAX_FACTOR, Mode};
use crate::scheme::{Decoder, Delivery, Scheme};
use crate::time::FrameIndex;
use crate::transport::deal::Deal;
use crc::{CRC_5_USB, CRC_8_AUTOSAR, Crc, Table};

/// The `version` field of the caps.
pub const VERSION: i32 = 1;
pub const HEADER_BYTES: usize = 2;
/// The frame counter wraps at this value.
pub const COUNTER_RANGE: FrameIndex = 128;
/// The most frames from the first packet of a set to its last.
pub const MAX_DEPTH: FrameIndex = ((MAX_FACTOR - 1) * MAX_SPREAD) as FrameIndex;

/// Lengths below this take one byte, and the rest two.
const LONG_LENGTH: usize = 240;
/// The five header bits that hold a staggered packet's route, or a sequential packet's check.
const DETAIL_SHIFT: u32 = 7;
const DETAIL_MASK: u16 = 0x1f << DETAIL_SHIFT;

static CRC5: Crc<u8, Table<16>> = Crc::<u8, Table<16>>::new(&CRC_5_USB);
static CRC8: Crc<u8, Table<16>> = Crc::<u8, Table<16>>::new(&CRC_8_AUTOSAR);

/// When each description of a set is sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Schedule {
    pub delivery: Delivery,
    pub mode: Mode,
    /// Packets that a staggered scheme sends each frame: one on each path in use.
    pub lanes: usize,
    pub spread: usize,
}

impl Schedule {
    pub fn new(delivery: Delivery, plan: Plan, paths: usize) -> Self {
        let (lanes, spread) = match delivery {
            Delivery::Sequential => (1, 1),
            _ => (
                Deal::evenly(plan.mode.factor, plan.spread, paths).lanes(),
                plan.spread,
            ),
        };
        Self {
            delivery,
            mode: plan.mode,
            lanes,
            spread,
        }
    }

    fn deal(&self) -> Deal {
        Deal::evenly(self.mode.factor, self.spread, self.lanes)
    }

    pub fn set_frames(&self) -> usize {
        match self.delivery {
            Delivery::Sequential => self.mode.factor,
            _ => 1,
        }
    }

    /// The descriptions in a packet that starts with `first`.
    pub fn riding_with(&self, first: Description) -> impl Iterator<Item = Description> + use<> {
        let most = match self.delivery {
            Delivery::Sequential => 1,
            _ => MAX_FACTOR,
        };
        self.deal()
            .sharing_path(first.0)
            .take(most)
            .map(Description)
    }

    /// Frames from the start of a set to the packet that carries this description.
    pub fn offset(&self, which: Description) -> FrameIndex {
        self.deal().distance(which.0) as FrameIndex
    }

    /// Frames from the first packet of a set to its last.
    pub fn depth(&self) -> FrameIndex {
        self.deal().depth() as FrameIndex
    }

    /// Bytes that packets add to one set's descriptions, if each length takes one byte.
    pub fn overhead(&self) -> usize {
        match self.delivery {
            Delivery::Sequential => HEADER_BYTES * self.mode.factor,
            Delivery::Parts => HEADER_BYTES * self.lanes,
            Delivery::Copies => HEADER_BYTES * self.lanes + self.mode.factor,
        }
    }
}

/// A packet taken apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Packet<'a> {
    pub schedule: Schedule,
    /// The first frame of the first description's set. Only its value modulo [`COUNTER_RANGE`] is sent.
    pub counter: FrameIndex,
    pub first: Description,
    /// Each further description is `lanes` higher, and of the frame `spread` earlier. One that is
    /// empty is absent. A sequential packet has one, and none for a set of suppressed silence.
    pub blocks: [&'a [u8]; MAX_FACTOR],
}

impl<'a> Packet<'a> {
    /// Frames from the start of the first description's set to this packet.
    pub fn offset(&self) -> FrameIndex {
        self.schedule.offset(self.first)
    }

    /// Whether it carries only descriptions that had no later frame to ride with.
    pub fn is_tail(&self) -> bool {
        self.schedule.delivery != Delivery::Sequential && self.offset() > 0
    }

    /// The descriptions that the header leaves room for, with their bytes.
    pub fn descriptions(&self) -> impl Iterator<Item = (Description, &'a [u8])> + use<'a> {
        self.schedule.riding_with(self.first).zip(self.blocks)
    }

    /// Drops copies of earlier frames, the oldest first, until the packet has at most `limit` bytes.
    pub fn shed_riders(&mut self, limit: usize) {
        let count = self.descriptions().count();
        for rider in (1..count).rev() {
            let long = self.blocks[..count - 1]
                .iter()
                .filter(|block| block.len() >= LONG_LENGTH);
            let framing = HEADER_BYTES + count + long.count();
            if framing + self.blocks.iter().map(|block| block.len()).sum::<usize>() > limit {
                self.blocks[rider] = &[];
            }
        }
    }

    /// Replaces the contents of `out` with the packet.
    pub fn write(&self, scheme: &dyn Scheme, out: &mut Vec<u8>) {
        let schedule = self.schedule;
        let mode = scheme
            .modes()
            .iter()
            .position(|&mode| mode == schedule.mode);
        let route = (schedule.lanes - 1) << 3 | (schedule.spread - 1);
        let mut header =
            (mode.unwrap_or_default() << 14 | self.first.0 << 12 | route << DETAIL_SHIFT) as u16;
        header |= self.counter.rem_euclid(COUNTER_RANGE) as u16;
        if schedule.delivery == Delivery::Sequential {
            header |= check_bits(header, self.blocks[0]);
        }
        out.clear();
        out.extend(header.to_be_bytes());

        let framed = schedule.delivery == Delivery::Copies;
        let mut descriptions = self.descriptions().peekable();
        while let Some((_, bytes)) = descriptions.next() {
            if framed && descriptions.peek().is_some() {
                write_length(bytes.len(), out);
            }
            out.extend_from_slice(bytes);
        }
        if framed {
            out.push(CRC8.checksum(out));
        }
    }

    /// Takes a packet apart, and has the decoder check each description.
    pub fn parse(
        bytes: &'a [u8],
        scheme: &dyn Scheme,
        decoder: &dyn Decoder,
    ) -> Result<Self, Invalid> {
        let (mut packet, mut rest) = Self::parse_header(bytes, scheme)?;
        let Schedule { delivery, mode, .. } = packet.schedule;
        let mut riders = packet
            .schedule
            .riding_with(packet.first)
            .enumerate()
            .peekable();
        while let Some((index, which)) = riders.next() {
            let length = match delivery {
                Delivery::Copies if riders.peek().is_some() => read_length(&mut rest)?,
                Delivery::Parts if !rest.is_empty() => decoder.measure(mode, which, rest)?,
                _ => rest.len(),
            };
            let block = rest
                .split_off(..length)
                .ok_or(Invalid("a description is cut short"))?;
            let unmeasured = delivery != Delivery::Parts && length > 0;
            if unmeasured && decoder.measure(mode, which, block)? != length {
                return Err(Invalid("a description has the wrong length"));
            }
            packet.blocks[index] = block;
        }
        if !rest.is_empty() {
            return Err(Invalid("bytes follow the last description"));
        }
        if packet.blocks[0].is_empty() && delivery != Delivery::Sequential {
            return Err(Invalid("the packet holds no description"));
        }
        Ok(packet)
    }

    /// Verifies the checksum, if there is one. Returns a packet without blocks, and their bytes.
    fn parse_header(bytes: &'a [u8], scheme: &dyn Scheme) -> Result<(Self, &'a [u8]), Invalid> {
        let (&header, mut body) = bytes
            .split_first_chunk()
            .ok_or(Invalid("the packet has no header"))?;
        let header = u16::from_be_bytes(header);
        let delivery = scheme.delivery();
        let intact = match delivery {
            Delivery::Sequential => header & DETAIL_MASK == check_bits(header, body),
            Delivery::Parts => true,
            Delivery::Copies => {
                body.split_off_last() == Some(&CRC8.checksum(&bytes[..bytes.len() - 1]))
            }
        };
        if !intact {
            return Err(Invalid("the checksum is wrong"));
        }

        let field = |shift: u32, bits: u32| usize::from(header >> shift) & ((1 << bits) - 1);
        let mode = *scheme
            .modes()
            .get(field(14, 2))
            .ok_or(Invalid("the scheme has no such mode"))?;
        let (lanes, spread) = match delivery {
            Delivery::Sequential => (1, 1),
            _ => (field(10, 2) + 1, field(7, 3) + 1),
        };
        let first = Description(field(12, 2));
        if first.0 >= mode.factor || lanes > mode.factor {
            return Err(Invalid("the mode has fewer descriptions"));
        }
        let packet = Self {
            schedule: Schedule {
                delivery,
                mode,
                lanes,
                spread,
            },
            counter: field(0, 7) as FrameIndex,
            first,
            blocks: [&[]; MAX_FACTOR],
        };
        Ok((packet, body))
    }
}

/// A sequential packet's check, in its place in the header.
fn check_bits(header: u16, body: &[u8]) -> u16 {
    let mut digest = CRC5.digest();
    digest.update(&(header & !DETAIL_MASK).to_be_bytes());
    digest.update(body);
    u16::from(digest.finalize()) << DETAIL_SHIFT
}

fn write_length(length: usize, out: &mut Vec<u8>) {
    match length.checked_sub(LONG_LENGTH) {
        None => out.push(length as u8),
        Some(excess) => out.extend([(LONG_LENGTH + excess / 256) as u8, excess as u8]),
    }
}

fn read_length(bytes: &mut &[u8]) -> Result<usize, Invalid> {
    let mut next = || {
        bytes
            .split_off_first()
            .map(|&byte| usize::from(byte))
            .ok_or(Invalid("a length is cut short"))
    };
    let first = next()?;
    match first.checked_sub(LONG_LENGTH) {
        None => Ok(first),
        Some(high) => Ok(LONG_LENGTH + high * 256 + next()?),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_reads_back() {
        for length in 0..LONG_LENGTH + 16 * 256 {
            let mut bytes = Vec::new();
            write_length(length, &mut bytes);
            assert_eq!(bytes.len(), if length < 240 { 1 } else { 2 });
            let mut rest = &bytes[..];
            assert_eq!(read_length(&mut rest), Ok(length));
            assert!(rest.is_empty());
        }
    }
}
