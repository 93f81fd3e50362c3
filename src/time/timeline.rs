//! Follows a stream of timestamped packets, and says what to play, drop and make up.
//!
//! Real timestamps are often times of arrival, so a jump alone proves nothing. Audio is made up only
//! for a gap event, a flag, the clock, or a jump in timestamps that have been exact. A stream that
//! loses nothing therefore passes unchanged.

use super::{Gap, MAX_GAP, MILLISECOND, Nanos, SECOND, jitter_limit, samples_in, span_of};
use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};

/// The packet length that is assumed until one has come, and the most that the clock fills at once.
const USUAL_PACKET: Nanos = 20 * MILLISECOND;
/// The longest that a hole is kept open for the packet after it.
const MAX_HOLD: Nanos = 120 * MILLISECOND;
/// Timestamps whose recent errors are below this are steady.
const STEADY: Nanos = 2 * MILLISECOND;
/// What rounding does to an exact timestamp.
const ROUNDING: Nanos = 1000;
/// A larger error adds no more to the estimate of jitter.
const MAX_JITTER: Nanos = 100 * MILLISECOND;
/// A timestamp that goes back further starts a new run of audio.
const MAX_STEP_BACK: Nanos = SECOND;
/// Duplicates are recognised among this many packets.
const HISTORY: usize = 32;

/// What stamps the packets.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Upstream {
    /// Something that may lose, repeat or reorder packets without saying so.
    #[default]
    Plain,
    /// An RTP depayloader, which drops old packets and flags every loss. Its timestamps may be
    /// times of arrival.
    Depayloader,
    /// A depayloader after a jitter buffer, whose timestamps follow the sender's.
    JitterBuffer,
}

/// How much of a hole's end stays open, so that the packet after it can help to fill it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Hold {
    #[default]
    Nothing,
    Frame,
    Packet,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Config {
    pub rate: u32,
    /// Samples in a frame: 1 for waveform audio.
    pub frame: usize,
    pub hold: Hold,
    pub upstream: Upstream,
    /// Whether only gap events mean loss.
    pub gaps_only: bool,
    /// The time of a first packet that has no timestamp.
    pub start: Nanos,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Packet<'a> {
    pub time: Option<Nanos>,
    pub bytes: &'a [u8],
    pub frames: i64,
    /// Whether upstream says that something is missing before it.
    pub discont: bool,
    /// The RTP marker bit, which starts a talk spurt.
    pub marker: bool,
    /// Whether it ends in a silence descriptor, after which the sender may pause.
    pub ends_in_sid: bool,
}

/// Why audio is made up.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fill {
    Loss,
    /// Loss that ends where the packet in hand starts.
    Bridge,
    /// It is due, and may yet turn out to be a loss or a pause.
    Overdue,
    /// A pause after a silence descriptor.
    ComfortNoise,
    Silence,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Fill {
        time: Nanos,
        frames: i64,
        why: Fill,
    },
    /// Play the packet in hand. Its first `overlap` frames have been made up already.
    Play {
        time: Nanos,
        overlap: i64,
    },
    /// The packet in hand is late or a duplicate.
    Drop,
    /// A run of audio has ended, and the next does not continue it.
    End,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Counts {
    pub packets_played: u64,
    /// In packets of the length that came last.
    pub packets_lost: u64,
    pub frames_lost: u64,
    pub packets_late: u64,
    pub leaps: u64,
}

/// A run of audio without a leap.
#[derive(Debug, Default)]
struct Run {
    /// Where the last packet or pause ended.
    end: Option<Nanos>,
    /// Frames after `end` that are known to be lost, that were made up, and that were counted as lost.
    lost: i64,
    filled: i64,
    counted: i64,
    /// Where the last audio that was made up ends.
    fill_end: Option<Nanos>,
    packets: usize,
    /// Whether the last two packets differed in length.
    uneven: bool,
    marker: bool,
    after_sid: bool,
    /// The peak of recent errors in timestamps, and how far the last timestamp is from their mean.
    jitter: Nanos,
    offset: Nanos,
    /// Hashes of the last packets with their timestamps.
    history: [u64; HISTORY],
}

#[derive(Debug, Default)]
pub struct Timeline {
    pub config: Config,
    pub counts: Counts,
    /// What the caller has yet to do, in order.
    pub steps: VecDeque<Step>,
    run: Run,
    last_packet: Option<Nanos>,
    longest_packet: Option<Nanos>,
}

impl Timeline {
    /// How long that many frames last.
    pub fn span(&self, frames: i64) -> Nanos {
        span_of(frames * self.config.frame as i64, self.config.rate)
    }

    /// The nearest whole number of frames.
    pub fn frames(&self, span: Nanos) -> i64 {
        let frame = self.config.frame as i64;
        (samples_in(span, self.config.rate) + frame / 2).div_euclid(frame)
    }

    /// The most by which the output trails the input.
    pub fn latency(&self) -> Nanos {
        match self.config.hold {
            Hold::Nothing => 0,
            Hold::Frame => self.span(1),
            Hold::Packet => self.longest_packet.unwrap_or(USUAL_PACKET).min(MAX_HOLD),
        }
    }

