//! Decodes a set from any of its descriptions.

use super::Arrived;
use super::allocation::Share;
use super::concealment::{BLOCK, Concealer, source};
use super::description::{SetCode, SubframeCode, unpack_lsps};
use super::gain_books::{LevelPredictor, TRAINED};
use super::layout::{Layout, Layouts, Subframe};
use crate::codec::g729::delay::Delay;
use crate::codec::g729::excitation::Excitation;
use crate::codec::g729::fixed_codebook::Sharpening;
use crate::codec::g729::gains::Gains;
use crate::codec::g729::postfilter::Strength;
use crate::codec::g729::synthesis::Synthesis;
use crate::dsp::lsp::Lsp;
use crate::dsp::noise::Noise;
use crate::dsp::vector::energy;
use crate::scheme::parametric::{MAX_VECTORS, SetDecoder};
use crate::scheme::set::{Ahead, Set};

/// The standard's, with half its tilt compensation.
const POSTFILTER: Strength = Strength {
    tilt: 0.4,
    ..Strength::STANDARD
};

/// The gain on protected pulses that stand in for all.
const PROTECTED_BOOST: f32 = 1.2;
/// The shares of the missing pulses' power that are made up for.
const PITCH_FILL: f32 = 0.75;
const NOISE_FILL: f32 = 0.6;
const HIGHEST_FILLED_PITCH: f32 = 1.2;

/// The gain at which that many pulses have a level of one.
pub fn unit_gain<const N: usize>(pulses: usize) -> f32 {
    (N as f32 / pulses as f32).sqrt()
}

/// Unlike the standard's, it does not depend on an earlier gain, which may be lost.
pub fn sharpening(code: &SubframeCode) -> Sharpening {
    let gain = if code.share.class.has_pitch() {
        0.7
    } else {
        0.0
    };
    Sharpening {
        lag: code.pitch.delay().lag(),
        gain,
    }
}

/// One decoder serves every layout, and may change it from set to set.
#[derive(Debug, Clone)]
pub struct Decoder {
    layouts: Layouts,
    last_lsp: Lsp,
    excitation: Excitation,
    synthesis: Synthesis,
    concealer: Concealer,
    noise: Noise,
}

impl SetDecoder for Decoder {
    fn unpack_lsps(&self, set: &Set<'_>, vectors: &mut [Option<Lsp>; MAX_VECTORS]) -> usize {
        unpack_lsps(self.layout(set), &set.descriptions, vectors);
        self.layout(set).vectors
    }

    fn decode(&mut self, set: &Set<'_>, lsps: &[Lsp], out: &mut [i16]) {
        self.play(self.layout(set), &set.descriptions, lsps, out);
    }

    fn conceal(&mut self, ahead: Option<Ahead<'_>>, out: &mut [i16]) {
        let far = ahead.map(|Ahead { gap, set }| {
            let first = SetCode::read(self.layout(&set), &set.descriptions).subframes[0];
            let source = source(&first, first.share.gains.row(&TRAINED, first.gains, 1.0));
            (
                source,
                self.first_lsp(&set).1,
                (gap + 1) * out.len() / BLOCK,
            )
        });
        for (index, out) in out.chunks_exact_mut(BLOCK).enumerate() {
            let far = far.map(|(source, lsp, blocks)| {
                let share = 1.0 / (blocks - index + 1) as f32;
                self.last_lsp = self.last_lsp.interpolate(&lsp, share);
                (source, blocks - index)
            });
            let excitation = self
                .concealer
                .next_block(far, &mut self.excitation, &mut self.noise);
            self.synthesis
                .render(&self.last_lsp.to_lpc(), None, excitation, out);
        }
    }
}

impl Decoder {
    pub fn new(layouts: Layouts) -> Self {
        Self {
            layouts,
            last_lsp: Lsp::default(),
            excitation: Excitation::default(),
            synthesis: Synthesis::new(POSTFILTER),
            concealer: Concealer::default(),
            noise: Noise::default(),
        }
    }

    fn layout(&self, set: &Set<'_>) -> &'static Layout {
        Layout::with_factor(self.layouts, set.mode.factor)
    }

    /// Fills `out` with a set. `lsps` has all its vectors, with a guess for each that is missing.
    pub fn play(&mut self, layout: &Layout, arrived: &Arrived<'_>, lsps: &[Lsp], out: &mut [i16]) {
        let set = SetCode::read(layout, arrived);
        match layout.subframe {
            Subframe::Short => self.decode_at::<60>(layout, &set, lsps, out),
            Subframe::Medium => self.decode_at::<80>(layout, &set, lsps, out),
            Subframe::Long => self.decode_at::<120>(layout, &set, lsps, out),
        }
        self.last_lsp = lsps[layout.vectors - 1];
    }

    fn decode_at<const N: usize>(
        &mut self,
        layout: &Layout,
        set: &SetCode,
        lsps: &[Lsp],
        out: &mut [i16],
    ) {
        let mut levels = LevelPredictor::default();
        for (index, (code, out)) in set
            .subframes
            .iter()
            .zip(out.chunks_exact_mut(N))
            .enumerate()
        {
            let [pitch, level] = code
                .share
                .gains
                .row(&TRAINED, code.gains, levels.predicted());
            levels.record(level);
            let excitation = self.excite::<N>(code, pitch, level);
            let delay = code.share.class.has_pitch().then_some(code.pitch.delay());
            self.concealer = Concealer::after(source(code, [pitch, level]));
            let lpc = layout.interpolate(&self.last_lsp, lsps, index).to_lpc();
            self.synthesis
                .render(&lpc, delay.map(Delay::lag), excitation, out);
        }
    }

    /// The excitation of a subframe. If only its protected layer arrived, the energy of the missing
    /// pulses comes from a higher pitch gain, or from noise if it has no pitch.
    fn excite<const N: usize>(&mut self, code: &SubframeCode, pitch: f32, level: f32) -> [f32; N] {
        let Share {
            class,
            pulses,
            protected,
            ..
        } = code.share;
        let adaptive = self.excitation.delayed(code.pitch.delay());
        let mut gains = Gains {
            pitch,
            fixed: level * unit_gain::<N>(pulses),
        };
        if code.complete {
            let fixed = sharpening(code).vector(&code.pulses[..pulses]);
            return self.excitation.mix(&adaptive, &fixed, gains);
        }
        let missing_power = level * level * (pulses - protected) as f32 / pulses as f32;
        gains.fixed *= PROTECTED_BOOST;
        let fixed = sharpening(code).vector(&code.protected[..protected]);
        if class.has_pitch() {
            let boost = PITCH_FILL * missing_power * N as f32 / (energy(&adaptive) + 1.0);
            gains.pitch = (pitch * pitch + boost)
                .sqrt()
                .min(pitch.max(HIGHEST_FILLED_PITCH));
            return self.excitation.mix(&adaptive, &fixed, gains);
        }
        // The noise stays out of the adaptive codebook, where it would only add to the error.
        let deviation = (NOISE_FILL * missing_power).sqrt();
        let excitation = self.excitation.mix(&adaptive, &fixed, gains);
        excitation.map(|sample| sample + deviation * self.noise.gaussian())
    }
}
