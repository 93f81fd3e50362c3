//! Places the packets of one RTP stream (RFC 3550) on a line of time that never wraps or leaps.
//!
//! A *run* is a series of packets with one SSRC, one clock rate and one base for sequence numbers and
//! timestamps. When a sender changes any of them, as on hold or transfer, a new run starts after the
//! audio so far, as far on as its time of arrival suggests.

use super::{Gap, MAX_GAP, MILLISECOND, Nanos, SECOND};

/// Sequence numbers this far from the highest belong to another run (RFC 3550 A.1, `MAX_DROPOUT`).
const MAX_DROPOUT: i64 = 3000;
/// Sequence numbers that a run remembers having seen.
const HISTORY: i64 = 4096;
/// A timestamp that is further than this from what both sequence number and arrival suggest has leapt.
const LEAP: Nanos = SECOND;
/// How long packets of an earlier run, or duplicates by a slower path, may keep coming.
const MAX_LAG: Nanos = 3 * SECOND;
/// A run that has brought nothing new for this long has stopped.
const TIMEOUT: Nanos = 200 * MILLISECOND;
/// A shorter hole before a new run is taken for jitter, and closed.
const JITTER: Nanos = 50 * MILLISECOND;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header {
    pub ssrc: u32,
    pub sequence: u16,
    pub timestamp: u32,
    pub marker: bool,
    /// Timestamp units a second.
    pub clock_rate: u32,
}

/// Where a packet belongs. The stream's first packet has position 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Placed {
    /// Counts the runs from 0.
    pub run: u32,
    /// The extended sequence number. Only those of one run can be compared.
    pub sequence: i64,
    pub position: Nanos,
    pub duration: Nanos,
    pub marker: bool,
}

impl Placed {
    pub fn end(&self) -> Nanos {
        self.position + self.duration
    }
}

/// Why a packet is to be dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refused {
    Duplicate,
    /// It is from a second sender, and the first has not stopped.
    Foreign,
}

#[derive(Debug)]
struct Run {
    /// The audio packet with the highest sequence number, and when it came.
    header: Header,
    newest: Placed,
    arrival: Option<Nanos>,
    /// The position of the first packet, and timestamp units from there to `newest`.
    start: Nanos,
    ticks: i64,
    /// The highest sequence number, with or without audio, and a bit for each that came.
    highest: i64,
    seen: [u64; HISTORY as usize / 64],
}

impl Run {
    fn sequence(&self, header: Header) -> Option<i64> {
        let step = i64::from(header.sequence.wrapping_sub(self.highest as u16) as i16);
        (header.ssrc == self.header.ssrc && step.abs() < MAX_DROPOUT).then_some(self.highest + step)
    }

    fn ticks(&self, timestamp: u32) -> i64 {
        self.ticks + i64::from(timestamp.wrapping_sub(self.header.timestamp) as i32)
    }

    fn position(&self, timestamp: u32) -> Nanos {
        let (ticks, rate) = (self.ticks(timestamp), self.header.clock_rate.max(1));
        self.start + super::span_of(ticks, rate)
    }

    fn has_seen(&self, sequence: i64) -> bool {
        let bit = sequence.rem_euclid(HISTORY) as usize;
        (self.highest - HISTORY + 1..=self.highest).contains(&sequence)
            && self.seen[bit / 64] >> (bit % 64) & 1 == 1
    }

    fn see(&mut self, sequence: i64) -> Result<(), Refused> {
        if self.has_seen(sequence) {
            return Err(Refused::Duplicate);
        }
        for number in sequence.min(self.highest + 1)..=sequence {
            let bit = number.rem_euclid(HISTORY) as usize;
            self.seen[bit / 64] &= !(1 << (bit % 64));
            self.seen[bit / 64] |= u64::from(number == sequence) << (bit % 64);
        }
        self.highest = self.highest.max(sequence);
        Ok(())
    }

    /// The time since the newest packet came.
    fn idle(&self, arrival: Option<Nanos>) -> Option<Nanos> {
        Some(arrival? - self.arrival?)
    }

