//! Finds the holes in a stream of timestamped packets, and has them concealed.
//!
//! Times are in nanoseconds. Places are in samples from the end of what has been played, so that
//! the output follows the input's clock however that drifts.

use super::waveform::{Concealer, FarSide};
use super::{Concealment, MAX_GAP_MS};

const SECOND: i128 = 1_000_000_000;
/// The packet length that is assumed until one has arrived.
const USUAL_PACKET_MS: i64 = 20;
/// The longest that a hole is kept open for the packet after it.
const MAX_WAIT_MS: i64 = 120;
/// Timestamps may be off by half a packet, up to this, without meaning loss or overlap.
const MAX_JITTER_MS: i64 = 10;
/// How far it plays on when nothing at all arrives. By then concealment has faded out.
const MAX_OVERDUE_MS: i64 = 200;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Counters {
    pub frames_complete: u64,
    /// In packets of the length that arrived last.
    pub frames_concealed: u64,
    pub samples_concealed: u64,
    pub packets_late: u64,
    pub discontinuities: u64,
}

/// What a jump in the timestamps means, where no gap was announced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Jump {
    Loss,
    /// The sender had nothing to say.
    Pause,
}

/// Audio to play.
#[derive(Debug, Clone, Copy)]
pub struct Piece<'a> {
    pub start: u64,
    pub end: u64,
    pub samples: &'a [i16],
    /// It does not continue the piece before it.
    pub discontinuous: bool,
}

/// Where a [`Timeline`] puts its results.
pub trait Output {
    fn play(&mut self, piece: Piece<'_>);
    fn counters(&mut self) -> &mut Counters;
}

pub struct Timeline {
    concealer: Concealer,
    interpolates: bool,
    rate: i64,
    /// The end of what the concealer was given. `None` before a stream's start.
    played: Option<i128>,
    /// The end of what is known to be lost. Negative when overdue audio has been made up.
    lost: i64,
    /// Samples that the concealer holds back.
    held: i64,
    last_packet: Option<i64>,
    longest_packet: Option<i64>,
    /// Concealed samples that `frames_concealed` does not cover.
    remainder: i64,
    discontinuous: bool,
    samples: Vec<i16>,
}

impl Timeline {
    pub fn new(concealment: Concealment, rate: u32) -> Self {
        Self {
            concealer: Concealer::new(concealment, rate),
            interpolates: concealment == Concealment::Interpolate,
            rate: rate.into(),
            played: None,
            lost: 0,
            held: 0,
            last_packet: None,
            longest_packet: None,
            remainder: 0,
            discontinuous: true,
            samples: Vec::new(),
        }
    }

    /// The most by which the output trails the input.
    pub fn latency(&self) -> u64 {
        self.duration(self.wait() + self.concealer.delay() as i64) as u64
    }

    /// The length of the last packet.
    pub fn period(&self) -> u64 {
        self.duration(self.packet()) as u64
    }

    /// The start of the next audio, if [`Timeline::overdue`] would make any up.
    pub fn due(&self, jump: Jump) -> Option<u64> {
        let start = self.played? - self.duration(self.held);
        (self.overdue_limit(jump) > 0).then_some(saturate(start))
    }

    /// Takes a packet. One without a timestamp follows what came before.
    pub fn receive(
        &mut self,
        start: Option<u64>,
        samples: &[i16],
        jump: Jump,
        out: &mut impl Output,
    ) {
        if samples.is_empty() {
            return;
        }
        let length = samples.len() as i64;
        let mut place = match start {
            Some(start) => self.locate(start, out),
            None => self.lost.max(0),
        };
        let mut jitter = self.jitter(length);
        if self.lost > 0 {
            jitter = jitter.min((self.lost + 1) / 2);
        }
        let overlap = if place <= -jitter { -place } else { 0 };
        if overlap > 0 && length - overlap < jitter {
            out.counters().packets_late += 1;
            return;
        }
        if place < jitter {
            place = 0;
        }
        let samples = &samples[overlap as usize..];
        if jump == Jump::Pause && place - self.lost >= jitter {
            self.pause(place, out);
        } else {
            self.learn_of_loss(place, out);
            let bridged = place.min(self.wait());
            self.conceal(place - bridged, None, out);
            self.conceal(bridged, Some(samples), out);
        }
        self.last_packet = Some(length);
        self.longest_packet = self.longest_packet.max(Some(length));
        self.remainder = 0;
        let start = start.map(|start| i128::from(start) + self.duration(overlap));
        self.played = start.or(self.played);
        self.concealer.receive(samples, &mut self.samples);
        self.advance(samples.len() as i64, out);
        self.lost = 0;
        out.counters().frames_complete += 1;
    }

    /// Takes the news that audio was lost. Returns false if that is too much to conceal.
    pub fn lose(&mut self, start: u64, duration: u64, jump: Jump, out: &mut impl Output) -> bool {
        if self.count(duration.into()) > self.milliseconds(MAX_GAP_MS) {
            self.finish(out);
            out.counters().discontinuities += 1;
            return false;
        }
        let place = self.locate(start, out);
        if jump == Jump::Pause && place - self.lost >= self.jitter(0) {
            self.pause(place, out);
        }
        let end = self.place(i128::from(start) + i128::from(duration));
        self.learn_of_loss(end.max(self.lost), out);
        self.conceal(self.lost - self.wait(), None, out);
        true
    }

