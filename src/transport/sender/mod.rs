//! The sender: cuts audio into sets, has a scheme code them, and deals the packets to the paths.

mod config;
mod outlet;
mod silence;
mod stagger;

pub use config::Config;
pub use outlet::{Counts, Outgoing, Sink};

use super::packet::{COUNTER_RANGE, Schedule};
use crate::scheme::adapt::{Plan, Report};
use crate::scheme::format::{Format, Unsupported};
use crate::scheme::set::{Audio, Description};
use crate::scheme::{Delivery, Encoder, Input};
use crate::time::{FrameIndex, MAX_GAP, MILLISECOND, Nanos};
use config::Plans;
use outlet::Outlet;
use silence::{Detector, Verdict};
use stagger::History;

/// How far timestamps may stray from the count of samples before that is a gap or an overlap.
const TOLERANCE: Nanos = 40 * MILLISECOND;
/// The same for audio that is marked as a discontinuity.
const DISCONT_TOLERANCE: Nanos = 5 * MILLISECOND;

/// After this many frames the counter and the paths' turns repeat, for any number of paths.
const ROUND: FrameIndex = 3 * COUNTER_RANGE;

pub struct Sender {
    format: Format,
    config: Config,
    plans: Plans,
    plan: Plan,
    encoder: Box<dyn Encoder>,
    detector: Detector,
    /// Audio from the start of frame `next` on.
    pending: Audio,
    next: FrameIndex,
    started: bool,
    history: History,
    /// How the frames in `history` were sent, while some of their descriptions still wait.
    staggered: Option<Schedule>,
    /// The schedule of the last set, if that was silence of which the receiver was not told.
    unannounced: Option<Schedule>,
    outlet: Outlet,
}

impl Sender {
    /// `counts` is what an earlier sender of the same call has counted.
    pub fn new(format: Format, config: Config, counts: Counts) -> Result<Self, Unsupported> {
        let plans = config.plans(format)?;
        let mut encoder = format.scheme.scheme().encoder(format);
        encoder.set_budget(config.budget());
        Ok(Self {
            format,
            config,
            plan: plans.allowed[0],
            plans,
            encoder,
            detector: Detector::default(),
            pending: Audio::default(),
            next: 0,
            started: false,
            history: History::default(),
            staggered: None,
            unannounced: None,
            outlet: Outlet::new(format, counts),
        })
    }

    pub fn format(&self) -> Format {
        self.format
    }

    pub fn plan(&self) -> Plan {
        self.plan
    }

    pub fn counts(&self) -> Counts {
        self.outlet.counts
    }

    /// The most frames from the first packet of a set to its last, under any allowed plan.
    pub fn depth(&self) -> FrameIndex {
        self.plans.depth
    }

    /// How long after its timestamp a packet may leave, under any allowed plan.
    pub fn latency(&self) -> Nanos {
        let samples = self.plans.set_frames * self.format.frame_size + self.encoder.lookahead();
        self.format.sample_span(samples as i64)
    }

    /// Takes effect at the next set.
    pub fn configure(&mut self, config: Config) -> Result<(), Unsupported> {
        let plans = config.plans(self.format)?;
        if plans.allowed[0] != self.plans.allowed[0] || !plans.allowed.contains(&self.plan) {
            self.plan = plans.allowed[0];
        }
        self.encoder.set_budget(config.budget());
        (self.config, self.plans) = (config, plans);
        Ok(())
    }

    /// Lets the scheme choose among the allowed plans.
    pub fn report(&mut self, report: &Report) {
        self.outlet.counts.reports += 1;
        let allowed = &self.plans.allowed;
        let plan = (self.encoder.adapt(self.plan, report, allowed))
            .unwrap_or_else(|| (self.format.scheme.scheme()).adapt(self.plan, report, allowed));
        if allowed.contains(&plan) {
            self.plan = plan;
        }
    }

    /// Fixes the time of the first sample, unless it is known.
    pub fn start_at(&mut self, time: Nanos) {
        if !std::mem::replace(&mut self.started, true) {
            self.outlet.origin = time;
        }
    }

