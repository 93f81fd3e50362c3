//! What became of each packet of a measured stream, and how that is dealt to another stream.
//!
//! A stream that sends when the measured one did meets the same fates, packet for packet. Any
//! other meets the fate of the packet that was measured at its time of sending, so that a stall
//! lasts as long whatever the packet rate is.

use super::error::Cause;
use std::collections::BTreeMap;
use std::time::Duration;

/// The sending time that one entry covers, in a file that gives no times.
pub const SLOT: Duration = Duration::from_millis(20);
/// A packet is in step with its entry if their times differ by less than this.
const IN_STEP: Duration = Duration::from_millis(10);
/// A packet that is sent this little before an entry's time still belongs to that entry.
const EARLY: Duration = Duration::from_millis(4);
const LONGEST_DELAY_MS: f64 = 3_600_000.0;
/// Stands for a lost packet among the delays, which takes half the memory of an `Option`.
const LOST: u64 = u64::MAX;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Lost,
    Arrives {
        delay: Duration,
        /// The delay of a second copy.
        duplicate: Option<Duration>,
    },
}

impl Outcome {
    pub(super) const EXPECTED: &str = "a delay of up to an hour in milliseconds, or -1 (lost)";

    pub fn after(delay: Duration) -> Self {
        Self::Arrives {
            delay,
            duplicate: None,
        }
    }

    pub(super) fn from_millis(millis: f64) -> Option<Self> {
        if millis == -1.0 {
            return Some(Self::Lost);
        }
        let delay = Duration::from_nanos((millis * 1e6).round() as u64);
        (0.0..=LONGEST_DELAY_MS)
            .contains(&millis)
            .then_some(Self::after(delay))
    }
}

/// Repeats when it ends. Never empty, once finished.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Timeline {
    /// Nanoseconds, or `LOST`.
    delays: Vec<u64>,
    duplicates: BTreeMap<usize, Duration>,
    /// When each packet was sent, from 0 and never falling. Empty if they are a `SLOT` apart.
    times: Vec<Duration>,
    /// Whether the replayed stream has left the measured one's pace.
    out_of_step: bool,
}

impl Timeline {
    pub(super) fn push(&mut self, outcome: Outcome) {
        let Outcome::Arrives { delay, duplicate } = outcome else {
            return self.delays.push(LOST);
        };
        self.duplicates
            .extend(duplicate.map(|copy| (self.delays.len(), copy)));
        self.delays.push(delay.as_nanos() as u64);
    }

    /// `times` has one entry for each packet, or none.
    pub(super) fn finish(self, times: Vec<Duration>) -> Result<Self, Cause> {
        match self.delays.is_empty() {
            true => Err(Cause::NoPackets),
            false => Ok(Self { times, ..self }),
        }
    }

    pub(super) fn from_losses(losses: impl Iterator<Item = bool>) -> Result<Self, Cause> {
        let delays = losses.map(|lost| if lost { LOST } else { 0 }).collect();
        Self {
            delays,
            ..Self::default()
        }
        .finish(Vec::new())
    }

    pub(super) fn losses(&self) -> Vec<bool> {
        self.delays.iter().map(|&delay| delay == LOST).collect()
    }

    pub fn longest(&self) -> Duration {
        let arrived = self.delays.iter().filter(|&&delay| delay != LOST);
        let longest = Duration::from_nanos(arrived.copied().max().unwrap_or(0));
        self.duplicates
            .values()
            .copied()
            .fold(longest, Duration::max)
    }

    fn outcome(&self, index: usize) -> Outcome {
        match self.delays[index] {
            LOST => Outcome::Lost,
            delay => Outcome::Arrives {
                delay: Duration::from_nanos(delay),
                duplicate: self.duplicates.get(&index).copied(),
            },
        }
    }

    fn time(&self, index: usize) -> Duration {
        self.times
            .get(index)
            .copied()
            .unwrap_or(SLOT * index as u32)
    }

    /// The last packet covers as long as the one at the time before it did.
    fn period(&self) -> Duration {
        let last = self.time(self.delays.len() - 1);
        let earlier = self
            .times
            .partition_point(|&time| time < last)
            .checked_sub(1);
        last + earlier.map_or(SLOT, |index| last - self.times[index])
    }

    /// The fate of the packet with this number, from 0, that is sent this long after the first.
    pub fn replay(&mut self, packet: u64, sent: Duration) -> Outcome {
        let (count, period) = (self.delays.len() as u64, self.period().as_nanos());
        let index = (packet % count) as usize;
        let measured = u128::from(packet / count) * period + self.time(index).as_nanos();
        // A capture can only estimate when a lost packet was sent.
        let is_exact = self.times.is_empty() || self.delays[index] != LOST;
        self.out_of_step |= is_exact && measured.abs_diff(sent.as_nanos()) >= IN_STEP.as_nanos();
        if !self.out_of_step {
            return self.outcome(index);
        }

        let within = ((sent + EARLY).as_nanos() % period) as u64;
        if self.times.is_empty() {
            return self.outcome((within / SLOT.as_nanos() as u64) as usize);
        }
        // Packets that were sent together, such as those of a video frame, take turns.
        let end = self
            .times
            .partition_point(|&time| time <= Duration::from_nanos(within));
        let start = self
            .times
            .partition_point(|&time| time < self.times[end - 1]);
        self.outcome(start + (packet % (end - start) as u64) as usize)
    }
}