    /// Makes up a packet's worth of audio, because it is time to play it.
    pub fn overdue(&mut self, jump: Jump, out: &mut impl Output) {
        self.conceal(self.packet().min(self.overdue_limit(jump)), None, out);
    }

    /// Plays all that is known of. What follows is a new stream.
    pub fn finish(&mut self, out: &mut impl Output) {
        self.conceal(self.lost, None, out);
        self.concealer.finish(&mut self.samples);
        self.advance(0, out);
        (self.played, self.lost, self.discontinuous) = (None, 0, true);
    }

    fn milliseconds(&self, milliseconds: i64) -> i64 {
        self.rate * milliseconds / 1000
    }

    fn duration(&self, samples: i64) -> i128 {
        i128::from(samples) * SECOND / i128::from(self.rate)
    }

    fn count(&self, duration: i128) -> i64 {
        (duration * i128::from(self.rate) + SECOND / 2).div_euclid(SECOND) as i64
    }

    fn place(&self, time: i128) -> i64 {
        self.played.map_or(0, |played| self.count(time - played))
    }

    fn packet(&self) -> i64 {
        (self.last_packet).unwrap_or(self.milliseconds(USUAL_PACKET_MS))
    }

    /// How much of a hole's end is kept open for the packet after it.
    fn wait(&self) -> i64 {
        let packet = self.longest_packet.unwrap_or(self.packet());
        i64::from(self.interpolates) * packet.min(self.milliseconds(MAX_WAIT_MS))
    }

    /// The least error in the timestamp of a packet of that length that means loss or overlap.
    fn jitter(&self, length: i64) -> i64 {
        (self.packet().max(length) / 2).clamp(1, self.milliseconds(MAX_JITTER_MS))
    }

    fn overdue_limit(&self, jump: Jump) -> i64 {
        match jump {
            Jump::Loss => self.lost + self.milliseconds(MAX_OVERDUE_MS),
            Jump::Pause => self.lost,
        }
    }

    /// The place of a time, which starts a new stream if it is too far off.
    fn locate(&mut self, time: u64, out: &mut impl Output) -> i64 {
        if (self.place(time.into()) - self.lost).abs() > self.milliseconds(MAX_GAP_MS) {
            self.finish(out);
            out.counters().discontinuities += 1;
        }
        self.played.get_or_insert(time.into());
        self.place(time.into())
    }

    /// Overdue audio counts as concealed only now that it has proved not to be a pause.
    fn learn_of_loss(&mut self, end: i64, out: &mut impl Output) {
        self.count_concealed(end.min(0) - self.lost, out);
        self.lost = end;
    }

    fn count_concealed(&mut self, samples: i64, out: &mut impl Output) {
        if samples > 0 {
            self.remainder += samples;
            let frames = (self.remainder + self.packet() / 2) / self.packet();
            self.remainder -= frames * self.packet();
            out.counters().frames_concealed += frames as u64;
            out.counters().samples_concealed += samples as u64;
        }
    }

    /// Conceals up to `end`, where `far` starts.
    fn conceal(&mut self, mut end: i64, far: Option<&[i16]>, out: &mut impl Output) {
        while end > 0 {
            let length = end.min(self.packet().max(self.milliseconds(MAX_JITTER_MS)));
            end -= length;
            let distance = end as usize;
            let far = far.map(|samples| FarSide { distance, samples });
            self.concealer
                .conceal(length as usize, far, &mut self.samples);
            self.count_concealed(length.min(self.lost), out);
            self.advance(length, out);
        }
    }

    /// Conceals what is known to be lost, then plays silence up to `end`.
    fn pause(&mut self, end: i64, out: &mut impl Output) {
        const SILENCE: [i16; 480] = [0; _];
        let mut left = end - self.lost.max(0);
        self.conceal(self.lost, None, out);
        while left > 0 {
            let length = left.min(SILENCE.len() as i64);
            left -= length;
            self.concealer
                .receive(&SILENCE[..length as usize], &mut self.samples);
            self.advance(length, out);
        }
        self.lost = end.min(0);
    }

    /// Plays what the concealer gave out when it was given that many samples.
    fn advance(&mut self, given: i64, out: &mut impl Output) {
        let before = self.played.unwrap_or(0);
        let start = before - self.duration(self.held);
        let played = before + self.duration(given);
        self.played = Some(played);
        self.lost -= given;
        self.held += given - self.samples.len() as i64;
        if !self.samples.is_empty() {
            out.play(Piece {
                start: saturate(start),
                end: saturate(played - self.duration(self.held)),
                samples: &self.samples,
                discontinuous: std::mem::take(&mut self.discontinuous),
            });
            self.samples.clear();
        }
    }
}

/// The greatest `u64` is no time in GStreamer.
fn saturate(time: i128) -> u64 {
    time.clamp(0, i128::from(u64::MAX - 1)) as u64
}
