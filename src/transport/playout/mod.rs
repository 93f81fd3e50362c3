//! The playout: decides, at each tick of the listener's clock, what to play.

pub mod source;
