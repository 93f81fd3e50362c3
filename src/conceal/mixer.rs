//! Mixes the continuations of both sides of a gap, and noise, band by band, around one instant.
//!
//! A trained network sets the gains. Its weights were written by `tools/train/conceal.py`.

use super::bands::{self, BANDS, Bands, Spectrum, Transform};
use super::network::{Features, Network};
use super::side::Side;
use crate::dsp::noise::Noise;
use std::array::from_fn;
use std::sync::LazyLock;

/// The past predicted and repeated, the far side predicted and repeated, and noise.
const SOURCES: usize = 5;
const NOISE: usize = 4;
/// The pairs of sources whose coherence is a feature.
const PAIRS: [(usize, usize); 4] = [(0, 1), (2, 3), (0, 2), (1, 3)];
/// The centres of the windows that describe each side, in milliseconds before the gap's edge.
const PAST_WINDOWS: [usize; 3] = [0, 8, 24];
const FAR_WINDOWS: [usize; 2] = [0, 8];
const PER_BAND: usize = PAST_WINDOWS.len() + FAR_WINDOWS.len() + NOISE + PAIRS.len() + 1;
const GLOBAL: usize = 12;
/// How far the network can move a gain from that of a plain cross-fade.
const GAIN_RANGE: f32 = 2.0;
/// The energy of a band below which differences do not matter.
const FLOOR: f32 = 0.05;

static NETWORK: LazyLock<Network> =
    LazyLock::new(|| Network::new(include_bytes!("mixer.weights"), PER_BAND, GLOBAL));

/// An instant in a gap.
#[derive(Debug, Clone, Copy)]
pub struct Instant {
    /// Samples since the gap began.
    pub elapsed: usize,
    /// Samples until the far side, if that is known.
    pub remaining: Option<usize>,
    /// What is left of the past in a long gap, from 1 down to 0.
    pub fade: f32,
}

pub struct Mixer {
    millisecond: usize,
    transform: Transform,
    past: Side,
    far: Side,
    past_energies: [Bands; PAST_WINDOWS.len()],
    far_energies: [Bands; FAR_WINDOWS.len()],
    generator: Noise,
    /// White noise, which ends at `noise_end` samples after the first window's start.
    noise: Vec<f32>,
    noise_end: usize,
    pub features: Features<PER_BAND, GLOBAL>,
    pub sources: [Spectrum; SOURCES],
    mix: Spectrum,
}

impl Mixer {
    pub fn new(millisecond: usize) -> Self {
        LazyLock::force(&NETWORK);
        let transform = Transform::new(millisecond);
        Self {
            millisecond,
            past: Side::new(millisecond),
            far: Side::new(millisecond),
            past_energies: [[0.0; BANDS]; _],
            far_energies: [[0.0; BANDS]; _],
            generator: Noise::default(),
            noise: vec![0.0; transform.size()],
            noise_end: 0,
            features: Features {
                per_band: [[0.0; BANDS]; _],
                global: [0.0; _],
            },
            sources: from_fn(|_| transform.spectrum()),
            mix: transform.spectrum(),
            transform,
        }
    }

    /// Begins a gap after this audio, and returns its prediction for that many samples.
    pub fn set_past(&mut self, past: &[i16], length: usize) -> &[f32] {
        self.past.start(past.iter());
        self.past_energies = PAST_WINDOWS.map(|before| self.energies(false, before));
        // Other noise for each gap, but the same for the same audio.
        self.generator = Noise::new(past.iter().map(|x| u32::from(x.unsigned_abs())).sum());
        self.noise_end = 0;
        self.past.read(0, length)[0]
    }

    pub fn set_far(&mut self, far: &[i16]) {
        self.far.start(far.iter().rev());
        self.far_energies = FAR_WINDOWS.map(|before| self.energies(true, before));
    }

    /// The prediction of that many samples before the far side, the latest first.
    pub fn before_far(&mut self, length: usize) -> &[f32] {
        self.far.read(0, length)[0]
    }

    fn energies(&mut self, far: bool, before_ms: usize) -> Bands {
        let size = self.transform.size();
        let side = if far { &mut self.far } else { &mut self.past };
        let start = -((before_ms * self.millisecond + size / 2) as isize);
        (self.transform).analyze(side.read(start, size)[0].iter(), &mut self.mix);
        bands::product(&self.mix, &self.mix)
    }

