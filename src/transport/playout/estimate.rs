//! Estimates, from the packets of the last seconds, how much delay pays.
//!
//! A frame's *transit* is the time at which a packet came for it, less its position. It holds the
//! unknown offset between the two clocks, so only differences matter. The *floor* is the least recent
//! transit, and follows a change of route or a drifting clock. What a packet took beyond the floor
//! is its jitter. The target is the delay at which the frames that it saves outweigh its cost by the
//! most: a high quantile of the jitter that leaves out stalls and copies too rare to wait for.

use super::source::{Arrival, Gain};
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
    /// The longest transit, less the floor.
    worst: Nanos,
    /// The audio that became usable.
    audio: Nanos,
    /// Each arrival's transit, and the seconds of audio that it is worth.
    samples: Vec<(Nanos, f32)>,
}

#[derive(Debug, Default)]
pub struct Estimator {
    /// The oldest first.
    periods: VecDeque<Period>,
    /// The delay above the floor that pays.
    allowance: Nanos,
    /// The transits of the last frames that were newer than all before them.
    latest: [Nanos; 3],
    newest: Option<Nanos>,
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
        if arrival.gain == Gain::Usable && self.newest < Some(arrival.position) {
            self.follow(arrival, transit);
        }
        let Some(period) = self.periods.back_mut() else {
            return;
        };
        if period.samples.len() < MAX_SAMPLES {
            let seconds = arrival.duration as f32 / SECOND as f32;
            period.samples.push((transit, share * seconds));
            period.audio += arrival.duration * Nanos::from(arrival.gain == Gain::Usable);
            if transit > self.target() + BIN {
                self.update();
            }
        }
    }

    /// Takes the transit of a frame that is newer than all before it.
    fn follow(&mut self, arrival: Arrival, transit: Nanos) {
        if self.newest.replace(arrival.position).is_none() {
            self.latest.fill(transit);
        }
        // RFC 3550, 6.4.1.
        self.jitter += ((transit - self.latest[0]).abs() - self.jitter) / 16;
        self.latest.rotate_right(1);
        self.latest[0] = transit;

        match self.periods.back_mut() {
            Some(period) if arrival.time < period.start + PERIOD => {
                period.least = period.least.min(transit);
            }
            _ => {
                self.update();
                self.judge_calm();
                let is_full = self.periods.len() >= PERIODS;
                let spare = is_full.then(|| self.periods.pop_front()).flatten();
                let mut samples = spare.unwrap_or_default().samples;
                samples.clear();
                self.periods.push_back(Period {
                    start: arrival.time,
                    least: transit,
                    worst: 0,
                    audio: 0,
                    samples,
                });
            }
        }
    }

    fn least(&self, periods: std::ops::Range<usize>) -> Nanos {
        let periods = self
            .periods
            .range(periods.start..periods.end.min(self.periods.len()));
        periods.map(|period| period.least).min().unwrap_or_default()
    }

    fn update(&mut self) {
        let mut histogram = [0.0; BINS];
        let (mut weight, mut audio) = (1.0, 0.0);
        for index in (0..self.periods.len()).rev() {
            // The higher of the floors before and after, so that a lasting step is not jitter.
            let before = self.least((index + 1).saturating_sub(FLOOR_PERIODS)..index + 1);
            let floor = before.max(self.least(index..index + FLOOR_PERIODS));
            let period = &mut self.periods[index];
            period.worst = period
                .samples
                .iter()
                .map(|sample| sample.0 - floor)
                .max()
                .unwrap_or_default();
            for &(transit, worth) in &period.samples {
                if let Some(bin) = histogram.get_mut(((transit - floor).max(0) / BIN) as usize) {
                    *bin += weight * worth;
                }
            }
            audio += weight * period.audio as f32 / SECOND as f32;
            weight *= FADING;
        }
        let audio = audio.max(LEAST_AUDIO);
        let (mut profit, mut best) = (0.0, (f32::MIN, 0));
        for (bin, saved) in histogram.into_iter().enumerate() {
            profit += saved - audio * price(bin as Nanos * BIN);
            if profit > best.0 {
                best = (profit, bin);
            }
        }
        self.allowance = (best.1 as Nanos + 1) * BIN;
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
            self.periods.drain(..=last);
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
        self.least(0..self.periods.len())
    }

    /// The transit that is worth waiting for.
    pub fn target(&self) -> Nanos {
        self.floor() + self.allowance
    }

    /// The longest transit of the last few frames.
    pub fn latest(&self) -> Nanos {
        self.latest.into_iter().fold(Nanos::MIN, Nanos::max)
    }

    /// The interarrival jitter of RFC 3550.
    pub fn jitter(&self) -> Nanos {
        self.jitter
    }
}