    /// The packet's place, if its header and its time of arrival fit this run.
    fn fit(&self, header: Header, duration: Nanos, arrival: Option<Nanos>) -> Option<Placed> {
        let (sequence, position) = (self.sequence(header)?, self.position(header.timestamp));
        let (packets, step) = (
            sequence - self.newest.sequence,
            position - self.newest.position,
        );
        let by_sequence = packets * self.newest.duration.max(duration);
        let idle = self.idle(arrival);
        let fits = if packets > 0 {
            // A sender that stops its clock during a pause marks the packet that ends the pause.
            let resumed = header.marker && !self.newest.marker && step <= by_sequence;
            let stopped_clock = resumed && idle.is_some_and(|idle| idle > step + LEAP);
            // Lost packets explain a step beyond the time that has passed only if a queue held them.
            let longest = idle.map_or(MAX_GAP.max(by_sequence), |idle| {
                idle.max(by_sequence.min(idle + MAX_LAG))
            }) + LEAP;
            (0..=longest).contains(&step) && !stopped_clock
        } else {
            // A sender that starts again with the same numbers seems to send old duplicates.
            let stopped = idle.is_some_and(|idle| idle > TIMEOUT);
            let restarted = stopped && step < -MAX_LAG && self.has_seen(sequence);
            (by_sequence - MAX_GAP..=0).contains(&step) && !restarted
        };
        (fits && header.clock_rate == self.header.clock_rate).then_some(Placed {
            run: self.newest.run,
            sequence,
            position,
            duration,
            marker: header.marker,
        })
    }

    fn take(
        &mut self,
        header: Header,
        placed: Placed,
        arrival: Option<Nanos>,
    ) -> Result<Placed, Refused> {
        self.see(placed.sequence)?;
        if placed.sequence > self.newest.sequence {
            self.ticks = self.ticks(header.timestamp);
            (self.header, self.newest, self.arrival) = (header, placed, arrival);
        }
        Ok(placed)
    }
}

/// One RTP stream, by any number of paths. Its memory is constant.
#[derive(Debug, Default)]
pub struct Stream {
    current: Option<Run>,
    /// The run before `current`, or one that tried to take over from it.
    other: Option<Run>,
    runs: u32,
}

impl Stream {
    /// Places a packet with `duration` of audio. Without times of arrival, a timestamp may be up to
    /// [`MAX_GAP`] ahead before it counts as a leap.
    pub fn place(
        &mut self,
        header: Header,
        duration: Nanos,
        arrival: Option<Nanos>,
    ) -> Result<Placed, Refused> {
        let Some(current) = &mut self.current else {
            return Ok(self.start_run(header, 0, duration, arrival));
        };
        if let Some(placed) = current.fit(header, duration, arrival) {
            return current.take(header, placed, arrival);
        }
        let idle = current.idle(arrival);
        if let Some(other) = &mut self.other
            && let Some(placed) = other.fit(header, duration, arrival)
        {
            if other.newest.run > current.newest.run {
                if idle.is_some_and(|idle| idle < TIMEOUT) {
                    log::debug!("Dropping {header:?}: another sender is playing");
                    return other
                        .take(header, placed, arrival)
                        .and(Err(Refused::Foreign));
                }
            } else if placed.position > current.start + TIMEOUT {
                log::debug!("Going back to run {}, which has not stopped", placed.run);
                std::mem::swap(current, other);
                return current.take(header, placed, arrival);
            } else if current.newest.position < current.start + MAX_LAG {
                return other.take(header, placed, arrival);
            }
        }
        let hole = idle.unwrap_or_default() - current.newest.duration;
        let position = current.newest.end() + if hole < JITTER { 0 } else { hole };
        log::debug!("Resync: {header:?} starts a new run at {position} ns");
        Ok(self.start_run(header, position, duration, arrival))
    }

    /// Notes a packet without audio, such as a key press (RFC 4733), so that its sequence number does
    /// not count as lost. Returns its timestamp's position, if it is of the current run.
    pub fn note(&mut self, header: Header) -> Result<Option<Nanos>, Refused> {
        let Some(run) = &mut self.current else {
            return Ok(None);
        };
        let Some(sequence) = run.sequence(header) else {
            return Ok(None);
        };
        run.see(sequence)?;
        Ok(Some(run.position(header.timestamp)))
    }

    /// Says why there is no audio at `position`, which lies between two packets with no audio packet
    /// between them, and up to which position that holds.
    ///
    /// Each missing sequence number stands for one packet of loss, and the rest is a pause. The loss
    /// comes first if `after` has the marker bit, which starts a talk spurt (RFC 3551 4.1).
    pub fn gap(&self, before: &Placed, after: &Placed, position: Nanos) -> (Gap, Nanos) {
        let packet = before.duration.max(after.duration);
        let hole = after.position - before.end();
        if before.run != after.run {
            return (Gap::Leap, after.position);
        }
        let mut runs = self.current.iter().chain(&self.other);
        let run = runs.find(|run| run.newest.run == after.run);
        let lost = (before.sequence + 1..after.sequence)
            .take(HISTORY as usize)
            .filter(|&sequence| !run.is_some_and(|run| run.has_seen(sequence)))
            .count() as Nanos
            * packet;
        let (first, boundary, second) = match lost {
            0 if hole < super::jitter_limit(packet) => return (Gap::Jitter, after.position),
            0 => return (Gap::Pause, after.position),
            // Packets may differ in length, so a little more than expected is loss too.
            _ if hole <= 2 * lost && !after.marker => return (Gap::Loss, after.position),
            _ if after.marker => (Gap::Loss, before.end() + lost, Gap::Pause),
            _ => (Gap::Pause, after.position - lost, Gap::Loss),
        };
        match position < boundary {
            true => (first, boundary.min(after.position)),
            false => (second, after.position),
        }
    }

