//! Restores one run of sequence numbers from RED and plain packets, and decides when each leaves.

use super::cadence::Cadence;
use super::distances::{Distances, MAX_DISTANCE};
use super::pacer::Pacer;
use super::payload::{Block, Payload};
use super::place::Carrier;
use super::window::{Held, Stamp, Window};
use crate::time::{Nanos, SECOND, span_of};
use rtp_types::RtpPacket;
use std::collections::BTreeMap;

/// How far sequence numbers may jump ahead, and fall back, within one stream (RFC 3550 A.1).
const MAX_DROPOUT: i64 = 3000;
const MAX_MISORDER: i64 = 100;
/// Old packets that come this long after the last new one are a sender that has started again.
const RESTART_AFTER: Nanos = SECOND;
/// Packets that may overtake one before it counts as lost, until more are seen to. TCP allows as many.
const INITIAL_REORDERING: i64 = 3;
/// The most that waits. Only paths that are read from files at different speeds come near it.
const MAX_HELD_PACKETS: usize = 16384;
const MAX_HELD_BYTES: usize = 8 << 20;

pub type PathId = u32;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MergeSettings {
    /// For each payload type, whether it is RED, and its clock rate if that is known.
    pub is_red: [bool; 128],
    pub clock_rates: [Option<u32>; 128],
    /// The longest that a packet waits for missing ones before it.
    pub latency: Nanos,
    /// Whether every packet waits that long, so that they leave as evenly as they were sent.
    pub pace: bool,
    /// The paths that may still bring something.
    pub paths: Vec<PathId>,
}

impl MergeSettings {
    /// Without paths or pacing, and with nothing known of any payload type.
    pub fn new(latency: Nanos) -> Self {
        Self {
            is_red: [false; _],
            clock_rates: [None; _],
            latency,
            pace: false,
            paths: Vec::new(),
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct MergeCounts {
    pub packets_received: u64,
    pub packets_pushed: u64,
    pub packets_recovered: u64,
    pub packets_lost: u64,
    pub packets_late: u64,
    pub packets_duplicate: u64,
    pub packets_invalid: u64,
}

/// A packet of the original stream.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Restored {
    pub bytes: Vec<u8>,
    /// When it came, or would have come had it not been lost. With pacing, without its jitter.
    pub time: Nanos,
}

/// A packet that has come, taken apart.
pub struct Arrival<'a> {
    pub path: PathId,
    pub time: Nanos,
    pub bytes: &'a [u8],
    pub packet: RtpPacket<'a>,
    pub red: Option<Payload<'a>>,
}

impl Arrival<'_> {
    fn payload_type(&self) -> u8 {
        let primary = self.red.map(|red| red.primary().payload_type);
        primary.unwrap_or(self.packet.payload_type())
    }

    fn original(&self) -> Vec<u8> {
        let Some(primary) = self.red.map(|red| red.primary()) else {
            return self.bytes.to_vec();
        };
        let builder = self
            .packet
            .as_builder()
            .maybe_padding(None)
            .clear_payloads();
        let builder = builder.payload_type(primary.payload_type);
        builder.payload(primary.data).write_vec_unchecked()
    }

    /// RED does not carry a copy's marker bit, nor its header extensions (RFC 2198, section 4).
    fn recovered(&self, block: &Block<'_>, sequence: i64) -> Vec<u8> {
        let builder = self
            .packet
            .as_builder()
            .maybe_padding(None)
            .clear_payloads();
        builder
            .clear_extension()
            .marker_bit(false)
            .payload_type(block.payload_type)
            .sequence_number(sequence as u16)
            .timestamp(block.timestamp(self.packet.timestamp()))
            .payload(block.data)
            .write_vec_unchecked()
    }
}

#[derive(Debug, Clone, Copy)]
struct Path {
    highest: i64,
    /// The distances of the copies that it usually brings.
    distances: Distances,
}

/// A stream's first packet, whose copies can be placed only once a second shows the timestamps' step.
#[derive(Debug)]
struct Opening {
    path: PathId,
    time: Nanos,
    bytes: Vec<u8>,
}

#[derive(Debug)]
pub struct Stream {
    ssrc: u32,
    first: i64,
    highest: i64,
    /// When `highest` came.
    newest_time: Nanos,
    /// The next sequence number to leave, once one has left.
    next: Option<i64>,
    opening: Option<Opening>,
    paths: BTreeMap<PathId, Path>,
    /// The greatest distance of a copy, and the most packets that have overtaken one on its path.
    depth: i64,
    reordering: i64,
    window: Window,
    cadence: Cadence,
    pacer: Pacer,
}

impl Stream {
    pub fn new(first: &Arrival<'_>) -> Self {
        let sequence = first.packet.sequence_number().into();
        let has_copies = first.red.is_some_and(|red| red.redundant().len() > 0);
        Self {
            ssrc: first.packet.ssrc(),
            first: sequence,
            highest: sequence - 1,
            newest_time: first.time,
            next: None,
            opening: has_copies.then(|| Opening {
                path: first.path,
                time: first.time,
                bytes: first.bytes.to_vec(),
            }),
            paths: BTreeMap::new(),
            depth: 0,
            reordering: INITIAL_REORDERING,
            window: Window::default(),
            cadence: Cadence::default(),
            pacer: Pacer::default(),
        }
    }