    /// The 8 ms of audio around an instant. Instants do not go back by more than a window.
    pub fn render(&mut self, instant: Instant) -> &[f32] {
        let far_share = instant.remaining.map_or(0.0, |remaining| {
            instant.elapsed as f32 / (instant.elapsed + remaining) as f32
        });
        self.continue_sides(instant);
        self.make_noise(instant, far_share);
        self.describe(instant, far_share);
        let changes: [Bands; SOURCES] = NETWORK.run(&self.features);
        let cross_fade = [1.0 - far_share, 0.0, far_share, 0.0, 0.0];
        self.mix.fill(Default::default());
        for ((source, change), plain) in self.sources.iter().zip(changes).zip(cross_fade) {
            let gains = change.map(|change| plain + GAIN_RANGE * change);
            bands::spread(&gains, source.len(), |bin, gain| {
                self.mix[bin] += gain * source[bin]
            });
        }
        self.transform.synthesize(&mut self.mix)
    }

    fn continue_sides(&mut self, instant: Instant) {
        let size = self.transform.size();
        let half = size as isize / 2;
        let (past, far) = self.sources[..NOISE].split_at_mut(2);
        if instant.fade > 0.0 {
            let signals = self.past.read(instant.elapsed as isize - half, size);
            for (signal, spectrum) in signals.into_iter().zip(past) {
                self.transform.analyze(signal.iter(), spectrum);
                spectrum.iter_mut().for_each(|bin| *bin *= instant.fade);
            }
        } else {
            past.iter_mut()
                .for_each(|spectrum| spectrum.fill(Default::default()));
        }
        if let Some(remaining) = instant.remaining {
            let signals = self.far.read(remaining as isize - half, size);
            for (signal, spectrum) in signals.into_iter().zip(far) {
                self.transform.analyze(signal.iter().rev(), spectrum);
            }
        } else {
            far.iter_mut()
                .for_each(|spectrum| spectrum.fill(Default::default()));
        }
    }

    /// Noise whose bands are between those of the two sides.
    fn make_noise(&mut self, instant: Instant, far_share: f32) {
        let size = self.transform.size();
        let new = (instant.elapsed + size)
            .saturating_sub(self.noise_end)
            .min(size);
        self.noise_end = instant.elapsed + size;
        self.noise.copy_within(new.., 0);
        self.noise[size - new..].fill_with(|| self.generator.uniform());
        let noise = &mut self.sources[NOISE];
        self.transform.analyze(self.noise.iter(), noise);
        let own = bands::product(noise, noise);
        let gains = from_fn(|band| {
            let past = instant.fade * self.past_energies[1][band].sqrt();
            let far = self.far_energies[1][band].sqrt();
            (past + far_share * (far - past)) / (own[band] + 1e-6).sqrt()
        });
        bands::spread(&gains, noise.len(), |bin, gain| noise[bin] *= gain);
    }

    fn describe(&mut self, instant: Instant, far_share: f32) {
        let seen = f32::from(instant.remaining.is_some());
        let past = (self.past_energies).map(|bands| bands.map(|x| x * instant.fade.powi(2)));
        let far = self.far_energies.map(|bands| bands.map(|x| x * seen));
        let energies: [Bands; NOISE] =
            from_fn(|source| bands::product(&self.sources[source], &self.sources[source]));
        let reference: Bands =
            from_fn(|band| (past[1][band] + far[1][band]) / (1.0 + seen) + FLOOR);
        let level = reference.iter().sum::<f32>() / BANDS as f32;
        let relative = |energies: &Bands| -> Bands {
            from_fn(|band| 0.4 * ((energies[band] + FLOOR) / reference[band] + 0.003).ln())
        };
        let coherence = |(a, b): (usize, usize)| -> Bands {
            let product = bands::product(&self.sources[a], &self.sources[b]);
            from_fn(|band| product[band] / (energies[a][band] * energies[b][band] + FLOOR).sqrt())
        };
        let shape = reference.map(|energy| 0.3 * (energy / level).ln() + 0.7);
        let rows = (past.iter().chain(&far).chain(&energies).map(relative))
            .chain(PAIRS.map(coherence))
            .chain([shape]);
        for (feature, row) in self.features.per_band.iter_mut().zip(rows) {
            *feature = row;
        }
        let near = |samples: usize, scale_ms: f32| {
            2.0 * scale_ms / (scale_ms + samples as f32 / self.millisecond as f32)
        };
        let of_far = |value: f32| if seen > 0.0 { value } else { 0.0 };
        let remaining = instant.remaining.unwrap_or(0);
        self.features.global = [
            seen,
            2.0 * far_share,
            near(instant.elapsed, 5.0),
            near(instant.elapsed, 25.0),
            of_far(near(remaining, 5.0)),
            of_far(near(remaining, 25.0)),
            0.25 * level.ln() - 2.0,
            2.0 * self.past.voicing - 1.0,
            of_far(2.0 * self.far.voicing - 1.0),
            self.past.period_ms() / 10.0,
            of_far(self.far.period_ms() / 10.0),
            of_far(self.far.known_ms() / 20.0),
        ];
    }
}
