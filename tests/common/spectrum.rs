//! A measure for coders that keep the spectrum of speech but not its waveform.

use std::f32::consts::TAU;

const WINDOW: usize = 256;
/// Bins in a band of 250 Hz.
const BAND: usize = 8;

/// The level in dB of each band from 250 to 3500 Hz, every 16 ms.
///
/// A plain DFT, because an FFT crate would be compiled anew into each test program.
fn spectrogram(samples: &[i16]) -> Vec<f32> {
    let circle: [_; WINDOW] = std::array::from_fn(|n| (TAU * n as f32 / WINDOW as f32).sin_cos());
    let mut levels = Vec::new();
    for block in samples.windows(WINDOW).step_by(WINDOW / 2) {
        let windowed: [_; WINDOW] =
            std::array::from_fn(|n| f32::from(block[n]) * (1.0 - circle[n].1) / 2.0);
        let power = |bin: usize| {
            let (mut real, mut imaginary) = (0.0, 0.0);
            for (n, sample) in windowed.iter().enumerate() {
                let (sine, cosine) = circle[n * bin % WINDOW];
                real += sample * cosine;
                imaginary += sample * sine;
            }
            real * real + imaginary * imaginary
        };
        let band = |band: usize| (band * BAND..(band + 1) * BAND).map(power).sum::<f32>();
        levels.extend((1..14).map(|index| 10.0 * (band(index) + 1.0).log10()));
    }
    levels
}

/// The mean difference in dB between two spectrograms at 8 kHz, over the length of the shorter.
/// It counts the cells of `original` that are within 25 dB of its loudest.
pub fn spectral_distance(original: &[i16], decoded: &[i16]) -> f32 {
    let (original, decoded) = (spectrogram(original), spectrogram(decoded));
    let floor = original.iter().copied().fold(0.0, f32::max) - 25.0;
    let cells = original.iter().zip(&decoded).filter(|cell| *cell.0 > floor);
    let differences: Vec<_> = cells
        .map(|(a, b)| (a - b.max(floor - 10.0)).abs())
        .collect();
    differences.iter().sum::<f32>() / differences.len() as f32
}
