//! Estimates the missing magnitudes of a frame from a model of speech.
//!
//! Speech is taken for an all-pole filter driven by Gaussian noise whose power varies quickly, as
//! it does within a pitch period. A few rounds alternate between fitting that model and computing
//! the expected value of each missing sample, given the known ones and its own sign. The signs
//! enter by expectation propagation (T. Minka, "Expectation propagation for approximate Bayesian
//! inference"), and the fit allows for what is still uncertain.

use super::banded::{self, Row};
use crate::dsp::ORDER;
use crate::dsp::autocorrelation::{Autocorrelation, lag_window};
use crate::dsp::lpc::{Lpc, levinson};
use crate::dsp::vector::{correlate, energy};
use std::f32::consts::PI;
use std::ops::Range;

/// Samples on each side of a block that take part in its estimate.
pub const CONTEXT: usize = 80;
/// The most samples that one model covers.
const BLOCK: usize = 160;
const SPAN: usize = BLOCK + 2 * CONTEXT;
const ROUNDS: usize = 4;
/// The share of its full step that a stand-in takes in a round.
const DAMPING: f32 = 0.8;
/// The fit overstates the excitation's power by this much, since it also sees the estimate's errors.
const OVERSTATEMENT: f32 = 1.5;
/// Samples on each side over which the excitation's power is averaged.
const SMOOTHING: usize = 10;
/// How far the excitation's power follows that average, rather than the whole window's.
const LOCAL_SHARE: f32 = 0.7;
/// The power below which samples are as good as silent.
const QUIET: f32 = 16.0;

/// A missing sample, and the Gaussian that stands in for the knowledge of its sign.
#[derive(Debug, Clone, Copy)]
struct Unknown {
    time: usize,
    sign: f32,
    precision: f32,
    /// The precision times the mean.
    pull: f32,
}

pub struct Model {
    lag_window: [f32; ORDER + 1],
    window: Vec<f32>,
    unknowns: Vec<Unknown>,
    rows: Vec<Row>,
    /// The entries of the precision matrix of all samples, by lag and then by the earlier sample.
    precisions: Box<[[f32; SPAN]; ORDER + 1]>,
}

impl Model {
    pub fn new() -> Self {
        Self {
            lag_window: lag_window(20.0 / 8000.0, 1e-4),
            window: Vec::with_capacity(SPAN),
            unknowns: Vec::with_capacity(SPAN),
            rows: Vec::with_capacity(SPAN),
            precisions: Box::new([[0.0; _]; _]),
        }
    }

    /// Estimates the samples of `frame` that have a sign of 1 or -1. Known samples have a sign of 0,
    /// and missing ones start as 0. The rest of `signal` is context. Leaves `signs` spent.
    pub fn fill(&mut self, signal: &mut [f32], signs: &mut [f32], frame: Range<usize>) {
        guess(signal, signs);
        let length = frame.len().div_ceil(frame.len().div_ceil(BLOCK));
        for start in frame.clone().step_by(length) {
            let end = frame.end.min(start + length);
            let span = start.saturating_sub(CONTEXT)..signal.len().min(end + CONTEXT);
            self.estimate(&mut signal[span.clone()], &signs[span]);
            signs[start..end].fill(0.0);
        }
    }

    fn estimate(&mut self, signal: &mut [f32], signs: &[f32]) {
        if self.window.len() != signal.len() {
            let phase = |index| PI * (index as f32 + 0.5) / signal.len() as f32;
            self.window.clear();
            (self.window).extend((0..signal.len()).map(|index| phase(index).sin().sqrt()));
        }
        self.list_unknowns(signal, signs);
        for _ in 0..ROUNDS {
            let (lpc, power) = self.fit(signal);
            let weights = excitation_weights(signal, &lpc, power);
            self.set_equations(signal, signs, &lpc, &weights);
            banded::solve(&mut self.rows);
            for (unknown, row) in self.unknowns.iter_mut().zip(&self.rows) {
                let magnitude = unknown.sign * unknown.update(row.mean, row.band[0]);
                // Unlike `clamp`, this also does away with a NaN.
                signal[unknown.time] = unknown.sign * f32::min(magnitude.max(0.0), 32767.0);
            }
        }
    }

    fn list_unknowns(&mut self, signal: &[f32], signs: &[f32]) {
        let missing = signs.iter().enumerate().filter(|(_, sign)| **sign != 0.0);
        self.unknowns.clear();
        self.unknowns.extend(missing.map(|(time, &sign)| {
            let near = &signal[around(time..time, signal.len())];
            let precision = 1.0 / (energy(near) / near.len() as f32 + QUIET);
            let pull = precision * signal[time];
            Unknown {
                time,
                sign,
                precision,
                pull,
            }
        }));
        self.rows.clear();
        for (index, unknown) in self.unknowns.iter().enumerate() {
            let later = self.unknowns[index + 1..].iter();
            let reach = later
                .take_while(|other| other.time <= unknown.time + ORDER)
                .count();
            self.rows.push(Row {
                reach,
                ..Row::default()
            });
        }
    }

    /// The filter, and the mean power of its excitation.
    fn fit(&self, signal: &[f32]) -> (Lpc, f32) {
        let mut lags = Autocorrelation::new(signal, &self.window);
        for (index, (first, row)) in self.unknowns.iter().zip(&self.rows).enumerate() {
            let weight = OVERSTATEMENT * self.window[first.time];
            for (second, covariance) in self.unknowns[index..].iter().zip(&row.band[..=row.reach]) {
                lags.0[second.time - first.time] += weight * self.window[second.time] * covariance;
            }
        }
        let gain = energy(&self.window);
        lags.0[0] += gain * QUIET / 4.0;
        let prediction = levinson(&lags.windowed(&self.lag_window));
        (prediction.lpc, prediction.error / gain)
    }