    fn extend(&self, packet: &RtpPacket<'_>) -> i64 {
        let ahead = packet.sequence_number().wrapping_sub(self.highest as u16);
        self.highest + i64::from(ahead.cast_signed())
    }

    /// How badly the packet fits this stream, if it can belong to it at all. A duplicate fits best,
    /// and then any packet near the newest.
    pub fn misfit(&self, arrival: &Arrival<'_>) -> Option<i64> {
        let sequence = self.extend(&arrival.packet);
        // A slow path may be any way behind the others, but not far behind itself.
        let path = self.paths.get(&arrival.path);
        let in_order = sequence >= path.map_or(self.first, |path| path.highest) - MAX_MISORDER;
        let has_stopped = arrival.time - self.newest_time >= RESTART_AFTER;
        match self.window.stamp(sequence) {
            _ if arrival.packet.ssrc() != self.ssrc => None,
            Some(known) if known.timestamp != arrival.packet.timestamp() => None,
            Some(_) => (in_order || !has_stopped).then_some(0),
            None => (in_order && sequence <= self.highest + MAX_DROPOUT)
                .then_some((sequence - self.highest).abs().max(MAX_MISORDER)),
        }
    }

    pub fn push(
        &mut self,
        arrival: &Arrival<'_>,
        settings: &MergeSettings,
        counts: &mut MergeCounts,
    ) {
        let sequence = self.extend(&arrival.packet);
        let stamp = Stamp {
            payload_type: arrival.payload_type(),
            timestamp: arrival.packet.timestamp(),
        };
        self.note(arrival, sequence, settings);

        let is_news = !self.has_passed(sequence) && {
            let (time, deadline) = self.schedule(stamp, arrival.time, arrival.time, settings);
            self.window.insert(Held {
                sequence,
                stamp,
                bytes: arrival.original(),
                recovered: false,
                time,
                deadline,
            })
        };
        if !is_news && self.window.stamp(sequence).is_some() {
            log::trace!("Dropping a duplicate of packet {}", sequence as u16);
            counts.packets_duplicate += 1;
        } else if !is_news {
            log::debug!("Dropping packet {}: it is late", sequence as u16);
            counts.packets_late += 1;
        }

        if self.opening.is_some() && sequence == self.first {
            return log::debug!("Waiting for a second packet, to place the copies in the first");
        }
        if let Some(Opening { path, time, bytes }) = self.opening.take()
            && let Ok(packet) = RtpPacket::parse(&bytes)
        {
            let payload = &bytes[packet.payload_offset()..][..packet.payload_len()];
            let first = Arrival {
                path,
                time,
                bytes: &bytes,
                red: Payload::parse(payload).ok(),
                packet,
            };
            self.recover(&first, settings);
        }
        self.recover(arrival, settings);
    }

    /// Learns what the packet shows of its path and of the sender's clock.
    fn note(&mut self, arrival: &Arrival<'_>, sequence: i64, settings: &MergeSettings) {
        self.paths.retain(|id, _| settings.paths.contains(id));
        let path = self.paths.entry(arrival.path).or_insert(Path {
            highest: sequence,
            distances: Distances::default(),
        });
        path.highest = path.highest.max(sequence);
        self.reordering = self.reordering.max(path.highest - sequence + 1);
        if sequence <= self.highest {
            return;
        }
        (self.highest, self.newest_time) = (sequence, arrival.time);
        let (packet, payload_type) = (&arrival.packet, arrival.payload_type());
        self.cadence.note(packet, payload_type, Some(arrival.time));
        if let Some(rate) = self.voice_rate(payload_type, settings) {
            self.pacer.note(packet.timestamp(), rate, arrival.time);
        }
    }

    fn has_passed(&self, sequence: i64) -> bool {
        self.next.is_some_and(|next| sequence < next)
    }

    fn declared_rate(&self, settings: &MergeSettings) -> Option<u32> {
        settings.clock_rates[usize::from(self.cadence.voice()?.payload_type)]
    }

    /// The clock rate, if this is the voice's payload type. Only the voice's timestamps say when a
    /// packet was sent: those of a key press stand still.
    fn voice_rate(&self, payload_type: u8, settings: &MergeSettings) -> Option<u32> {
        let rate = self.cadence.clock_rate(self.declared_rate(settings));
        rate.filter(|_| self.cadence.is_voice(payload_type))
    }

    /// The time and the deadline of a packet that is here `now`, and whose original came, or would
    /// have, at `expected`.
    fn schedule(
        &self,
        stamp: Stamp,
        expected: Nanos,
        now: Nanos,
        settings: &MergeSettings,
    ) -> (Nanos, Nanos) {
        if !settings.pace {
            return (expected, now + settings.latency);
        }
        let steady = self
            .voice_rate(stamp.payload_type, settings)
            .and_then(|_| self.pacer.steady_time(stamp.timestamp, now));
        let time = steady.unwrap_or(expected);
        (time, time + settings.latency)
    }

