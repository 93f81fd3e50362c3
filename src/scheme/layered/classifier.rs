//! Sorts frames by energy and zero crossings (section 2 and figure 4 of the paper), and by how
//! periodic they are.

use super::pitch::Step;
use crate::codec::g729::delay::{LAGS, SUBMULTIPLE_TOLERANCE};
use crate::dsp::pitch::open_loop;
use crate::dsp::vector::energy;

/// Zero crossings a sample above which a frame is likely to be noise.
const NOISY_CROSSINGS: f32 = 0.35;
/// The pitch correlation that makes a frame voiced, with few crossings and with many.
const VOICED_SCORES: [f32; 2] = [0.4, 0.6];
/// The share of the recent peak power below which a frame is a pause.
const PAUSE: f32 = 0.001;
/// The rise in power from one frame to the next that makes an onset.
const ONSET_RISE: f32 = 2.5;
/// Samples over which the peak power falls to 1/e.
const PEAK_MEMORY: f32 = 8000.0;

/// What a frame is, which decides its protected layer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Class {
    /// Noise, or far below the level of the speech around it.
    #[default]
    Unvoiced,
    /// Voiced, and much louder than what came before, so that the past excitation is of little use.
    Onset,
    Voiced,
    /// Voiced, at nearly the pitch of the frame before it in the same set.
    Steady,
}

impl Class {
    pub const ALL: [Self; 4] = [Self::Unvoiced, Self::Onset, Self::Voiced, Self::Steady];

    pub fn has_pitch(self) -> bool {
        self != Self::Unvoiced
    }

    /// Whether its pulses matter more than its past, so that the protected layer has some.
    pub fn protects_pulses(self) -> bool {
        matches!(self, Self::Unvoiced | Self::Onset)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Classifier {
    /// Mean power of the last frame.
    last_power: f32,
    /// The highest power of late.
    peak_power: f32,
    last_pitch: Option<Step>,
}

impl Classifier {
    /// The next frame cannot be [`Class::Steady`].
    pub fn start_set(&mut self) {
        self.last_pitch = None;
    }

    /// The class and the open-loop pitch of the frame `speech`. `weighted` ends with the same frame,
    /// perceptually weighted.
    pub fn classify(&mut self, speech: &[f32], weighted: &[f32]) -> (Class, Step) {
        let length = speech.len();
        let power = energy(&weighted[weighted.len() - length..]) / length as f32 + 0.01;
        let crossings = speech
            .windows(2)
            .filter(|pair| (pair[0] < 0.0) != (pair[1] < 0.0));
        let crossing_rate = crossings.count() as f32 / length as f32;
        let pitch = open_loop(weighted, length, LAGS, SUBMULTIPLE_TOLERANCE);
        let step = Step::nearest(pitch.lag);
        self.peak_power = power.max(self.peak_power * (1.0 - length as f32 / PEAK_MEMORY));

        let needed_score = VOICED_SCORES[usize::from(crossing_rate > NOISY_CROSSINGS)];
        let class = if power < PAUSE * self.peak_power || pitch.score < needed_score {
            Class::Unvoiced
        } else if power > ONSET_RISE * self.last_power {
            Class::Onset
        } else if self
            .last_pitch
            .is_some_and(|last| last.neighbours().contains(&step.0))
        {
            Class::Steady
        } else {
            Class::Voiced
        };
        self.last_power = power;
        self.last_pitch = class.has_pitch().then_some(step);
        (class, step)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise::Noise;

    #[test]
    fn a_vowel_after_a_hiss_is_an_onset_and_then_steady() {
        let mut noise = Noise::new(1);
        let mut signal: Vec<f32> = (0..263).map(|_| 100.0 * noise.gaussian()).collect();
        signal.extend((0..480).map(|n| 4000.0 / (1 + n % 30) as f32 - 500.0));
        signal.extend([0.0; 120]);
        let mut classifier = Classifier::default();
        let classes = [1, 2, 3, 4, 5, 6].map(|frame| {
            if frame == 5 {
                classifier.start_set();
            }
            let past = &signal[..143 + 120 * frame];
            classifier.classify(&past[past.len() - 120..], past).0
        });
        use Class::*;
        assert_eq!(classes, [Unvoiced, Onset, Steady, Steady, Voiced, Unvoiced]);
    }
}
