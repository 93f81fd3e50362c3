//! Fills a gap from both sides: extrapolates from each, and cross-fades.

use super::burg::Predictor;

/// How long audio is continued from one side before it is silent.
const REACH_MS: usize = 100;

pub struct Interpolator {
    millisecond: usize,
    predictor: Predictor,
    /// The past and its continuation, in which the gap starts at `origin`.
    forward: Vec<f32>,
    origin: usize,
    /// The far side and its continuation, backwards in time.
    backward: Vec<f32>,
    elapsed: usize,
    /// The length of the cross-fade, and how much of it is left.
    bridge: Option<(usize, usize)>,
}

impl Interpolator {
    pub fn new(rate: u32) -> Self {
        Self {
            millisecond: rate as usize / 1000,
            predictor: Predictor::default(),
            forward: Vec::new(),
            origin: 0,
            backward: Vec::new(),
            elapsed: 0,
            bridge: None,
        }
    }

    pub fn start(&mut self, past: &[i16]) {
        self.forward.clear();
        let recent = &past[past.len() - 40 * self.millisecond..];
        self.forward.extend(recent.iter().map(|&x| f32::from(x)));
        self.origin = recent.len();
        self.predictor.fit(&self.forward, 16 * self.millisecond);
        self.predictor
            .extend(&mut self.forward, REACH_MS * self.millisecond);
        self.elapsed = 0;
    }

    pub fn wants_far_side(&self, remaining: usize) -> bool {
        remaining <= REACH_MS * self.millisecond
            && self.bridge.is_none_or(|(_, left)| left != remaining)
    }

    pub fn aim(&mut self, _past: &[i16], remaining: usize, far: &[i16]) {
        if !self.wants_far_side(remaining) {
            return;
        }
        let far = &far[..far.len().min(40 * self.millisecond)];
        self.backward.clear();
        self.backward
            .extend(far.iter().rev().map(|&x| f32::from(x)));
        let order = (far.len() * 3 / 5).min(16 * self.millisecond);
        self.predictor.fit(&self.backward, order);
        self.predictor.extend(&mut self.backward, remaining);
        self.bridge = Some((remaining, remaining));
    }

    pub fn fill(&mut self, gap: &mut [i16]) {
        for sample in gap {
            *sample = self.next_sample().round() as i16;
        }
    }

    pub fn end(&mut self, tail: &mut Vec<f32>) {
        if !matches!(self.bridge, Some((_, 0))) {
            tail.extend((0..4 * self.millisecond).map(|_| self.next_sample()));
        }
        self.bridge = None;
    }

    fn next_sample(&mut self) -> f32 {
        let reach = (REACH_MS * self.millisecond) as f32;
        let gain = (2.0 - 2.0 * self.elapsed as f32 / reach).min(1.0);
        let forward = self.forward.get(self.origin + self.elapsed);
        let forward = forward.map_or(0.0, |sample| sample * gain);
        self.elapsed += 1;
        match &mut self.bridge {
            Some((length, left @ 1..)) => {
                let backward = self.backward[self.backward.len() - 1 - (*length - *left)];
                let weight = *left as f32 / (*length + 1) as f32;
                *left -= 1;
                backward + weight * (forward - backward)
            }
            Some(_) => {
                (self.bridge, self.elapsed) = (None, self.forward.len());
                0.0
            }
            None => forward,
        }
    }
}
