//! Short spectra, and their energies and gains in sixteen overlapping bands.

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use std::f32::consts::PI;
use std::sync::Arc;

pub const BANDS: usize = 16;
/// One value for each band.
pub type Bands = [f32; BANDS];
pub type Spectrum = Vec<Complex32>;

/// The length of a window, which makes a bin 62.5 Hz wide at any rate.
pub const WINDOW_MS: usize = 16;
/// The bin at the peak of each triangular band. The outer bands are flat beyond their peaks.
const PEAKS: [usize; BANDS] = [1, 3, 5, 7, 9, 12, 15, 18, 22, 26, 31, 36, 42, 48, 55, 62];

/// Each bin's share of each band, up to the last peak.
static SHARES: [Bands; PEAKS[BANDS - 1] + 1] = {
    let mut shares = [[0.0; BANDS]; _];
    shares[0][0] = 1.0;
    let (mut bin, mut band) = (1, 0);
    while bin < shares.len() {
        band += (bin > PEAKS[band + 1]) as usize;
        let upper = (bin - PEAKS[band]) as f32 / (PEAKS[band + 1] - PEAKS[band]) as f32;
        (shares[bin][band], shares[bin][band + 1]) = (1.0 - upper, upper);
        bin += 1;
    }
    shares
};

/// The real part of `a` times the conjugate of `b` in each band: the energy, if they are the same.
pub fn product(a: &[Complex32], b: &[Complex32]) -> Bands {
    let mut sums = [0.0; BANDS];
    let mut products = a.iter().zip(b).map(|(a, b)| a.re * b.re + a.im * b.im);
    for (shares, product) in SHARES.iter().zip(&mut products) {
        for (sum, share) in sums.iter_mut().zip(shares) {
            *sum += share * product;
        }
    }
    sums[BANDS - 1] += products.sum::<f32>();
    sums
}

/// Calls `apply` with each bin and its gain, which is interpolated between the bands' gains.
#[inline]
pub fn spread(gains: &Bands, bins: usize, mut apply: impl FnMut(usize, f32)) {
    apply(0, gains[0]);
    for band in 0..BANDS - 1 {
        let bins = PEAKS[band]..PEAKS[band + 1];
        for (bin, shares) in bins.clone().zip(&SHARES[bins]) {
            apply(
                bin,
                shares[band] * gains[band] + shares[band + 1] * gains[band + 1],
            );
        }
    }
    (PEAKS[BANDS - 1]..bins).for_each(|bin| apply(bin, gains[BANDS - 1]));
}

/// To and from the spectrum of one Hann window.
pub struct Transform {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    /// Scaled so that a spectrum does not depend on the rate.
    window: Vec<f32>,
    signal: Vec<f32>,
    scratch: Spectrum,
}

impl Transform {
    /// `millisecond` is the number of samples in one.
    pub fn new(millisecond: usize) -> Self {
        let size = WINDOW_MS * millisecond;
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (
            planner.plan_fft_forward(size),
            planner.plan_fft_inverse(size),
        );
        let hann = |index| (PI * index as f32 / size as f32).sin().powi(2) / size as f32;
        Self {
            window: (0..size).map(hann).collect(),
            signal: vec![0.0; size],
            scratch: vec![
                Complex32::ZERO;
                forward.get_scratch_len().max(inverse.get_scratch_len())
            ],
            forward,
            inverse,
        }
    }

    pub fn size(&self) -> usize {
        self.window.len()
    }

    pub fn spectrum(&self) -> Spectrum {
        self.forward.make_output_vec()
    }

    pub fn analyze<'a>(&mut self, signal: impl Iterator<Item = &'a f32>, spectrum: &mut Spectrum) {
        for ((out, sample), weight) in self.signal.iter_mut().zip(signal).zip(&self.window) {
            *out = sample * weight;
        }
        (self.forward)
            .process_with_scratch(&mut self.signal, spectrum, &mut self.scratch)
            .expect("the lengths are the transform's own");
    }

    /// The middle half of the signal, with the window undone. Uses up the spectrum.
    pub fn synthesize(&mut self, spectrum: &mut Spectrum) -> &[f32] {
        let size = self.size();
        (spectrum[0].im, spectrum[size / 2].im) = (0.0, 0.0);
        (self.inverse)
            .process_with_scratch(spectrum, &mut self.signal, &mut self.scratch)
            .expect("the lengths are the transform's own");
        let middle = &mut self.signal[size / 4..size * 3 / 4];
        for (sample, weight) in middle.iter_mut().zip(&self.window[size / 4..]) {
            *sample /= weight * size as f32;
        }
        middle
    }
}
