//! Continues the audio on one side of a gap, in two ways: by linear prediction of high order, which
//! is accurate but dies away, and by repeating a pitch period, which is rough but lasts.
//!
//! Time runs towards the gap, so the far side is given and read backwards.

use super::burg::Predictor;
use crate::dsp::pitch::lag_scores;

/// The most audio that a side is modelled on.
pub const KNOWN_MS: usize = 40;
/// Zeros before the known audio, for windows that reach beyond a short side.
const PADDING_MS: usize = 16;
const MAX_ORDER_MS: usize = 16;

#[derive(Default)]
pub struct Side {
    /// Samples in a millisecond.
    millisecond: usize,
    predictor: Predictor,
    /// Padding, the known audio, and as much of each continuation as has been asked for.
    predicted: Vec<f32>,
    repeated: Vec<f32>,
    /// Where the gap starts in those.
    edge: usize,
    period: usize,
    /// How alike the last two periods are, up to 1.
    pub voicing: f32,
    scores: Vec<f32>,
}

impl Side {
    pub fn new(millisecond: usize) -> Self {
        Self {
            millisecond,
            ..Self::default()
        }
    }

    /// `audio` ends at the gap, and is at most `KNOWN_MS` long.
    pub fn start<'a>(&mut self, audio: impl Iterator<Item = &'a i16>) {
        let padding = PADDING_MS * self.millisecond;
        self.predicted.clear();
        self.predicted.resize(padding, 0.0);
        self.predicted.extend(audio.map(|&x| f32::from(x)));
        self.edge = self.predicted.len();
        let known = &self.predicted[padding..];
        let order = (known.len() * 9 / 20).min(MAX_ORDER_MS * self.millisecond);
        self.predictor.fit(known, order);
        self.find_period(self.edge - padding);
        self.repeated.clone_from(&self.predicted);
    }

    pub fn known_ms(&self) -> f32 {
        self.edge as f32 / self.millisecond as f32 - PADDING_MS as f32
    }

    pub fn period_ms(&self) -> f32 {
        self.period as f32 / self.millisecond as f32
    }

    /// The lag of 2.5 to 17.5 ms at which the last 5 or 10 ms recur best.
    fn find_period(&mut self, known: usize) {
        let window = (known * 3 / 10).clamp(self.millisecond, 10 * self.millisecond);
        let shortest = 5 * self.millisecond / 2;
        let longest = (known.saturating_sub(window)).clamp(shortest, 35 * self.millisecond / 2);
        self.scores.resize(longest - shortest + 1, 0.0);
        lag_scores(&self.predicted, window, shortest, &mut self.scores);
        (self.period, self.voicing) = (longest, 0.0);
        for (index, &score) in self.scores.iter().enumerate().rev() {
            // A multiple of the period repeats more of the audio, and so buzzes less.
            if score > self.voicing * 1.02 {
                (self.period, self.voicing) = (shortest + index, score.min(1.0));
            }
        }
    }

    /// Both continuations, over `length` samples from `start`, which counts from the gap's edge.
    pub fn read(&mut self, start: isize, length: usize) -> [&[f32]; 2] {
        let start = self.edge.saturating_add_signed(start);
        let end = start + length;
        self.predictor.extend(&mut self.predicted, end);
        // The repetition grows out of the prediction, so that each period joins the next.
        let joint = self.period / 4;
        for index in self.repeated.len()..end {
            let share = ((index - self.edge + 1) as f32 / joint as f32).min(1.0);
            let (predicted, repeated) = (self.predicted[index], self.repeated[index - self.period]);
            self.repeated
                .push(predicted + share * (repeated - predicted));
        }
        [&self.predicted[start..end], &self.repeated[start..end]]
    }
}
