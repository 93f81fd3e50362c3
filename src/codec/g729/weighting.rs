//! Perceptual weighting, the impulse response and the target signal (clauses 3.3, 3.5 and 3.6).

use crate::dsp::ORDER;
use crate::dsp::lpc::{Lpc, Memory};
use crate::dsp::postfilter::PoleZero;
use crate::dsp::sample::flush;
use std::array::from_fn;

/// The filters of one subframe: 1/Â(z), and W(z) = A(z/γ₁)/A(z/γ₂).
#[derive(Debug, Clone, Copy, Default)]
pub struct Filters {
    pub synthesis: Lpc,
    pub zeros: Lpc,
    pub poles: Lpc,
}

impl Filters {
    pub fn new(quantized: Lpc, unquantized: &Lpc) -> Self {
        Self {
            synthesis: quantized,
            zeros: unquantized.expanded(0.94),
            poles: unquantized.expanded(0.55),
        }
    }
}

/// What the codebook searches of one subframe work on.
#[derive(Debug, Clone)]
pub struct Target<const N: usize> {
    /// x(n): what the excitation should become through W(z)/Â(z).
    pub signal: [f32; N],
    /// h(n), the impulse response of W(z)/Â(z).
    pub response: [f32; N],
    /// r(n), the excitation that would give the speech exactly.
    pub residual: [f32; N],
}

/// The coding error so far, before and after weighting.
#[derive(Debug, Clone, Default)]
pub struct Weighting {
    error: PoleZero,
}

impl Weighting {
    /// `speech` is [`ORDER`] samples of history, then the subframe.
    pub fn target<const N: usize>(&self, filters: &Filters, speech: &[f32]) -> Target<N> {
        let mut residual = [0.0; N];
        filters.synthesis.residual(speech, &mut residual);

        let (mut signal, mut error) = (residual, self.error);
        filters
            .synthesis
            .synthesize(&mut signal, &mut { error.input });
        error.filter(&filters.zeros, &filters.poles, &mut signal);

        let mut response = [0.0; N];
        filters
            .synthesis
            .pole_zero_response(&filters.zeros, &mut response);
        filters
            .poles
            .synthesize(&mut response, &mut Memory::default());
        Target {
            signal,
            response,
            residual,
        }
    }

    /// Clause 3.10. `remainder` is what the excitation left of the target's signal.
    pub fn update<const N: usize>(
        &mut self,
        filters: &Filters,
        target: &Target<N>,
        excitation: &[f32; N],
        remainder: &[f32; N],
    ) {
        let mut error: [f32; N] = from_fn(|n| target.residual[n] - excitation[n]);
        filters
            .synthesis
            .synthesize(&mut error, &mut self.error.input);
        self.error.output = Memory(from_fn(|i| flush(remainder[N - ORDER + i])));
    }
}
