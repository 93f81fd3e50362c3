//! Discontinuous transmission (DTX), for G.729 Annex B and G.723.1 Annex A: whether a frame is sent
//! as speech, as a silence descriptor (SID), or not at all.

mod background;
mod detector;
#[cfg(test)]
mod tests;

pub use background::Background;

use crate::dsp::biquad::Biquad;
use background::Estimator;
use detector::{BLOCK, Detector};

/// Blocks that are still sent as speech after the last active one, because words end softly.
const HANGOVER: usize = 20;
/// Blocks after which a descriptor is sent again, for a receiver that lost it or has just joined.
const REFRESH: usize = 50;

#[derive(Debug, Clone, Copy)]
pub enum Decision {
    Speech,
    /// A pause starts, or its noise is to be described anew.
    Describe(Background),
    /// The decoder goes on with the noise that it has.
    Untransmitted,
}

#[derive(Debug, Clone)]
pub struct Dtx {
    detector: Detector,
    estimator: Estimator,
    /// Blocks since the last active one.
    quiet: usize,
    /// In a pause, the last descriptor and the blocks since then.
    sent: Option<(Background, usize)>,
}

impl Dtx {
    /// Descriptors are of the noise after the codec's `input_filter`.
    pub fn new(input_filter: Biquad) -> Self {
        Self {
            detector: Detector::default(),
            estimator: Estimator::new(input_filter),
            quiet: 0,
            sent: None,
        }
    }

    /// Takes a frame's new samples, a multiple of 10 ms. They end with the codec's lookahead, so
    /// speech is seen before its first frame is coded.
    pub fn decide(&mut self, samples: &[i16]) -> Decision {
        let blocks = samples.as_chunks::<BLOCK>().0;
        for block in blocks {
            let active = self.detector.is_active(block);
            self.quiet = if active {
                0
            } else {
                self.quiet.saturating_add(1)
            };
            self.estimator.follow(block, self.quiet);
        }
        if self.quiet <= HANGOVER {
            if self.sent.take().is_some() {
                log::debug!("DTX: speech resumes");
            }
            return Decision::Speech;
        }
        let background = self.estimator.background();
        match &mut self.sent {
            None => log::debug!("DTX: a pause starts"),
            Some((sent, age)) => {
                *age += blocks.len();
                if *age < REFRESH && !background.differs_from(sent) {
                    return Decision::Untransmitted;
                }
            }
        }
        self.sent = Some((background, 0));
        Decision::Describe(background)
    }
}

/// The code, of the first `codes`, whose `level` is nearest to `wanted` in decibels.
pub fn nearest_level(wanted: f32, codes: u8, level: impl Fn(u8) -> f32) -> u8 {
    // The offset gives silence a logarithm.
    let distance = |code: &u8| ((level(*code) + 0.1) / (wanted + 0.1)).ln().abs();
    let nearest = (0..codes).min_by(|a, b| distance(a).total_cmp(&distance(b)));
    nearest.unwrap_or_default()
}
