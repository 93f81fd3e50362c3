//! Stalls: spells in which a link delivers nothing and loses nothing, as when Wi-Fi scans or a
//! mobile changes cell. The times between stalls, and their lengths, are exponential.

use super::dice::Dice;
use std::ops::Range;
use std::time::Duration;

/// The longest stall, as a multiple of the mean. It shortens the mean by 0.25 %.
const LIMIT: u32 = 6;
/// After a silence of this many mean cycles, the stalls start afresh and are not counted through.
const MOST_CYCLES: u32 = 1000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Stalls {
    /// The mean time from the end of one stall to the start of the next.
    pub interval: Duration,
    pub duration: Duration,
}

impl Stalls {
    /// Zero if there are no stalls.
    pub fn longest(&self) -> Duration {
        match self.interval {
            Duration::ZERO => Duration::ZERO,
            _ => self.duration * LIMIT,
        }
    }

    fn draw(&self, after: Duration, dice: &mut Dice) -> Range<Duration> {
        let start = after + self.interval.mul_f64(dice.exponential());
        let length = self.duration.mul_f64(dice.exponential());
        start..start + length.min(self.longest())
    }
}

/// The present or the next stall, and the settings that it was drawn from.
#[derive(Default)]
pub(super) struct Schedule(Option<(Stalls, Range<Duration>)>);

impl Schedule {
    /// When a packet that is sent at `sent` gets past the stalls.
    pub fn release(&mut self, stalls: Stalls, sent: Duration, dice: &mut Dice) -> Duration {
        if stalls.longest().is_zero() {
            return sent;
        }
        let reach = (stalls.interval + stalls.duration) * MOST_CYCLES;
        let mut stall = match self.0.take() {
            Some((drawn_from, stall)) if drawn_from == stalls && sent < stall.end + reach => stall,
            _ => stalls.draw(sent, dice),
        };
        while stall.end <= sent {
            stall = stalls.draw(stall.end, dice);
        }
        let release = if stall.contains(&sent) {
            stall.end
        } else {
            sent
        };
        self.0 = Some((stalls, stall));
        release
    }
}
