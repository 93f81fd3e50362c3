//! Estimates, from the packets of the last seconds, how much delay pays.
//!
//! A frame's *transit* is the time at which a packet came for it, less its position. It holds the
//! unknown offset between the two clocks, so only differences matter. The *floor* is the least recent
//! transit, and follows a change of route or a drifting clock. What a packet took beyond the floor
//! is its jitter. The target is the delay at which the frames that it saves outweigh its cost by the
//! most: a high quantile of the jitter that leaves out stalls and copies too rare to wait for.

use super::source::{Arrival, Gain};
use crate::dsp::sample::flush;
use crate::time::{MILLISECOND, Nanos, SECOND};
use std::collections::VecDeque;

/// Arrivals are kept in periods of this length. Time without arrivals takes none, so that what is
/// known outlasts a pause.
const PERIOD: Nanos = 200 * MILLISECOND;
/// How many are kept, 30 s, and the weight of each beside the one after it.
const PERIODS: usize = 150;
const FADING: f32 = 0.995;
/// The floor is the least transit of this many.
const FLOOR_PERIODS: usize = 4;
/// Jitter has ended after at least this many calm periods, in which this many rough ones were expected.
const CALM_PERIODS: usize = 10;
const SURPRISE: usize = 8;
/// Packets that are overtaken in this many periods in a row show jitter, and not a stall. It is met at
/// once, in percent of what each period has shown, since a long calm would outweigh it for seconds.
const REORDERED_PERIODS: usize = 3;
const HEADROOM: Nanos = 130;
/// Early in a call, the few packets so far are weighed as if they were of this many seconds.
const LEAST_AUDIO: f32 = 2.0;
/// What the far side of a gap is worth beside the missing frame itself.
const FAR_SIDE: f32 = 0.3;
/// A flood cannot add more to a period.
const MAX_SAMPLES: usize = 256;
/// The histogram of jitter. More than it covers is never worth waiting for.
const BIN: Nanos = 2 * MILLISECOND;
const BINS: usize = 384;

/// The share of all frames that one more bin of delay must save. As in the E-model (ITU-T G.107), the
/// first milliseconds are nearly free: 20 ms more are worth 0.02 % of the frames at first, 0.3 % at
/// 50 ms, and 0.8 % from 70 ms on.
fn price(delay: Nanos) -> f32 {
    let tenths = (10.0 * delay as f32 / SECOND as f32).min(0.7);
    (0.01 + 1.2 * tenths.powi(3)) * BIN as f32 / SECOND as f32
}

#[derive(Debug, Default)]
struct Period {
    start: Nanos,
    least: Nanos,
    /// The transit from which its jitter counts, and the longest transit less that.
    floor: Nanos,
    worst: Nanos,
    /// The longest transit of a needed packet that was overtaken, and the delay that those call for.
    overtaken: Option<Nanos>,
    reordering: Nanos,
    /// The audio that became usable.
    audio: Nanos,
    /// Each arrival's transit, and the seconds of audio that it is worth.
    samples: Vec<(Nanos, f32)>,
}

/// The seconds of audio that each bin of delay would save, and those of all audio.
#[derive(Debug, Clone)]
struct Histogram {
    saved: [f32; BINS],
    audio: f32,
}

impl Default for Histogram {
    fn default() -> Self {
        Self {
            saved: [0.0; BINS],
            audio: 0.0,
        }
    }
}

impl Histogram {
    /// A negative weight takes the period out again.
    fn add(&mut self, period: &Period, weight: f32) {
        for &(transit, worth) in &period.samples {
            let bin = (transit - period.floor).max(0) / BIN;
            if let Some(saved) = self.saved.get_mut(bin as usize) {
                *saved += weight * worth;
            }
        }
        self.audio += weight * period.audio as f32 / SECOND as f32;
    }

    fn fade(&mut self) {
        (self.saved.iter_mut()).for_each(|saved| *saved = flush(*saved * FADING));
        self.audio *= FADING;
    }

    /// The delay whose saved frames outweigh its price by the most.
    fn best_delay(&self) -> Nanos {
        let audio = self.audio.max(LEAST_AUDIO);
        let (mut profit, mut best) = (0.0, (f32::MIN, 0));
        for (bin, saved) in self.saved.iter().enumerate() {
            profit += saved - audio * price(bin as Nanos * BIN);
            if profit > best.0 {
                best = (profit, bin);
            }
        }
        (best.1 as Nanos + 1) * BIN
    }
}

