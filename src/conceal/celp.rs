//! Leads the excitation of a CELP coder across a gap, from the last subframe that arrived to the
//! first one after it. Each coder turns the result into a subframe of its own kind.

use crate::codec::g7231;

/// What the excitation of a subframe is like, in the coder's own units.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Source {
    pub lag: usize,
    /// The gain of the pitch predictor.
    pub voicing: f32,
    /// The gain of the pulses, on a logarithmic scale.
    pub level: f32,
}

impl From<&g7231::excitation::Subframe> for Source {
    fn from(subframe: &g7231::excitation::Subframe) -> Self {
        Self {
            lag: subframe.lag,
            voicing: subframe.voicing(),
            level: subframe.gain as f32,
        }
    }
}

impl Source {
    /// The point `share` of the way to `far`.
    pub fn towards(self, far: Self, share: f32) -> Self {
        let mix = |from: f32, to: f32| from + share * (to - from);
        // Lags that are far apart are a multiple of the period or another sound, and not a glide.
        let lag = if 4 * self.lag.abs_diff(far.lag) < self.lag {
            mix(self.lag as f32, far.lag as f32).round() as usize
        } else if share > 0.5 {
            far.lag
        } else {
            self.lag
        };
        Self {
            lag,
            voicing: mix(self.voicing, far.voicing),
            level: mix(self.level, far.level),
        }
    }
}

/// Crosses one gap, a block of a few milliseconds at a time.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bridge {
    last: Source,
    blocks: usize,
}

impl Bridge {
    pub fn after(last: Source) -> Self {
        Self { last, blocks: 0 }
    }

    /// The source of the next block, and how many blocks it is from the nearer side, by which the
    /// coder fades it. `far` is the far side if that is known, and how many blocks away it is.
    pub fn next_block(&mut self, far: Option<(Source, usize)>) -> (Source, usize) {
        self.blocks = self.blocks.saturating_add(1);
        far.map_or((self.last, self.blocks), |(far, ahead)| {
            let share = self.blocks as f32 / (self.blocks as f32 + ahead as f32);
            (self.last.towards(far, share), self.blocks.min(ahead))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_glides_to_a_near_pitch_and_jumps_to_a_far_one() {
        let source = |lag, level| Source {
            lag,
            voicing: 0.5,
            level,
        };
        for (far, lags) in [(48, [42, 44, 46]), (80, [40, 40, 80])] {
            let mut bridge = Bridge::after(source(40, 0.0));
            let blocks = [3, 2, 1].map(|ahead| bridge.next_block(Some((source(far, 8.0), ahead))));
            assert_eq!(blocks.map(|(source, _)| source.lag), lags);
            let fades = blocks.map(|(source, distance)| (source.level, distance));
            assert_eq!(fades, [(2.0, 1), (4.0, 2), (6.0, 1)]);
        }
    }
}
