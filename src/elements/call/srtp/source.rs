//! What a path keeps of one authenticated SSRC.
//!
//! An SRTP packet carries only the low 16 bits of its index, and the receiver takes the nearest index
//! that ends in them (RFC 3711, 3.3.1). That is wrong for a receiver that joins late, and after an
//! outage of more than 32,768 packets. The rollover counter in the sender's announcements mends both.

use super::key::MasterKey;
use super::stock::Decoder;
use crate::transport::rtcp::{Compound, Message};

/// A decoder that has accepted RTP, with the highest index so far.
struct Stream {
    decoder: Decoder,
    highest: i64,
}

pub struct Source {
    pub ssrc: u32,
    /// RTCP has a decoder of its own, so that a resync does not clear its list of replays.
    pub control: Decoder,
    stream: Option<Stream>,
    /// The highest rollover counter that the sender has announced.
    rollovers: u32,
    /// A decoder that starts from that counter, for packets that `stream` refuses.
    resync: Option<Decoder>,
}

impl Source {
    pub fn new(ssrc: u32, control: Decoder) -> Self {
        Self {
            ssrc,
            control,
            stream: None,
            rollovers: 0,
            resync: None,
        }
    }

    /// Takes the rollover counter from an authenticated RTCP packet, if it has one.
    pub fn note_rtcp(&mut self, packet: &[u8]) {
        let message = Compound::parse(packet).map(|compound| compound.message);
        if let Ok(Some(Message::Announcement(announcement))) = message
            && announcement.rollovers > self.rollovers
        {
            (self.rollovers, self.resync) = (announcement.rollovers, None);
        }
    }

    pub fn unprotect_rtp(
        &mut self,
        key: &MasterKey,
        datagram: &[u8],
        sequence: u16,
    ) -> Option<Vec<u8>> {
        let index = i64::from(self.rollovers) << 16 | i64::from(sequence);
        if let Some(Stream { decoder, highest }) = &mut self.stream {
            if let Some(packet) = decoder.unprotect(datagram) {
                let step = sequence.wrapping_sub(*highest as u16).cast_signed();
                *highest += i64::from(step.max(0));
                return Some(packet);
            }
            // A resync only leaps forwards, or it would let a recorded packet in again.
            if index - *highest <= i64::from(i16::MAX) {
                return None;
            }
        }
        if self.resync.is_none() {
            self.resync = Decoder::new(key, self.rollovers).ok();
        }
        let packet = self.resync.as_mut()?.unprotect(datagram)?;
        log::debug!("SRTP of SSRC {:08x} resyncs at index {index}", self.ssrc);
        self.stream = self.resync.take().map(|decoder| Stream {
            decoder,
            highest: index,
        });
        Some(packet)
    }
}
