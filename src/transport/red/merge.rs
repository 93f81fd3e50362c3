//! Gives back the original packets of an RTP stream, once and in order, from RED by any paths.

use super::payload::Payload;
use super::stream::{Arrival, MergeCounts, MergeSettings, PathId, Restored, Stream};
use crate::time::Nanos;
use crate::transport::rtcp::is_rtcp;
use rtp_types::RtpPacket;
use std::collections::VecDeque;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

/// A new SSRC or sequence number base starts a stream. Earlier ones are kept, since their packets
/// may still come by a slower path, and since a sender may return to one after a hold.
const MAX_STREAMS: usize = 4;
/// How many RTCP packets back one that comes again by another path is known.
const RTCP_HISTORY: usize = 16;

#[derive(Debug, Default)]
pub struct Merger {
    /// The one that had the last packet comes last.
    streams: VecDeque<Stream>,
    /// What leaves before anything in `streams`.
    ready: VecDeque<Restored>,
    /// The hash of each recent RTCP packet, and the path that it first came by.
    recent_rtcp: VecDeque<(u64, PathId)>,
    pub counts: MergeCounts,
}

impl Merger {
    /// Takes a datagram. The caller then takes what [`Merger::pop`] gives.
    pub fn push(&mut self, path: PathId, bytes: &[u8], time: Nanos, settings: &MergeSettings) {
        if is_rtcp(bytes) {
            return self.pass_rtcp(path, bytes, time, settings);
        }
        let Some(arrival) = parse(path, bytes, time, settings) else {
            log::debug!("Dropping {} bytes that are not RTP or RED", bytes.len());
            self.counts.packets_invalid += 1;
            return;
        };
        self.counts.packets_received += 1;
        let candidates = self.streams.iter().enumerate().rev();
        let nearest = candidates
            .filter_map(|(index, stream)| Some((index, stream.misfit(&arrival)?)))
            .min_by_key(|&(_, misfit)| misfit);
        let mut stream = nearest
            .and_then(|(index, _)| self.streams.remove(index))
            .unwrap_or_else(|| self.start_stream(&arrival, settings));
        stream.push(&arrival, settings, &mut self.counts);
        self.streams.push_back(stream);
    }

    fn start_stream(&mut self, arrival: &Arrival<'_>, settings: &MergeSettings) -> Stream {
        log::debug!(
            "Resync: a stream starts with SSRC {} and sequence number {}",
            arrival.packet.ssrc(),
            arrival.packet.sequence_number()
        );
        // What waits has to leave before the new stream does. With pacing it will, in its own time.
        let is_full = self.streams.len() == MAX_STREAMS;
        if is_full || !settings.pace {
            self.drain();
        }
        if is_full {
            self.streams.pop_front();
        }
        Stream::new(arrival)
    }

    /// RTCP on the port of RTP (RFC 5761) passes at once, from the first path that brings it.
    fn pass_rtcp(&mut self, path: PathId, bytes: &[u8], time: Nanos, settings: &MergeSettings) {
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(bytes);
        let is_repeat = |&(known, by): &(u64, PathId)| known == hash && by != path;
        if self.recent_rtcp.iter().any(is_repeat) {
            return log::trace!("Dropping RTCP that has come by another path");
        }
        self.recent_rtcp.push_front((hash, path));
        self.recent_rtcp.truncate(RTCP_HISTORY);
        self.ready.push_back(Restored {
            bytes: bytes.to_vec(),
            time: time - if settings.pace { settings.latency } else { 0 },
        });
    }

    /// The next packet that may leave at `now`.
    pub fn pop(&mut self, now: Nanos, settings: &MergeSettings) -> Option<Restored> {
        self.ready.pop_front().or_else(|| {
            let streams = self.streams.iter_mut();
            let ready = streams.filter(|stream| stream.is_ready(now, settings));
            ready
                .min_by_key(|stream| stream.deadline())?
                .pop(&mut self.counts)
        })
    }

    /// When [`Merger::pop`] has something, if nothing comes until then.
    pub fn deadline(&self) -> Option<Nanos> {
        self.streams.iter().filter_map(Stream::deadline).min()
    }

    /// Forgets everything but the counts.
    pub fn flush(&mut self) {
        *self = Self {
            counts: self.counts,
            ..Self::default()
        };
    }

    /// Stops waiting for the packets that are missing so far.
    fn drain(&mut self) {
        for stream in &mut self.streams {
            let held = std::iter::from_fn(|| stream.pop(&mut self.counts));
            self.ready.extend(held);
        }
    }
}

fn parse<'a>(
    path: PathId,
    bytes: &'a [u8],
    time: Nanos,
    settings: &MergeSettings,
) -> Option<Arrival<'a>> {
    let packet = RtpPacket::parse(bytes).ok()?;
    let payload = &bytes[packet.payload_offset()..][..packet.payload_len()];
    let is_red = settings.is_red[usize::from(packet.payload_type())];
    let red = is_red.then(|| Payload::parse(payload)).transpose().ok()?;
    Some(Arrival {
        path,
        time,
        bytes,
        packet,
        red,
    })
}
