//! Turns the packets that a capture, a table or `ping` saw into a timeline: puts them in the order
//! of sending, finds the lost ones and the duplicates, and works out times that were not given.
//! All times here are in milliseconds.

use super::error::Cause;
use super::timeline::{Outcome, Timeline};
use std::time::Duration;

/// A step of the sequence number beyond this is a restart (RFC 3550, appendix A.1).
const MAX_DROPOUT: i64 = 3000;
/// Gaps may add this many lost packets, and as many again for each 4096 packets that the file
/// holds. Without a bound, a small file could stand for a huge timeline.
const MOST_MISSING: usize = 1 << 16;
/// Thirty years, which a time since the first packet cannot exceed.
const LONGEST_MS: f64 = 1e12;
const USUAL_PERIODS_MS: [f64; 10] = [2.5, 5.0, 10.0, 20.0, 30.0, 40.0, 60.0, 80.0, 100.0, 120.0];
const USUAL_CLOCK_RATES: [u32; 10] = [
    8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 90000,
];
/// A change of delay beyond this, from one packet to the next, is a jump of the RTP timestamps.
const LEAP_MS: f64 = 10_000.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Seen {
    Outcome(Outcome),
    /// By the receiver's clock, so only the delay's variation is known.
    ArrivedAt(f64),
}

#[derive(Debug, Clone, Copy)]
pub struct Packet {
    /// The place in the order of sending.
    pub number: i64,
    pub sent: Option<f64>,
    pub seen: Seen,
}

/// Extends sequence numbers past their wrap at 65536, and joins the two sides of a restart.
#[derive(Debug, Default)]
pub struct Numbering {
    /// The last sequence number, and what it was extended to.
    last: Option<(u32, i64)>,
    highest: i64,
}

impl Numbering {
    pub fn extend(&mut self, sequence: u32) -> i64 {
        let number = self.last.map_or(0, |(last, number)| {
            let step = i64::from(sequence) - i64::from(last);
            let step = if sequence.max(last) <= 0xffff {
                (step as i16).into()
            } else {
                step
            };
            if step.abs() > MAX_DROPOUT {
                self.highest + 1
            } else {
                number + step
            }
        });
        self.last = Some((sequence, number));
        self.highest = self.highest.max(number);
        number
    }
}

