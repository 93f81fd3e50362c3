//! The excitation of a subframe: a five-tap pitch predictor plus pulses (G.723.1, clauses 2.14 to
//! 2.18).

use super::BLOCK;
use super::pulses::Pulses;
use super::tables::{PULSE_GAINS, REPEAT_GAINS, REPEAT_OFFSETS, TAPS_85, TAPS_170};
use crate::dsp::convolve::MAX_SUBFRAME;
use crate::dsp::sample::saturate;
use crate::dsp::vector::correlate;

/// Taps of the pitch predictor. The middle one is at the lag.
pub const TAPS: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum TapTable {
    /// 85 entries, which leaves a bit to say whether the pulses form a train.
    Small,
    /// 170 entries.
    #[default]
    Large,
}

impl TapTable {
    pub fn entries(self) -> &'static [[i16; TAPS]] {
        match self {
            Self::Small => &TAPS_85,
            Self::Large => &TAPS_170,
        }
    }

    /// The taps of an entry, that for the oldest sample first.
    pub fn taps(self, entry: usize) -> [f32; TAPS] {
        self.entries()[entry].map(|tap| f32::from(tap) / 16384.0)
    }
}

/// Pulses recur every `lag` samples, each time `gain` times as strong.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Repeat {
    pub lag: usize,
    pub gain: f32,
}

impl Repeat {
    /// The optional pulse train of MP-MLQ.
    pub fn train(lag: usize) -> Self {
        Self { lag, gain: 1.0 }
    }

    /// What ACELP does with this lag and entry of the large tap table.
    pub fn acelp(lag: usize, taps: usize) -> Option<Self> {
        let lag = lag.saturating_add_signed(REPEAT_OFFSETS[taps].into());
        let gain = f32::from(REPEAT_GAINS[taps]) / 32768.0;
        (lag < BLOCK - 2 && gain != 0.0).then_some(Self { lag, gain })
    }
}

/// The amplitude of pulses at a gain level.
pub fn amplitude(level: usize) -> f32 {
    2.0 * f32::from(PULSE_GAINS[level])
}

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Subframe {
    pub lag: usize,
    pub table: TapTable,
    /// An entry of `table`.
    pub taps: usize,
    /// The level of the pulses' amplitude.
    pub gain: usize,
    pub pulses: Pulses,
    pub repeat: Option<Repeat>,
}

impl Subframe {
    /// The pitch predictor's gain on white noise.
    pub fn voicing(&self) -> f32 {
        let taps = self.table.taps(self.taps);
        taps.iter().map(|tap| tap * tap).sum::<f32>().sqrt()
    }

    /// Writes the whole excitation that follows `past`.
    pub fn excite(&self, past: &[f32], out: &mut [f32]) {
        self.predict(past, out);
        self.add_pulses(out);
        saturate(out);
    }

    /// Writes the pitch predictor's part.
    pub fn predict(&self, past: &[f32], out: &mut [f32]) {
        let periodic = &mut [0.0; MAX_SUBFRAME + TAPS - 1][..out.len() + TAPS - 1];
        continue_period(past, self.lag, periodic);
        correlate(&self.table.taps(self.taps), periodic, out);
    }

    pub fn add_pulses(&self, out: &mut [f32]) {
        let (period, decay) = self.repeat.map_or((MAX_SUBFRAME, 0.0), |r| (r.lag, r.gain));
        for pulse in self.pulses.iter() {
            let mut value = pulse.sign() * amplitude(self.gain);
            for sample in out.iter_mut().skip(pulse.position.into()).step_by(period) {
                *sample += value;
                // The standard rounds down at half scale. A sharp filter makes that audible.
                value = 2.0 * (0.5 * value * decay).floor();
            }
        }
    }
}

/// The input of the pitch predictor: the last `lag` samples of `past` over and over, after the two
/// that precede them.
pub fn continue_period(past: &[f32], lag: usize, out: &mut [f32]) {
    let (before, period) = past[past.len() - lag - TAPS / 2..].split_at(TAPS / 2);
    out[..TAPS / 2].copy_from_slice(before);
    for part in out[TAPS / 2..].chunks_mut(lag) {
        part.copy_from_slice(&period[..part.len()]);
    }
}