#[derive(Debug, Default)]
pub struct Estimator {
    /// The oldest first.
    periods: VecDeque<Period>,
    /// The sum of all periods but the last `FLOOR_PERIODS`, whose floors may still change.
    settled: Histogram,
    /// The least transit of all periods.
    lowest: Nanos,
    /// The delay above the floor that pays.
    allowance: Nanos,
    /// The transits of the last frames that were newer than all before them.
    latest: [Nanos; 3],
    /// The position of the newest frame, and when it came.
    newest: Option<(Nanos, Nanos)>,
    jitter: Nanos,
}

impl Estimator {
    pub fn add(&mut self, arrival: Arrival) {
        let transit = arrival.time - arrival.position;
        let share = match arrival.gain {
            Gain::Usable => 1.0,
            Gain::Better(share) => share,
            Gain::FarSide => FAR_SIDE,
        };
        let is_usable = arrival.gain == Gain::Usable;
        if is_usable && self.newest.is_none_or(|newest| newest.0 < arrival.position) {
            self.follow(arrival, transit);
        }
        let Some(period) = self.periods.back_mut() else {
            return;
        };
        // A copy comes at the same time as the newer frame whose packet it is in.
        if is_usable && self.newest.is_some_and(|newest| newest.1 < arrival.time) {
            period.overtaken = period.overtaken.max(Some(transit));
        }
        if period.samples.len() < MAX_SAMPLES {
            let seconds = arrival.duration as f32 / SECOND as f32;
            period.samples.push((transit, share * seconds));
            period.audio += arrival.duration * Nanos::from(is_usable);
            if transit > self.target() + BIN {
                self.update();
            }
        }
    }

    /// Takes the transit of a frame that is newer than all before it.
    fn follow(&mut self, arrival: Arrival, transit: Nanos) {
        if self
            .newest
            .replace((arrival.position, arrival.time))
            .is_none()
        {
            self.latest.fill(transit);
        }
        // RFC 3550, 6.4.1.
        self.jitter += ((transit - self.latest[0]).abs() - self.jitter) / 16;
        self.latest.rotate_right(1);
        self.latest[0] = transit;

        match self.periods.back_mut() {
            Some(period) if arrival.time < period.start + PERIOD => {
                period.least = period.least.min(transit);
                self.lowest = self.lowest.min(transit);
            }
            _ => {
                self.update();
                self.judge_calm();
                self.open_period(arrival.time, transit);
            }
        }
    }

    fn open_period(&mut self, start: Nanos, least: Nanos) {
        if let Some(index) = self.periods.len().checked_sub(FLOOR_PERIODS) {
            self.settled.add(&self.periods[index], self.weight(index));
        }
        let mut samples = Vec::new();
        if self.periods.len() >= PERIODS {
            samples = self.forget_oldest();
            samples.clear();
        }
        self.settled.fade();
        self.periods.push_back(Period {
            start,
            least,
            samples,
            ..Period::default()
        });
        self.lowest = self.least(0..self.periods.len());
    }

    /// Drops a settled period, and gives its vector for use again.
    fn forget_oldest(&mut self) -> Vec<(Nanos, f32)> {
        let weight = self.weight(0);
        let oldest = self.periods.pop_front().unwrap_or_default();
        self.settled.add(&oldest, -weight);
        oldest.samples
    }

    fn weight(&self, index: usize) -> f32 {
        FADING.powi((self.periods.len() - 1 - index) as i32)
    }

    fn least(&self, periods: std::ops::Range<usize>) -> Nanos {
        let periods = self
            .periods
            .range(periods.start..periods.end.min(self.periods.len()));
        periods.map(|period| period.least).min().unwrap_or_default()
    }