    /// Says that there is no audio for that time.
    pub fn skip(&mut self, from: Nanos, to: Nanos, sink: Sink<'_>) {
        self.start_at(from);
        if self.position() < Some(to) {
            self.advance(to, true, sink);
        }
    }

    /// Says that the next audio starts at `time`. A gap before it is skipped, not sent.
    pub fn advance(&mut self, time: Nanos, discont: bool, sink: Sink<'_>) {
        self.start_at(time);
        let error = time - self.position().unwrap_or(time);
        if error.abs()
            <= if discont {
                DISCONT_TOLERANCE
            } else {
                TOLERANCE
            }
        {
            return;
        }
        log::debug!("Resync: the input is {error} ns from where its samples put it");
        if error < -MAX_GAP {
            self.drain(sink);
            self.outlet.origin = time - self.format.span(self.next);
            return;
        }
        if error < 0 {
            self.outlet.origin += error;
            return;
        }
        let size = self.format.frame_size as i64;
        let target = self.format.samples_in(time - self.outlet.origin);
        while !self.pending.samples.is_empty() && (self.next + self.set_frames()) * size <= target {
            self.send_padded_set(sink);
        }
        let resume = target.div_euclid(size);
        if self.pending.samples.is_empty() && resume > self.next {
            self.send_tails(sink);
            self.outlet
                .pause(self.config.paths, self.next..resume, sink);
            self.encoder.interrupt();
            (self.next, self.unannounced) = (resume, None);
        }
        self.pad((target - self.next * size) as usize);
        // Leaps back and forth would make the index overflow. Whole rounds of it show in no packet.
        if self.staggered.is_none() {
            let rounds = self.next - self.next.rem_euclid(ROUND);
            self.outlet.origin += self.format.span(rounds);
            self.next -= rounds;
        }
    }

    /// Takes audio, with its G.711 codes if the codec is `pcmu` or `pcma`.
    pub fn push(&mut self, samples: &[i16], codes: &[u8], sink: Sink<'_>) {
        self.started = true;
        let mut taken = 0;
        loop {
            let needed = self.set_samples() + self.encoder.lookahead();
            let missing = needed.saturating_sub(self.pending.samples.len());
            let range = taken..samples.len().min(taken + missing);
            taken = range.end;
            self.pending
                .samples
                .extend_from_slice(&samples[range.clone()]);
            self.pending
                .codes
                .extend_from_slice(codes.get(range).unwrap_or_default());
            if self.pending.samples.len() < needed {
                return;
            }
            self.send_set(sink);
        }
    }

    /// Sends everything that waits, with the audio rounded up to a whole frame.
    pub fn drain(&mut self, sink: Sink<'_>) {
        let end =
            self.next + self.pending.samples.len().div_ceil(self.format.frame_size) as FrameIndex;
        self.outlet.end = Some(end);
        while !self.pending.samples.is_empty() {
            self.send_padded_set(sink);
        }
        // The last set tells the receiver where the stream ends.
        if let Some(schedule) = self.unannounced.take() {
            self.send_packets(
                schedule,
                self.next - schedule.set_frames() as FrameIndex,
                sink,
            );
        }
        self.next = end;
        self.send_tails(sink);
        self.encoder.interrupt();
        self.outlet.end = None;
    }

    /// The time at which the audio so far ends.
    pub fn position(&self) -> Option<Nanos> {
        let samples = self.next * self.format.frame_size as i64 + self.pending.samples.len() as i64;
        self.started
            .then(|| self.outlet.origin + self.format.sample_span(samples))
    }

    fn schedule(&self) -> Schedule {
        Schedule::new(
            self.format.scheme.scheme().delivery(),
            self.plan,
            self.config.paths,
        )
    }

    fn set_frames(&self) -> FrameIndex {
        self.schedule().set_frames() as FrameIndex
    }

    fn set_samples(&self) -> usize {
        self.schedule().set_frames() * self.format.frame_size
    }

    /// Adds silence until that many samples wait.
    fn pad(&mut self, samples: usize) {
        let samples = samples.max(self.pending.samples.len());
        let law = self.format.codec.law();
        self.pending
            .samples
            .resize(samples, law.map_or(0, |law| law.decode(law.encode(0))));
        if let Some(law) = law {
            self.pending.codes.resize(samples, law.encode(0));
        }
    }

