//! Which of five frequency bands are voiced.

use super::pitch::{SPAN, periodicity};
use super::tables::BAND_FILTERS;
use crate::dsp::vector::{add_scaled, correlate, energy};

pub const BANDS: usize = 5;
pub const TAPS: usize = 33;
/// Samples from which a filter makes [`SPAN`].
pub const UNFILTERED_SPAN: usize = SPAN + TAPS - 1;

/// The periodicity above which the lowest band is voiced, and with it the frame,
const VOICED: f32 = 0.5;
/// and above which another band is. The standard has 0.6 for both.
const BAND_VOICED: f32 = 0.45;
/// How peaky a residual must be to make the lowest band voiced, and the lowest three.
const PEAKY: f32 = 1.34;
const VERY_PEAKY: f32 = 1.6;
const PEAK_WINDOW: usize = 160;
/// What the periodicity of a band's envelope counts less than that of its waveform.
const ENVELOPE_HANDICAP: f32 = 0.1;

/// One bit for each band, of which the highest is for 0 to 500 Hz.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Voicing(u8);

impl Voicing {
    pub const UNVOICED: Self = Self(0);
    const LOWEST: u8 = 0b10000;

    /// A voiced frame with these four upper bands. The top band is never voiced alone.
    pub const fn voiced(upper_bands: usize) -> Self {
        match upper_bands {
            0b0001 => Self(Self::LOWEST),
            bands => Self(Self::LOWEST | bands as u8),
        }
    }

    pub fn is_voiced(self) -> bool {
        self != Self::UNVOICED
    }

    pub fn upper_bands(self) -> usize {
        usize::from(self.0 & !Self::LOWEST)
    }

    /// The filter that passes the voiced bands.
    pub fn filter(self) -> [f32; TAPS] {
        self.sum_of_bands(true)
    }

    /// The filter that passes the other bands.
    pub fn noise_filter(self) -> [f32; TAPS] {
        self.sum_of_bands(false)
    }

    fn sum_of_bands(self, voiced: bool) -> [f32; TAPS] {
        let mut taps = [0.0; TAPS];
        for (band, filter) in BAND_FILTERS.iter().enumerate() {
            if (self.0 & Self::LOWEST >> band != 0) == voiced {
                add_scaled(&mut taps, 1.0, filter);
            }
        }
        taps
    }
}

pub fn filtered(signal: &[f32; UNFILTERED_SPAN], taps: &[f32; TAPS]) -> [f32; SPAN] {
    let mut out = [0.0; SPAN];
    correlate(taps, signal, &mut out);
    out
}

/// The voicing of `speech` at that pitch period, and whether its pulses are aperiodic.
pub fn classify(
    speech: &[f32; UNFILTERED_SPAN],
    residual: &[f32; UNFILTERED_SPAN],
    period: f32,
) -> (Voicing, bool) {
    let lowest = periodicity(&filtered(speech, &BAND_FILTERS[0]), period);
    let peakiness = peakiness(&residual[(UNFILTERED_SPAN - PEAK_WINDOW) / 2..][..PEAK_WINDOW]);
    if lowest <= VOICED && peakiness <= PEAKY {
        return (Voicing::UNVOICED, true);
    }
    let mut upper = (1..BANDS).fold(0, |upper, band| {
        let band = filtered(speech, &BAND_FILTERS[band]);
        let voiced = periodicity(&band, period) > BAND_VOICED
            || periodicity(&envelope(&band), period) > BAND_VOICED + ENVELOPE_HANDICAP;
        upper << 1 | usize::from(voiced)
    });
    if peakiness > VERY_PEAKY {
        upper |= 0b1100;
    }
    (Voicing::voiced(upper), lowest <= VOICED)
}

/// The root mean square over the mean magnitude.
fn peakiness(signal: &[f32]) -> f32 {
    let magnitudes: f32 = signal.iter().map(|sample| sample.abs()).sum();
    (energy(signal) * signal.len() as f32).sqrt() / (magnitudes + 1.0)
}

/// The smoothed magnitude, less its mean.
fn envelope(band: &[f32; SPAN]) -> [f32; SPAN] {
    let mean = band.iter().map(|sample| sample.abs()).sum::<f32>() / SPAN as f32;
    let mut rectified = [0.0; UNFILTERED_SPAN];
    for (out, sample) in rectified[TAPS / 2..].iter_mut().zip(band) {
        *out = sample.abs() - mean;
    }
    filtered(&rectified, &BAND_FILTERS[0])
}
