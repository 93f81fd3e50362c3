//! Streams and files that other programs make or play: DTX, recordings, and autoplugging.

mod autoplug;
#[path = "../common/mod.rs"]
mod common;
mod dtx;
mod files;
