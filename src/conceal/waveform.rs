//! Concealment in a stream of samples, at any rate from 8 to 48 kHz and in pieces of any length.

use super::Concealment;
use super::appendix_i::Repeater;
use super::two_sided::Interpolator;

/// How much of the past is kept.
const PAST_MS: usize = 64;

/// Audio that is known to follow a gap.
#[derive(Debug, Clone, Copy)]
pub struct FarSide<'a> {
    /// Lost samples between those now asked for and `samples`.
    pub distance: usize,
    pub samples: &'a [i16],
}

enum Method {
    Interpolate(Box<Interpolator>),
    Extrapolate(Repeater),
    Silence,
}

/// Takes all audio in order, as received or as lost, and gives it back without holes. How a gap or
/// the audio around it is cut into calls does not change the result, only when a far side is given.
pub struct Concealer {
    method: Method,
    /// At least `past_length` samples, of which the last `held` have not been given out.
    history: Vec<i16>,
    past_length: usize,
    held: usize,
    in_gap: bool,
    /// Made-up audio that fades out under the audio after a gap, and how much of it has.
    tail: Vec<f32>,
    faded: usize,
}

impl Concealer {
    pub fn new(concealment: Concealment, rate: u32) -> Self {
        let past_length = rate as usize * PAST_MS / 1000;
        Self {
            method: match concealment {
                Concealment::Interpolate => Method::Interpolate(Box::new(Interpolator::new(rate))),
                Concealment::Extrapolate => Method::Extrapolate(Repeater::new(rate)),
                Concealment::Silence => Method::Silence,
            },
            history: vec![0; past_length],
            past_length,
            held: 0,
            in_gap: false,
            tail: Vec::new(),
            faded: 0,
        }
    }

    /// Samples that it holds back: 3.75 ms when it extrapolates, and otherwise none.
    pub fn delay(&self) -> usize {
        match &self.method {
            Method::Extrapolate(repeater) => repeater.delay(),
            _ => 0,
        }
    }

    /// The last 64 ms, held-back samples included. Zeros stand before the stream's start.
    pub fn past(&self) -> &[i16] {
        &self.history[self.history.len() - self.past_length..]
    }

    /// Whether the last samples were concealed.
    pub fn in_gap(&self) -> bool {
        self.in_gap
    }

    /// Whether it would use a far side that starts after `remaining` more lost samples.
    pub fn wants_far_side(&self, remaining: usize) -> bool {
        match &self.method {
            Method::Interpolate(interpolator) => interpolator.wants_far_side(remaining),
            _ => false,
        }
    }

    /// Takes audio that arrived, and appends to `out`.
    pub fn receive(&mut self, samples: &[i16], out: &mut Vec<i16>) {
        if samples.is_empty() {
            return;
        }
        if self.in_gap {
            self.end_gap();
        }
        let start = self.history.len();
        self.history.extend_from_slice(samples);
        let fading = self.history[start..].iter_mut();
        for (sample, &made_up) in fading.zip(&self.tail[self.faded..]) {
            self.faded += 1;
            let weight = self.faded as f32 / self.tail.len() as f32;
            *sample = (made_up + weight * (f32::from(*sample) - made_up)) as i16;
        }
        self.release(samples.len(), out);
    }

    /// Makes up `length` samples, and appends to `out`. If it was given the far side, `interpolate`
    /// leaves the audio after the gap as it arrives.
    pub fn conceal(&mut self, length: usize, far: Option<FarSide<'_>>, out: &mut Vec<i16>) {
        if length == 0 {
            return;
        }
        let starting = !std::mem::replace(&mut self.in_gap, true);
        let start = self.history.len();
        self.history.resize(start + length, 0);
        let (past, gap) = self.history[start - self.past_length..].split_at_mut(self.past_length);
        match &mut self.method {
            Method::Interpolate(interpolator) => {
                if starting {
                    interpolator.start(past);
                }
                if let Some(far) = far.filter(|far| !far.samples.is_empty()) {
                    interpolator.aim(length + far.distance, far.samples);
                }
                interpolator.fill(gap);
            }
            Method::Extrapolate(repeater) => {
                if starting {
                    repeater.start(past);
                }
                gap.fill_with(|| repeater.next_sample());
            }
            Method::Silence => {}
        }
        self.release(length, out);
    }

    /// Appends the samples that it held back, and forgets the past.
    pub fn finish(&mut self, out: &mut Vec<i16>) {
        out.extend_from_slice(&self.history[self.history.len() - self.held..]);
        if self.in_gap {
            self.end_gap();
        }
        self.faded = self.tail.len();
        self.held = 0;
        self.history.clear();
        self.history.resize(self.past_length, 0);
    }

    fn end_gap(&mut self) {
        self.in_gap = false;
        self.tail.clear();
        self.faded = 0;
        match &mut self.method {
            Method::Interpolate(interpolator) => interpolator.end(&mut self.tail),
            Method::Extrapolate(repeater) => repeater.tail(&mut self.tail),
            Method::Silence => {}
        }
    }

    /// Gives out all but the delay, now that the history has grown by `added` samples.
    fn release(&mut self, added: usize, out: &mut Vec<i16>) {
        let end = self.history.len();
        let waiting = self.held + added;
        self.held = waiting.min(self.delay());
        out.extend_from_slice(&self.history[end - waiting..end - self.held]);
        if end > 4 * self.past_length {
            self.history.drain(..end - self.past_length);
        }
    }
}

#[cfg(test)]
mod tests;
