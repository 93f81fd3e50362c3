//! Perceptual weighting, the impulse response and the target signal (clauses 3.3, 3.5 and 3.6).

use crate::dsp::ORDER;
use crate::dsp::lpc::{Lpc, Memory};
use crate::dsp::postfilter::PoleZero;
use crate::dsp::sample::flush;
use multiversion::multiversion;
use std::array::from_fn;
use wide::f32x4;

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

        let [signal, response] = weigh(filters, &self.error, &residual);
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

/// A sample of the coding error, and one of the impulse response.
type Pair = [f32; 2];

/// Runs the residual and an impulse through W(z)/Â(z) side by side. A recursive filter mostly waits
/// for its last output, so the second signal costs nothing.
#[multiversion(targets("x86_64+avx2+fma"))]
fn weigh<const N: usize>(
    filters: &Filters,
    error: &PoleZero,
    residual: &[f32; N],
) -> [[f32; N]; 2] {
    // The last `ORDER` pairs of the first half are the past.
    let mut line = [[[0.0; 2]; N]; 2];
    let [past, present] = &mut line;
    past[N - ORDER..].copy_from_slice(&error.input.0.map(|sample| [sample, 0.0]));
    for (pair, &sample) in present.iter_mut().zip(residual) {
        *pair = [sample, 0.0];
    }
    present[0][1] = 1.0;
    all_pole(&filters.synthesis, present, &error.input);

    let mut pairs = *present;
    let line = line.as_flattened().as_flattened();
    for (n, out) in pairs.as_flattened_mut().iter_mut().enumerate() {
        for (age, tap) in filters.zeros.0.iter().enumerate() {
            *out += tap * line[2 * (N - 1 - age) + n];
        }
        *out = flush(*out);
    }
    all_pole(&filters.poles, &mut pairs, &error.output);

    let mut signals = [[0.0; N]; 2];
    for (n, pair) in pairs.iter().enumerate() {
        [signals[0][n], signals[1][n]] = pair.map(flush);
    }
    signals
}

/// `Lpc::synthesize` for two signals, in the transposed form: each output is taken at once from
/// the sums of the next [`ORDER`] samples.
#[inline(always)]
fn all_pole<const N: usize>(lpc: &Lpc, signal: &mut [Pair; N], past: &Memory) {
    let register = |&[a, b]: &Pair| f32x4::new([a, b, 0.0, 0.0]);
    let taps = lpc.0.map(|tap| f32x4::splat(-tap));
    let mut ringing = [0.0; ORDER];
    for (age, &output) in past.0.iter().rev().enumerate() {
        for (sum, tap) in ringing.iter_mut().zip(&lpc.0[age..]) {
            *sum -= tap * output;
        }
    }
    let mut sums: [f32x4; ORDER] =
        from_fn(|i| register(&[signal[i][0] + ringing[i], signal[i][1]]));
    for n in 0..N {
        let input = signal.get(n + ORDER).map_or(f32x4::ZERO, register);
        let output = sums[0];
        for i in 0..ORDER - 1 {
            sums[i] = sums[i + 1] + taps[i] * output;
        }
        sums[ORDER - 1] = input + taps[ORDER - 1] * output;
        let [a, b, ..] = output.to_array();
        signal[n] = [a, b];
    }
}
