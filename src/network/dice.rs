//! Random numbers that a seed repeats in every release.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

/// Each kind of decision has a stream of its own, so that turning on one kind of trouble leaves
/// the others as they were. The numbers select ChaCha streams and never change.
#[derive(Debug, Clone, Copy)]
pub enum Purpose {
    Loss = 0,
    Jitter = 1,
    Duplicate = 2,
    Stall = 3,
}

pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64, purpose: Purpose) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(purpose as u64);
        Self(generator)
    }

    /// Uniform in [0, 1).
    pub fn roll(&mut self) -> f64 {
        let bits = f64::MANTISSA_DIGITS;
        (self.0.next_u64() >> (u64::BITS - bits)) as f64 / (1u64 << bits) as f64
    }

    /// Exponential with mean 1.
    pub fn exponential(&mut self) -> f64 {
        (1.0 - self.roll()).recip().ln()
    }

    /// Normal with mean 0 and standard deviation 1, by the Box-Muller transform.
    pub fn normal(&mut self) -> f64 {
        (2.0 * self.exponential()).sqrt() * (std::f64::consts::TAU * self.roll()).cos()
    }

    /// Pareto of type II (Lomax) with shape 3 and mean 1.
    pub fn pareto(&mut self) -> f64 {
        2.0 * ((1.0 - self.roll()).recip().cbrt() - 1.0)
    }
}
