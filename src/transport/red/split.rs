//! Wraps each RTP packet of a stream as RED, with copies of earlier ones, for one path or several.

use super::adapt::{Reports, reported_loss};
use super::cadence::Cadence;
use super::copies::choose_blocks;
use super::distances::{Distances, MAX_COPIES, MAX_DISTANCE};
use super::payload::{Block, Payload};
use crate::time::Nanos;
use crate::transport::deal::Deal;
use crate::transport::rtcp::is_rtcp;
use rtp_types::RtpPacket;

/// Twice the farthest distance, so that reordered input finds its copies too.
const HISTORY: usize = 2 * (MAX_DISTANCE + 1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SplitSettings {
    pub payload_type: u8,
    pub distances: Distances,
    pub adaptive: bool,
    /// The longest that adaptation lets a copy leave after its original.
    pub max_delay: Nanos,
    /// The most bytes in an RTP packet that has copies.
    pub mtu: usize,
    pub paths: usize,
    pub clock_rate: Option<u32>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct SplitCounts {
    pub packets_received: u64,
    pub packets_invalid: u64,
    pub packets_sent: u64,
    pub bytes_sent: u64,
    pub copies_sent: u64,
    /// Copies that the MTU or the format had no room for.
    pub copies_dropped: u64,
    pub reports_received: u64,
    /// The loss that adaptation goes by.
    pub loss: f32,
    /// The distances in use on the first path.
    pub distances: Distances,
}

#[derive(Debug, Clone, Default)]
struct Original {
    /// The SSRC and the sequence number.
    id: Option<(u32, u16)>,
    timestamp: u32,
    payload_type: u8,
    payload: Vec<u8>,
}

#[derive(Debug)]
pub struct Splitter {
    history: Vec<Original>,
    ssrc: Option<u32>,
    cadence: Cadence,
    reports: Reports,
    scratch: Vec<u8>,
    pub counts: SplitCounts,
}

impl Default for Splitter {
    fn default() -> Self {
        Self {
            history: vec![Original::default(); HISTORY],
            ssrc: None,
            cadence: Cadence::default(),
            reports: Reports::default(),
            scratch: Vec::new(),
            counts: SplitCounts::default(),
        }
    }
}

impl Splitter {
    /// Takes a datagram, and gives `send` one for each path in use, in the order of the paths.
    pub fn push(
        &mut self,
        bytes: &[u8],
        time: Option<Nanos>,
        settings: &SplitSettings,
        mut send: impl FnMut(Vec<u8>),
    ) {
        if is_rtcp(bytes) {
            return (0..settings.paths).for_each(|_| send(bytes.to_vec()));
        }
        let Ok(packet) = RtpPacket::parse(bytes) else {
            log::debug!("Dropping {} bytes that are not RTP", bytes.len());
            self.counts.packets_invalid += 1;
            return;
        };
        self.counts.packets_received += 1;
        self.ssrc = Some(packet.ssrc());
        if self.reuses_number(&packet) {
            log::debug!("Resync: sequence number {} again", packet.sequence_number());
            self.flush();
        }
        self.cadence.note(&packet, packet.payload_type(), time);

        let deal = self.deal(settings);
        for lane in 0..deal.lanes() {
            let delayed = deal.sharing_path(lane).skip(1);
            let distances = Distances::rising(delayed.map(|copy| deal.distance(copy)));
            let distances = distances.unwrap_or_default();
            if lane == 0 {
                self.counts.distances = distances;
            }
            // Receivers refuse an empty primary block, and a full packet has no room for RED's
            // header. A packet that has RED's own payload type is wrapped even so, or the receiver
            // would misread it.
            let plain = (packet.payload_len() == 0 || bytes.len() >= settings.mtu)
                && packet.payload_type() != settings.payload_type;
            let wrapped = match plain {
                true => {
                    log::debug!("Sending a packet of {} bytes without RED", bytes.len());
                    self.counts.copies_dropped += distances.count() as u64;
                    bytes.to_vec()
                }
                false => self.wrap(&packet, distances, settings),
            };
            self.counts.packets_sent += 1;
            self.counts.bytes_sent += wrapped.len() as u64;
            send(wrapped);
        }
        self.remember(&packet);
    }

    /// Takes a compound RTCP packet from the far end of a path. `path` only tells paths apart.
    pub fn receive_rtcp(&mut self, path: u32, rtcp: &[u8], paths: usize) {
        match self.ssrc.and_then(|ssrc| reported_loss(rtcp, ssrc)) {
            Some(loss) => self.report(path, loss, paths),
            None => log::debug!("Ignoring RTCP without a report on SSRC {:?}", self.ssrc),
        }
    }

    /// Takes the share of its packets that a path has lately lost.
    pub fn report(&mut self, path: u32, loss: f32, paths: usize) {
        log::debug!("Path {path} reports a loss of {loss}");
        self.reports.add(path, loss, paths);
        self.counts.reports_received += 1;
        self.counts.loss = self.reports.loss().unwrap_or_default();
    }

    /// Forgets the packets so far, so that none of them is copied.
    pub fn flush(&mut self) {
        self.history.iter_mut().for_each(|old| old.id = None);
    }

    fn deal(&self, settings: &SplitSettings) -> Deal {
        let SplitSettings { paths, .. } = *settings;
        if !settings.adaptive {
            return Deal::at(settings.distances.iter(), paths);
        }
        let period = self.cadence.period(settings.clock_rate);
        let ladder = || settings.distances.continued();
        let in_time =
            ladder().take_while(|&packets| packets as Nanos * period <= settings.max_delay);
        // Every path stays in use, since one that is idle would not be measured.
        let copies = |per_path: usize| ((per_path + 1) * paths).saturating_sub(1);
        let wanted = match self.reports.copies_per_path() {
            Some(per_path) => copies(per_path),
            None => copies(0).max(settings.distances.count()),
        };
        let count = wanted.min(copies(in_time.count())).min(MAX_COPIES);
        // Where the ladder ends early, the rest are copies in rounds that its distances already cover.
        Deal::at(
            ladder().chain([MAX_DISTANCE; MAX_COPIES]).take(count),
            paths,
        )
    }

    /// Whether the sender has gone back in its numbering, so that the history is another stream's.
    fn reuses_number(&self, packet: &RtpPacket<'_>) -> bool {
        let old = &self.history[usize::from(packet.sequence_number()) % HISTORY];
        old.id == Some((packet.ssrc(), packet.sequence_number()))
            && old.timestamp != packet.timestamp()
    }

    fn remember(&mut self, packet: &RtpPacket<'_>) {
        let original = &mut self.history[usize::from(packet.sequence_number()) % HISTORY];
        original.id = Some((packet.ssrc(), packet.sequence_number()));
        (original.timestamp, original.payload_type) = (packet.timestamp(), packet.payload_type());
        original.payload.clear();
        original.payload.extend_from_slice(packet.payload());
    }

    fn wrap(
        &mut self,
        packet: &RtpPacket<'_>,
        distances: Distances,
        settings: &SplitSettings,
    ) -> Vec<u8> {
        let primary = Block {
            payload_type: packet.payload_type(),
            offset: 0,
            data: packet.payload(),
        };
        let earlier = |distance: usize| {
            let sequence = packet.sequence_number().wrapping_sub(distance as u16);
            let original = &self.history[usize::from(sequence) % HISTORY];
            (original.id == Some((packet.ssrc(), sequence))).then(|| Block {
                payload_type: original.payload_type,
                offset: packet.timestamp().wrapping_sub(original.timestamp),
                data: &original.payload,
            })
        };
        let header = packet.payload_offset() + Block::PRIMARY_HEADER_BYTES;
        let room = settings.mtu.saturating_sub(header + primary.data.len());
        let mut blocks = [primary; MAX_DISTANCE];
        let (blocks, dropped) = choose_blocks(primary, earlier, distances, room, &mut blocks);
        let sent = blocks.iter().filter(|block| !block.data.is_empty()).count();
        if dropped > 0 {
            log::debug!(
                "Packet {}: no room for {dropped} copies, in the MTU or in the fields of RED",
                packet.sequence_number()
            );
        }
        self.counts.copies_sent += sent as u64;
        self.counts.copies_dropped += dropped as u64;

        self.scratch.clear();
        Payload::write(blocks, primary, &mut self.scratch);
        let builder = packet.as_builder().maybe_padding(None).clear_payloads();
        let builder = builder.payload_type(settings.payload_type);
        builder.payload(&self.scratch[..]).write_vec_unchecked()
    }
}