    /// Makes packets of the redundant blocks whose originals are missing.
    fn recover(&mut self, arrival: &Arrival<'_>, settings: &MergeSettings) {
        let Some(red) = arrival.red.filter(|red| red.redundant().len() > 0) else {
            return;
        };
        let (mut blocks, count) = ([red.primary(); MAX_DISTANCE], red.redundant().len());
        let blocks = &mut blocks[..count.min(MAX_DISTANCE)];
        let newest = red.redundant().skip(count - blocks.len());
        for (place, block) in blocks.iter_mut().rev().zip(newest) {
            *place = block;
        }
        let carrier = Carrier {
            sequence: self.extend(&arrival.packet),
            timestamp: arrival.packet.timestamp(),
            payload_type: arrival.payload_type(),
            blocks,
        };
        let path = self.paths.get_mut(&arrival.path);
        let usual = path.as_ref().map(|path| path.distances).unwrap_or_default();
        let Some(distances) = carrier.distances(&self.window, self.cadence.voice(), usual) else {
            let sequence = carrier.sequence as u16;
            return log::debug!("Dropping the copies in packet {sequence}: they fit nowhere");
        };
        let is_usual = distances.iter().eq(usual.iter().take(distances.count()));
        if let Some(path) = path.filter(|_| !is_usual && !carrier.has_placeholders()) {
            path.distances = distances;
        }
        self.depth = self.depth.max(distances.farthest() as i64);

        for (block, distance) in carrier.blocks.iter().zip(distances.iter()) {
            let sequence = carrier.sequence - distance as i64;
            let is_wanted = !self.has_passed(sequence) && self.window.stamp(sequence).is_none();
            if block.data.is_empty() || !is_wanted {
                continue;
            }
            log::debug!("Recovered packet {} from {distance} later", sequence as u16);
            let stamp = Stamp {
                payload_type: block.payload_type,
                timestamp: block.timestamp(carrier.timestamp),
            };
            let earlier = match self.voice_rate(block.payload_type, settings) {
                Some(rate) => span_of(block.offset.into(), rate),
                None => self.time_between(sequence, carrier.sequence, settings),
            };
            let (time, deadline) =
                self.schedule(stamp, arrival.time - earlier, arrival.time, settings);
            self.window.insert(Held {
                sequence,
                stamp,
                bytes: arrival.recovered(block, sequence),
                recovered: true,
                time,
                deadline,
            });
        }
    }

    /// How long before packet `to` packet `from` was sent, by the known packets between them. Those
    /// of a key press take no time of their own if the voice goes on beside them.
    fn time_between(&self, from: i64, to: i64, settings: &MergeSettings) -> Nanos {
        let known = (from + 1..=to).filter_map(|sequence| self.window.stamp(sequence));
        let is_voice = |stamp: &Stamp| self.cadence.is_voice(stamp.payload_type);
        let periods = match known.clone().filter(is_voice).count() {
            0 => known.count(),
            voice => voice,
        };
        periods as Nanos * self.cadence.period(self.declared_rate(settings))
    }

    /// When the first packet that waits has to leave. That is no later than those behind it.
    pub fn deadline(&self) -> Option<Nanos> {
        let held = self.window.held().iter().take(2 * MAX_DISTANCE);
        held.map(|packet| packet.deadline).min()
    }

    /// Whether every path is so far past this packet that neither it nor a copy is still to come.
    /// At the start of a stream the copies have not yet shown how far behind they come.
    fn is_out_of_reach(&self, sequence: i64, settings: &MergeSettings) -> bool {
        let last_chance = (sequence + self.depth).max(self.first + MAX_DISTANCE as i64);
        settings.paths.iter().all(|id| {
            let path = self.paths.get(id);
            path.is_some_and(|path| path.highest >= last_chance + self.reordering)
        })
    }

    /// Whether the first packet that waits may leave.
    pub fn is_ready(&self, now: Nanos, settings: &MergeSettings) -> bool {
        let Some(sequence) = self.window.held().front().map(|packet| packet.sequence) else {
            return false;
        };
        let is_next = self.opening.is_none() && self.next.is_none_or(|next| next == sequence);
        (!settings.pace && (is_next || self.is_out_of_reach(sequence - 1, settings)))
            || self.deadline() <= Some(now)
            || self.window.held().len() > MAX_HELD_PACKETS
            || self.window.held_bytes() > MAX_HELD_BYTES
    }

    /// Takes the first packet that waits, and gives up those that are missing before it.
    pub fn pop(&mut self, counts: &mut MergeCounts) -> Option<Restored> {
        let packet = self.window.pop()?;
        self.opening = None;
        let next = self.next.replace(packet.sequence + 1);
        let lost = next.map_or(0, |next| packet.sequence - next);
        if lost > 0 {
            log::debug!("Giving up {lost} packets before {}", packet.sequence as u16);
        }
        counts.packets_lost += lost as u64;
        counts.packets_pushed += 1;
        counts.packets_recovered += u64::from(packet.recovered);
        Some(Restored {
            bytes: packet.bytes,
            time: packet.time,
        })
    }
}
