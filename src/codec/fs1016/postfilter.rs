//! The adaptive postfilter: A(z/0.5)/A(z/0.8), tilt compensation and gain control.

use super::BLOCK;
use crate::dsp::lpc::Lpc;
use crate::dsp::postfilter::{PoleZero, Tilt};
use crate::dsp::sample::flush;

const ZERO_GAMMA: f32 = 0.5;
const POLE_GAMMA: f32 = 0.8;
/// The weight of each new sample in the running powers.
const POWER_STEP: f32 = 0.01;

#[derive(Debug, Clone, Default)]
pub struct Postfilter {
    formants: PoleZero,
    tilt: Tilt,
    power_in: f32,
    power_out: f32,
}

impl Postfilter {
    pub fn filter(&mut self, lpc: &Lpc, speech: &mut [f32; BLOCK]) {
        let before = running_power(&mut self.power_in, speech);
        let poles = lpc.expanded(POLE_GAMMA);
        self.formants
            .filter(&lpc.expanded(ZERO_GAMMA), &poles, speech);
        self.tilt
            .filter(0.5 * poles.reflection()[0].min(0.0), speech);
        let after = running_power(&mut self.power_out, speech);
        for ((sample, before), after) in speech.iter_mut().zip(before).zip(after) {
            *sample *= (before / (after + 1e-9)).sqrt();
        }
    }
}

fn running_power(power: &mut f32, speech: &[f32; BLOCK]) -> [f32; BLOCK] {
    let mut running = flush(*power);
    let powers = speech.map(|sample| {
        running = (1.0 - POWER_STEP) * running + POWER_STEP * sample * sample;
        running
    });
    *power = running;
    powers
}
