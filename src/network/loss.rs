//! Random loss: by its share and the mean length of its runs, or by one of netem's Markov chains
//! as tc-netem(8) defines them.

use super::dice::Dice;
use std::str::FromStr;

const STATES: usize = 4;
const ROUNDING: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Loss {
    /// The chance of losing a packet depends on what became of the one before. This is Gilbert's
    /// model with every packet lost in the bad state and none in the good one.
    Runs {
        first: f64,
        after_arrival: f64,
        after_loss: f64,
    },
    /// Each packet moves a chain, which starts in state 0, and is lost by the chance of the state.
    Chain {
        /// The chance of going from each state to each other one. What is left is that of staying.
        moves: [[f64; STATES]; STATES],
        chances: [f64; STATES],
    },
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ModelError {
    #[error(
        "expected \"random P\", \"gemodel P [R [1-H [1-K]]]\" or \"state P13 [P31 [P32 [P23 [P14]]]]\""
    )]
    Form,
    #[error("expected a percentage from 0% to 100%, found {0:?}")]
    Percentage(String),
    #[error("the chances of leaving state {0} add up to more than 100%")]
    Sum(usize),
}

/// What a loss model remembers between packets.
#[derive(Debug, Default)]
pub(super) struct Memory {
    /// Whether the model lost the packet before, if there was one.
    previous: Option<bool>,
    state: usize,
}

impl Default for Loss {
    fn default() -> Self {
        Self::runs(0.0, 0.0)
    }
}

impl Loss {
    /// Loses the share `loss` in runs of mean length `burst`, or independently if `burst` is 0.
    /// A `burst` below [`shortest_burst`] is raised to that.
    pub fn runs(loss: f64, burst: f64) -> Self {
        let (after_arrival, after_loss) = if burst == 0.0 || loss <= 0.0 || loss >= 1.0 {
            (loss, loss)
        } else {
            let recovery = 1.0 / burst.max(shortest_burst(loss));
            (recovery * loss / (1.0 - loss), 1.0 - recovery)
        };
        Self::Runs {
            first: loss,
            after_arrival,
            after_loss,
        }
    }

    /// `gemodel`: `p` leads from the good state to the bad one and `r` back.
    fn gilbert_elliott(given: &[f64]) -> Self {
        let value = |index: usize, default| given.get(index).copied().unwrap_or(default);
        let p = value(0, 0.0);
        let mut moves = [[0.0; STATES]; STATES];
        (moves[0][1], moves[1][0]) = (p, value(1, 1.0 - p));
        // The other two states are only reached if the model changes from `state` while playing.
        (moves[2][0], moves[3][0]) = (1.0, 1.0);
        let chances = [value(3, 0.0), value(2, 1.0), 0.0, 0.0];
        Self::Chain { moves, chances }
    }

    /// `state`: netem's states 1 to 4 are good reception, good reception within a burst, loss
    /// within a burst, and a lone loss.
    fn four_states(given: &[f64]) -> Result<Self, ModelError> {
        let value = |index: usize, default| given.get(index).copied().unwrap_or(default);
        let p13 = value(0, 0.0);
        let moves = [
            [0.0, 0.0, p13, value(4, 0.0)],
            [0.0, 0.0, value(3, 1.0), 0.0],
            [value(1, 1.0 - p13), value(2, 0.0), 0.0, 0.0],
            [1.0, 0.0, 0.0, 0.0],
        ];
        let chances = [0.0, 0.0, 1.0, 1.0];
        match moves
            .iter()
            .position(|row| row.iter().sum::<f64>() > 1.0 + ROUNDING)
        {
            Some(state) => Err(ModelError::Sum(state + 1)),
            None => Ok(Self::Chain { moves, chances }),
        }
    }

    pub(super) fn loses_next(&self, memory: &mut Memory, dice: &mut Dice) -> bool {
        let chance = match self {
            Self::Runs {
                first,
                after_arrival,
                after_loss,
            } => match memory.previous {
                None => first,
                Some(false) => after_arrival,
                Some(true) => after_loss,
            },
            Self::Chain { moves, chances } => {
                let mut roll = dice.roll();
                let next = moves[memory.state].iter().position(|chance| {
                    roll -= chance;
                    roll < 0.0
                });
                memory.state = next.unwrap_or(memory.state);
                &chances[memory.state]
            }
        };
        *memory.previous.insert(dice.roll() < *chance)
    }
}

impl FromStr for Loss {
    type Err = ModelError;

    /// Reads what follows `loss` on netem's command line. As there, the percent signs are optional.
    fn from_str(text: &str) -> Result<Self, ModelError> {
        let mut words = text.split_whitespace().peekable();
        words.next_if_eq(&"loss");
        let model = words.next_if(|word| word.starts_with(char::is_alphabetic));
        let share = |word: &str| match word.trim_end_matches('%').parse::<f64>() {
            Ok(percent) if (0.0..=100.0).contains(&percent) => Ok(percent / 100.0),
            _ => Err(ModelError::Percentage(word.into())),
        };
        let given = words.map(share).collect::<Result<Vec<_>, _>>()?;
        match (model.unwrap_or("random"), given.len()) {
            ("random", 1) => Ok(Self::runs(given[0], 0.0)),
            ("gemodel", 1..=4) => Ok(Self::gilbert_elliott(&given)),
            ("state", 1..=5) => Self::four_states(&given),
            _ => Err(ModelError::Form),
        }
    }
}

/// The least mean length that runs of losses can have: each is at least one packet long, and at
/// least one packet arrives between two of them.
pub fn shortest_burst(loss: f64) -> f64 {
    (loss / (1.0 - loss)).max(1.0)
}

/// Whether [`Loss::runs`] has to raise `burst` to meet `loss`.
pub fn is_impossible(loss: f64, burst: f64) -> bool {
    burst > 0.0 && loss > 0.0 && loss < 1.0 && burst + ROUNDING < shortest_burst(loss)
}
