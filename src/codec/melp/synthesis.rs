//! From parameters to speech, one pitch cycle at a time.

use super::background::Background;
use super::excitation::{Excitation, Mix, PULSE_AT};
use super::pitch::{LONGEST, SHORTEST};
use super::tables::DISPERSION;
use super::{FRAME_SAMPLES, Parameters};
use crate::dsp::lpc::Memory;
use crate::dsp::noise::Noise;
use crate::dsp::postfilter::{PoleZero, Tilt};
use crate::dsp::sample::{saturate, to_pcm};
use crate::dsp::vector::{correlate, energy, scale};

/// Samples by which speech trails its parameters: 23 in the dispersion filter, and the rest in the
/// pitch cycle.
pub const DELAY: usize = 44;

/// How far an aperiodic cycle may be from the pitch period, as a share of it.
const JITTER: f32 = 0.25;
/// The adaptive spectral enhancement is A(z/γ₁)/A(z/γ₂) where speech is certain.
const ZERO_GAMMA: f32 = 0.5;
const POLE_GAMMA: f32 = 0.8;
/// A change of gain, in dB, beyond which the other parameters follow the gain instead of time.
const ONSET: f32 = 6.0;
/// Lost frames that are plain repeats, and the dB by which each one after those fades.
const REPEATS: usize = 2;
const FADE: f32 = 3.0;
/// A level at which even the peak of a pulse rounds to zero.
const INAUDIBLE: f32 = -40.0;

const PAST: usize = DISPERSION.len() - 1;

/// What the synthesiser knows of one end of a frame.
#[derive(Debug, Clone, Copy)]
struct Knot {
    parameters: Parameters,
    mix: Mix,
    tilt: f32,
}

