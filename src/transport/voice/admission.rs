//! Keeps from the call whatever else reaches its port: RTCP, STUN, junk and other senders.

use crate::time::Nanos;
use crate::time::rtp::Header;
use std::collections::VecDeque;

/// The most packets that are on probation.
const MAX_HELD: usize = 16;
/// A packet on probation is dropped once the call has had this many without it.
const MAX_PASSED: u8 = 3;
/// How far apart the sequence numbers of a new sender's first two packets may be.
const MAX_STEP: u16 = 100;
const STUN_COOKIE: [u8; 4] = [0x21, 0x12, 0xa4, 0x42];

/// Whether it is RTCP (RFC 5761, section 4) or STUN (RFC 8489, section 5).
pub fn is_other_protocol(datagram: &[u8]) -> bool {
    match *datagram {
        [0x80..0xc0, 192..=223, high, low, ..] => {
            4 * usize::from(u16::from_be_bytes([high, low])) < datagram.len()
        }
        [0..4, _, _, _, a, b, c, d, ..] => [a, b, c, d] == STUN_COOKIE,
        _ => false,
    }
}

/// A datagram as it came.
#[derive(Debug, Clone, Copy)]
pub struct Datagram<B> {
    pub bytes: B,
    /// Tells apart the paths of X-MDC, which are RTP streams of their own.
    pub path: usize,
    pub arrival: Option<Nanos>,
}

impl Datagram<Vec<u8>> {
    pub fn borrowed(&self) -> Datagram<&[u8]> {
        Datagram {
            bytes: &self.bytes,
            path: self.path,
            arrival: self.arrival,
        }
    }
}

/// A packet of a sender that may take over the call.
#[derive(Debug)]
struct Held {
    datagram: Datagram<Vec<u8>>,
    header: Header,
    /// New packets of the call since it came.
    passed: u8,
}

/// A new SSRC takes over a call when it sends two packets while the old one sends none, much as in
/// RFC 3550, appendix A.1. Unlike there, the first packet is kept, so a transfer loses nothing.
#[derive(Debug, Default)]
pub struct Probation {
    /// The call's sender, and the one before it, whose last packets may still be on their way.
    accepted: [Option<u32>; 2],
    held: VecDeque<Held>,
    dropped: u64,
}

impl Probation {
    /// Whether it is the call's sender, or there is no call yet.
    pub fn knows(&self, ssrc: u32) -> bool {
        self.accepted[0].is_none() || self.accepted.contains(&Some(ssrc))
    }

    /// Notes that the call has had a new packet of audio from this sender.
    pub fn heard(&mut self, ssrc: u32) {
        self.accepted[0].get_or_insert(ssrc);
        if !self.held.is_empty() {
            self.held.iter_mut().for_each(|held| held.passed += 1);
            self.drop_unless(|held| held.passed < MAX_PASSED);
        }
    }

    /// Holds a packet that is not of the call. If that ends its sender's probation, gives back all the
    /// sender's packets.
    pub fn hold(&mut self, header: Header, datagram: Datagram<&[u8]>) -> Vec<Datagram<Vec<u8>>> {
        let ssrc = header.ssrc;
        let confirms = |held: &Held| {
            let step = (header.sequence.wrapping_sub(held.header.sequence) as i16).unsigned_abs();
            held.header.ssrc == ssrc && held.passed == 0 && (1..=MAX_STEP).contains(&step)
        };
        let is_confirmed = self.held.iter().any(confirms);
        if self.held.len() == MAX_HELD {
            self.held.pop_front();
            self.dropped += 1;
        }
        self.held.push_back(Held {
            datagram: Datagram {
                bytes: datagram.bytes.to_vec(),
                path: datagram.path,
                arrival: datagram.arrival,
            },
            header,
            passed: 0,
        });
        if !is_confirmed {
            log::debug!("Waiting for a second packet like {header:?}");
            return Vec::new();
        }
        log::debug!("SSRC {ssrc:#x} takes over the call");
        self.accepted = [Some(ssrc), self.accepted[0]];
        self.drop_unless(|held| held.header.ssrc == ssrc);
        self.held.drain(..).map(|held| held.datagram).collect()
    }

    pub fn drop_all(&mut self) {
        self.drop_unless(|_| false);
    }

    /// How many packets it has dropped since the last call.
    pub fn take_dropped(&mut self) -> u64 {
        std::mem::take(&mut self.dropped)
    }

    fn drop_unless(&mut self, keep: impl Fn(&Held) -> bool) {
        let before = self.held.len();
        self.held.retain(keep);
        self.dropped += (before - self.held.len()) as u64;
    }
}
