//! The decoder's estimate of the background noise, and the attenuation of gains that are near it.

/// How far the estimate may rise and fall with each gain, in dB: 3 and 12 dB a second.
const RISE: f32 = 0.033_743_5;
const FALL: f32 = 0.135_418;
const QUIETEST: f32 = 10.0;
const LOUDEST: f32 = 80.0;
/// Louder noise is attenuated as if it had this level.
const LOUDEST_REMOVED: f32 = 20.0;
const OVERESTIMATE: f32 = 3.0;
const MOST_ATTENUATION: f32 = 6.0;

#[derive(Debug, Clone, Copy, Default)]
pub struct Background {
    level: Option<f32>,
}

impl Background {
    /// Follows a gain, and returns it with the power of the noise taken out.
    pub fn attenuate(&mut self, gain: f32) -> f32 {
        let last = self.level.unwrap_or(gain);
        let level = gain
            .clamp(last - FALL, last + RISE)
            .clamp(QUIETEST, LOUDEST);
        self.level = Some(level);
        let noise = level.min(LOUDEST_REMOVED) + OVERESTIMATE;
        let speech_share = 1.0 - 10f32.powf(0.1 * (noise - gain));
        gain + (10.0 * speech_share.max(1e-3).log10()).max(-MOST_ATTENUATION)
    }

    /// From 0 for a gain within 12 dB of the noise, to 1 for one that is 30 dB above it.
    pub fn speech_probability(&self, gain: f32) -> f32 {
        ((gain - self.level.unwrap_or(QUIETEST) - 12.0) / 18.0).clamp(0.0, 1.0)
    }
}
