//! All-pole models of short stretches of audio by Burg's method (J. P. Burg, "Maximum entropy
//! spectral analysis"), which needs no window and always gives a stable filter.

use multiversion::multiversion;

const LANES: usize = 16;

#[inline(always)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    let length = a.len().min(b.len());
    let (a, a_rest) = a[..length].as_chunks::<LANES>();
    let (b, b_rest) = b[..length].as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    sums.iter().sum::<f32>() + rest.sum::<f32>()
}

/// Predicts a sample from those before it.
#[derive(Default)]
pub struct Predictor {
    /// The weight of the oldest sample comes first.
    taps: Vec<f32>,
    forward: Vec<f32>,
    backward: Vec<f32>,
}

impl Predictor {
    /// `order` is less than the signal's length.
    pub fn fit(&mut self, signal: &[f32], order: usize) {
        fit(self, signal, order);
    }

    /// Continues `signal`, which is no shorter than the order, by `count` samples.
    pub fn extend(&self, signal: &mut Vec<f32>, count: usize) {
        extend(&self.taps, signal, count);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn fit(model: &mut Predictor, signal: &[f32], order: usize) {
    model.taps.clear();
    signal.clone_into(&mut model.forward);
    signal.clone_into(&mut model.backward);
    for stage in 0..order {
        let forward = &mut model.forward[stage + 1..];
        let backward = &mut model.backward[..forward.len()];
        let energy = dot(forward, forward) + dot(backward, backward) + signal.len() as f32;
        let reflection = 2.0 * dot(forward, backward) / energy;
        for (f, b) in forward.iter_mut().zip(backward) {
            (*f, *b) = (*f - reflection * *b, *b - reflection * *f);
        }
        for low in 0..stage.div_ceil(2) {
            let high = stage - 1 - low;
            let (a, b) = (model.taps[low], model.taps[high]);
            (model.taps[low], model.taps[high]) = (a - reflection * b, b - reflection * a);
        }
        model.taps.push(reflection);
    }
    model.taps.reverse();
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn extend(taps: &[f32], signal: &mut Vec<f32>, count: usize) {
    for _ in 0..count {
        let next = dot(taps, &signal[signal.len() - taps.len()..]);
        signal.push(next.clamp(-65536.0, 65536.0));
    }
}