    fn send_padded_set(&mut self, sink: Sink<'_>) {
        let left = self
            .pending
            .samples
            .len()
            .saturating_sub(self.set_samples());
        self.pad(self.set_samples() + self.encoder.lookahead());
        self.send_set(sink);
        self.pending.samples.truncate(left);
        self.pending.codes.truncate(left);
    }

    fn send_set(&mut self, sink: Sink<'_>) {
        let mut schedule = self.schedule();
        // Every part is needed, so those that wait leave before the schedule changes. Copies stay queued.
        if schedule.delivery == Delivery::Parts && self.staggered != Some(schedule) {
            self.send_tails(sink);
        }
        let (frames, size) = (self.set_frames(), self.set_samples());
        let verdict = self.judge();
        let descriptions = &mut self.history.open(self.next)[..schedule.mode.factor];
        if verdict == Verdict::Speech {
            let needed = size + self.encoder.lookahead();
            let input = Input {
                samples: &self.pending.samples[..needed],
                codes: self.pending.codes.get(..needed).unwrap_or_default(),
                overhead: schedule.overhead(),
            };
            schedule.mode = self.encoder.encode(input, schedule.mode, descriptions);
        }
        if schedule.delivery == Delivery::Copies {
            descriptions.swap(
                0,
                self.next.rem_euclid(schedule.lanes as FrameIndex) as usize,
            );
        }

        self.unannounced = (verdict == Verdict::Unsent).then_some(schedule);
        let packets = match verdict {
            Verdict::Unsent => 0,
            _ => self.send_packets(schedule, self.next, sink),
        };
        self.outlet.idle(
            packets..self.config.paths,
            self.next..self.next + frames,
            sink,
        );
        self.staggered = (schedule.delivery != Delivery::Sequential).then_some(schedule);

        let audible = self
            .outlet
            .end
            .map_or(frames, |end| frames.min(end - self.next)) as u64;
        match verdict {
            Verdict::Speech => self.outlet.counts.frames += audible,
            _ => self.outlet.counts.silent_frames += audible,
        }
        self.pending.samples.drain(..size);
        self.pending
            .codes
            .drain(..size.min(self.pending.codes.len()));
        self.next += frames;
    }

    /// Sends the packets that begin with a description of the set at `frame`, and returns how many.
    fn send_packets(&mut self, schedule: Schedule, frame: FrameIndex, sink: Sink<'_>) -> usize {
        let packets = match schedule.delivery {
            Delivery::Sequential => schedule.mode.factor,
            _ => schedule.lanes,
        };
        for first in (0..packets).map(Description) {
            let slot = frame + schedule.offset(first);
            let mut packet = self.history.packet(schedule, slot, first);
            if schedule.delivery == Delivery::Copies {
                packet.shed_riders(self.format.scheme.scheme().packet_limit(self.format));
            }
            self.outlet
                .send(first.0 % self.config.paths.max(1), slot, &packet, sink);
        }
        packets
    }

    fn judge(&mut self) -> Verdict {
        if !self.config.silence_suppression {
            return Verdict::Speech;
        }
        let set = &self.pending.samples[..self.set_samples()];
        match self.detector.judge(
            set,
            self.format.frame_size,
            self.format.span(self.set_frames()),
        ) {
            Verdict::Unsent if self.outlet.end.is_some() => Verdict::Marked,
            verdict => verdict,
        }
    }

    /// Sends the descriptions that wait for frames that will not come.
    fn send_tails(&mut self, sink: Sink<'_>) {
        let Some(schedule) = self.staggered.take() else {
            return;
        };
        let end = self.outlet.end.replace(self.next);
        for slot in self.next..self.next + schedule.depth() {
            for lane in 0..schedule.lanes {
                if let Some(packet) = self.history.tail(schedule, slot, lane) {
                    self.outlet
                        .send(lane % self.config.paths.max(1), slot, &packet, sink);
                }
            }
        }
        self.outlet.end = end;
        self.history.clear();
    }
}
