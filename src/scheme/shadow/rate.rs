//! Shares out among the shadows what the exact copies leave of 64 kb/s.
//!
//! A block's step follows its loudness, but less than in proportion, so loud blocks get more bits.
//! One number, the quality, then sets every step. It is chosen anew for each frame, such that the
//! last seconds of speech would have cost what they had to spare, plus a part of the bytes saved
//! up. The savings are not overdrawn while the input compresses, so a stream is within the rate
//! wherever it ends.
//!
//! Qualities, steps and sizes are base-2 logarithms, so a unit of any is about a bit a sample.

use super::analysis::Analysis;
use crate::dsp::vector::dot;
use multiversion::multiversion;

/// How many blocks are remembered.
const MEMORY: usize = 256;
/// Of a pause only this many are, so that the speech after it meets the quality of that before.
const PAUSE_BLOCKS: usize = 25;
/// A pause demands this many bits less than the loudest block, whose demand fades by so much a block.
const PAUSE_DEPTH: f32 = 1.2;
const PAUSE_DECAY: f32 = 0.001;
/// How far the step follows the size of the residual.
const FOLLOWS_RESIDUAL: f32 = 0.62;
/// The greatest step over the size of the residual. A greater one would leave silence.
const MAX_STEP: f32 = 1.8;
/// The quality of a lead-in against that of its shadow.
const LEAD_IN: f32 = -1.1;
/// A lead-in of fewer bits a sample is no better than concealment.
const LEAST_LEAD_IN: f32 = 0.7;
/// With fewer bytes a sample than this, fewer shadows are better.
const LEAST_SHADOW: f32 = 0.07;
/// A shadow of fewer bytes than so many, and so many a sample, has none to spare for a lead-in.
const ROOM_BYTES: f32 = 20.0;
const ROOM_PER_SAMPLE: f32 = 0.2;

/// The bits of a sample when the step equals the size of the error.
const BITS_AT_UNITY: f32 = 1.6;
/// Rounds the corner at which a block's bits run out.
const KNEE: f32 = 0.5;
/// The bytes of a block's model, step and level.
const SIDE_BYTES: f32 = 6.0;
/// By how many bytes a sample that estimate is corrected at most.
const MAX_BIAS: f32 = 0.08;

/// The savings aimed at, and the most that are kept, in bytes.
const SAVINGS_GOAL: f32 = 300.0;
const MAX_SAVINGS: f32 = 4000.0;
/// In how many samples a surplus is to be spent.
const HORIZON: f32 = 8000.0;
/// Over how many samples it judges whether the input compresses.
const RECENT: f32 = 2000.0;
/// Bytes put by for the headers of the packets that follow the last frame.
const RESERVE: f32 = 96.0;

/// Until it has heard more, it assumes this many blocks of speech at a usual level.
const START_BLOCKS: usize = 10;
const START_DEMAND: f32 = 5.0;
/// Bytes a sample: what speech usually leaves, the least for which the rate is still held, what
/// the shadows take when it is not, and the most that they ever take.
const USUAL_SPARE: f32 = 0.4;
const LEAST_SPARE: f32 = 0.06;
const OVERDRAFT: f32 = 0.25;
const MOST: f32 = 0.7;
/// The most bytes a sample of a frame's copies with their headers.
const MOST_IN_ALL: f32 = 1.5;

/// The step at quality 0.
fn base_step(analysis: &Analysis) -> f32 {
    FOLLOWS_RESIDUAL * analysis.residual_size
}

pub fn step(analysis: &Analysis, quality: f32) -> f32 {
    (base_step(analysis) - quality).min(analysis.residual_size + MAX_STEP)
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

#[multiversion(targets("x86_64+avx2+fma"))]
fn all_bits(demands: &[f32], quality: f32, costs: &mut [f32], growths: &mut [f32]) {
    for ((cost, growth), &demand) in costs.iter_mut().zip(growths).zip(demands) {
        (*cost, *growth) = bits(demand, quality);
    }
}

fn mean_bits(frame: &[Analysis], quality: f32) -> f32 {
    let sum: f32 = frame
        .iter()
        .map(|block| bits(demand(block), quality).0)
        .sum();
    sum / frame.len().max(1) as f32
}

/// How to code a frame's shadows.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    /// How many of them there are bytes for.
    pub shadows: usize,
    pub quality: f32,
    /// The quality of the lead-in, if it is to have one.
    pub lead_in: Option<f32>,
    /// The most bytes of each.
    pub limit: usize,
}

pub struct RateControl {
    frame_size: f32,
    demands: [f32; MEMORY],
    blocks: usize,
    /// The greatest demand of late, and the blocks since one came near it.
    loudest: f32,
    pause: usize,
    /// The mean bytes that a frame leaves for its shadows.
    spare: f32,
    /// The same over the last `RECENT` samples.
    recent_spare: f32,
    /// The bytes foreseen for this frame's shadows, and by how many they are more on average.
    foreseen: f32,
    bias: f32,
    savings: f32,
    reserved: f32,
    quality: f32,
}

impl RateControl {
    pub fn new(frame_size: usize) -> Self {
        Self {
            frame_size: frame_size as f32,
            demands: [START_DEMAND; MEMORY],
            blocks: START_BLOCKS,
            loudest: 0.0,
            pause: 0,
            spare: USUAL_SPARE * frame_size as f32,
            recent_spare: USUAL_SPARE * frame_size as f32,
            foreseen: 0.0,
            bias: 0.0,
            savings: 0.0,
            reserved: 0.0,
            quality: -3.0,
        }
    }

