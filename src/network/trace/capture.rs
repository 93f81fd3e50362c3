//! An RTP stream over UDP in a pcap or pcapng capture. Only the fixed RTP header is read, so SRTP
//! and captures that keep just the start of each packet serve too.

use super::error::Cause;
use super::measured::{Numbering, Packet, Seen, sending_times, timeline};
use super::streams::{Reading, Stream};
use super::timeline::Timeline;
use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket, TransportSlice};
use pcap_parser::{Block, LegacyPcapSlice, Linktype, PcapBlockOwned, PcapNGSlice};
use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

const PCAPNG_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// Microseconds, nanoseconds, and the format of some old Linux patches.
const PCAP_MAGICS: [u32; 3] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34];
/// These are RTCP's packet types, read as RTP's (RFC 5761, section 4).
const RTCP_TYPES: RangeInclusive<u8> = 64..=95;
const FIRST_DYNAMIC_TYPE: u8 = 96;
/// The static payload types whose clock runs at 8 kHz (RFC 3551, table 4).
const NARROWBAND_TYPES: [u8; 11] = [0, 3, 4, 5, 7, 8, 9, 12, 13, 15, 18];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Flow {
    ssrc: u32,
    from: SocketAddr,
    to: SocketAddr,
    /// A packet that is captured on two interfaces is no duplicate.
    interface: u32,
}

#[derive(Debug, Clone, Copy)]
struct Header {
    payload_type: u8,
    sequence: u16,
    timestamp: u32,
    /// Milliseconds since the capture's first packet.
    arrival: f64,
}

#[derive(Default)]
struct Flows {
    flows: BTreeMap<Flow, Vec<Header>>,
    first_nanos: Option<i128>,
    frames: usize,
    unknown_link: Option<Linktype>,
}

pub fn is_capture(bytes: &[u8]) -> bool {
    bytes.first_chunk().is_some_and(|&magic| {
        let orders = [u32::from_le_bytes(magic), u32::from_be_bytes(magic)];
        // A text file can also start with such line ends, but has no zero in the length after them.
        (magic == PCAPNG_MAGIC && bytes.iter().take(8).any(|&byte| byte == 0))
            || orders.iter().any(|magic| PCAP_MAGICS.contains(magic))
    })
}

impl Flows {
    fn slice<'a>(&mut self, link: Linktype, frame: &'a [u8]) -> Option<LaxSlicedPacket<'a>> {
        let cooked = |type_at: usize, length: usize| {
            let ether_type = u16::from_be_bytes(*frame.get(type_at..)?.first_chunk()?);
            Some(LaxSlicedPacket::from_ether_type(
                EtherType(ether_type),
                frame.get(length..)?,
            ))
        };
        match link {
            Linktype::ETHERNET => LaxSlicedPacket::from_ethernet(frame).ok(),
            Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 => LaxSlicedPacket::from_ip(frame).ok(),
            Linktype::NULL | Linktype::LOOP => LaxSlicedPacket::from_ip(frame.get(4..)?).ok(),
            Linktype::LINUX_SLL => cooked(14, 16),
            Linktype::LINUX_SLL2 => cooked(0, 20),
            _ => {
                self.unknown_link = Some(link);
                None
            }
        }
    }

    fn add(&mut self, link: Linktype, interface: u32, nanos: i128, frame: &[u8]) {
        self.frames += 1;
        let arrival = (nanos - *self.first_nanos.get_or_insert(nanos)) as f64 / 1e6;
        let Some(LaxSlicedPacket {
            net: Some(net),
            transport: Some(TransportSlice::Udp(udp)),
            ..
        }) = self.slice(link, frame)
        else {
            return;
        };
        let (from, to): (IpAddr, IpAddr) = match net {
            LaxNetSlice::Ipv4(ip) => (
                ip.header().source_addr().into(),
                ip.header().destination_addr().into(),
            ),
            LaxNetSlice::Ipv6(ip) => (
                ip.header().source_addr().into(),
                ip.header().destination_addr().into(),
            ),
            _ => return,
        };
        let ([first, timestamp, ssrc, ..], _) = udp.payload().as_chunks::<4>() else {
            return;
        };
        let (version, payload_type) = (first[0] >> 6, first[1] & 0x7f);
        if version != 2 || RTCP_TYPES.contains(&payload_type) {
            return;
        }
        let flow = Flow {
            ssrc: u32::from_be_bytes(*ssrc),
            from: (from, udp.source_port()).into(),
            to: (to, udp.destination_port()).into(),
            interface,
        };
        self.flows.entry(flow).or_default().push(Header {
            payload_type,
            sequence: u16::from_be_bytes([first[2], first[3]]),
            timestamp: u32::from_be_bytes(*timestamp),
            arrival,
        });
    }

    /// Returns whether the file was whole.
    fn read_pcap(&mut self, bytes: &[u8]) -> bool {
        let Ok(blocks) = LegacyPcapSlice::from_slice(bytes) else {
            return false;
        };
        let header = blocks.header.clone();
        let unit = if header.is_nanosecond_precision() {
            1
        } else {
            1000
        };
        let parse = match (header.is_modified_format(), header.is_bigendian()) {
            (true, _) => pcap_parser::parse_pcap_frame_modified,
            (false, true) => pcap_parser::parse_pcap_frame_be,
            (false, false) => pcap_parser::parse_pcap_frame,
        };
        let mut rest = &bytes[header.size()..];
        while let Ok((after, block)) = parse(rest) {
            let nanos = i128::from(block.ts_sec) * 1_000_000_000 + i128::from(block.ts_usec) * unit;
            self.add(header.network, 0, nanos, block.data);
            rest = after;
        }
        rest.is_empty()
    }

    /// Returns whether the file was whole.
    fn read_pcapng(&mut self, bytes: &[u8]) -> bool {
        let Ok(blocks) = PcapNGSlice::from_slice(bytes) else {
            return false;
        };
        let mut interfaces = Vec::new();
        for block in blocks {
            match block {
                Ok(PcapBlockOwned::NG(Block::SectionHeader(_))) => interfaces.clear(),
                Ok(PcapBlockOwned::NG(Block::InterfaceDescription(interface))) => {
                    interfaces.push((interface.linktype, ticks_a_second(interface.if_tsresol)));
                }
                Ok(PcapBlockOwned::NG(Block::EnhancedPacket(packet))) => {
                    let Some(&(link, Some(resolution))) = interfaces.get(packet.if_id as usize)
                    else {
                        return false;
                    };
                    let ticks = i128::from(packet.ts_high) << 32 | i128::from(packet.ts_low);
                    self.add(
                        link,
                        packet.if_id,
                        ticks * 1_000_000_000 / resolution,
                        packet.data,
                    );
                }
                Ok(_) => {}
                Err(_) => return false,
            }
        }
        true
    }
}