    fn set_equations(&mut self, signal: &[f32], signs: &[f32], lpc: &Lpc, weights: &Weights) {
        let mut taps = [1.0; ORDER + 1];
        taps[1..].copy_from_slice(&lpc.0);
        let length = signal.len();
        for (lag, precisions) in self.precisions.iter_mut().enumerate() {
            let products: [f32; ORDER + 1] =
                std::array::from_fn(|i| taps[i] * taps.get(i + lag).unwrap_or(&0.0));
            correlate(
                &products[..=ORDER - lag],
                &weights[lag..],
                &mut precisions[..length],
            );
        }
        // The precision matrix times the known samples: through the filter, weighted, and back.
        let (mut known, mut residual) = ([0.0; SPAN], [0.0; SPAN + ORDER]);
        for ((known, &sample), &sign) in known.iter_mut().zip(signal).zip(signs) {
            *known = if sign == 0.0 { sample } else { 0.0 };
        }
        lpc.residual(&known[..length], &mut residual[ORDER..length]);
        residual
            .iter_mut()
            .zip(weights)
            .for_each(|(error, weight)| *error *= weight);
        correlate(&taps, &residual, &mut known[..length]);
        for (index, (first, row)) in self.unknowns.iter().zip(&mut self.rows).enumerate() {
            for (entry, second) in row.band[..=row.reach]
                .iter_mut()
                .zip(&self.unknowns[index..])
            {
                *entry = self.precisions[second.time - first.time][first.time];
            }
            row.band[0] += first.precision;
            row.mean = first.pull - known[first.time];
        }
    }
}

impl Unknown {
    /// Takes the sample's mean and variance under the present stand-in, and improves the stand-in.
    /// Returns the mean under the true constraint.
    fn update(&mut self, mean: f32, variance: f32) -> f32 {
        if self.time < ORDER {
            // Nothing predicts these samples, so the first guess must stay as their prior.
            return mean;
        }
        let precision = (1.0 / variance - self.precision).max(1e-3 / variance);
        let pull = mean / variance - self.pull;
        let deviation = precision.sqrt().recip();
        let margin = (self.sign * pull * deviation).max(-5.0);
        let shift = inverse_mills_ratio(margin);
        let mean = self.sign * deviation * (margin + shift);
        let narrowed = precision / (1.0 - shift * (shift + margin)).max(0.01);
        self.precision += DAMPING * (narrowed - precision - self.precision);
        self.pull += DAMPING * (mean * narrowed - pull - self.pull);
        mean
    }
}

/// The normal density over the normal distribution function: Abramowitz and Stegun, 26.2.17.
fn inverse_mills_ratio(z: f32) -> f32 {
    const SERIES: [f32; 5] = [
        1.330_274_4,
        -1.821_256,
        1.781_477_9,
        -0.356_563_78,
        0.319_381_53,
    ];
    let t = 1.0 / (1.0 + 0.231_641_9 * z.abs());
    let tail = SERIES.iter().fold(0.0, |sum, term| (sum + term) * t);
    if z < 0.0 {
        return 1.0 / tail;
    }
    let density = (-0.5 * z.min(8.0).powi(2)).exp() / (2.0 * PI).sqrt();
    density / (1.0 - density * tail)
}

/// The inverse of the excitation's power at each sample, and zero where there is no prediction.
type Weights = [f32; SPAN + 2 * ORDER];

fn excitation_weights(signal: &[f32], lpc: &Lpc, power: f32) -> Weights {
    let count = signal.len() - ORDER;
    let mut squares = [0.0; SPAN + 2 * SMOOTHING];
    lpc.residual(signal, &mut squares[SMOOTHING..SMOOTHING + count]);
    squares.iter_mut().for_each(|error| *error *= *error);
    let mean = squares.iter().sum::<f32>() / count as f32 + 1.0;
    squares[..SMOOTHING].fill(mean);
    squares[SMOOTHING + count..].fill(mean);
    let triangle: [f32; 2 * SMOOTHING + 1] = std::array::from_fn(|index| {
        (SMOOTHING + 1 - index.abs_diff(SMOOTHING)) as f32 / (SMOOTHING + 1).pow(2) as f32
    });
    let mut weights = [0.0; _];
    let predicted = &mut weights[ORDER..signal.len()];
    correlate(&triangle, &squares, predicted);
    for weight in predicted {
        *weight = OVERSTATEMENT / (power * (1.0 - LOCAL_SHARE + LOCAL_SHARE * *weight / mean));
    }
    weights
}

/// The samples within 3 ms of a run.
fn around(run: Range<usize>, length: usize) -> Range<usize> {
    run.start.saturating_sub(24)..length.min(run.end + 24)
}

/// Starts each missing half-cycle as half a sine, about as loud as the known samples around it.
fn guess(signal: &mut [f32], signs: &[f32]) {
    let mut start = 0;
    for run in signs.chunk_by(|a, b| a == b) {
        let times = start..start + run.len();
        start = times.end;
        if run[0] == 0.0 {
            continue;
        }
        let near = around(times.clone(), signal.len());
        let known = near.filter(|&time| signs[time] == 0.0);
        let (sum, count) = known.fold((0.0, 0.0), |(sum, count), time| {
            (sum + signal[time].powi(2), count + 1.0)
        });
        let length = run.len() as f32;
        let peak = 1.2 * run[0] * (sum / f32::max(count, 1.0)).sqrt() * (length / 4.0).min(1.0);
        for (index, sample) in signal[times].iter_mut().enumerate() {
            *sample = peak * (PI * (index as f32 + 0.5) / length).sin();
        }
    }
}
