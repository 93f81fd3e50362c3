//! The excitation of a frame whose whole set is lost.
//!
//! The standard mutes the third erased frame, and a set is two or four. This goes on with the last
//! pitch period and random pulses, and leads into the next set if that has arrived.

use crate::codec::g7231::excitation::{Subframe, TapTable};
use crate::codec::g7231::pulses::Pulse;
use crate::codec::g7231::{BLOCK, GAIN_LEVELS, SUBFRAMES};
use crate::dsp::noise::Noise;

const PULSES: usize = 6;
/// Gain levels, of 3.2 dB each, by which these pulses are weaker than the sparser ones of a set.
const DENSITY_CUT: f32 = 0.5;
const MAX_VOICING: f32 = 0.8;
/// This far from any set the pulses have faded by one level. Five times as far, all is silent.
const FADE_BLOCKS: f32 = 12.0;

#[derive(Default)]
pub struct Bridge {
    /// The last subframe that arrived.
    last: Option<Subframe>,
    /// Blocks concealed since.
    blocks: usize,
    noise: Noise,
}

impl Bridge {
    pub fn remember(&mut self, last: Subframe) {
        (self.last, self.blocks) = (Some(last), 0);
    }

    /// `next` is the first subframe after the loss, and the frames between this one and it.
    pub fn frame(&mut self, next: Option<(Subframe, usize)>) -> [Subframe; SUBFRAMES] {
        std::array::from_fn(|index| {
            self.blocks = self.blocks.saturating_add(1);
            self.block(next.map(|(subframe, gap)| (subframe, (gap + 1) * SUBFRAMES - index)))
        })
    }

    /// `next` is that many blocks away.
    fn block(&mut self, next: Option<(Subframe, usize)>) -> Subframe {
        let Some(last) = self.last else {
            return Subframe {
                lag: BLOCK,
                ..Subframe::default()
            };
        };
        let behind = self.blocks as f32;
        let (goal, share, distance) = match next {
            Some((next, ahead)) => (
                next,
                behind / (behind + ahead as f32),
                behind.min(ahead as f32),
            ),
            None => (last, 0.0, behind),
        };
        let mix = |from: f32, to: f32| from + share * (to - from);
        let lag = if 4 * last.lag.abs_diff(goal.lag) < last.lag {
            mix(last.lag as f32, goal.lag as f32).round() as usize
        } else if share > 0.5 {
            goal.lag
        } else {
            last.lag
        };
        let fade = (distance / FADE_BLOCKS).powi(2);
        let ceiling = MAX_VOICING * (1.0 - fade / GAIN_LEVELS as f32).max(0.0);
        let voicing = mix(voicing(&last), voicing(&goal)).min(ceiling);
        let level = mix(last.gain as f32, goal.gain as f32) - DENSITY_CUT - voicing - fade;
        let count = if level < 0.0 { 0 } else { PULSES };
        Subframe {
            lag,
            table: TapTable::Large,
            taps: nearest_taps(voicing),
            gain: level.round() as usize,
            pulses: (0..count).map(|_| self.pulse()).collect(),
            repeat: None,
        }
    }

    fn pulse(&mut self) -> Pulse {
        Pulse {
            position: self.noise.below(BLOCK) as u8,
            negative: self.noise.below(2) == 1,
        }
    }
}

/// The pitch predictor's gain on white noise.
fn voicing(subframe: &Subframe) -> f32 {
    let taps = subframe.table.taps(subframe.taps);
    taps.iter().map(|tap| tap * tap).sum::<f32>().sqrt()
}

/// The entry of the large table that is most like a single tap.
fn nearest_taps(gain: f32) -> usize {
    let distance = |&entry: &usize| {
        let mut taps = TapTable::Large.taps(entry);
        taps[taps.len() / 2] -= gain;
        taps.iter().map(|tap| tap * tap).sum::<f32>()
    };
    let entries = 0..TapTable::Large.entries().len();
    entries
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .unwrap_or_default()
}
