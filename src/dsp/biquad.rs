//! A second-order recursive filter, for the high-pass and band-pass stages around a codec.

use super::recursion::all_pole;
use multiversion::multiversion;

/// (b₀ + b₁z⁻¹ + b₂z⁻²) / (1 + a₁z⁻¹ + a₂z⁻²), with its state.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Biquad {
    b: [f32; 3],
    a: [f32; 2],
    /// The last two of each, oldest first.
    inputs: [f32; 2],
    outputs: [f32; 2],
}

impl Biquad {
    pub const fn new(b: [f32; 3], a: [f32; 2]) -> Self {
        Self {
            b,
            a,
            inputs: [0.0; 2],
            outputs: [0.0; 2],
        }
    }

    /// Filters in place.
    pub fn filter(&mut self, signal: &mut [f32]) {
        filter(self, signal);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn filter(biquad: &mut Biquad, signal: &mut [f32]) {
    let ([b0, b1, b2], [mut second, mut last]) = (biquad.b, biquad.inputs);
    for sample in signal.iter_mut() {
        (*sample, second, last) = (b0 * *sample + b1 * last + b2 * second, last, *sample);
    }
    biquad.inputs = [second, last];
    all_pole(&biquad.a, signal, &mut biquad.outputs);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_impulse_response_continues_across_blocks() {
        let mut filter = Biquad::new([1.0, 2.0, 3.0], [-0.5, 0.25]);
        let mut signal = [1.0, 0.0, 0.0, 0.0];
        signal.chunks_mut(1).for_each(|block| filter.filter(block));
        assert_eq!(signal, [1.0, 2.5, 4.0, 1.375]);
    }
}
