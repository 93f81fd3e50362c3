//! The settings of every property test.

use proptest::test_runner::{Config, RngSeed};

/// The same `cases` in every run, so that a failure needs no file to repeat.
pub fn seeded(cases: u32, seed: u64) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(seed),
        failure_persistence: None,
        ..Config::default()
    }
}
