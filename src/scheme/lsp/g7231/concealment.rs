//! The excitation of a frame whose whole set is lost.
//!
//! The standard mutes the third erased frame, and a set is two or four. This goes on with the last
//! pitch period and random pulses, and leads into the next set if that has arrived.

use crate::codec::g7231::excitation::{Subframe, TapTable};
use crate::codec::g7231::pulses::Pulse;
use crate::codec::g7231::{BLOCK, GAIN_LEVELS, LAGS, SUBFRAMES};
use crate::conceal::celp::{Bridge, Source};
use crate::dsp::noise::Noise;

const PULSES: usize = 6;
/// Gain levels, of 3.2 dB each, by which these pulses are weaker than the sparser ones of a set.
const DENSITY_CUT: f32 = 0.5;
const MAX_VOICING: f32 = 0.8;
/// This far from any set the pulses have faded by one level. Five times as far, all is silent.
const FADE_BLOCKS: f32 = 12.0;

#[derive(Default)]
pub struct Concealer {
    bridge: Bridge,
    noise: Noise,
}

impl Concealer {
    /// Takes the last subframe of each set that arrives.
    pub fn remember(&mut self, last: &Subframe) {
        self.bridge = Bridge::after(last.into());
    }

    /// `far` is the first subframe after the loss, and the frames between this one and it.
    pub fn frame(&mut self, far: Option<(Source, usize)>) -> [Subframe; SUBFRAMES] {
        std::array::from_fn(|index| {
            let far = far.map(|(source, gap)| (source, (gap + 1) * SUBFRAMES - index));
            let (source, distance) = self.bridge.next_block(far);
            let fade = (distance as f32 / FADE_BLOCKS).powi(2);
            let ceiling = MAX_VOICING * (1.0 - fade / GAIN_LEVELS as f32).max(0.0);
            let voicing = source.voicing.min(ceiling);
            let level = source.level - DENSITY_CUT - voicing - fade;
            let count = if level < 0.0 { 0 } else { PULSES };
            Subframe {
                lag: source.lag.max(*LAGS.start()),
                table: TapTable::Large,
                taps: nearest_taps(voicing),
                gain: level.round() as usize,
                pulses: (0..count).map(|_| self.pulse()).collect(),
                repeat: None,
            }
        })
    }

    fn pulse(&mut self) -> Pulse {
        Pulse {
            position: self.noise.below(BLOCK) as u8,
            negative: self.noise.below(2) == 1,
        }
    }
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
