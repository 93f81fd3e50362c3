//! The payload format of RFC 2198, section 3: one header for each block, then the blocks' data.
//!
//! The last block is the primary one, and has the packet's timestamp. Those before it are
//! redundant copies of earlier payloads.

use crate::codec::Invalid;

/// The top bit of a header, set where another header follows.
const FOLLOWS: u8 = 0x80;
const LENGTH_BITS: u32 = 10;
const OFFSET_BITS: u32 = 14;

/// One payload inside a RED packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Block<'a> {
    pub payload_type: u8,
    /// How much earlier its timestamp is than the packet's, in RTP clock ticks.
    pub offset: u32,
    pub data: &'a [u8],
}

impl Block<'_> {
    /// The bytes of the header of a redundant block.
    pub const HEADER_BYTES: usize = 4;
    /// The bytes of the header of the primary block.
    pub const PRIMARY_HEADER_BYTES: usize = 1;
    pub const MAX_LENGTH: usize = (1 << LENGTH_BITS) - 1;
    pub const MAX_OFFSET: u32 = (1 << OFFSET_BITS) - 1;

    /// Whether the header of a redundant block has room for this offset and length.
    pub fn fits_header(&self) -> bool {
        self.offset <= Self::MAX_OFFSET && self.data.len() <= Self::MAX_LENGTH
    }

    /// Its RTP timestamp, given that of the packet that holds it.
    pub fn timestamp(&self, packet_timestamp: u32) -> u32 {
        packet_timestamp.wrapping_sub(self.offset)
    }
}

/// A RED payload whose lengths have been checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Payload<'a> {
    headers: &'a [[u8; Block::HEADER_BYTES]],
    redundant_data: &'a [u8],
    primary: Block<'a>,
}

impl<'a> Payload<'a> {
    /// Takes the payload of an RTP packet apart, without allocating.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Invalid> {
        let (words, _) = bytes.as_chunks();
        let count = words.iter().take_while(|word| word[0] & FOLLOWS != 0);
        let headers = &words[..count.count()];
        let (&payload_type, data) = bytes[headers.len() * Block::HEADER_BYTES..]
            .split_first()
            .filter(|(first, _)| *first & FOLLOWS == 0)
            .ok_or(Invalid("the RED headers are cut short"))?;
        let (redundant_data, data) = data
            .split_at_checked(headers.iter().map(length).sum())
            .ok_or(Invalid("a redundant block is cut short"))?;
        let primary = Block {
            payload_type,
            offset: 0,
            data,
        };
        Ok(Self {
            headers,
            redundant_data,
            primary,
        })
    }

    pub fn primary(&self) -> Block<'a> {
        self.primary
    }

    /// The redundant blocks in the order sent, which is usually the oldest first. Some may be empty.
    pub fn redundant(&self) -> impl ExactSizeIterator<Item = Block<'a>> + Clone + use<'a> {
        let mut rest = self.redundant_data;
        self.headers.iter().map(move |header| {
            let data;
            (data, rest) = rest.split_at(length(header));
            Block {
                payload_type: header[0] & !FOLLOWS,
                offset: (u32::from_be_bytes(*header) >> LENGTH_BITS) & Block::MAX_OFFSET,
                data,
            }
        })
    }

    /// The redundant blocks, then the primary one.
    #[cfg(test)]
    pub fn blocks(&self) -> impl Iterator<Item = Block<'a>> + Clone + use<'a> {
        self.redundant().chain([self.primary])
    }

    /// Appends a payload to `out`. A redundant block that does not fit its header is left out.
    pub fn write(redundant: &[Block<'_>], primary: Block<'_>, out: &mut Vec<u8>) {
        let redundant = redundant.iter().filter(|block| block.fits_header());
        for block in redundant.clone() {
            let mut header = (block.offset << LENGTH_BITS | block.data.len() as u32).to_be_bytes();
            header[0] = FOLLOWS | block.payload_type;
            out.extend(header);
        }
        out.push(primary.payload_type & !FOLLOWS);
        for block in redundant.chain([&primary]) {
            out.extend_from_slice(block.data);
        }
    }
}

fn length(header: &[u8; Block::HEADER_BYTES]) -> usize {
    u32::from_be_bytes(*header) as usize & Block::MAX_LENGTH
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(payload_type: u8, offset: u32, data: &[u8]) -> Block<'_> {
        Block {
            payload_type,
            offset,
            data,
        }
    }

    fn written(redundant: &[Block<'_>], primary: Block<'_>) -> Vec<u8> {
        let mut out = Vec::new();
        Payload::write(redundant, primary, &mut out);
        out
    }

    /// Opus (111) with copies from 1920 and 960 ticks earlier.
    const GOLDEN: [u8; 15] = [
        0xef, 0x1e, 0x00, 0x02, 0xef, 0x0f, 0x00, 0x01, 0x6f, 1, 2, 3, 4, 5, 6,
    ];

    #[test]
    fn the_golden_payload_is_read_and_written() {
        let blocks = [
            block(111, 1920, &[1, 2]),
            block(111, 960, &[3]),
            block(111, 0, &[4, 5, 6]),
        ];
        assert!(Payload::parse(&GOLDEN).unwrap().blocks().eq(blocks));
        assert_eq!(written(&blocks[..2], blocks[2]), GOLDEN);
        assert_eq!(blocks[1].timestamp(0), u32::MAX - 959);
    }

    #[test]
    fn a_payload_cut_before_its_primary_data_is_invalid() {
        for length in 0..=GOLDEN.len() {
            let parsed = Payload::parse(&GOLDEN[..length]);
            assert_eq!(parsed.is_ok(), length >= 12, "{length} bytes");
        }
    }

    #[test]
    fn any_number_of_blocks_reads_back() {
        for count in [0, 1, 300] {
            let redundant: Vec<_> = (0..count).map(|at| block(0, at, &[7, 8])).collect();
            let bytes = written(&redundant, block(13, 0, &[]));
            let payload = Payload::parse(&bytes).unwrap();
            assert!(payload.redundant().eq(redundant));
            assert_eq!(payload.primary(), block(13, 0, &[]));
        }
    }

    #[test]
    fn only_blocks_that_fit_their_header_are_written() {
        let largest = block(127, 16383, &[9; 1023]);
        let too_large = [block(0, 16384, &[1]), block(0, 160, &[1; 1024])];
        let bytes = written(&[too_large[0], largest, too_large[1]], block(8, 0, &[1]));
        assert_eq!(bytes[..5], [0xff, 0xff, 0xff, 0xff, 8]);
        assert!(Payload::parse(&bytes).unwrap().redundant().eq([largest]));
    }
}
