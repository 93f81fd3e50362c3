//! The two gains of a frame: their measurement, and their quantisation in 3 and 5 bits.

use super::scale::Scale;
use crate::dsp::vector::energy;

const END: Scale = Scale {
    lowest: 10.0,
    highest: 77.0,
    levels: 32,
};

/// A frame is steady if its end is this near the last one's, in dB,
const STEADY_STEP: f32 = 5.0;
/// and its middle this near their mean. Then the middle is sent as index 0.
const STEADY_BEND: f32 = 3.0;
/// How far the middle may lie outside the two ends, in dB.
const MARGIN: f32 = 6.0;
/// The standard has 120 samples, which blurs onsets.
const SHORTEST_WINDOW: f32 = 80.0;

/// The level in dB around `centre`, over whole periods if the speech is voiced.
pub fn measure(speech: &[f32], centre: usize, period: Option<f32>) -> f32 {
    let length = period.map_or(SHORTEST_WINDOW, |period| {
        (SHORTEST_WINDOW / period).ceil() * period
    });
    let length = (length.round() as usize).min(2 * centre);
    let window = &speech[centre - length / 2..][..length];
    10.0 * (energy(window) / length as f32).max(1.0).log10()
}

/// The state that encoder and decoder share.
#[derive(Debug, Clone, Copy, Default)]
pub struct Quantizer {
    last: f32,
    /// Whether `last` may not be the encoder's.
    doubtful: bool,
}

impl Quantizer {
    pub fn quantize(&mut self, [middle, end]: [f32; 2]) -> [usize; 2] {
        let index = END.index(end);
        let (middle, end) = (middle.clamp(END.lowest, END.highest), END.value(index));
        let steady = (end - self.last).abs() < STEADY_STEP
            && (middle - 0.5 * (end + self.last)).abs() < STEADY_BEND;
        let between = self.between(end).index(middle);
        self.last = end;
        [if steady { 0 } else { 1 + between }, index]
    }

    /// A large step in a frame that claims to be steady is taken for a bit error, but only once.
    pub fn dequantize(&mut self, [middle, end]: [usize; 2]) -> [f32; 2] {
        let mut end = END.value(end);
        let contradiction = middle == 0 && (end - self.last).abs() > STEADY_STEP;
        if contradiction && !self.doubtful {
            end = self.last;
        }
        let middle = match middle {
            0 if self.doubtful => end,
            0 => 0.5 * (end + self.last),
            _ => self.between(end).value(middle - 1),
        };
        (self.last, self.doubtful) = (end, contradiction);
        [middle, end]
    }

    /// Notes that a frame was lost.
    pub fn skip(&mut self) {
        self.doubtful = true;
    }

    fn between(&self, end: f32) -> Scale {
        Scale {
            lowest: (self.last.min(end) - MARGIN).max(END.lowest),
            highest: (self.last.max(end) + MARGIN).min(END.highest),
            levels: 7,
        }
    }
}
