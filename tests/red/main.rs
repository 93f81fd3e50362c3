//! `rtpredsplit` and `rtpredmerge`, with the stock elements, and in the relay between two phones.

#[path = "../common/mod.rs"]
mod common;

mod baresip;
mod elements;
mod relay;
