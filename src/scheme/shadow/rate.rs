//! Shares out among the shadows what the exact copies leave of 64 kb/s.
//!
//! A block's step follows its loudness, but less than in proportion, so loud blocks get more bits.
//! One number, the quality, then sets every step. It is chosen anew for each frame, such that the
//! last seconds of speech would have cost what they had to spare, plus a part of the bytes saved
//! up. The savings are never overdrawn while the input compresses, so a stream is within the rate
//! wherever it ends.

use super::analysis::Analysis;
use crate::dsp::vector::dot;

/// How many blocks are remembered.
const MEMORY: usize = 256;
/// How far the step follows the residual and the signal, as exponents.
const FOLLOWS_RESIDUAL: f32 = 0.55;
const FOLLOWS_SIGNAL: f32 = 0.0;
/// The bits of a sample when the step equals the residual's root mean square.
const BITS_AT_UNITY: f32 = 1.9;
/// Rounds the corner at which a block's bits run out.
const MAX_STEP: f32 = 2.0;
const KNEE: f32 = 0.5;
/// The bytes of a block's model, step and level.
const SIDE_BYTES: f32 = 6.0;
/// The savings aimed at, and the most that are kept, in bytes.
const SAVINGS_GOAL: f32 = 400.0;
const MAX_SAVINGS: f32 = 4000.0;
/// In how many samples a surplus is to be spent.
const HORIZON: f32 = 8000.0;
/// Bytes put by for the headers of the packets that follow the last frame.
const RESERVE: f32 = 80.0;
const START_DEMAND: f32 = 3.5;
const START_BLOCKS: usize = 20;

/// The base-2 logarithm of the step at quality 0.
fn base_step(analysis: &Analysis) -> f32 {
    FOLLOWS_RESIDUAL * analysis.residual_size + FOLLOWS_SIGNAL * analysis.error_size
}

/// The bits of a sample at quality 0, were there no floor at none.
fn demand(analysis: &Analysis) -> f32 {
    analysis.error_size - base_step(analysis) + BITS_AT_UNITY
}

/// The bits of a sample, and how they grow with the quality.
#[inline(always)]
fn bits(demand: f32, quality: f32) -> (f32, f32) {
    let unbounded = demand + quality;
    let root = (unbounded * unbounded + KNEE).sqrt();
    (0.5 * (unbounded + root), 0.5 + 0.5 * unbounded / root)
}

pub fn step(analysis: &Analysis, quality: f32) -> f32 {
    (base_step(analysis) - quality).min(analysis.residual_size + MAX_STEP)
}

/// About how many bytes a frame takes.
pub fn bytes(analyses: &[Analysis], frame_size: usize, quality: f32) -> f32 {
    let per_bit = frame_size as f32 / (8 * analyses.len()) as f32;
    let block = |analysis| SIDE_BYTES + per_bit * bits(demand(analysis), quality).0;
    analyses.iter().map(block).sum()
}

/// What a frame's shadows may take.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub quality: f32,
    /// The most bytes of one shadow.
    pub limit: usize,
}

pub struct RateControl {
    frame_size: usize,
    demands: [f32; MEMORY],
    blocks: usize,
    /// The mean bytes that a frame leaves for its shadows.
    spare: f32,
    savings: f32,
    reserved: f32,
    quality: f32,
}

impl RateControl {
    pub fn new(frame_size: usize) -> Self {
        Self {
            frame_size,
            demands: [START_DEMAND + BITS_AT_UNITY; MEMORY],
            blocks: START_BLOCKS,
            spare: 0.4 * frame_size as f32,
            savings: 0.0,
            reserved: 0.0,
            quality: -2.0,
        }
    }

    /// Takes a frame whose exact copy and headers have `taken` bytes. Each of its `shadows` codes
    /// the audio once for each of `offsets`, which are added to the quality.
    pub fn allow(
        &mut self,
        analyses: &[Analysis],
        taken: usize,
        shadows: usize,
        offsets: &[f32],
    ) -> Allowance {
        let (frame, shadows) = (self.frame_size as f32, shadows as f32);
        let spare = frame - taken as f32;
        for analysis in analyses {
            self.demands[self.blocks % MEMORY] = demand(analysis);
            self.blocks += 1;
            self.spare += (spare - self.spare) / self.blocks.min(MEMORY / 2) as f32;
        }
        let put_by = (frame / 160.0).min(RESERVE - self.reserved);
        self.reserved += put_by;
        self.savings = (self.savings + spare - put_by).clamp(-SAVINGS_GOAL, MAX_SAVINGS);

        let surplus = (self.savings - self.spare - SAVINGS_GOAL) * frame / HORIZON;
        let side = SIDE_BYTES * (analyses.len() * offsets.len()) as f32;
        let goal = (8.0 * ((self.spare + surplus) / shadows - side) / frame).max(0.3);
        self.approach(goal, offsets);

        // A packet may hold these shadows and a verbatim copy of another frame.
        let most = frame * MOST / shadows;
        Allowance {
            quality: self.quality,
            limit: (self.savings / shadows).max(frame / 16.0).min(most) as usize,
        }
    }

    /// One step of Newton's method towards that many bits a sample over the remembered blocks.
    fn approach(&mut self, goal: f32, offsets: &[f32]) {
        let demands = &self.demands[..self.blocks.min(MEMORY)];
        let (mut excess, mut slope) = (-goal * demands.len() as f32, 1e-3);
        let (mut costs, mut growths) = ([0.0; MEMORY], [0.0; MEMORY]);
        for offset in offsets {
            for ((cost, growth), &demand) in costs.iter_mut().zip(&mut growths).zip(demands) {
                (*cost, *growth) = bits(demand, self.quality + offset);
            }
            excess += dot(&costs, &[1.0; MEMORY]);
            slope += dot(&growths, &[1.0; MEMORY]);
        }
        self.quality -= (excess / slope).clamp(-1.0, 1.0);
    }

    pub fn spend(&mut self, bytes: usize) {
        self.savings -= bytes as f32;
    }
}
const MOST: f32 = 0.7;
