//! An RTP packet taken apart into its payloads, each with its encoding.

use super::payload_types::{Encoding, PayloadTypes};
use crate::codec::Invalid;
use crate::time::rtp::Header;
use crate::transport::red::{self, Block};
use rtp_types::RtpPacket;

pub struct Parts<'a> {
    /// Without a clock rate, which the encoding has.
    pub header: Header,
    /// The packet's own payload: all of it, or the primary block of RED.
    pub primary: Block<'a>,
    red: Option<red::Payload<'a>>,
}

impl<'a> Parts<'a> {
    pub fn parse(datagram: &'a [u8], types: &PayloadTypes) -> Result<Self, Invalid> {
        let packet = RtpPacket::parse(datagram).map_err(|_| Invalid("it is not RTP"))?;
        let data = &datagram[packet.payload_offset()..][..packet.payload_len()];
        let payload_type = packet.payload_type();
        let is_red = types.get(payload_type) == Some(Encoding::Red) && !data.is_empty();
        let red = is_red.then(|| red::Payload::parse(data)).transpose()?;
        let whole = Block {
            payload_type,
            offset: 0,
            data,
        };
        Ok(Self {
            header: Header {
                ssrc: packet.ssrc(),
                sequence: packet.sequence_number(),
                timestamp: packet.timestamp(),
                marker: packet.marker_bit(),
                clock_rate: 0,
            },
            primary: red.map_or(whole, |red| red.primary()),
            red,
        })
    }

    /// The redundant blocks that are not empty, as sent, which is usually the oldest first.
    pub fn copies(&self) -> impl Iterator<Item = Block<'a>> + use<'a> {
        let blocks = self.red.into_iter().flat_map(|red| red.redundant());
        blocks.filter(|block| !block.data.is_empty())
    }

    /// The copies, then the primary block unless it is empty, as in a keep-alive (RFC 6263).
    pub fn blocks(&self) -> impl Iterator<Item = Block<'a>> + use<'a> {
        let primary = Some(self.primary).filter(|block| !block.data.is_empty());
        self.copies().chain(primary)
    }
}
