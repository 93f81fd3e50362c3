//! A measure for coders that keep the spectrum of speech but not its waveform.

use realfft::RealFftPlanner;

const WINDOW: usize = 256;
/// Bins in a band of 250 Hz.
const BAND: usize = 8;

/// The level in dB of each band from 250 to 3500 Hz, every 16 ms.
fn spectrogram(samples: &[i16]) -> Vec<f32> {
    let fft = RealFftPlanner::<f32>::new().plan_fft_forward(WINDOW);
    let hann = |n: usize| {
        (std::f32::consts::PI * n as f32 / WINDOW as f32)
            .sin()
            .powi(2)
    };
    let mut levels = Vec::new();
    for block in samples.windows(WINDOW).step_by(WINDOW / 2) {
        let mut windowed: Vec<_> = (0..WINDOW).map(|n| f32::from(block[n]) * hann(n)).collect();
        let mut bins = fft.make_output_vec();
        fft.process(&mut windowed, &mut bins).unwrap();
        levels.extend(bins[BAND..14 * BAND].chunks(BAND).map(|band| {
            let power: f32 = band.iter().map(|bin| bin.norm_sqr()).sum();
            10.0 * (power + 1.0).log10()
        }));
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
