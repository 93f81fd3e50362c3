//! A small neural network that turns features of each band into gains for that band.
//!
//! One dense layer sums up all bands. Two more, whose weights all bands share, see that summary, a
//! band's own features and its neighbours'. `tools/train/band_network.py` is the same network, and
//! writes the weights as little-endian `f32` in the order of the fields here.

use super::bands::{BANDS, Bands};
use crate::dsp::vector::add_scaled;
use multiversion::multiversion;

const WIDTH: usize = 32;
const MAX_PER_BAND: usize = 16;
type Layer = [f32; WIDTH];

/// What the network is given: `PER_BAND` features of each band and `GLOBAL` of the whole.
#[derive(Debug, Clone, Copy)]
pub struct Features<const PER_BAND: usize, const GLOBAL: usize> {
    pub per_band: [Bands; PER_BAND],
    pub global: [f32; GLOBAL],
}

/// Each matrix has a row for each input, and then one of biases.
pub struct Network {
    summary: Vec<Layer>,
    from_summary: Vec<Layer>,
    /// For the band below, the band itself and the band above. The biases differ by band.
    local: Vec<Layer>,
    hidden: Vec<Layer>,
    /// Transposed, so a row for each output, and then the outputs' biases in one more row.
    output: Vec<Layer>,
}

impl Network {
    pub fn new(weights: &[u8], per_band: usize, global: usize) -> Self {
        let numbers = weights
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(f32::from_le_bytes);
        let numbers: Vec<_> = numbers.collect();
        let mut rows = numbers.as_chunks().0.iter().copied();
        let mut take = |count| rows.by_ref().take(count).collect();
        Self {
            summary: take(per_band * BANDS + global + 1),
            from_summary: take(WIDTH + global + 1),
            local: take(3 * per_band + BANDS),
            hidden: take(WIDTH + 1),
            output: take(usize::MAX),
        }
    }

    /// Each result is between -1 and 1.
    pub fn run<const PER_BAND: usize, const GLOBAL: usize, const OUT: usize>(
        &self,
        features: &Features<PER_BAND, GLOBAL>,
    ) -> [Bands; OUT] {
        const { assert!(PER_BAND <= MAX_PER_BAND) };
        let mut out = [[0.0; BANDS]; OUT];
        run(self, &features.per_band, &features.global, &mut out);
        out
    }
}

/// A dense layer, without its activation, whose inputs come in two parts.
#[inline(always)]
fn dense(first: &[f32], second: &[f32], rows: &[Layer]) -> Layer {
    let mut sums = rows[first.len() + second.len()];
    for (inputs, rows) in [(first, rows), (second, &rows[first.len()..])] {
        for (input, row) in inputs.iter().zip(rows) {
            for unit in 0..WIDTH {
                sums[unit] += input * row[unit];
            }
        }
    }
    sums
}

/// Adds a layer that all bands share. Takes four units at a time, whose sums stay in registers.
#[inline(always)]
fn add_shared(sums: &mut [Bands], inputs: &[Bands], rows: &[Layer]) {
    for (group, sums) in sums.as_chunks_mut::<4>().0.iter_mut().enumerate() {
        let [mut a, mut b, mut c, mut d] = *sums;
        for (input, row) in inputs.iter().zip(rows) {
            let weights = row.as_chunks::<4>().0[group];
            add_scaled(&mut a, weights[0], input);
            add_scaled(&mut b, weights[1], input);
            add_scaled(&mut c, weights[2], input);
            add_scaled(&mut d, weights[3], input);
        }
        *sums = [a, b, c, d];
    }
}

#[inline(always)]
fn rectify(sums: &mut [f32]) {
    for sum in sums {
        *sum = if *sum > 0.0 { *sum } else { 0.0 };
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn run(network: &Network, per_band: &[Bands], global: &[f32], out: &mut [Bands]) {
    let mut summary = dense(per_band.as_flattened(), global, &network.summary);
    rectify(&mut summary);
    let shared = dense(&summary, global, &network.from_summary);

    let (local, biases) = network.local.split_at(3 * per_band.len());
    let mut first = [[0.0; BANDS]; WIDTH];
    for (band, biases) in biases.iter().enumerate().take(BANDS) {
        for unit in 0..WIDTH {
            first[unit][band] = shared[unit] + biases[unit];
        }
    }
    let mut around = [[0.0; BANDS]; 3 * MAX_PER_BAND];
    for (index, feature) in per_band.iter().enumerate() {
        for side in 0..3 {
            around[side * per_band.len() + index] = *feature;
        }
        around[index][1..].copy_from_slice(&feature[..BANDS - 1]);
        around[2 * per_band.len() + index][..BANDS - 1].copy_from_slice(&feature[1..]);
    }
    add_shared(&mut first, &around, local);
    rectify(first.as_flattened_mut());

    let mut second = [[0.0; BANDS]; WIDTH];
    for (sums, &bias) in second.iter_mut().zip(&network.hidden[WIDTH]) {
        sums.fill(bias);
    }
    add_shared(&mut second, &first, &network.hidden);
    rectify(second.as_flattened_mut());

    let biases = &network.output[out.len()];
    for ((out, row), &bias) in out.iter_mut().zip(&network.output).zip(biases) {
        let mut sums = [bias; BANDS];
        for (&weight, input) in row.iter().zip(&second) {
            add_scaled(&mut sums, weight, input);
        }
        for (out, sum) in out.iter_mut().zip(sums) {
            *out = sum / (1.0 + sum.abs());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::array::from_fn;

    #[test]
    fn it_computes_what_the_trainer_does() {
        let pattern = |index: usize| ((index * index) % 23) as f32 / 40.0 - 0.21;
        let weights: Vec<u8> = (0..126 * WIDTH)
            .flat_map(|index| pattern(index).to_le_bytes())
            .collect();
        let features = Features::<2, 1> {
            per_band: from_fn(|row| from_fn(|band| pattern(row * BANDS + band))),
            global: [0.5],
        };
        let [first, second] = Network::new(&weights, 2, 1).run(&features);
        // From `run` in tools/train/band_network.py.
        let expected = [-0.13854, -0.13563, -0.17395];
        for (got, expected) in [first[0], first[7], second[15]].iter().zip(expected) {
            assert!((got - expected).abs() < 1e-4, "{got} against {expected}");
        }
    }
}
