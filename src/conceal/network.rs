//! A small neural network that turns features of each band into gains for that band.
//!
//! One dense layer sums up all bands. Two more, whose weights all bands share, see that summary, a
//! band's own features and its neighbours'. `tools/train/band_network.py` is the same network, and
//! writes the weights as little-endian `f32` in the order of the fields here.

use super::bands::{BANDS, Bands};
use multiversion::multiversion;

const WIDTH: usize = 32;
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
        let mut out = [[0.0; BANDS]; OUT];
        run(self, &features.per_band, &features.global, &mut out);
        out
    }
}

/// Adds the product of a vector and a matrix.
#[inline(always)]
fn accumulate(mut sums: Layer, inputs: &[f32], rows: &[Layer]) -> Layer {
    for (input, row) in inputs.iter().zip(rows) {
        for (sum, weight) in sums.iter_mut().zip(row) {
            *sum += input * weight;
        }
    }
    sums
}

#[inline(always)]
fn rectify(layer: Layer) -> Layer {
    layer.map(|sum| if sum > 0.0 { sum } else { 0.0 })
}

/// A dense layer, without its activation, whose inputs come in two parts.
#[inline(always)]
fn dense(first: &[f32], second: &[f32], rows: &[Layer]) -> Layer {
    let sums = accumulate(rows[first.len() + second.len()], first, rows);
    accumulate(sums, second, &rows[first.len()..])
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn run(network: &Network, per_band: &[Bands], global: &[f32], out: &mut [Bands]) {
    let summary = rectify(dense(per_band.as_flattened(), global, &network.summary));
    let shared = dense(&summary, global, &network.from_summary);
    let (local, biases) = network.local.split_at(3 * per_band.len());
    for (band, bias) in biases.iter().enumerate().take(BANDS) {
        let mut sums = accumulate(shared, &[1.0], &[*bias]);
        let around = [band.saturating_sub(1), band, (band + 1).min(BANDS - 1)];
        for (band, rows) in around.into_iter().zip(local.chunks(per_band.len())) {
            for (feature, row) in per_band.iter().zip(rows) {
                sums = accumulate(sums, &[feature[band]], std::slice::from_ref(row));
            }
        }
        let hidden = rectify(dense(&rectify(sums), &[], &network.hidden));
        let biases = &network.output[out.len()];
        for ((out, row), bias) in out.iter_mut().zip(&network.output).zip(biases) {
            let sum = bias + crate::dsp::vector::dot_inline(&hidden, row);
            out[band] = sum / (1.0 + sum.abs());
        }
    }
}