    /// Where the audio that was played or made up ends.
    pub fn position(&self) -> Nanos {
        self.time(self.run.filled)
    }

    /// Whether [`Timeline::overdue`] would make anything up.
    pub fn is_waiting(&self) -> bool {
        self.run.end.is_some() && self.span(self.run.filled - self.run.lost) < MAX_GAP
    }

    /// How long the next packet may take to come, if nothing is wrong.
    pub fn longest_interval(&self) -> Nanos {
        self.packet() + (2 * self.run.jitter).max(10 * MILLISECOND)
    }

    pub fn receive(&mut self, packet: Packet<'_>) {
        let known = self.run.lost.max(self.run.filled);
        let time = packet.time.unwrap_or(self.time(known));
        self.run.end.get_or_insert(time);
        let error = time - self.time(self.run.lost);
        let length = self.span(packet.frames);
        let limit = jitter_limit(self.packet().max(length));
        let exact = self.is_exact(error, length);

        let mut hasher = DefaultHasher::new();
        (time, packet.bytes).hash(&mut hasher);
        let hash = hasher.finish();
        let plain = self.config.upstream == Upstream::Plain;
        let repeated = plain && exact && error < 0 && self.run.history.contains(&hash);

        let gap = match repeated && packet.discont {
            true => Gap::Leap,
            false => self.classify(error, limit, exact, &packet),
        };
        let hole = self.whole_packets(error + self.span(self.run.lost) + self.run.offset);
        match gap {
            Gap::Jitter if repeated => return self.drop_packet(time),
            Gap::Jitter => {}
            Gap::Loss => self.run.lost = self.run.lost.max(hole),
            Gap::Pause => self.pause(hole),
            Gap::Leap => self.leap(time),
        }

        // Only a timestamp that can be trusted shows that a packet's time was filled without it.
        let start = self.frames(time - self.time(0));
        let by_clock = self.run.filled > self.run.lost;
        let trusted =
            (plain && exact) || (by_clock && self.config.upstream == Upstream::JitterBuffer);
        let taken = self
            .run
            .fill_end
            .max((self.run.lost > 0).then(|| self.time(self.run.lost)));
        let mut overlap = 0;
        if trusted && taken >= Some(time + limit) {
            overlap = (self.run.filled - start).max(0);
            if overlap > 0 && self.span(packet.frames - overlap) < limit {
                self.run.lost = self.run.lost.max(start + packet.frames);
                self.count();
                return self.drop_packet(time);
            }
            self.run.lost = start + overlap;
        } else if gap == Gap::Jitter {
            let run = &mut self.run;
            run.jitter = (run.jitter - run.jitter / 16).max(error.abs().min(MAX_JITTER));
            run.offset = ((run.offset + error) * 7 / 8).clamp(-length, length);
        }

        self.fill(self.run.lost - self.frames(self.latency()), Fill::Loss);
        self.fill(self.run.lost, Fill::Bridge);
        self.steps.push_back(Step::Play {
            time: time + self.span(overlap),
            overlap,
        });
        self.counts.packets_played += 1;
        self.longest_packet = self.longest_packet.max(Some(length));
        let run = &mut self.run;
        run.uneven = self.last_packet.replace(length) != Some(length) && run.packets > 0;
        run.history[run.packets % HISTORY] = hash;
        run.packets += 1;
        (run.marker, run.after_sid) = (packet.marker, packet.ends_in_sid);
        (run.end, run.lost, run.filled, run.counted) = (Some(time + length), 0, 0, 0);
    }

    /// Takes a gap event. `missing` is its flag for lost data. Returns false if it is too long to fill.
    pub fn gap(&mut self, mut time: Nanos, duration: Option<Nanos>, missing: bool) -> bool {
        let mut duration = duration.unwrap_or(self.span(1));
        // A jitter buffer only guesses when a lost packet was due, and says so in running time, which
        // in a capture file is far from the timestamps. The next packet will show where the hole ends.
        if missing && self.config.upstream == Upstream::JitterBuffer && self.run.end.is_some() {
            time = self.time(self.run.lost);
            duration = duration.max(if self.run.uneven { 0 } else { self.packet() });
        }
        self.run.end.get_or_insert(time);
        if duration > MAX_GAP || time - self.time(self.run.lost) > MAX_GAP {
            self.leap(time);
        }
        if duration > MAX_GAP {
            self.run.end = None;
            return false;
        }
        if self.config.gaps_only && time - self.time(self.run.lost) >= jitter_limit(self.packet()) {
            self.pause(self.whole_packets(time - self.time(0)));
        }
        let end = self.whole_packets(time + duration - self.time(0));
        let unflagged_is_loss = self.config.upstream == Upstream::Plain || self.config.gaps_only;
        if missing || (unflagged_is_loss && !self.run.after_sid) {
            self.run.lost = self.run.lost.max(end);
            self.fill(self.run.lost - self.frames(self.latency()), Fill::Loss);
        } else {
            self.fill_unexplained(end);
        }
        true
    }

