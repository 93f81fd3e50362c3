//! A simulated network: loss models, trace files, and the order in which delayed packets arrive.

pub mod line;
pub mod model;
pub mod network;
pub mod trace;
