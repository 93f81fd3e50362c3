//! Linear prediction: Levinson's recursion, and the filters A(z) and 1/A(z).

use super::ORDER;
use super::autocorrelation::Autocorrelation;
use super::sample::flush;
use super::vector::correlate;
use multiversion::multiversion;

/// a₁ to a₁₀ of A(z) = 1 + Σ aₖ z⁻ᵏ. The default is A(z) = 1.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Lpc(pub [f32; ORDER]);

/// The last samples that a filter took in, for A(z), or put out, for 1/A(z). Oldest first.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Memory(pub [f32; ORDER]);

impl Memory {
    /// Takes in the end of `signal`.
    #[inline]
    pub fn push(&mut self, signal: &[f32]) {
        match signal.last_chunk() {
            Some(last) => self.0 = *last,
            None => super::vector::push(&mut self.0, signal),
        }
    }
}

/// What Levinson's recursion finds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Prediction {
    pub lpc: Lpc,
    /// Each is the last coefficient of A(z) at that order, so the first is -r₁/r₀.
    pub reflection: [f32; ORDER],
    /// The energy of the residual.
    pub error: f32,
}

/// The best predictor for an autocorrelation. It is always stable: the recursion stops at the
/// order beyond which it would not be, and silence gives A(z) = 1.
pub fn levinson(autocorrelation: &Autocorrelation) -> Prediction {
    let r = autocorrelation.0.map(f64::from);
    let mut a = [0.0; ORDER];
    let mut reflection = [0.0; ORDER];
    let mut error = r[0];
    for order in 0..ORDER {
        let predicted: f64 = (0..order).map(|i| a[i] * r[order - i]).sum();
        let k = -(r[order + 1] + predicted) / error;
        if k.is_nan() || k.abs() >= 0.999_999 {
            break;
        }
        let lower = a;
        for i in 0..order {
            a[i] += k * lower[order - 1 - i];
        }
        a[order] = k;
        reflection[order] = k as f32;
        error *= 1.0 - k * k;
    }
    Prediction {
        lpc: Lpc(a.map(|a| a as f32)),
        reflection,
        error: error as f32,
    }
}

impl Lpc {
    /// A(z/γ), whose resonances are wider.
    #[inline]
    pub fn expanded(&self, gamma: f32) -> Self {
        let mut power = 1.0;
        Self(self.0.map(|a| {
            power *= gamma;
            a * power
        }))
    }

    /// The reflection coefficients, signed as in [`Prediction`], of a stable filter.
    pub fn reflection(&self) -> [f32; ORDER] {
        let mut a = self.0;
        for order in (1..ORDER).rev() {
            let (higher, k) = (a, a[order]);
            let scale = 1.0 / (1.0 - k * k).max(1e-6);
            for i in 0..order {
                a[i] = (higher[i] - k * higher[order - 1 - i]) * scale;
            }
        }
        a
    }

    /// Filters through A(z). `signal` is [`ORDER`] samples of history, then as many as `out`.
    pub fn residual(&self, signal: &[f32], out: &mut [f32]) {
        correlate(&self.taps(), signal, out);
    }

    /// A(z) as a kernel for [`correlate`]: the oldest sample's tap first.
    #[inline(always)]
    pub fn taps(&self) -> [f32; ORDER + 1] {
        let mut taps = [1.0; ORDER + 1];
        for (tap, &a) in taps.iter_mut().zip(self.0.iter().rev()) {
            *tap = a;
        }
        taps
    }

    /// Filters through A(z) in place.
    pub fn whiten(&self, signal: &mut [f32], memory: &mut Memory) {
        const BLOCK: usize = 80;
        let mut input = [0.0; ORDER + BLOCK];
        for block in signal.chunks_mut(BLOCK) {
            input[..ORDER].copy_from_slice(&memory.0);
            input[ORDER..][..block.len()].copy_from_slice(block);
            memory.push(block);
            self.residual(&input, block);
        }
    }

    /// Filters through 1/A(z) in place.
    pub fn synthesize(&self, signal: &mut [f32], memory: &mut Memory) {
        all_pole(&self.0, signal, &mut memory.0);
    }

    /// The start of the impulse response of `zeros`(z)/A(z).
    pub fn pole_zero_response(&self, zeros: &Self, out: &mut [f32]) {
        out.fill(0.0);
        for (out, &tap) in out.iter_mut().zip([1.0].iter().chain(&zeros.0)) {
            *out = tap;
        }
        self.synthesize(out, &mut Memory::default());
        for value in out {
            *value = flush(*value);
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn all_pole(a: &[f32; ORDER], signal: &mut [f32], memory: &mut [f32; ORDER]) {
    super::recursion::all_pole(a, signal, memory);
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::dsp::autocorrelation::{hamming, lag_window};
    use crate::dsp::{test_speech, vector::energy};

    pub fn predict(signal: &[f32]) -> Prediction {
        let mut window = vec![0.0; signal.len()];
        hamming(&mut window);
        levinson(&Autocorrelation::new(signal, &window).windowed(&lag_window(0.0075, 1e-4)))
    }

    #[test]
    fn synthesis_undoes_whitening_in_blocks_of_any_length() {
        let speech = &test_speech(2240)[2000..];
        let lpc = predict(speech).lpc;
        for block in [1, 7, 40, 53, 240] {
            let mut signal = speech.to_vec();
            let [mut input, mut output] = [Memory::default(); 2];
            for block in signal.chunks_mut(block) {
                lpc.whiten(block, &mut input);
            }
            assert!(energy(&signal) < 0.3 * energy(speech));
            for block in signal.chunks_mut(block) {
                lpc.synthesize(block, &mut output);
            }
            assert!(signal.iter().zip(speech).all(|(a, b)| (a - b).abs() < 0.5));
        }
    }

    #[test]
    fn reflection_coefficients_come_back_from_the_filter() {
        let prediction = predict(&test_speech(2240)[2000..]);
        for (a, b) in prediction
            .lpc
            .reflection()
            .iter()
            .zip(prediction.reflection)
        {
            assert!((a - b).abs() < 1e-3);
        }
    }

    #[test]
    fn silence_predicts_nothing() {
        assert_eq!(predict(&[0.0; 240]).lpc, Lpc::default());
    }

    #[test]
    fn ringing_ends_in_exact_zeros() {
        let lpc = predict(&test_speech(2240)[2000..]).lpc;
        let mut memory = Memory([1000.0; ORDER]);
        for _ in 0..100 {
            lpc.synthesize(&mut [0.0; 40], &mut memory);
        }
        assert_eq!(memory, Memory::default());
    }
}