    /// Makes up some audio, because it is due at a live sink. Returns how much.
    pub fn overdue(&mut self) -> Nanos {
        let frames = self.frames(self.packet().min(USUAL_PACKET)).max(1);
        self.fill_unexplained(self.run.filled + frames);
        self.span(frames)
    }

    /// Ends the run, with all that is known to be lost filled.
    pub fn finish(&mut self) {
        self.fill(self.run.lost, Fill::Loss);
        self.flush();
    }

    /// Ends the run where it stands.
    pub fn flush(&mut self) {
        self.steps.push_back(Step::End);
        self.run = Run::default();
    }

    fn time(&self, frames: i64) -> Nanos {
        self.run.end.unwrap_or(self.config.start) + self.span(frames)
    }

    fn packet(&self) -> Nanos {
        self.last_packet.unwrap_or(USUAL_PACKET)
    }

    /// How far a span is from a whole number of packets.
    fn remainder(&self, span: Nanos) -> Nanos {
        (span + self.packet() / 2).rem_euclid(self.packet()) - self.packet() / 2
    }

    /// The frames in a hole, corrected for the jitter of timestamps if packets have one length.
    fn whole_packets(&self, hole: Nanos) -> i64 {
        let remainder = self.remainder(hole);
        let near = !self.run.uneven && remainder.abs() <= STEADY + 2 * self.run.jitter;
        self.frames(if near { hole - remainder } else { hole })
    }

    /// Whether timestamps have been steady, and a jump in them is one that missing packets would cause.
    fn is_exact(&self, jump: Nanos, length: Nanos) -> bool {
        let Run {
            jitter,
            packets,
            uneven,
            ..
        } = self.run;
        if uneven || length != self.packet() {
            packets > 3 && jitter <= ROUNDING
        } else {
            jitter < STEADY && self.remainder(jump).abs() <= 2 * jitter + ROUNDING
        }
    }

    /// `error` is how much later than expected the packet starts.
    fn classify(&self, error: Nanos, limit: Nanos, exact: bool, packet: &Packet<'_>) -> Gap {
        // Some senders set the marker bit in every packet.
        let talk_spurt = packet.marker && !self.run.marker;
        match self.config.upstream {
            _ if !(-MAX_STEP_BACK..=MAX_GAP).contains(&error) => Gap::Leap,
            _ if error + self.run.offset < limit => Gap::Jitter,
            _ if talk_spurt || self.run.after_sid || self.config.gaps_only => Gap::Pause,
            _ if packet.discont => Gap::Loss,
            Upstream::Plain if exact => Gap::Loss,
            Upstream::JitterBuffer if exact => Gap::Pause,
            _ => Gap::Jitter,
        }
    }

    fn drop_packet(&mut self, time: Nanos) {
        log::debug!("Dropping the packet at {time} ns, whose time has been played");
        self.counts.packets_late += 1;
        self.steps.push_back(Step::Drop);
    }

    fn leap(&mut self, time: Nanos) {
        log::debug!(
            "Resync: timestamps leap from {} to {time} ns",
            self.position()
        );
        self.finish();
        self.counts.leaps += 1;
        self.run.end = Some(time);
    }

    /// Fills what is known to be lost, and then a pause up to that frame.
    fn pause(&mut self, end: i64) {
        let why = if self.run.after_sid {
            Fill::ComfortNoise
        } else {
            Fill::Silence
        };
        self.fill(self.run.lost, Fill::Loss);
        self.fill(end, why);
        self.run.end = Some(self.time(end));
        (self.run.lost, self.run.filled, self.run.counted) = (0, self.run.filled - end, 0);
    }

    /// Fills up to that frame, without knowing yet why nothing came.
    fn fill_unexplained(&mut self, end: i64) {
        let why = match (self.run.after_sid, self.config.gaps_only) {
            (true, _) => Fill::ComfortNoise,
            (false, true) => Fill::Silence,
            (false, false) => Fill::Overdue,
        };
        self.fill(self.run.lost.min(end), Fill::Loss);
        self.fill(end, why);
    }

    /// Makes up audio up to that frame.
    fn fill(&mut self, end: i64, why: Fill) {
        let (time, frames) = (self.position(), end - self.run.filled);
        if frames > 0 {
            log::debug!("Making up {frames} frames at {time} ns: {why:?}");
            self.steps.push_back(Step::Fill { time, frames, why });
            (self.run.filled, self.run.fill_end) = (end, Some(self.time(end)));
        }
        self.count();
    }

    /// Audio that the clock made up counts as lost only once it has proved not to be a pause.
    fn count(&mut self) {
        let before = self.run.counted;
        let after = before.max(self.run.lost.min(self.run.filled));
        let packets = |frames| (self.span(frames) + self.packet() / 2) / self.packet();
        self.counts.packets_lost += (packets(after) - packets(before)) as u64;
        self.counts.frames_lost += (after - before) as u64;
        self.run.counted = after;
    }
}
