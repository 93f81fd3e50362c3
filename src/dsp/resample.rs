//! Changes the sample rate a frame at a time, with a polyphase windowed-sinc filter.

use super::sample::to_pcm;
use super::vector::dot;
use std::f64::consts::PI;

/// Half the filter's length, in samples at the lower rate. The output trails the input by as much.
pub const DELAY: usize = 16;
/// Where the response is down by 6 dB, as a share of half the lower rate.
const CUTOFF: f64 = 0.92;

/// Turns every frame of `from` samples into one of `to`. If those are equal it copies, without delay.
#[derive(Clone)]
pub struct Resampler {
    from: usize,
    to: usize,
    taps: usize,
    /// A filter for each output sample, until their positions between the input samples repeat.
    filters: Vec<f32>,
    /// `taps` samples of the past, then the frame.
    signal: Vec<f32>,
}

impl Resampler {
    pub fn new(from: usize, to: usize) -> Self {
        let stretch = (from as f64 / to as f64).max(1.0);
        let half = DELAY as f64 * stretch;
        let taps = (2.0 * half).ceil() as usize + 1;
        let phases = (1..=to).find(|phases| (phases * from).is_multiple_of(to));
        let mut filters = Vec::new();
        for phase in 0..phases.unwrap_or(to) {
            let fraction = (phase * from % to) as f64 / to as f64;
            filters.extend((0..taps).map(|tap| {
                let time = (taps - 1 - tap) as f64 + fraction - half;
                (CUTOFF / stretch * sinc(time * CUTOFF / stretch) * blackman(time / half)) as f32
            }));
        }
        Self {
            from,
            to,
            taps,
            filters,
            signal: vec![0.0; taps + from],
        }
    }

    /// Forgets the past.
    pub fn reset(&mut self) {
        self.signal.fill(0.0);
    }

    /// Takes one frame, and appends one.
    pub fn convert(&mut self, frame: &[i16], out: &mut Vec<i16>) {
        if self.from == self.to {
            return out.extend_from_slice(frame);
        }
        self.signal.copy_within(self.from.., 0);
        super::sample::to_float(frame, &mut self.signal[self.taps..]);
        let filters = self.filters.chunks_exact(self.taps).cycle();
        for (index, filter) in filters.take(self.to).enumerate() {
            let past = &self.signal[index * self.from / self.to + 1..][..self.taps];
            let mut sample = [0];
            to_pcm(&[dot(filter, past)], &mut sample);
            out.extend(sample);
        }
    }
}

fn sinc(x: f64) -> f64 {
    if x == 0.0 {
        1.0
    } else {
        (PI * x).sin() / (PI * x)
    }
}

/// The Blackman window, from -1 to 1.
fn blackman(x: f64) -> f64 {
    let angle = PI * x.clamp(-1.0, 1.0);
    0.42 + 0.5 * angle.cos() + 0.08 * (2.0 * angle).cos()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::speech::snr;

    #[test]
    fn a_tone_comes_back_from_a_higher_rate_after_twice_the_delay() {
        for (low, high) in [(441, 480), (640, 960), (110, 120)] {
            let tone = |index: usize| (10_000.0 * (index as f64 * 2.0).sin()) as i16;
            let tone: Vec<_> = (0..8 * low).map(tone).collect();
            let (mut up, mut down) = (Resampler::new(low, high), Resampler::new(high, low));
            let mut back = Vec::new();
            for frame in tone.chunks(low) {
                let mut raised = Vec::new();
                up.convert(frame, &mut raised);
                down.convert(&raised, &mut back);
            }
            assert!(snr(&tone[low..], &back[low + 2 * DELAY..]) > 60.0);
        }
    }
}