/// The sending times of packets that are given, in the order of arrival, as an RTP timestamp and a
/// time of arrival. The clock rate is the usual one that fits best, unless it is known.
pub fn sending_times(packets: &[(u32, f64)], clock_rate: Option<u32>) -> Vec<f64> {
    let ticks = |from: &(u32, f64), to: &(u32, f64)| f64::from(to.0.wrapping_sub(from.0) as i32);
    let fitting_rate = || {
        // Packets that are far apart, so that stalls and jitter count for little.
        let later = packets.iter().skip((packets.len() / 2).min(1000));
        let rates = packets
            .iter()
            .zip(later)
            .map(|(a, b)| 1e3 * ticks(a, b) / (b.1 - a.1));
        let measured = median(rates).unwrap_or(0.0);
        nearest(USUAL_CLOCK_RATES.map(f64::from), measured)
    };
    let rate = clock_rate.map_or_else(fitting_rate, f64::from);
    let mut sent = 0.0;
    let steps = packets.windows(2).map(|pair| {
        let (step, waited) = (
            1e3 * ticks(&pair[0], &pair[1]) / rate,
            pair[1].1 - pair[0].1,
        );
        sent += if (step - waited).abs() > LEAP_MS {
            waited
        } else {
            step
        };
        sent
    });
    std::iter::once(0.0).chain(steps).collect()
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

fn nearest(options: [f64; 10], value: f64) -> f64 {
    let distance = |option: f64| (option - value).abs();
    options.into_iter().fold(options[0], |best, option| {
        if distance(option) < distance(best) {
            option
        } else {
            best
        }
    })
}

/// For packets in order that have times of arrival but none of sending: they were sent evenly.
fn assume_even_sending(packets: &mut [Packet]) {
    let arrivals = || {
        packets.iter().filter_map(|packet| match packet.seen {
            Seen::ArrivedAt(time) => Some((packet.number as f64, time)),
            Seen::Outcome(_) => None,
        })
    };
    let later = arrivals().skip(arrivals().count() / 2);
    let Some(measured) = median(
        arrivals()
            .zip(later)
            .map(|(a, b)| (b.1 - a.1) / (b.0 - a.0)),
    ) else {
        return;
    };
    let usual = nearest(USUAL_PERIODS_MS, measured);
    let period = if (measured / usual - 1.0).abs() < 0.05 {
        usual
    } else {
        measured
    };
    for packet in packets {
        packet.sent = Some(packet.number as f64 * period);
    }
}

/// Gives each packet number from the first to the last a time that never falls: its own, or else
/// one between its neighbours'. Empty if no packet has a time.
fn fill_times(packets: &[Packet], count: usize) -> Vec<f64> {
    let mut times: Vec<f64> = Vec::new();
    for (packet, sent) in packets
        .iter()
        .filter_map(|packet| Some((packet, packet.sent?)))
    {
        let steps = ((packet.number - packets[0].number + 1) as usize).saturating_sub(times.len());
        let from = times.last().copied().unwrap_or(sent);
        let rise = (sent - from).max(0.0);
        times.extend((1..=steps).map(|step| from + rise * step as f64 / steps as f64));
    }
    if let Some(&last) = times.last() {
        times.resize(count, last);
    }
    times
}

/// `packets` are in the order in which they were seen. A number that repeats is a duplicate.
pub fn timeline(mut packets: Vec<Packet>) -> Result<Timeline, Cause> {
    packets.sort_by_key(|packet| packet.number);
    let (Some(first), Some(last)) = (packets.first(), packets.last()) else {
        return Err(Cause::NoPackets);
    };
    let (first, count) = (first.number, (last.number - first.number + 1) as usize);
    if count > MOST_MISSING + packets.len() * (1 + MOST_MISSING / 4096) {
        return Err(Cause::Sparse);
    }
    if packets.iter().all(|packet| packet.sent.is_none()) {
        assume_even_sending(&mut packets);
    }
    let times = fill_times(&packets, count);
    let offset = |packet: &Packet, arrival: f64| {
        arrival
            - times
                .get((packet.number - first) as usize)
                .unwrap_or(&arrival)
    };
    let offsets = packets.iter().filter_map(|packet| match packet.seen {
        Seen::ArrivedAt(time) => Some(offset(packet, time)),
        Seen::Outcome(_) => None,
    });
    // The quickest packet counts as having taken no time.
    let least = offsets.fold(f64::INFINITY, f64::min);
    let outcome = |packet: &Packet| match packet.seen {
        Seen::Outcome(outcome) => Ok(outcome),
        Seen::ArrivedAt(time) => {
            Outcome::from_millis(offset(packet, time) - least).ok_or(Cause::Span)
        }
    };

    let mut timeline = Timeline::default();
    let mut next = first;
    for copies in packets.chunk_by(|a, b| a.number == b.number) {
        (next..copies[0].number).for_each(|_| timeline.push(Outcome::Lost));
        next = copies[0].number + 1;
        let second = copies.get(1).map(outcome).transpose()?;
        timeline.push(match (outcome(&copies[0])?, second) {
            (Outcome::Lost, Some(late)) => late,
            (Outcome::Arrives { delay, .. }, Some(Outcome::Arrives { delay: copy, .. })) => {
                Outcome::Arrives {
                    delay,
                    duplicate: Some(copy),
                }
            }
            (only, _) => only,
        });
    }
    let since_first = |time: &f64| match time - times[0] {
        millis @ 0.0..=LONGEST_MS => Ok(Duration::from_nanos((millis * 1e6).round() as u64)),
        _ => Err(Cause::Span),
    };
    timeline.finish(times.iter().map(since_first).collect::<Result<_, _>>()?)
}
