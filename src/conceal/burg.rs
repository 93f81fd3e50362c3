//! All-pole models of short stretches of audio by Burg's method (J. P. Burg, "Maximum entropy
//! spectral analysis"), which needs no window and always gives a stable filter.

use crate::dsp::sample::flush;
use crate::dsp::vector::dot_inline;
use multiversion::multiversion;

const LANES: usize = 16;

/// Predicts a sample from those before it.
#[derive(Default)]
pub struct Predictor {
    /// The weight of the oldest sample comes first.
    taps: Vec<f32>,
    forward: Vec<f32>,
    backward: Vec<f32>,
    weights: Vec<f32>,
}

impl Predictor {
    /// Errors count more the later they are, since it is the signal's end that will be continued.
    /// `order` is less than the signal's length.
    pub fn fit(&mut self, signal: &[f32], order: usize) {
        let known = self.weights.len();
        let ramp = (known..signal.len()).map(|index| (index + 1) as f32);
        self.weights
            .extend(ramp.map(|weight| weight * weight.sqrt()));
        fit(self, signal, order);
    }

    /// Continues `signal`, which is no shorter than the order, until it has that length.
    pub fn extend(&self, signal: &mut Vec<f32>, length: usize) {
        extend(&self.taps, signal, length);
    }
}

/// The reflection coefficient that makes the weighted errors least.
#[inline(always)]
fn reflection(forward: &[f32], backward: &[f32], weights: &[f32]) -> f32 {
    let (mut products, mut energies) = ([0.0; LANES], [0.0; LANES]);
    // The earliest errors, which count least, are left out where they do not fill a block.
    let [forward, backward, weights] =
        [forward, backward, weights].map(|x| x.as_rchunks::<LANES>().1);
    for ((f, b), weight) in forward.iter().zip(backward).zip(weights) {
        for lane in 0..LANES {
            products[lane] += weight[lane] * f[lane] * b[lane];
            energies[lane] += weight[lane] * (f[lane] * f[lane] + b[lane] * b[lane] + 0.5);
        }
    }
    let [product, energy] = std::hint::black_box([products, energies]).map(|sums| {
        let quarters: [f32; 4] = std::array::from_fn(|lane| {
            (sums[lane] + sums[lane + 8]) + (sums[lane + 4] + sums[lane + 12])
        });
        (quarters[0] + quarters[2]) + (quarters[1] + quarters[3])
    });
    flush(2.0 * product / energy)
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn fit(model: &mut Predictor, signal: &[f32], order: usize) {
    model.taps.clear();
    signal.clone_into(&mut model.forward);
    signal.clone_into(&mut model.backward);
    for stage in 0..order {
        let forward = &mut model.forward[stage + 1..];
        let backward = &mut model.backward[..forward.len()];
        let reflection = reflection(forward, backward, &model.weights[..forward.len()]);
        for (f, b) in forward.iter_mut().zip(backward) {
            (*f, *b) = (*f - reflection * *b, *b - reflection * *f);
        }
        let (low, high) = model.taps.split_at_mut(stage / 2);
        let (middle, high) = high.split_at_mut(stage % 2);
        for (a, b) in low.iter_mut().zip(high.iter_mut().rev()) {
            (*a, *b) = (*a - reflection * *b, *b - reflection * *a);
        }
        middle.iter_mut().for_each(|tap| *tap -= reflection * *tap);
        model.taps.push(reflection);
    }
    model.taps.reverse();
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn extend(taps: &[f32], signal: &mut Vec<f32>, length: usize) {
    // The newest samples are summed apart, so that the long sum need not wait for them.
    let (old, new) = taps.split_at(taps.len().saturating_sub(8));
    while signal.len() < length {
        let (early, late) = signal[signal.len() - taps.len()..].split_at(old.len());
        let terms = new.iter().zip(late).map(|(tap, sample)| tap * sample);
        let next = terms.fold(dot_inline(old, early), |sum, term| sum + term);
        signal.push(flush(next).clamp(-65536.0, 65536.0));
    }
}
