//! The Fourier magnitudes: the first ten pitch harmonics of the prediction residual.

use super::tables::FOURIER_MAGNITUDES;
use crate::codec::NARROWBAND_RATE;
use crate::dsp::vq::Codebook;
use realfft::num_complex::Complex32;
use realfft::{RealFftPlanner, RealToComplex};
use std::array::from_fn;
use std::sync::{Arc, LazyLock};

pub const HARMONICS: usize = 10;
const FFT_LENGTH: usize = 512;

static CODEBOOK: Codebook<HARMONICS, 256> = Codebook::new(&FOURIER_MAGNITUDES);

/// The square of the inverse critical bandwidth at each harmonic of a period of 60 samples.
static WEIGHTS: LazyLock<[f32; HARMONICS]> = LazyLock::new(|| {
    from_fn(|i| {
        let kilohertz = (i + 1) as f32 * NARROWBAND_RATE as f32 / 60.0 / 1000.0;
        (117.0 / (25.0 + 75.0 * (1.0 + 1.4 * kilohertz * kilohertz).powf(0.69))).powi(2)
    })
});

/// Their mean square is about 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Magnitudes(pub [f32; HARMONICS]);

impl Magnitudes {
    pub const FLAT: Self = Self([1.0; HARMONICS]);

    pub fn from_index(index: usize) -> Self {
        Self(CODEBOOK.row(index))
    }

    pub fn index(&self) -> usize {
        CODEBOOK.nearest(&self.0, &WEIGHTS).0
    }

    pub fn interpolate(&self, other: &Self, share: f32) -> Self {
        Self(from_fn(|i| self.0[i] + share * (other.0[i] - self.0[i])))
    }
}

/// Picks the harmonics' peaks from a spectrum.
pub struct Meter {
    fft: Arc<dyn RealToComplex<f32>>,
    scratch: Vec<Complex32>,
}

impl Default for Meter {
    fn default() -> Self {
        let fft = RealFftPlanner::new().plan_fft_forward(FFT_LENGTH);
        let scratch = fft.make_scratch_vec();
        Self { fft, scratch }
    }
}

impl Meter {
    /// Harmonics above 2 kHz count as 1.
    pub fn measure(&mut self, residual: &[f32], window: &[f32], period: f32) -> Magnitudes {
        let mut padded = [0.0; FFT_LENGTH];
        for ((out, sample), weight) in padded.iter_mut().zip(residual).zip(window) {
            *out = sample * weight;
        }
        let mut spectrum = [Complex32::ZERO; FFT_LENGTH / 2 + 1];
        self.fft
            .process_with_scratch(&mut padded, &mut spectrum, &mut self.scratch)
            .expect("the buffers have the planned lengths");

        let spacing = FFT_LENGTH as f32 / period;
        let mut magnitudes = Magnitudes::FLAT;
        let measured = &mut magnitudes.0[..HARMONICS.min(period as usize / 4)];
        for (i, power) in measured.iter_mut().enumerate() {
            let first = ((i as f32 + 0.5) * spacing).ceil() as usize;
            let bins = spectrum[first..][..spacing as usize].iter();
            *power = bins.map(Complex32::norm_sqr).fold(1e-6, f32::max);
        }
        let mean = measured.iter().sum::<f32>() / measured.len() as f32;
        for power in measured {
            *power = (*power / mean).sqrt();
        }
        magnitudes
    }
}
