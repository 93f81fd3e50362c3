//! Makes up the excitation and spectrum of periods of which nothing arrived.

use super::PERIOD;
use super::description::SetCode;
use super::gain_books::TRAINED;
use crate::codec::g729::delay::Delay;
use crate::codec::g729::excitation::Excitation;
use crate::codec::g729::gains::Gains;
use crate::dsp::lsp::Lsp;
use crate::dsp::noise::Noise;
use crate::dsp::sample::flush;

/// Samples that are made up at a time.
pub const STEP: usize = 60;

/// Steps before the fade begins, 90 ms, and the gain of each step from then on.
const HELD_STEPS: usize = 12;
const FADE: f32 = 0.85;
/// The share of the last pulses' level that noise has in a voiced gap.
const VOICED_NOISE: f32 = 0.6;

/// The parameters that a gap should arrive at.
#[derive(Debug, Clone, Copy)]
pub struct Goal {
    steps: usize,
    lsp: Lsp,
    delay: Option<Delay>,
    level: f32,
}

impl Goal {
    pub fn new(gap: usize, set: &SetCode, lsp: Lsp) -> Self {
        let first = set.subframes[0];
        let [_, level] = first.share.gains.row(&TRAINED, first.gains, 1.0);
        let delay = first.share.class.has_pitch().then_some(first.pitch.delay());
        Goal {
            steps: gap * (PERIOD / STEP),
            lsp,
            delay,
            level,
        }
    }

    pub fn further(self, steps: usize) -> Self {
        Self {
            steps: self.steps + steps,
            ..self
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Concealer {
    delay: Option<Delay>,
    pitch_gain: f32,
    level: f32,
    /// Steps since the last subframe that arrived.
    age: usize,
}

impl Concealer {
    /// Takes note of a subframe that arrived.
    pub fn record(&mut self, delay: Option<Delay>, pitch_gain: f32, level: f32) {
        *self = Self {
            delay,
            pitch_gain,
            level,
            age: 0,
        };
    }

    /// Moves `lsp` on by one step, and returns that step's excitation.
    pub fn next(
        &mut self,
        goal: Option<Goal>,
        lsp: &mut Lsp,
        excitation: &mut Excitation,
        noise: &mut Noise,
    ) -> [f32; STEP] {
        self.age = self.age.saturating_add(1);
        let fade = if self.age > HELD_STEPS { FADE } else { 1.0 };
        let mut pitch = fade * (0.8 + 0.2 * self.pitch_gain).min(0.95);
        self.level = flush(fade * self.level);
        if let Some(goal) = goal {
            let share = 1.0 / (goal.steps + 1) as f32;
            *lsp = lsp.interpolate(&goal.lsp, share);
            let change = ((goal.level + 0.1) / (self.level + 0.1)).powf(share);
            self.level *= change;
            pitch *= change.sqrt().min(1.0);
            if let (Some(Delay(from)), Some(Delay(to))) = (self.delay, goal.delay)
                && from.abs_diff(to) < from / 4
            {
                self.delay = Some(Delay(
                    (from as f32 + share * (to as f32 - from as f32)).round() as usize,
                ));
            }
        }
        let adaptive = excitation.delayed(self.delay.unwrap_or_default());
        let gains = match self.delay {
            Some(_) => Gains {
                pitch,
                fixed: VOICED_NOISE * self.level,
            },
            None => Gains {
                pitch: 0.0,
                fixed: self.level,
            },
        };
        excitation.mix(&adaptive, &[0.0; STEP].map(|_| noise.gaussian()), gains)
    }
}
