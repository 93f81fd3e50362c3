//! The parameters that stand in for an erased frame (clauses 4.4 and A.4.4).

use super::delay::{Delay, LAGS};
use super::fixed_codebook::{Pulse, from_code};
use super::gains::Gains;
use crate::dsp::sample::flush;

#[derive(Debug, Clone)]
pub struct Erasure {
    seed: u16,
}

impl Default for Erasure {
    fn default() -> Self {
        Self { seed: 21845 }
    }
}

impl Erasure {
    /// The delay to use for the subframe after one that used `delay` in place of its own. It drifts,
    /// so that a long gap does not buzz.
    pub fn next_delay(delay: Delay) -> Delay {
        Delay::whole((delay.lag() + 1).min(*LAGS.end()))
    }

    /// Equations 93 and 94.
    pub fn next_gains(last: Gains) -> Gains {
        Gains {
            pitch: flush(0.9 * last.pitch).min(0.9),
            fixed: flush(0.98 * last.fixed),
        }
    }

    pub fn pulses(&mut self) -> [Pulse; 4] {
        let positions = self.random() & 0x1fff;
        from_code(positions << 4 | self.random() & 0xf)
    }

    /// Equation 96.
    fn random(&mut self) -> usize {
        self.seed = self.seed.wrapping_mul(31821).wrapping_add(13849);
        self.seed.into()
    }
}
