//! The quantisers of the gains. A subframe's *level* is the root mean square of its pulses.
//!
//! The first subframe of a set has its level outright. Each later one has a factor on the level
//! that those before it predict.

use super::classifier::Class;
use super::gain_tables::{ONSET, VOICED};
pub use crate::codec::g729::gains::GainError;
use crate::codec::g729::gains::Gains;

/// Rows of a pitch gain and a factor on the predicted level.
pub type Rows = [[f32; 2]; TRAINED_ROWS];
pub const TRAINED_ROWS: usize = 64;

/// The trained books.
#[derive(Debug, Clone, Copy)]
pub struct Trained {
    pub onset: Rows,
    pub voiced: Rows,
}

pub static TRAINED: Trained = Trained {
    onset: ONSET,
    voiced: VOICED,
};

const FIRST_PITCH_GAINS: [f32; 6] = [0.2, 0.5, 0.7, 0.85, 1.0, 1.2];
const FIRST_LEVELS: usize = 32;
const LOWEST_LEVEL: f32 = 0.25;
const HIGHEST_LEVEL: f32 = 8192.0;
/// The factors of a subframe without pitch, in octaves.
const UNPITCHED: [f32; 12] = [
    -3.0, -1.9, -1.2, -0.7, -0.33, 0.0, 0.33, 0.7, 1.2, 1.9, 2.9, 4.4,
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum GainBook {
    #[default]
    FirstUnpitched,
    FirstPitched,
    Unpitched,
    Onset,
    Voiced,
}

impl GainBook {
    pub fn new(class: Class, is_first: bool) -> Self {
        match (class.has_pitch(), is_first) {
            (false, true) => Self::FirstUnpitched,
            (true, true) => Self::FirstPitched,
            (false, false) => Self::Unpitched,
            _ if class == Class::Onset => Self::Onset,
            _ => Self::Voiced,
        }
    }

    pub fn size(self) -> usize {
        match self {
            Self::FirstUnpitched => FIRST_LEVELS,
            Self::FirstPitched => FIRST_LEVELS * FIRST_PITCH_GAINS.len(),
            Self::Unpitched => UNPITCHED.len(),
            Self::Onset | Self::Voiced => TRAINED_ROWS,
        }
    }

    /// The pitch gain and the level of a row.
    pub fn row(self, trained: &Trained, index: usize, predicted: f32) -> [f32; 2] {
        let outright = || LOWEST_LEVEL * (0.45 * (index % FIRST_LEVELS) as f32).exp2();
        let relative = |[pitch, factor]: [f32; 2]| [pitch, (factor * predicted).min(HIGHEST_LEVEL)];
        match self {
            Self::FirstUnpitched => [0.0, outright()],
            Self::FirstPitched => [FIRST_PITCH_GAINS[index / FIRST_LEVELS], outright()],
            Self::Unpitched => relative([0.0, UNPITCHED[index].exp2()]),
            Self::Onset => relative(trained.onset[index]),
            Self::Voiced => relative(trained.voiced[index]),
        }
    }

    /// The row with the least error, among those whose pitch gain is at most `ceiling`. The fixed
    /// gain of `error` is the level.
    pub fn search(
        self,
        trained: &Trained,
        error: &GainError,
        predicted: f32,
        ceiling: f32,
    ) -> usize {
        let rows = (0..self.size()).map(|index| (index, self.row(trained, index, predicted)));
        rows.filter(|(_, [pitch, _])| *pitch <= ceiling)
            .map(|(index, [pitch, fixed])| (index, error.at(Gains { pitch, fixed })))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(index, _)| index)
    }
}

/// Predicts each level of a set from those before it.
#[derive(Debug, Clone, Copy, Default)]
pub struct LevelPredictor(Option<f32>);

impl LevelPredictor {
    pub fn predicted(self) -> f32 {
        self.0.unwrap_or(1.0)
    }

    pub fn record(&mut self, level: f32) {
        let level = level.max(LOWEST_LEVEL);
        self.0 = Some(
            self.0
                .map_or(level, |predicted| level * (predicted / level).powf(0.25)),
        );
    }
}
