//! Chooses the factor and the spread from the receiver's report.
//!
//! A report covers only some fifty packets, so a factor is kept until the loss is far below that
//! which raised it.

use crate::scheme::adapt::{Plan, Report};

/// A factor above 2, the loss from which it is chosen, and the loss down to which it is kept.
const THRESHOLDS: [(usize, f32, f32); 2] = [(4, 0.49, 0.31), (3, 0.17, 0.03)];

/// The weight of a report in the means of [`Bursts`]. One second holds too few runs to go by.
const WEIGHT: f32 = 0.1;
/// The share of loss for which a receiver finds it worth waiting one packet more.
const LOSS_WORTH_A_PACKET: f32 = 0.03;

/// The runs of loss in the reports of the last ten seconds or so.
#[derive(Debug, Default)]
pub struct Bursts {
    losses: f32,
    runs: f32,
    /// The sum of the weights, which is below 1 early in a call.
    weight: f32,
}

impl Bursts {
    /// Takes a report, and returns how many packets after a frame its last copy is of use.
    ///
    /// A fixed receiver's latency covers every allowed plan, so the widest spread costs nothing more.
    /// An adaptive one needs a copy just beyond most runs, and waits for it only if they are common.
    pub fn reach(&mut self, report: &Report) -> usize {
        self.losses += WEIGHT * (report.loss - self.losses);
        self.runs += WEIGHT * (report.loss / report.burst.max(1.0) - self.runs);
        self.weight += WEIGHT * (1.0 - self.weight);
        if !report.is_prompt {
            return usize::MAX;
        }
        let mean_run = self.losses / self.runs.max(f32::MIN_POSITIVE);
        let affordable = 1.0 + self.losses / self.weight / LOSS_WORTH_A_PACKET;
        (2.5 * mean_run - 1.5).min(affordable).max(1.0) as usize
    }
}

pub fn choose(current: Plan, report: &Report, reach: usize, allowed: &[Plan]) -> Plan {
    let widest = |factor: usize| {
        let plans = allowed
            .iter()
            .filter(|plan| plan.mode.factor == factor && plan.spread <= reach.div_ceil(factor - 1));
        plans.max_by_key(|plan| plan.spread).copied()
    };
    let called_for = THRESHOLDS.into_iter().filter(|&(factor, rise, keep)| {
        report.loss
            >= if current.mode.factor >= factor {
                keep
            } else {
                rise
            }
    });
    // Four small copies side by side are worse than three larger ones that a burst cannot span.
    let cramped = |plan: &Plan| {
        plan.mode.factor == 4 && plan.spread == 1 && widest(3).is_some_and(|three| three.spread > 1)
    };
    let raised = called_for
        .filter_map(|(factor, ..)| widest(factor))
        .find(|plan| !cramped(plan));
    match raised {
        Some(plan) => plan,
        None if current.mode.factor == 2 && report.loss == 0.0 => current,
        None => widest(2).unwrap_or(current),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise::Noise;
    use crate::scheme::set::Mode;

    /// The factor and spread after each report, on one path with at most `depth` packets of delay.
    fn follow(depth: usize, losses: impl IntoIterator<Item = f32>) -> Vec<(usize, usize)> {
        let plans = |factor: usize| {
            let mode = Mode::new(factor);
            (1..=depth / (factor - 1)).map(move |spread| Plan { mode, spread })
        };
        let allowed: Vec<_> = (2..=4).flat_map(plans).collect();
        let mut plan = allowed[0];
        let next = |loss| {
            plan = choose(
                plan,
                &Report {
                    loss,
                    ..Report::default()
                },
                usize::MAX,
                &allowed,
            );
            (plan.mode.factor, plan.spread)
        };
        losses.into_iter().map(next).collect()
    }

    #[test]
    fn the_factor_follows_the_loss_up_and_down() {
        let plans = follow(6, [0.0, 0.06, 0.3, 0.1, 0.6, 0.4, 0.2, 0.0]);
        assert_eq!(
            plans,
            [
                (2, 1),
                (2, 6),
                (3, 3),
                (3, 3),
                (4, 2),
                (4, 2),
                (3, 3),
                (2, 6)
            ]
        );
    }

    #[test]
    fn an_adaptive_receiver_gets_copies_no_later_than_its_runs_of_loss_need() {
        for (loss, burst, reach) in [(0.0, 0.0, 1), (0.2, 1.2, 1), (0.02, 3.0, 1), (0.2, 2.3, 4)] {
            let report = Report {
                loss,
                burst,
                late: 0.3,
                is_prompt: true,
                ..Report::default()
            };
            assert_eq!(Bursts::default().reach(&report), reach, "{report:?}");
        }
    }

    #[test]
    fn a_short_delay_limits_the_factor() {
        assert_eq!(follow(4, [0.6]), [(3, 2)]);
        assert_eq!(follow(3, [0.6]), [(4, 1)]);
        assert_eq!(follow(2, [0.6]), [(3, 1)]);
        assert_eq!(follow(1, [0.6]), [(2, 1)]);
    }

    #[test]
    fn steady_loss_of_any_rate_seldom_switches_the_plan() {
        let mut random = Noise::new(1);
        for percent in 0..=70 {
            let second = |_| (0..50).filter(|_| random.below(100) < percent).count() as f32 / 50.0;
            let plans = follow(6, (0..2000).map(second));
            let switches = plans.windows(2).filter(|pair| pair[0] != pair[1]).count();
            assert!(switches < 2000 / 8, "{switches} at {percent} %");
        }
    }
}
