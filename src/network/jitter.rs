//! A packet's time on the way: a fixed delay, and a random part that each packet draws anew.

use super::dice::Dice;
use std::time::Duration;

/// The tails end at these multiples of the jitter, so that the element can state its latency.
/// That moves the normal distribution's deviation and Pareto's mean by less than 1 %.
const NORMAL_LIMIT: u32 = 4;
const PARETO_LIMIT: u32 = 25;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Distribution {
    /// From the delay to the delay plus the jitter.
    #[default]
    Uniform,
    /// The delay is the mean and the jitter the standard deviation, as in netem.
    Normal,
    /// The delay is the least, and the jitter the mean of what is added to it.
    Pareto,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Transit {
    pub delay: Duration,
    pub jitter: Duration,
    pub distribution: Distribution,
}

impl Transit {
    pub fn shortest(&self) -> Duration {
        match self.distribution {
            Distribution::Normal => self.delay.saturating_sub(self.jitter * NORMAL_LIMIT),
            Distribution::Uniform | Distribution::Pareto => self.delay,
        }
    }

    pub fn longest(&self) -> Duration {
        let limit = match self.distribution {
            Distribution::Uniform => 1,
            Distribution::Normal => NORMAL_LIMIT,
            Distribution::Pareto => PARETO_LIMIT,
        };
        self.delay + self.jitter * limit
    }

    pub(super) fn draw(&self, dice: &mut Dice) -> Duration {
        if self.jitter.is_zero() {
            return self.delay;
        }
        let multiple = match self.distribution {
            Distribution::Uniform => dice.roll(),
            Distribution::Normal => dice.normal(),
            Distribution::Pareto => dice.pareto(),
        };
        let change = self.jitter.mul_f64(multiple.abs());
        if multiple < 0.0 {
            self.delay.saturating_sub(change).max(self.shortest())
        } else {
            (self.delay + change).min(self.longest())
        }
    }
}
