//! A small generator of noise for excitation, comfort noise and concealment.

/// A 32-bit linear congruential generator. The same seed gives the same noise everywhere.
#[derive(Debug, Clone, Copy, Default)]
pub struct Noise(u32);

impl Noise {
    pub const fn new(seed: u32) -> Self {
        Self(seed)
    }

    /// The high bits are the random ones.
    #[inline]
    fn step(&mut self) -> u32 {
        self.0 = self.0.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        self.0
    }

    /// A whole number from 0 to `bound - 1`.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        ((u64::from(self.step()) * bound as u64) >> 32) as usize
    }

    /// Uniform from -1 to 1.
    #[inline]
    pub fn uniform(&mut self) -> f32 {
        self.step() as i32 as f32 / 2_147_483_648.0
    }

    /// Nearly normal, with a variance of 1.
    #[inline]
    pub fn gaussian(&mut self) -> f32 {
        self.uniform() + self.uniform() + self.uniform()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{postfilter::spectral_tilt, vector::energy};

    #[test]
    fn gaussian_noise_is_white_with_unit_variance() {
        let mut noise = Noise::new(1);
        let signal: Vec<f32> = (0..40_000).map(|_| noise.gaussian()).collect();
        assert!((energy(&signal) / 40_000.0 - 1.0).abs() < 0.03);
        assert!(spectral_tilt(&signal).abs() < 0.02);
    }
}
