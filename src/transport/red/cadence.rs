//! Learns from RTP headers alone which payload type is the voice, and how its clock runs.

use crate::time::{Nanos, SECOND, span_of};
use rtp_types::RtpPacket;

/// The static payload type of comfort noise (RFC 3389), which may be regular but is not the voice.
pub const COMFORT_NOISE: u8 = 13;
const USUAL_RATES: [u32; 7] = [8000, 12000, 16000, 24000, 32000, 44100, 48000];
/// Timestamps are compared with arrival times over this long, to tell an unknown clock rate.
const MEASUREMENT: Nanos = 2 * SECOND;
/// Just under half the distance from 44.1 to 48 kHz, the closest two of the usual rates.
const RATE_TOLERANCE: f64 = 0.04;

/// The packets that follow each other at even steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Voice {
    pub payload_type: u8,
    /// Clock ticks from one packet to the next.
    pub step: u32,
}

/// A value that changes only when the same new one is seen twice in a row.
#[derive(Debug)]
struct Confirmed<T> {
    value: Option<T>,
    last_seen: Option<T>,
}

impl<T> Default for Confirmed<T> {
    fn default() -> Self {
        Self {
            value: None,
            last_seen: None,
        }
    }
}

impl<T: Copy + PartialEq> Confirmed<T> {
    fn see(&mut self, seen: T) {
        if self.last_seen.replace(seen) == Some(seen) || self.value.is_none() {
            self.value = Some(seen);
        }
    }
}

#[derive(Debug, Default)]
pub struct Cadence {
    /// The payload type, sequence number and timestamp of the last packet.
    last: Option<(u8, u16, u32)>,
    voice: Confirmed<Voice>,
    /// The timestamp and the time at which the present measurement began.
    measuring_from: Option<(u32, Nanos)>,
    measured_rate: Confirmed<u32>,
}

impl Cadence {
    /// Takes the next packet. `payload_type` is that of its primary block, if it is RED.
    pub fn note(&mut self, packet: &RtpPacket<'_>, payload_type: u8, time: Option<Nanos>) {
        let (sequence, timestamp) = (packet.sequence_number(), packet.timestamp());
        let last = self.last.replace((payload_type, sequence, timestamp));
        if let Some((last_type, last_sequence, last_timestamp)) = last
            && last_type == payload_type
            && payload_type != COMFORT_NOISE
        {
            let packets = u32::from(sequence.wrapping_sub(last_sequence));
            let ticks = timestamp.wrapping_sub(last_timestamp);
            // Across a loss the step is a guess, which is only better than none.
            let telling = packets == 1 || self.voice().is_none();
            if ticks == 0 {
                // Key presses of equal length rise evenly too, but stand still in between.
                self.voice.last_seen = None;
                self.voice
                    .value
                    .take_if(|voice| voice.payload_type == payload_type);
            } else if telling && ticks.cast_signed() > 0 && ticks.is_multiple_of(packets) {
                let step = ticks / packets;
                self.voice.see(Voice { payload_type, step });
            }
        }
        if let Some(time) = time.filter(|_| self.is_voice(payload_type)) {
            self.measure_rate(timestamp, time);
        }
    }

    fn measure_rate(&mut self, timestamp: u32, time: Nanos) {
        let (first, start) = *self.measuring_from.get_or_insert((timestamp, time));
        if time - start < MEASUREMENT {
            return;
        }
        self.measuring_from = Some((timestamp, time));
        let rate = f64::from(timestamp.wrapping_sub(first)) * SECOND as f64 / (time - start) as f64;
        let is_near = |usual: &u32| (rate / f64::from(*usual) - 1.0).abs() < RATE_TOLERANCE;
        if let Some(usual) = USUAL_RATES.into_iter().find(is_near) {
            self.measured_rate.see(usual);
        }
    }

    pub fn voice(&self) -> Option<Voice> {
        self.voice.value
    }

    pub fn is_voice(&self, payload_type: u8) -> bool {
        self.voice()
            .is_some_and(|voice| voice.payload_type == payload_type)
    }

    /// The voice's clock rate: the one that was declared, or else the one that was measured.
    pub fn clock_rate(&self, declared: Option<u32>) -> Option<u32> {
        declared
            .filter(|&rate| rate > 0)
            .or(self.measured_rate.value)
    }

    /// The time between two packets of the voice. Until that is known, RFC 3551's default of 20 ms.
    pub fn period(&self, declared_rate: Option<u32>) -> Nanos {
        match self.voice().zip(self.clock_rate(declared_rate)) {
            Some((voice, rate)) => span_of(voice.step.into(), rate).min(SECOND),
            None => SECOND / 50,
        }
    }
}
