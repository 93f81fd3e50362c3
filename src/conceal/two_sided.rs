//! Fills a gap from both sides, or from the past alone until the far side is known.
//!
//! The [`Mixer`] renders the audio around an instant every 4 ms, and the fill cross-fades from each
//! to the next. At the gap's two edges it is the plain prediction, so it meets the real audio.

use super::mixer::{Instant, Mixer};
use super::side::KNOWN_MS;

const HOP_MS: usize = 4;
/// The past is continued in full for this long, and then fades until it is silent.
const HOLD_MS: usize = 80;
const SILENT_MS: usize = 160;
/// How far back from the far side it is continued.
const REACH_MS: usize = 60;

pub struct Interpolator {
    millisecond: usize,
    pub mixer: Mixer,
    /// The next samples, at least a hop of them. The first `settled` are final.
    coming: Vec<f32>,
    settled: usize,
    elapsed: usize,
    /// Samples until the far side, if that is known.
    remaining: Option<usize>,
}

impl Interpolator {
    pub fn new(rate: u32) -> Self {
        let millisecond = rate as usize / 1000;
        Self {
            millisecond,
            mixer: Mixer::new(millisecond),
            coming: Vec::new(),
            settled: 0,
            elapsed: 0,
            remaining: None,
        }
    }

    fn hop(&self) -> usize {
        HOP_MS * self.millisecond
    }

    /// Begins a gap after `past`, which is at least 40 ms long.
    pub fn start(&mut self, past: &[i16]) {
        let known = &past[past.len() - KNOWN_MS * self.millisecond..];
        let hop = self.hop();
        self.mixer.set_past(known, hop).clone_into(&mut self.coming);
        (self.settled, self.elapsed, self.remaining) = (0, 0, None);
    }

    pub fn wants_far_side(&self, remaining: usize) -> bool {
        remaining <= REACH_MS * self.millisecond && self.remaining != Some(remaining)
    }

    /// Leads the next `remaining` samples to `far`, which is not empty.
    pub fn aim(&mut self, remaining: usize, far: &[i16]) {
        if self.wants_far_side(remaining) {
            (self.mixer).set_far(&far[..far.len().min(KNOWN_MS * self.millisecond)]);
            (self.settled, self.remaining) = (0, Some(remaining));
        }
    }

    pub fn fill(&mut self, mut gap: &mut [i16]) {
        while !gap.is_empty() {
            if self.settled == 0 {
                self.settle();
            }
            let done;
            (done, gap) = gap.split_at_mut(self.settled.min(gap.len()));
            crate::dsp::sample::to_pcm(&self.coming[..done.len()], done);
            self.coming.drain(..done.len());
            self.settled -= done.len();
            self.elapsed += done.len();
            self.remaining = self.remaining.map(|remaining| remaining - done.len());
        }
    }

    /// Appends what to fade out under the audio after the gap, unless the fill has led to it.
    pub fn end(&mut self, tail: &mut Vec<f32>) {
        if self.remaining.take() != Some(0) {
            tail.extend_from_slice(&self.coming[..self.hop()]);
        }
    }

    /// Makes the samples up to the next instant final.
    fn settle(&mut self) {
        let hop = self.hop();
        if self.remaining == Some(0) {
            // The far side was not played after all. Its continuation is in `coming`.
            self.remaining = None;
        }
        let step = (self.remaining).map_or(hop, |remaining| remaining / remaining.div_ceil(hop));
        let elapsed = self.elapsed + step;
        let left = (SILENT_MS * self.millisecond).saturating_sub(elapsed);
        let instant = Instant {
            elapsed,
            remaining: self.remaining.map(|remaining| remaining - step),
            fade: (left as f32 / ((SILENT_MS - HOLD_MS) * self.millisecond) as f32).min(1.0),
        };
        self.settled = step;
        self.coming.truncate(step);
        match instant.remaining {
            Some(0) => {
                cross_fade(&mut self.coming, self.mixer.before_far(step).iter().rev());
                let last = self.coming[step - 1];
                self.coming.resize(step + hop, last);
            }
            None if left == 0 => {
                cross_fade(&mut self.coming, std::iter::repeat(&0.0));
                self.coming.resize(step + hop, 0.0);
            }
            _ => {
                let (before, after) = self.mixer.render(instant).split_at(hop);
                cross_fade(&mut self.coming, before[hop - step..].iter());
                self.coming.extend_from_slice(after);
            }
        }
    }
}

fn cross_fade<'a>(from: &mut [f32], to: impl Iterator<Item = &'a f32>) {
    let slope = 1.0 / from.len() as f32;
    for (index, (from, to)) in from.iter_mut().zip(to).enumerate() {
        *from += (index as f32 + 0.5) * slope * (to - *from);
    }
}
