//! When each packet leaves. All times are running times.
//!
//! The first packet that an input buffer completes leaves at once, unless its timestamp lies ahead, as
//! with a file. The others keep their distance from it, because descriptions that leave together are
//! lost together. Whatever is older leaves with the next buffer's first packet at the latest.

use crate::time::{MILLISECOND, Nanos};
use std::collections::VecDeque;

/// Bounds the memory where timestamps do not advance.
const MAX_ITEMS: usize = 4096;
/// Timestamps that are rounded to nanoseconds differ by less than this.
const ROUNDING: Nanos = MILLISECOND;
/// What is this much older than the latency explains was left over from before a pause.
const LEFTOVER_AGE: Nanos = 40 * MILLISECOND;

/// The least and the most time by which a packet is held beyond its timestamp.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Bounds {
    least: Nanos,
    most: Nanos,
    is_live: bool,
}

impl Bounds {
    /// `upstream` is the latency of a live source and the encoder, and `extra` the property `latency`.
    pub fn new(upstream: Option<Nanos>, extra: Nanos) -> Self {
        let most = upstream.unwrap_or(0) + extra;
        Self {
            least: if extra > 0 { most } else { 0 },
            most,
            is_live: upstream.is_some(),
        }
    }
}

#[derive(Debug)]
pub struct Pacer<T> {
    pub bounds: Bounds,
    queue: VecDeque<(Nanos, T)>,
    /// How long after its timestamp an item is due.
    hold: Nanos,
    /// Whether the next item sets `hold`.
    is_first: bool,
    /// Where the present input buffer starts.
    input: Option<Nanos>,
    /// Where the audio of the packets so far ends.
    audio_end: Option<Nanos>,
}

impl<T> Default for Pacer<T> {
    fn default() -> Self {
        Self {
            bounds: Bounds::default(),
            queue: VecDeque::new(),
            hold: 0,
            is_first: true,
            input: None,
            audio_end: None,
        }
    }
}

impl<T> Pacer<T> {
    pub fn flush(&mut self) {
        *self = Self {
            bounds: self.bounds,
            ..Self::default()
        };
    }

    pub fn begin_input(&mut self, time: Option<Nanos>) {
        (self.is_first, self.input) = (true, time);
    }

    /// Whether a packet has waited in the encoder all through a pause of live input. The receiver has
    /// played past it, and would take its lateness for that of the network.
    pub fn is_leftover(&self, time: Nanos, now: Option<Nanos>) -> bool {
        let limit = time + self.bounds.most + LEFTOVER_AGE;
        self.bounds.is_live && self.input.min(now) > Some(limit)
    }

    /// Notes the audio of a packet. Returns how much of it is new, and whether it begins a talkspurt.
    pub fn note_audio(&mut self, time: Nanos, duration: Nanos) -> (Nanos, bool) {
        let before = self.audio_end.filter(|end| time <= end + ROUNDING);
        let end = before.unwrap_or(time).max(time + duration);
        self.audio_end = Some(end);
        self.is_first |= before.is_none();
        (end - before.unwrap_or(time), before.is_none())
    }

    /// `now` is unknown while the pipeline is not playing.
    pub fn push(&mut self, time: Nanos, item: T, now: Option<Nanos>) {
        if std::mem::take(&mut self.is_first) {
            self.hold = now.map_or(0, |now| now - time);
        }
        self.queue.push_back((time, item));
    }

    pub fn next_due(&self) -> Option<Nanos> {
        let hold = self.hold.clamp(self.bounds.least, self.bounds.most);
        self.queue.front().map(|(time, _)| time + hold)
    }

    /// The next item with its timestamp, if it is due.
    pub fn pop(&mut self, now: Nanos) -> Option<(Nanos, T)> {
        self.next_due().filter(|&due| due <= now)?;
        self.queue.pop_front()
    }

    /// Whether more waits than the latency needs and `ahead` allows.
    pub fn is_full(&self, ahead: Nanos) -> bool {
        let ends = self.queue.front().zip(self.queue.back());
        let span = ends.map_or(0, |(first, last)| last.0 - first.0);
        span > self.bounds.most + ahead || self.queue.len() >= MAX_ITEMS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Nanos = MILLISECOND;

    /// Each input is its arrival and the timestamps of the 20 ms packets that it completes, which end
    /// with it. Returns when the packets leave. All are in milliseconds.
    fn departures(
        upstream: Option<Nanos>,
        extra: Nanos,
        inputs: &[(Nanos, &[Nanos])],
    ) -> Vec<Nanos> {
        let (mut pacer, mut left) = (Pacer::default(), Vec::new());
        pacer.bounds = Bounds::new(upstream.map(|latency| latency * MS), extra * MS);
        for now in (0..2000).map(|now| now * MS) {
            for (_, packets) in inputs.iter().filter(|input| input.0 * MS == now) {
                pacer.begin_input(packets.last().map(|time| time * MS));
                for time in packets.iter().map(|time| time * MS) {
                    if !pacer.is_leftover(time, Some(now)) {
                        pacer.note_audio(time, 20 * MS);
                        pacer.push(time, (), Some(now));
                    }
                }
            }
            left.extend(std::iter::from_fn(|| pacer.pop(now)).map(|_| now / MS));
        }
        left
    }

    #[test]
    fn a_live_packet_leaves_when_its_audio_is_in_whatever_the_latency() {
        let inputs: [(_, &[_]); _] = [(20, &[0]), (47, &[20]), (60, &[40]), (500, &[60])];
        assert_eq!(departures(Some(100), 0, &inputs), [20, 47, 60, 500]);
    }

    #[test]
    fn the_packets_of_one_buffer_keep_their_distance() {
        let inputs: [(_, &[_]); _] = [(41, &[0, 20]), (80, &[40, 60])];
        assert_eq!(departures(Some(100), 0, &inputs), [41, 61, 80, 100]);
    }

    #[test]
    fn audio_that_comes_early_leaves_at_its_timestamps() {
        let inputs: [(_, &[_]); _] = [(0, &[0, 20]), (1, &[40, 60])];
        for upstream in [None, Some(40)] {
            assert_eq!(departures(upstream, 0, &inputs), [0, 20, 40, 60]);
        }
    }

    #[test]
    fn the_latency_property_evens_out_a_source_that_comes_in_bursts() {
        let inputs: [(_, &[_]); _] = [(60, &[0]), (61, &[20]), (62, &[40])];
        assert_eq!(departures(Some(40), 30, &inputs), [70, 90, 110]);
    }

    #[test]
    fn a_pause_adds_no_delay_and_what_waited_through_it_is_dropped() {
        let inputs: [(_, &[_]); _] = [(20, &[0]), (1020, &[20, 1000]), (1040, &[1020])];
        assert_eq!(departures(Some(40), 0, &inputs), [20, 1020, 1040]);
    }
}
