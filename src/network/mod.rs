//! A simulated network: models of loss, delay and rate, and the files that replay a real network.
//!
//! [`path::Path`] is given each packet's size and time of sending, and decides its fate.

pub mod bottleneck;
mod dice;
pub mod jitter;
pub mod line;
pub mod loss;
pub mod path;
pub mod stall;
pub mod statistics;
#[cfg(test)]
mod tests;
pub mod trace;
