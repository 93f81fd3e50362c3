//! The scale of pitch delays, and their closed-loop search.

use crate::codec::g729::adaptive_codebook::Adaptive;
use crate::codec::g729::delay::Delay;
use crate::codec::g729::excitation::Excitation;
use crate::codec::g729::weighting::Target;
use crate::dsp::vector::energy;
use std::ops::Range;

/// A delay on a scale whose steps grow with it: ⅓ sample from 19⅓, ⅔ from 51⅓, and 1 from 90.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Step(pub usize);

const FIRST_DOUBLE: usize = 96;
const FIRST_TRIPLE: usize = 154;

impl Step {
    pub const COUNT: usize = 208;
    /// Steps by which the pitch may move from one subframe to the next.
    pub const REACH: usize = 10;
    pub const NEIGHBOURS: usize = 2 * Self::REACH + 1;

    pub fn delay(self) -> Delay {
        let wider = self.0.saturating_sub(FIRST_DOUBLE) + self.0.saturating_sub(FIRST_TRIPLE);
        Delay(Delay::SHORTEST.0 + self.0 + wider)
    }

    pub fn nearest(lag: usize) -> Self {
        let below = (1..Self::COUNT).take_while(|&step| Self(step).delay() <= Delay::whole(lag));
        Self(below.count())
    }

    /// This step and those that are nearest to it.
    pub fn neighbours(self) -> Range<usize> {
        let first = self
            .0
            .saturating_sub(Self::REACH)
            .min(Self::COUNT - Self::NEIGHBOURS);
        first..first + Self::NEIGHBOURS
    }
}

/// The step whose vector takes most out of the target. A subframe often holds several periods, so
/// each vector is built and filtered, where the standard estimates.
pub fn search<const N: usize>(
    excitation: &mut Excitation,
    target: &Target<N>,
    steps: Range<usize>,
) -> Step {
    let error = |step: usize| {
        let adaptive = Adaptive::new(excitation, target, Step(step).delay());
        (energy(&adaptive.remainder(target)), Step(step))
    };
    let best = steps.map(error).min_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or(Step::default(), |(_, step)| step)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scale_spans_the_standards_lags() {
        let delays =
            [0, FIRST_DOUBLE, FIRST_TRIPLE, Step::COUNT - 1].map(|step| Step(step).delay());
        assert_eq!(
            delays,
            [Delay(58), Delay(154), Delay::whole(90), Delay::whole(143)]
        );
        assert!((20..=143).all(|lag| Step::nearest(lag).delay().lag() == lag));
        assert_eq!(Step(207).neighbours(), 187..208);
    }
}
