//! The excitation of an erased frame (G.723.1, clause 3.10.2).

use super::excitation::{Subframe, amplitude};
use super::pitch_postfilter::Likeness;
use super::{BLOCK, FRAME, SUBFRAMES};
use crate::dsp::noise::Noise;
use crate::dsp::vector::energy;

/// The samples at the end of the last good frame that decide whether it was voiced.
pub const CLASSIFIED: usize = 2 * BLOCK;
/// Each erased frame is 2.5 dB below the one before.
const DECAY: f32 = 0.75;
/// Erased frames that are filled. Later ones are silent.
const AUDIBLE: usize = 2;

#[derive(Default)]
pub struct Erasure {
    /// Erased frames in a row.
    count: usize,
    /// The last good frame's, and once it is classified, `None` if it was unvoiced.
    lag: Option<usize>,
    noise_peak: f32,
    noise: Noise,
}

impl Erasure {
    pub fn remember(&mut self, [.., third, fourth]: &[Subframe; SUBFRAMES]) {
        self.count = 0;
        self.lag = Some(third.lag);
        self.noise_peak = 0.5 * amplitude(third.gain.midpoint(fourth.gain));
    }

    /// Writes the frame to play, and into `kept` what the pitch predictor goes on from.
    pub fn fill(&mut self, past: &[f32], kept: &mut [f32], played: &mut [f32; FRAME]) {
        if self.count == 0 {
            self.lag = self.lag.and_then(|lag| voiced_period(past, lag));
        }
        self.count = self.count.saturating_add(1);
        kept.fill(0.0);
        if self.count > AUDIBLE {
            played.fill(0.0);
        } else if let Some(lag) = self.lag {
            for (out, sample) in kept.iter_mut().zip(past[past.len() - lag..].iter().cycle()) {
                *out = DECAY * sample;
            }
            played.copy_from_slice(kept);
        } else {
            self.noise_peak *= DECAY;
            played.fill_with(|| self.noise_peak * self.noise.uniform());
        }
    }
}

/// The period near `lag` at the end of `past`, if it predicts at least 0.58 dB.
fn voiced_period(past: &[f32], lag: usize) -> Option<usize> {
    let start = past.len() - CLASSIFIED;
    let like = Likeness::before(past, start, CLASSIFIED, lag)?;
    (like.explained() > energy(&past[start..]) / 8.0).then_some(start - like.start)
}
