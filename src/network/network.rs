//! Decides the fate of each packet: lost, delayed, duplicated.

use super::model::Model;
use super::trace::Trace;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};
use std::time::Duration;

/// What may change from one packet to the next.
#[derive(Debug, Clone, Copy, Default)]
pub struct Conditions {
    pub model: Model,
    pub delay: Duration,
    /// The most that a packet takes beyond `delay`.
    pub jitter: Duration,
    /// The chance that a packet arrives twice.
    pub duplicate: f64,
}

impl Conditions {
    pub fn longest_transit(&self) -> Duration {
        self.delay + self.jitter
    }

    pub fn delays(&self) -> bool {
        !self.longest_transit().is_zero()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fate {
    pub lost: bool,
    /// How long the packet takes, or would have taken.
    pub transit: Duration,
    /// How long its second copy takes, if it has one.
    pub duplicate: Option<Duration>,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Counts {
    pub received: u64,
    pub dropped: u64,
    pub bursts: u64,
    pub duplicated: u64,
}

/// Uniform numbers in [0, 1). Each kind of decision has a stream of its own, so that turning on
/// jitter or duplicates leaves a seed's losses as they were.
struct Dice(ChaCha8Rng);

impl Dice {
    fn streams(seed: u64) -> [Self; 3] {
        [0, 1, 2].map(|stream| {
            let mut generator = ChaCha8Rng::seed_from_u64(seed);
            generator.set_stream(stream);
            Self(generator)
        })
    }

    fn roll(&mut self) -> f64 {
        let bits = f64::MANTISSA_DIGITS;
        (self.0.next_u64() >> (u64::BITS - bits)) as f64 / (1u64 << bits) as f64
    }
}

pub struct Network {
    dice: [Dice; 3],
    trace: Option<Trace>,
    previous: Option<bool>,
    counts: Counts,
}

impl Network {
    /// A `trace` decides the losses in place of the model.
    pub fn new(seed: u64, trace: Option<Trace>) -> Self {
        Self {
            dice: Dice::streams(seed),
            trace,
            previous: None,
            counts: Counts::default(),
        }
    }

    pub fn reseed(&mut self, seed: u64) {
        self.dice = Dice::streams(seed);
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    pub fn send(&mut self, conditions: &Conditions) -> Fate {
        let [loss, jitter, copy] = &mut self.dice;
        let lost = match &self.trace {
            Some(trace) => trace.is_lost(self.counts.received),
            None => loss.roll() < conditions.model.chance(self.previous),
        };
        let transit = |dice: &mut Dice| match conditions.jitter {
            Duration::ZERO => conditions.delay,
            most => conditions.delay + most.mul_f64(dice.roll()),
        };
        let copied = conditions.duplicate > 0.0 && copy.roll() < conditions.duplicate;
        let fate = Fate {
            lost,
            transit: transit(jitter),
            duplicate: copied.then(|| transit(copy)).filter(|_| !lost),
        };
        self.counts.received += 1;
        self.counts.dropped += u64::from(lost);
        self.counts.bursts += u64::from(lost && self.previous != Some(true));
        self.counts.duplicated += u64::from(fate.duplicate.is_some());
        self.previous = Some(lost);
        fate
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn losing(loss: f64, burst: f64) -> Conditions {
        Conditions {
            model: Model::new(loss, burst),
            ..Conditions::default()
        }
    }

    #[test]
    fn loss_and_burst_are_met_or_the_burst_gives_way() {
        for (loss, burst, expected_burst) in [
            (0.2, 0.0, 1.25),
            (0.05, 1.0, 1.0),
            (0.2, 2.0, 2.0),
            (0.3, 8.0, 8.0),
            (0.2, 0.5, 1.0),
            (0.8, 2.0, 4.0),
        ] {
            let mut network = Network::new(1, None);
            for _ in 0..400_000 {
                network.send(&losing(loss, burst));
            }
            let counts = network.counts();
            let share = counts.dropped as f64 / counts.received as f64;
            let mean = counts.dropped as f64 / counts.bursts as f64;
            assert!((share - loss).abs() < 0.008, "{loss} {burst}: {share}");
            assert!(
                (mean / expected_burst - 1.0).abs() < 0.03,
                "{loss} {burst}: {mean}"
            );
        }
    }

    #[test]
    fn loss_of_zero_or_one_acts_at_once_even_inside_a_burst() {
        let mut network = Network::new(0, None);
        for _ in 0..100 {
            assert!(network.send(&losing(1.0, 50.0)).lost);
            assert!(!network.send(&losing(0.0, 50.0)).lost);
        }
    }

    #[test]
    fn jitter_and_duplicates_leave_the_losses_of_a_seed_alone() {
        let plain = losing(0.3, 2.0);
        let rough = Conditions {
            jitter: Duration::from_millis(30),
            duplicate: 0.5,
            ..plain
        };
        let (mut a, mut b) = (Network::new(7, None), Network::new(7, None));
        assert!((0..1000).all(|_| a.send(&plain).lost == b.send(&rough).lost));
    }
}