    fn start_run(
        &mut self,
        header: Header,
        position: Nanos,
        duration: Nanos,
        arrival: Option<Nanos>,
    ) -> Placed {
        let sequence = i64::from(header.sequence);
        let newest = Placed {
            run: self.runs,
            sequence,
            position,
            duration,
            marker: header.marker,
        };
        self.runs = self.runs.wrapping_add(1);
        let mut seen = [0; _];
        seen[(sequence % HISTORY / 64) as usize] = 1 << (sequence % 64);
        self.other = self.current.replace(Run {
            header,
            newest,
            arrival,
            start: position,
            ticks: 0,
            highest: sequence,
            seen,
        });
        newest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PACKET: Nanos = 20 * MILLISECOND;

    /// Sequence numbers and timestamps both wrap within the first packets.
    fn header(ssrc: u32, sequence: i64, frame: i64) -> Header {
        Header {
            ssrc,
            sequence: (65530 + sequence) as u16,
            timestamp: (160 * (frame - 8)) as u32,
            marker: false,
            clock_rate: 8000,
        }
    }

    /// Takes (SSRC, sequence number, timestamp, arrival) and gives positions, with times in packets.
    fn place(stream: &mut Stream, packet: (u32, i64, i64, i64)) -> Result<i64, Refused> {
        let header = header(packet.0, packet.1, packet.2);
        let placed = stream.place(header, PACKET, Some(packet.3 * PACKET))?;
        Ok(placed.position / PACKET)
    }

    fn call(packets: i64) -> Stream {
        let mut stream = Stream::default();
        (0..packets).for_each(|n| assert_eq!(place(&mut stream, (1, n, n, n)), Ok(n)));
        stream
    }

    #[test]
    fn late_packets_keep_their_place_and_duplicates_are_refused() {
        let stream = &mut call(70_000);
        assert_eq!(place(stream, (1, 70_001, 70_001, 70_500)), Ok(70_001));
        assert_eq!(place(stream, (1, 70_000, 70_000, 70_500)), Ok(70_000));
        assert_eq!(
            place(stream, (1, 69_900, 69_900, 70_500)),
            Err(Refused::Duplicate)
        );
    }

    #[test]
    fn a_new_run_follows_the_old_as_its_arrival_suggests() {
        for (ssrc, sequence, frame) in [(2, 200, 200), (1, 9000, 0), (1, 200, 9000), (1, 0, 0)] {
            let stream = &mut call(200);
            for n in 0..500 {
                assert_eq!(
                    place(stream, (ssrc, sequence + n, frame + n, 230 + n)),
                    Ok(230 + n)
                );
            }
        }
    }

    #[test]
    fn neither_a_wild_timestamp_nor_a_second_sender_moves_the_call() {
        let (wild, shared) = (&mut call(10), &mut call(10));
        assert_eq!(place(wild, (1, 10, 777_777, 10)), Ok(10));
        for n in 11..500 {
            assert_eq!(place(wild, (1, n, n, n)), Ok(n));
            assert_eq!(place(shared, (1, n, n, n)), Ok(n));
            let second = place(shared, (2, n, n, n));
            assert!(n < 25 || second == Err(Refused::Foreign));
        }
    }

    #[test]
    fn only_missing_sequence_numbers_are_loss() {
        for (sequence, frame, marker, at, wanted) in [
            (2, 50, false, 1, (Gap::Pause, 50)),
            (4, 3, false, 1, (Gap::Loss, 3)),
            (4, 50, true, 1, (Gap::Loss, 3)),
            (4, 50, true, 3, (Gap::Pause, 50)),
            (4, 50, false, 1, (Gap::Pause, 48)),
            (4, 50, false, 48, (Gap::Loss, 50)),
        ] {
            let mut stream = Stream::default();
            let before = stream.place(header(1, 0, 0), PACKET, None).unwrap();
            assert_eq!(stream.note(header(1, 1, 1)), Ok(Some(PACKET)));
            let after = Header {
                marker,
                ..header(1, sequence, frame)
            };
            let after = stream.place(after, PACKET, None).unwrap();
            let (gap, until) = stream.gap(&before, &after, at * PACKET);
            assert_eq!((gap, until / PACKET), wanted);
        }
    }
}
