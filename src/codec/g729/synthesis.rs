//! From excitation to samples: synthesis, postfilter and output filter (clauses 4.1.6 and 4.2).

use super::postfilter::{Postfilter, Strength};
use crate::dsp::biquad::Biquad;
use crate::dsp::lpc::{Lpc, Memory};
use crate::dsp::recursion::all_pole;
use crate::dsp::sample::{saturated, to_pcm};
use multiversion::multiversion;

/// Equation 91, a high-pass filter at 100 Hz, and the doubling back to full scale.
const OUTPUT_FILTER: Biquad = Biquad::new(
    [2.0 * 0.939_805_8, 2.0 * -1.879_583_4, 2.0 * 0.939_805_8],
    [-1.933_073_5, 0.935_892],
);

#[derive(Debug, Clone)]
pub struct Synthesis {
    memory: Memory,
    postfilter: Postfilter,
    output_filter: Biquad,
}

impl Synthesis {
    pub fn new(strength: Strength) -> Self {
        Self {
            memory: Memory::default(),
            postfilter: Postfilter::new(strength),
            output_filter: OUTPUT_FILTER,
        }
    }

    /// Fills `out` from one subframe of excitation. `lag` is its pitch, if it has one.
    pub fn render<const N: usize>(
        &mut self,
        lpc: &Lpc,
        lag: Option<usize>,
        mut signal: [f32; N],
        out: &mut [i16],
    ) {
        render(self, lpc, lag, &mut signal);
        self.output_filter.filter(&mut signal);
        to_pcm(&signal, out);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn render<const N: usize>(
    state: &mut Synthesis,
    lpc: &Lpc,
    lag: Option<usize>,
    signal: &mut [f32; N],
) {
    all_pole(&lpc.0, signal, &mut state.memory.0);
    // Stable filters that change at random can still grow together.
    for value in signal.iter_mut() {
        *value = saturated(*value);
    }
    state.memory.push(signal);
    state.postfilter.filter(lpc, lag, signal);
}
