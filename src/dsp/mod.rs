//! Signal processing that codecs, concealers and schemes share.
//!
//! Signals are `f32` on the scale of 16-bit samples. Nothing here allocates. The hot loops are
//! compiled twice, for AVX2 and for the baseline, and chosen at run time. Both do the same
//! operations in the same order, without fused multiply-add, so they give the same bits.

pub mod autocorrelation;
pub mod banded;
pub mod biquad;
pub mod convolve;
pub mod fractional;
pub mod limiter;
pub mod lpc;
pub mod lsp;
pub mod noise;
pub mod pitch;
pub mod postfilter;
pub mod radix;
pub mod range;
pub mod recursion;
pub mod resample;
pub mod sample;
pub mod stretch;
pub mod vector;
pub mod vq;

/// The order of linear prediction in all four vocoders.
pub const ORDER: usize = 10;

/// The longest block that functions with a working copy on the stack take.
pub const MAX_BLOCK: usize = 480;

/// Speech as floats, for the tests of this module.
#[cfg(test)]
fn test_speech(samples: usize) -> Vec<f32> {
    let speech = crate::speech::speech(samples);
    speech.into_iter().map(f32::from).collect()
}
