//! A second-order recursive filter, for the high-pass and band-pass stages around a codec.

use super::sample::flush;

/// (b₀ + b₁z⁻¹ + b₂z⁻²) / (1 + a₁z⁻¹ + a₂z⁻²), with its state.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Biquad {
    b: [f32; 3],
    a: [f32; 2],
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
        let ([b0, b1, b2], [a1, a2]) = (self.b, self.a);
        let ([mut x1, mut x2], [mut y1, mut y2]) = (self.inputs, self.outputs);
        for sample in signal {
            let x = *sample;
            *sample = b0 * x + b1 * x1 + b2 * x2 - a2 * y2 - a1 * y1;
            (x2, x1, y2, y1) = (x1, x, y1, *sample);
        }
        (self.inputs, self.outputs) = ([x1, x2], [flush(y1), flush(y2)]);
    }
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
