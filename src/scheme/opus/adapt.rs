//! Chooses the plan that is expected to sound best, from the reports of the last seconds.
//!
//! A plan's cost is in points of wideband PESQ: what its copies' rate leaves out, what the frames
//! that lose every copy spoil, and a price for the delay. The two curves are fitted to training speech
//! under generated loss.

use super::allocation::{Allocation, Link};
use crate::scheme::adapt::{Plan, Report};

/// The weight of a report that is worse than those before it, and of one that is better. A second
/// without loss proves little, and copies cost less than the losses that they prevent.
const ATTACK: f32 = 0.6;
const RELEASE: f32 = 0.25;
/// The weight of a report in the share of losses that follow a loss, which a second tells poorly.
const BURST_WEIGHT: f32 = 0.15;
/// A share of single losses that is assumed beside those seen, so that one burst is not the rule.
const SINGLE_LOSSES: f32 = 0.01;
/// The price of a millisecond of delay, between the E-model's below and above 177 ms (ITU-T G.107).
const DELAY_PRICE: f32 = 0.0015;
/// Another plan must be better by this much, so that chance does not switch plans. It is less than
/// the price of a 20 ms packet, or a spread that is no longer needed would stay.
const HYSTERESIS: f32 = 0.025;

/// What coding at this rate loses against a very high one.
fn coding_cost(bitrate: u32) -> f32 {
    (0.17 * (19_200.0 / bitrate.max(1) as f32).powf(2.3)).min(3.0)
}

/// What concealing this share of the frames loses.
fn concealment_cost(share: f32) -> f32 {
    3.0 * share / (share + 0.06)
}

/// A plan, and whether its bits may pay for lead-ins.
#[derive(Debug, Clone, Copy)]
pub struct Choice {
    pub plan: Plan,
    pub may_lead_in: bool,
}

/// The loss of recent reports, as a Gilbert chain.
#[derive(Debug, Default)]
pub struct Network {
    loss: f32,
    /// Slow means of the shares of packets that were lost, and lost straight after another.
    losses: f32,
    double_losses: f32,
    /// Whether later copies cost the receiver delay. A fixed latency covers every allowed plan.
    is_prompt: bool,
}

impl Network {
    pub fn learn(&mut self, report: &Report) {
        // Unlike `clamp`, this gives a number for any report.
        let share = |value: f32| 0f32.max(value).min(1.0);
        let loss = share(report.loss);
        self.is_prompt = report.is_prompt;
        self.loss += (loss - self.loss) * if loss > self.loss { ATTACK } else { RELEASE };
        self.losses += (loss - self.losses) * BURST_WEIGHT;
        self.double_losses += (share(report.double_losses()) - self.double_losses) * BURST_WEIGHT;
    }

    /// The chance that a packet is lost if the one `distance` before it was.
    fn repeat(&self, distance: usize) -> f32 {
        let next = self.double_losses / (self.losses + SINGLE_LOSSES);
        let memory = ((next - self.loss) / (1.0 - self.loss).max(f32::EPSILON)).clamp(0.0, 1.0);
        self.loss + (1.0 - self.loss) * memory.powi(distance as i32)
    }

    fn cost(&self, choice: Choice, link: &Link) -> f32 {
        let Plan { mode, spread } = choice.plan;
        let allocation = Allocation::new(link, mode.factor, choice.may_lead_in);
        // On several paths a loss is one on all of them at once, so only later packets help.
        let later = allocation.copies.div_ceil(link.paths.max(1)) - 1;
        let lead_ins = usize::from(allocation.has_lead_in);
        let concealed = self.loss
            * self.repeat(spread).powi(later as i32)
            * self.repeat(1).powi(lead_ins as i32);
        let packets = (later * spread + lead_ins) * usize::from(self.is_prompt);
        let delay = packets as f32 * link.framing.ptime as f32;
        coding_cost(allocation.full) + concealment_cost(concealed) + DELAY_PRICE * delay
    }

    pub fn choose(&self, current: Choice, allowed: &[Plan], link: &Link) -> Choice {
        let cost = |choice| self.cost(choice, link);
        // One copy would leave the second path unused, and unable to take over.
        let plans = (allowed.iter()).filter(|plan| plan.mode.factor >= link.paths.min(2));
        // Of two that cost the same, the one without a lead-in suits every `concealment`.
        let best = [false, true]
            .into_iter()
            .flat_map(|may_lead_in| plans.clone().map(move |&plan| Choice { plan, may_lead_in }))
            .min_by(|&a, &b| cost(a).total_cmp(&cost(b)));
        // Where the rate is ample, more copies cost too little to pass the threshold.
        let is_clean = concealment_cost(self.loss) < HYSTERESIS;
        let threshold = if is_clean { 0.0 } else { HYSTERESIS };
        best.filter(|&best| cost(best) + threshold < cost(current))
            .unwrap_or(current)
    }
}
