//! Tells the pauses of speech from the speech, at any level and over any steady background.

use crate::time::{MILLISECOND, Nanos, SECOND};

/// Audio below this level, in dB above one quantisation step, is always a pause.
const INAUDIBLE: f32 = 20.0;
/// Other levels that make a pause, in dB from those of the speech and the background.
const FAR_BELOW: f32 = 27.0;
const WELL_BELOW: f32 = 15.0;
const ABOVE_BACKGROUND: f32 = 9.0;
/// A shorter quiet stretch is a part of a word, such as the closure of a plosive.
const SHORTEST_PAUSE: Nanos = 100 * MILLISECOND;
/// How fast the tracked levels of speech and of the background let go, in dB a second.
const SPEECH_FALL: f32 = 2.0;
const BACKGROUND_RISE: f32 = 3.0;

#[derive(Debug)]
pub struct Activity {
    speech: f32,
    background: f32,
    /// How long the audio has been a pause.
    quiet: Nanos,
}

impl Default for Activity {
    fn default() -> Self {
        Self {
            speech: 0.0,
            background: f32::MAX,
            quiet: 0,
        }
    }
}

fn level(samples: &[i16]) -> f32 {
    let energy: i64 = samples.iter().map(|&sample| i64::from(sample).pow(2)).sum();
    10.0 * (energy as f32 / samples.len().max(1) as f32 + 1.0).log10()
}

impl Activity {
    /// Takes the audio that is played, and how long it lasts.
    pub fn hear(&mut self, samples: &[i16], span: Nanos) {
        let (level, seconds) = (level(samples), span as f32 / SECOND as f32);
        self.speech = level.max(self.speech - SPEECH_FALL * seconds);
        self.background = level.min(self.background + BACKGROUND_RISE * seconds);
        self.quiet = if self.is_quiet(level) {
            self.quiet + span
        } else {
            0
        };
    }

    /// Whether these next samples go on with a pause.
    pub fn is_pause(&self, samples: &[i16]) -> bool {
        self.quiet >= SHORTEST_PAUSE && self.is_quiet(level(samples))
    }

    /// Far below the speech, or well below it and near the background.
    fn is_quiet(&self, level: f32) -> bool {
        let near_background = (self.background + ABOVE_BACKGROUND).min(self.speech - WELL_BELOW);
        level < INAUDIBLE.max(self.speech - FAR_BELOW).max(near_background)
    }
}