impl Knot {
    fn new(parameters: Parameters) -> Self {
        Self {
            parameters,
            mix: Mix::new(parameters.voicing),
            tilt: 0.5 * parameters.lsp.to_lpc().reflection()[0].min(0.0),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Synthesis {
    last: Knot,
    /// Frames concealed in a row.
    lost: usize,
    background: Background,
    excitation: Excitation,
    jitter: Noise,
    enhancement: PoleZero,
    tilt: Tilt,
    memory: Memory,
    scale: f32,
    /// Before dispersion: that filter's history, this frame, and the cycle that runs past its end.
    speech: [f32; PAST + FRAME_SAMPLES + LONGEST],
    /// Samples that there are from the start of this frame on.
    made: usize,
}

impl Default for Synthesis {
    fn default() -> Self {
        Self {
            last: Knot::new(Parameters::default()),
            lost: 0,
            background: Background::default(),
            excitation: Excitation::default(),
            jitter: Noise::new(1),
            enhancement: PoleZero::default(),
            tilt: Tilt::default(),
            memory: Memory::default(),
            scale: 0.0,
            speech: [0.0; PAST + FRAME_SAMPLES + LONGEST],
            made: 0,
        }
    }
}

impl Synthesis {
    pub fn frame(&mut self, mut parameters: Parameters, out: &mut [i16]) {
        self.lost = 0;
        parameters.gains = parameters.gains.map(|gain| self.background.attenuate(gain));
        self.speak(parameters, out);
    }

    /// The standard repeats the last frame. So that a long gap does not drone, this then fades.
    pub fn conceal(&mut self, out: &mut [i16]) {
        let mut parameters = self.last.parameters;
        let fade = if self.lost < REPEATS { 0.0 } else { FADE };
        parameters.gains =
            [0.5, 1.0].map(|share| (parameters.gains[1] - share * fade).max(INAUDIBLE));
        self.lost = self.lost.saturating_add(1);
        self.speak(parameters, out);
    }

    /// Conceals a frame by moving towards `far`, the frame that follows `gap` more lost ones.
    pub fn bridge(&mut self, far: &Parameters, gap: usize, out: &mut [i16]) {
        let last = self.last.parameters;
        let share = 1.0 / (gap + 2) as f32;
        let mut parameters = if last.voicing.is_voiced() || gap > 0 {
            last
        } else {
            *far
        };
        if last.voicing.is_voiced() && far.voicing.is_voiced() {
            parameters.pitch = between(last.pitch, far.pitch, share);
        }
        parameters.lsp = last.lsp.interpolate(&far.lsp, share);
        parameters.gains =
            [0.5, 1.0].map(|part| between(last.gains[1], far.gains[1], part * share));
        self.speak(parameters, out);
    }

    fn speak(&mut self, parameters: Parameters, out: &mut [i16]) {
        let next = Knot::new(parameters);
        let last = &mut self.last.parameters;
        // A high voice that starts abruptly does not glide up from the pitch before it.
        if parameters.pitch < 0.5 * last.pitch && parameters.gains[0] > last.gains[1] + ONSET {
            last.pitch = parameters.pitch;
        }
        while self.made < FRAME_SAMPLES {
            self.cycle(&next);
        }
        self.last = next;

        let mut taps = DISPERSION;
        taps.reverse();
        let mut dispersed = [0.0; FRAME_SAMPLES];
        correlate(&taps, &self.speech, &mut dispersed);
        to_pcm(&dispersed, out);
        self.speech.copy_within(FRAME_SAMPLES.., 0);
        self.made -= FRAME_SAMPLES;
    }

    fn cycle(&mut self, next: &Knot) {
        let (from, to) = (&self.last.parameters, &next.parameters);
        // An unvoiced frame has no pitch to glide from or to.
        let pitches = match (from.voicing.is_voiced(), to.voicing.is_voiced()) {
            (true, false) => [from.pitch; 2],
            (false, true) => [to.pitch; 2],
            _ => [from.pitch, to.pitch],
        };
        // Most of a cycle's energy lies about a quarter of the way into it.
        let time = ((self.made as f32 + 0.25 * pitches[0]) / FRAME_SAMPLES as f32).min(1.0);
        let (start, [middle, end]) = (from.gains[1], to.gains);
        let gain = if time < 0.5 {
            between(start, middle, 2.0 * time)
        } else {
            between(middle, end, 2.0 * time - 1.0)
        };
        let share = if (end - start).abs() > ONSET {
            ((gain - start) / (end - start)).clamp(0.0, 1.0)
        } else {
            time
        };

        let aperiodic = between(from.aperiodic.into(), to.aperiodic.into(), time);
        let stretch = 1.0 + JITTER * aperiodic * self.jitter.uniform();
        let period = between(pitches[0], pitches[1], share) * stretch;
        let length = (period.round() as usize).clamp(SHORTEST, LONGEST);
        let cycle = &mut self.speech[PAST + self.made..][..length];
        self.made += length;

        let magnitudes = from.magnitudes.interpolate(&to.magnitudes, share);
        let mix = self.last.mix.interpolate(&next.mix, time.sqrt());
        self.excitation.cycle(&magnitudes, &mix, cycle);

        let lpc = from.lsp.interpolate(&to.lsp, share).to_lpc();
        let certainty = self.background.speech_probability(gain);
        let [zeros, poles] = [ZERO_GAMMA, POLE_GAMMA].map(|gamma| lpc.expanded(certainty * gamma));
        self.enhancement.filter(&zeros, &poles, cycle);
        let tilt = certainty * between(self.last.tilt, next.tilt, share);
        self.tilt.filter(tilt, cycle);
        lpc.synthesize(cycle, &mut self.memory);
        // Filters that are each stable can still grow without bound as they take turns.
        self.memory.0 = self.memory.0.map(|value| value.clamp(-1e9, 1e9));

        let level = (energy(cycle) / length as f32).sqrt();
        let wanted = 10f32.powf(0.05 * gain) / (level + 0.01);
        let (ramp, rest) = cycle.split_at_mut(PULSE_AT);
        for (n, sample) in ramp.iter_mut().enumerate() {
            *sample *= between(self.scale, wanted, (n + 1) as f32 / PULSE_AT as f32);
        }
        scale(rest, wanted);
        self.scale = wanted;
        saturate(cycle);
    }
}

fn between(from: f32, to: f32, share: f32) -> f32 {
    from + share * (to - from)
}