    fn update(&mut self) {
        let mut histogram = self.settled.clone();
        for index in self.periods.len().saturating_sub(FLOOR_PERIODS)..self.periods.len() {
            // The higher of the floors before and after, so that a lasting step is not jitter.
            let before = self.least((index + 1).saturating_sub(FLOOR_PERIODS)..index + 1);
            let floor = before.max(self.least(index..index + FLOOR_PERIODS));
            let (weight, period) = (self.weight(index), &mut self.periods[index]);
            let longest = period.samples.iter().map(|sample| sample.0).max();
            (period.floor, period.worst) = (floor, longest.unwrap_or(floor) - floor);
            histogram.add(period, weight);
        }
        let recent = self.periods.iter().rev().take(REORDERED_PERIODS);
        let lateness =
            |period: &Period| period.overtaken.map_or(0, |transit| transit - period.floor);
        let sustained = recent.map(lateness).min().unwrap_or_default();
        if let Some(period) = self.periods.back_mut() {
            period.reordering = (sustained * HEADROOM / 100).min(BINS as Nanos * BIN);
        }
        let reordering = self.periods.iter().map(|period| period.reordering);
        self.allowance = reordering.fold(histogram.best_delay(), Nanos::max);
    }

    /// Lets the delay fall within seconds when the network has calmed, though the memory is long
    /// enough to learn of rare stalls.
    ///
    /// The past is forgotten once it has been calm for much longer than it ever was then. A single
    /// stall is remembered, and not waited for until there is a second.
    fn judge_calm(&mut self) {
        let is_rough = |period: &Period| period.worst > self.allowance / 2;
        let first = self.periods.iter().position(is_rough);
        let Some((first, last)) = first.zip(self.periods.iter().rposition(is_rough)) else {
            return;
        };
        let rough = self
            .periods
            .iter()
            .filter(|period| is_rough(period))
            .count();
        let calm = self.periods.len() - 1 - last;
        if calm >= CALM_PERIODS && calm * rough >= SURPRISE * (last - first + CALM_PERIODS) {
            log::debug!("The jitter has ended");
            (0..=last).for_each(|_| drop(self.forget_oldest()));
            self.update();
        } else if calm >= 2 * CALM_PERIODS && last - first < FLOOR_PERIODS {
            let others = self.periods.iter().filter(|period| !is_rough(period));
            self.allowance = others.map(|period| period.worst).fold(0, Nanos::max) + BIN;
        }
    }

    /// The transit of the fastest packets of the last moments.
    pub fn floor(&self) -> Nanos {
        let count = self.periods.len();
        self.least(count.saturating_sub(FLOOR_PERIODS)..count)
    }

    /// The transit of the fastest packets that are remembered, which a stall does not raise.
    pub fn lowest(&self) -> Nanos {
        self.lowest
    }

    /// The transit that is worth waiting for.
    pub fn target(&self) -> Nanos {
        self.floor() + self.allowance
    }

    /// The longest transit of the last few frames.
    pub fn latest(&self) -> Nanos {
        self.latest.into_iter().fold(Nanos::MIN, Nanos::max)
    }

    /// When the newest frame came.
    pub fn newest_arrival(&self) -> Nanos {
        self.newest.map_or(Nanos::MIN, |newest| newest.1)
    }

    /// The interarrival jitter of RFC 3550.
    pub fn jitter(&self) -> Nanos {
        self.jitter
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise::Noise;

    #[test]
    fn the_running_histogram_stays_the_sum_of_its_periods() {
        let (mut estimator, mut noise) = (Estimator::default(), Noise::new(1));
        // An hour, with a calm ten seconds in each hundred, after which the past is forgotten.
        for frame in 0..180_000 {
            let position = frame * 20 * MILLISECOND;
            let jitter = noise.below(if frame % 5000 < 500 { 1 } else { 90 }) as Nanos;
            estimator.add(Arrival {
                position,
                duration: 20 * MILLISECOND,
                time: position + jitter * MILLISECOND,
                gain: Gain::Usable,
            });
        }
        let mut sum = Histogram::default();
        for index in 0..PERIODS - FLOOR_PERIODS {
            sum.add(&estimator.periods[index], estimator.weight(index));
        }
        assert!(sum.audio > 15.0 && (sum.audio - estimator.settled.audio).abs() < 1e-3);
        for (summed, running) in sum.saved.iter().zip(estimator.settled.saved) {
            assert!((summed - running).abs() < 1e-4, "{summed} {running}");
        }
    }
}
