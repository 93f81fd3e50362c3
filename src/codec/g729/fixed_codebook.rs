//! The structure of the algebraic codebook (clauses 3.8 and 3.8.2).

use super::delay::Delay;
use crate::dsp::convolve::repeat_at_lag;
use crate::dsp::vector::add_scaled;

/// Position `n` lies on track `n % TRACKS`.
pub const TRACKS: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Pulse {
    pub position: u8,
    pub positive: bool,
}

impl Pulse {
    pub fn amplitude(self) -> f32 {
        if self.positive { 1.0 } else { -1.0 }
    }
}

/// The neighbouring tracks on which one pulse may lie.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tracks {
    pub first: usize,
    pub count: usize,
}

impl Tracks {
    pub const fn new(first: usize, count: usize) -> Self {
        Self { first, count }
    }

    /// The number of a position among those of these tracks, in order of time.
    pub fn index_of(self, position: u8) -> usize {
        let position = usize::from(position);
        position / TRACKS * self.count + position % TRACKS - self.first
    }

    pub fn position_at(self, index: usize) -> u8 {
        (index / self.count * TRACKS + self.first + index % self.count) as u8
    }
}

/// Table 7.
pub const STANDARD_TRACKS: [Tracks; 4] = [
    Tracks::new(0, 1),
    Tracks::new(1, 1),
    Tracks::new(2, 1),
    Tracks::new(3, 2),
];

/// Equations 61 and 62: C, then S.
pub fn to_code(pulses: &[Pulse; 4]) -> usize {
    let field = |i: usize| {
        STANDARD_TRACKS[i].index_of(pulses[i].position) << (4 + 3 * i)
            | usize::from(pulses[i].positive) << i
    };
    (0..4).map(field).sum()
}

#[inline]
pub fn from_code(code: usize) -> [Pulse; 4] {
    std::array::from_fn(|i| {
        let tracks = STANDARD_TRACKS[i];
        Pulse {
            position: tracks.position_at(code >> (4 + 3 * i) & (8 * tracks.count - 1)),
            positive: code >> i & 1 == 1,
        }
    })
}

/// P(z) of equation 46, which repeats each pulse at the pitch period.
#[derive(Debug, Clone, Copy)]
pub struct Sharpening {
    pub lag: usize,
    pub gain: f32,
}

impl Sharpening {
    /// Equation 47.
    pub fn new(delay: Delay, last_pitch_gain: f32) -> Self {
        Self {
            lag: delay.lag(),
            gain: last_pitch_gain.clamp(0.2, 0.7945),
        }
    }

    #[inline]
    pub fn apply<const N: usize>(self, mut signal: [f32; N]) -> [f32; N] {
        repeat_at_lag(&mut signal, self.lag, self.gain);
        signal
    }

    /// c(n), the fixed-codebook vector.
    #[inline]
    pub fn vector<const N: usize>(self, pulses: &[Pulse]) -> [f32; N] {
        let mut vector = [0.0; N];
        for pulse in pulses {
            let (mut position, mut amplitude) = (usize::from(pulse.position), pulse.amplitude());
            while position < N {
                vector[position] += amplitude;
                (position, amplitude) = (position + self.lag, amplitude * self.gain);
            }
        }
        vector
    }
}

/// z(n) of equation 64: the pulses through a filter with this response.
#[inline]
pub fn filtered<const N: usize>(pulses: &[Pulse], response: &[f32; N]) -> [f32; N] {
    let padded = [[0.0; N], *response];
    let mut sum = [0.0; N];
    for pulse in pulses {
        let delayed = &padded.as_flattened()[N - usize::from(pulse.position)..][..N];
        add_scaled(&mut sum, pulse.amplitude(), delayed);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_comes_back() {
        assert!((0..1 << 17).all(|code| to_code(&from_code(code)) == code));
        let last = from_code((1 << 17) - 1);
        assert_eq!(last.map(|pulse| pulse.position), [35, 36, 37, 39]);
    }
}
