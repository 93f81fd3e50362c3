//! The two kinds of stream that a receiver of voice plays, behind one [`Source`].

use super::admission::Datagram;
use super::parts::Parts;
use super::payload_types::{Encoding, PayloadTypes};
use super::standard::Standard;
use crate::scheme::DecoderOptions;
use crate::scheme::format::Format;
use crate::time::FrameIndex;
use crate::time::rtp::Header;
use crate::transport::playout::descriptions::Descriptions;
use crate::transport::playout::source::{Arrival, Source};
use crate::transport::red::Block;

pub enum Call {
    Standard(Box<Standard>),
    Descriptions(Box<Descriptions>),
}

impl Default for Call {
    fn default() -> Self {
        Self::Standard(Box::default())
    }
}

impl Call {
    /// A call in that format of X-MDC and with that depth, or else in the standard codecs.
    pub fn new(descriptions: Option<(Format, FrameIndex)>, options: DecoderOptions) -> Self {
        let mut call = descriptions.map_or_else(Self::default, |(format, depth)| {
            Self::Descriptions(Box::new(Descriptions::new(format, depth)))
        });
        call.source_mut().set_options(options);
        call
    }

    pub fn format(&self) -> Option<Format> {
        match self {
            Self::Standard(_) => None,
            Self::Descriptions(descriptions) => Some(descriptions.format()),
        }
    }

    pub fn source(&self) -> &dyn Source {
        match self {
            Self::Standard(standard) => &standard.player,
            Self::Descriptions(descriptions) => &**descriptions,
        }
    }

    pub fn source_mut(&mut self) -> &mut dyn Source {
        match self {
            Self::Standard(standard) => &mut standard.player,
            Self::Descriptions(descriptions) => &mut **descriptions,
        }
    }
}

/// Returns whether the packet's own payload was X-MDC, which `descriptions` has then counted.
pub fn push_descriptions(
    descriptions: &mut Descriptions,
    parts: &Parts<'_>,
    types: &PayloadTypes,
    datagram: Datagram<&[u8]>,
    arrivals: &mut Vec<Arrival>,
) -> bool {
    let format = descriptions.format();
    let depth = |block: &Block<'_>| match types.get(block.payload_type) {
        Some(Encoding::Descriptions(own, depth)) if own == format => Some(depth),
        _ => None,
    };
    let header = Header {
        clock_rate: format.rate,
        ..parts.header
    };
    let Some(own_depth) = depth(&parts.primary) else {
        descriptions.pass(datagram.path, header);
        return false;
    };
    descriptions.raise_depth(own_depth);
    let now = datagram.arrival.or(descriptions.end()).unwrap_or_default();
    // A copy is no packet, so it is left out of the counts of packets.
    let counts = descriptions.monitor().counts;
    for copy in parts.copies().filter(|copy| depth(copy).is_some()) {
        let packets = (copy.offset as usize).div_ceil(format.frame_size);
        let header = Header {
            sequence: header.sequence.wrapping_sub(packets as u16),
            timestamp: copy.timestamp(header.timestamp),
            marker: false,
            ..header
        };
        descriptions.push((datagram.path, header), copy.data, now, arrivals);
    }
    descriptions.monitor().counts = counts;
    descriptions.push((datagram.path, header), parts.primary.data, now, arrivals);
    true
}