/// pcapng's `if_tsresol`: a power of ten, or of two if the top bit is set.
fn ticks_a_second(resolution: u8) -> Option<i128> {
    let base: i128 = if resolution & 0x80 == 0 { 10 } else { 2 };
    base.checked_pow((resolution & 0x7f).into())
}

/// Other protocols over UDP can look like RTP, but their "sequence numbers" do not count up.
fn counts_up(headers: &[Header]) -> bool {
    let is_near =
        |pair: &&[Header]| (1..100).contains(&pair[1].sequence.wrapping_sub(pair[0].sequence));
    4 * headers.windows(2).filter(is_near).count() >= headers.len()
}

fn packets(headers: &[Header]) -> Vec<Packet> {
    let mut counts = [0; 128];
    headers
        .iter()
        .for_each(|header| counts[usize::from(header.payload_type)] += 1);
    let main_type = (0..128)
        .max_by_key(|&kind: &u8| counts[usize::from(kind)])
        .unwrap_or(0);
    // The packets of a telephone event all have the timestamp of its start (RFC 4733).
    let has_time = |header: &Header| {
        header.payload_type == main_type || header.payload_type < FIRST_DYNAMIC_TYPE
    };
    let timed = headers.iter().filter(|header| has_time(header));
    let timed: Vec<_> = timed
        .map(|header| (header.timestamp, header.arrival))
        .collect();
    let mut times = sending_times(
        &timed,
        NARROWBAND_TYPES.contains(&main_type).then_some(8000),
    )
    .into_iter();
    let mut numbering = Numbering::default();
    let packet = |header: &Header| Packet {
        number: numbering.extend(header.sequence.into()),
        sent: has_time(header).then(|| times.next()).flatten(),
        seen: Seen::ArrivedAt(header.arrival),
    };
    headers.iter().map(packet).collect()
}

pub fn parse(bytes: &[u8], reading: &mut Reading) -> Result<Timeline, Cause> {
    let mut found = Flows::default();
    let is_whole = match bytes.starts_with(&PCAPNG_MAGIC) {
        true => found.read_pcapng(bytes),
        false => found.read_pcap(bytes),
    };
    let stream = |(Flow { ssrc, from, to, .. }, packets)| Stream {
        title: format!("SSRC {ssrc:#010x} from {from} to {to}"),
        names: vec![
            format!("{ssrc:#010x}"),
            format!("{ssrc:#x}"),
            ssrc.to_string(),
            to.port().to_string(),
            to.to_string(),
            to.ip().to_string(),
        ],
        packets,
    };
    let flows = found
        .flows
        .into_iter()
        .filter(|(_, headers)| counts_up(headers));
    let streams: Vec<_> = flows.map(stream).collect();
    let frames = found.frames;
    match (streams.is_empty(), found.unknown_link, is_whole) {
        (true, Some(link), _) => return Err(Cause::Link(link.to_string())),
        (true, None, true) => return Err(Cause::NoRtp { frames }),
        (true, None, false) => return Err(Cause::Damaged { frames }),
        (false, _, false) => reading.warnings.push(Cause::Damaged { frames }.to_string()),
        (false, _, true) => {}
    }
    timeline(packets(&reading.choose(streams)?))
}