    /// Takes a frame whose exact copy and headers have `taken` bytes. `previous` may be empty.
    pub fn allow(
        &mut self,
        frame: &[Analysis],
        previous: &[Analysis],
        taken: usize,
        shadows: usize,
    ) -> Allowance {
        let size = self.frame_size;
        self.note(frame, size - taken as f32);
        let (usual, budget, available) = if self.is_overdrawn() {
            (OVERDRAFT * size, OVERDRAFT * size, size)
        } else {
            let surplus = self.savings - self.spare - SAVINGS_GOAL;
            (
                self.spare,
                self.spare + surplus * size / HORIZON,
                self.savings,
            )
        };
        let side = SIDE_BYTES * frame.len() as f32;
        let most = (MOST * size).min(MOST_IN_ALL * size - taken as f32);
        let count = ((usual / (side + LEAST_SHADOW * size)) as usize).clamp(1, shadows);
        let (blanks, shadows) = ((shadows - count) as f32, count as f32);
        let limit = ((available - blanks) / shadows)
            .max(side + 2.0)
            .min((most - blanks) / shadows);

        let room = ROOM_BYTES + ROOM_PER_SAMPLE * size;
        let offsets = &[0.0, LEAD_IN][..1 + usize::from(usual / shadows >= room)];
        let each = (budget.min(MOST * size) - self.bias) / shadows - side * offsets.len() as f32;
        self.approach((8.0 * each / size).max(0.3), offsets);
        let bytes = |frame, quality| side + size / 8.0 * mean_bits(frame, quality);
        let foreseen = offsets
            .iter()
            .map(|offset| bytes(frame, self.quality + offset));
        self.foreseen = shadows * foreseen.sum::<f32>();

        let led_in = offsets.len() > 1
            && limit >= room
            && mean_bits(previous, self.quality + LEAD_IN) > LEAST_LEAD_IN;
        let mut quality = self.quality;
        for _ in 0..3 {
            let lead_in = led_in.then(|| bytes(previous, quality + LEAD_IN));
            let excess = bytes(frame, quality) + lead_in.unwrap_or(0.0) - 0.95 * limit;
            quality -= 8.0 * excess.max(0.0) / if led_in { 2.0 * size } else { size };
        }
        Allowance {
            shadows: count,
            quality,
            lead_in: led_in.then_some(quality + LEAD_IN),
            limit: limit as usize,
        }
    }

    /// Takes the bytes of all the frame's shadows.
    pub fn spend(&mut self, bytes: usize) {
        self.savings -= bytes as f32;
        self.bias += (bytes as f32 - self.foreseen - self.bias) * self.weight();
        // Silence takes no bytes at any quality, which must not wind the quality up.
        let most = MAX_BIAS * self.frame_size;
        self.bias = self.bias.clamp(-most, most);
    }

    /// The part of a mean that the newest block has.
    fn weight(&self) -> f32 {
        1.0 / self.blocks.min(MEMORY / 2) as f32
    }

    fn is_overdrawn(&self) -> bool {
        self.recent_spare < LEAST_SPARE * self.frame_size
    }

    fn note(&mut self, frame: &[Analysis], spare: f32) {
        let was_overdrawn = self.is_overdrawn();
        self.recent_spare += (spare - self.recent_spare) * self.frame_size / RECENT;
        if was_overdrawn && !self.is_overdrawn() {
            // What it learned from noise would mislead it on speech.
            *self = Self::new(self.frame_size as usize);
        }
        for block in frame {
            let quiet = demand(block) < self.loudest - PAUSE_DEPTH;
            self.loudest = (self.loudest - PAUSE_DECAY).max(demand(block));
            self.pause = if quiet {
                self.pause.saturating_add(1)
            } else {
                0
            };
            if self.pause > PAUSE_BLOCKS {
                continue;
            }
            self.demands[self.blocks % MEMORY] = demand(block);
            // Past `MEMORY`, the count only says where the next one goes.
            self.blocks = if self.blocks + 1 == 2 * MEMORY {
                MEMORY
            } else {
                self.blocks + 1
            };
            self.spare += (spare - self.spare) * self.weight();
        }
        let put_by = (self.frame_size / 160.0).min(RESERVE - self.reserved);
        self.reserved += put_by;
        self.savings = (self.savings + spare - put_by).clamp(-SAVINGS_GOAL, MAX_SAVINGS);
    }

    /// One step of Newton's method towards that many bits a sample over the remembered blocks, each
    /// coded once for each of `offsets` from the quality.
    fn approach(&mut self, goal: f32, offsets: &[f32]) {
        let demands = &self.demands[..self.blocks.min(MEMORY)];
        let (mut excess, mut slope) = (-goal * demands.len() as f32, 1e-3);
        let (mut costs, mut growths) = ([0.0; MEMORY], [0.0; MEMORY]);
        for offset in offsets {
            all_bits(demands, self.quality + offset, &mut costs, &mut growths);
            excess += dot(&costs, &[1.0; MEMORY]);
            slope += dot(&growths, &[1.0; MEMORY]);
        }
        self.quality -= (excess / slope).clamp(-1.0, 1.0);
    }
}
