//! The pitch postfilter: adds to a block of excitation a little of the period before or after it
//! (G.723.1, clause 3.6).

use super::{BLOCK, REACH, Rate};
use crate::dsp::vector::{argmax, correlate, energy};

/// The stretch of a signal that is most like a given one, about a pitch lag away.
#[derive(Debug, Clone, Copy)]
pub struct Likeness {
    pub start: usize,
    pub correlation: f32,
    pub energy: f32,
}

impl Likeness {
    /// Lags are tried up to this far from the one given.
    const SLACK: usize = 3;

    /// For `signal[start..][..length]`, in the past.
    pub fn before(signal: &[f32], start: usize, length: usize, lag: usize) -> Option<Self> {
        let lag = lag.min(REACH - Self::SLACK);
        Self::best(
            signal,
            &signal[start..][..length],
            start - lag - Self::SLACK,
        )
    }

    fn after(signal: &[f32], start: usize, length: usize, lag: usize) -> Option<Self> {
        let lag = lag.min(REACH - Self::SLACK);
        Self::best(
            signal,
            &signal[start..][..length],
            start + lag - Self::SLACK,
        )
    }

    /// `None` if no candidate lies within the signal and correlates positively.
    fn best(signal: &[f32], model: &[f32], earliest: usize) -> Option<Self> {
        let within = (signal.len() + 1).checked_sub(earliest + model.len())?;
        // A whole register of correlations costs less than the seven that are needed.
        let correlations = &mut [0.0; 8][..within.min(8)];
        correlate(model, &signal[earliest..], correlations);
        let best = argmax(&correlations[..within.min(2 * Self::SLACK + 1)]);
        let correlation = *correlations.get(best).filter(|&&value| value > 0.0)?;
        Some(Self {
            start: earliest + best,
            correlation,
            energy: energy(&signal[earliest + best..][..model.len()]),
        })
    }

    /// The energy that it can predict.
    pub fn explained(&self) -> f32 {
        self.correlation / self.energy * self.correlation
    }
}

/// Writes the filtered block that starts at `start` in `excitation`.
pub fn filter(excitation: &[f32], start: usize, lag: usize, rate: Rate, out: &mut [f32]) {
    let block = &excitation[start..][..BLOCK];
    let own = energy(block);
    let sides = [Likeness::before, Likeness::after].map(|side| side(excitation, start, BLOCK, lag));
    let best = sides
        .into_iter()
        .flatten()
        .max_by(|a, b| a.explained().total_cmp(&b.explained()));
    let Some(like) = best.filter(|like| like.explained() > 0.25 * own) else {
        return out.copy_from_slice(block);
    };
    let strength = match rate {
        Rate::Mpmlq => 0.1875,
        Rate::Acelp => 0.25,
    };
    let gain = strength * (like.correlation / like.energy).min(1.0);
    let scale = (own / (own + gain * (2.0 * like.correlation + gain * like.energy))).sqrt();
    for ((out, own), other) in out.iter_mut().zip(block).zip(&excitation[like.start..]) {
        *out = scale * (own + gain * other);
    }
}
