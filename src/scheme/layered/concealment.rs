//! Makes up the excitation of periods of which nothing arrived.

use super::description::SubframeCode;
use crate::codec::g729::delay::Delay;
use crate::codec::g729::excitation::Excitation;
use crate::codec::g729::gains::Gains;
use crate::conceal::celp::{Bridge, Source};
use crate::dsp::noise::Noise;
use crate::dsp::sample::flush;

/// Samples that are made up at a time.
pub const BLOCK: usize = 60;

/// Blocks from either side before the fade begins, 90 ms, and the gain of each block from then on.
const HELD_BLOCKS: usize = 12;
const FADE: f32 = 0.85;
/// The share of the last pulses' level that noise has in a voiced gap.
const VOICED_NOISE: f32 = 0.6;

/// A subframe with these gains, with its lag in thirds of a sample and its level in octaves.
pub fn source(code: &SubframeCode, [pitch, level]: [f32; 2]) -> Source {
    let has_pitch = code.share.class.has_pitch();
    Source {
        lag: if has_pitch { code.pitch.delay().0 } else { 0 },
        voicing: pitch,
        level: level.max(0.01).log2(),
    }
}

/// Conceals one gap. The default, for a gap at the start of a stream, is silent.
#[derive(Debug, Clone, Default)]
pub struct Concealer {
    bridge: Option<Bridge>,
    last: Source,
    /// The level of the block before.
    level: f32,
}

impl Concealer {
    pub fn after(last: Source) -> Self {
        Self {
            bridge: Some(Bridge::after(last)),
            last,
            level: last.level.exp2(),
        }
    }

    /// The excitation of the next block. `far` is as [`Bridge::next_block`] takes it.
    pub fn next_block(
        &mut self,
        far: Option<(Source, usize)>,
        excitation: &mut Excitation,
        noise: &mut Noise,
    ) -> [f32; BLOCK] {
        let Some(bridge) = &mut self.bridge else {
            return [0.0; BLOCK];
        };
        let (source, distance) = bridge.next_block(far);
        let fade = FADE.powf(distance.saturating_sub(HELD_BLOCKS) as f32);
        let level = flush(fade * source.level.exp2());
        // The periodic part dies away with the level, but does not grow with it.
        let decay = (level / (self.level + 1e-6)).sqrt().min(1.0);
        self.level = level;
        let (pitch, fixed) = match self.last.lag {
            0 => (0.0, level),
            _ => (
                decay * (0.8 + 0.2 * self.last.voicing).min(0.95),
                VOICED_NOISE * level,
            ),
        };
        let lag = if source.lag == 0 {
            self.last.lag
        } else {
            source.lag
        };
        let adaptive = excitation.delayed(Delay(lag).max(Delay::SHORTEST));
        let pulses = [0.0; BLOCK].map(|_| noise.gaussian());
        excitation.mix(&adaptive, &pulses, Gains { pitch, fixed })
    }
}
