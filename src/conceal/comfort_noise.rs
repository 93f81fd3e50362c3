//! Background noise from the level and spectrum that a sender gives for its pauses: RFC 3389, "RTP
//! Payload for Comfort Noise".
//!
//! White noise goes through an all-pole filter in normalised lattice form. That form passes power
//! unchanged whatever its coefficients, so a new spectrum cannot make the noise louder.

use crate::codec::Invalid;
use crate::dsp::noise::Noise;
use crate::dsp::sample::flush;

/// Further coefficients are ignored, as section 3 of the RFC allows.
const MAX_ORDER: usize = 16;
/// The amplitude of 0 dBov, a square wave at full scale.
const OVERLOAD: f32 = 32767.0;
/// The share of the way to a new level that each sample goes, so that the level never steps.
const GLIDE: f32 = 1.0 / 128.0;

/// What one payload says.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Parameters {
    /// The root mean square of the noise.
    level: f32,
    order: usize,
    reflection: [f32; MAX_ORDER],
}

impl Parameters {
    /// A payload is a level in -dBov, and any number of reflection coefficients.
    pub fn parse(payload: &[u8]) -> Result<Self, Invalid> {
        let &[decibels @ 0..128, ref codes @ ..] = payload else {
            return Err(Invalid("comfort noise has no level from 0 to 127"));
        };
        let mut reflection = [0.0; MAX_ORDER];
        for (coefficient, &code) in reflection.iter_mut().zip(codes) {
            // Code 255 is reserved, and would make the filter unstable.
            *coefficient = 258.0 * (f32::from(code.min(254)) - 127.0) / 32768.0;
        }
        Ok(Self {
            level: OVERLOAD * 10f32.powf(-f32::from(decibels) / 20.0),
            order: codes.len().min(MAX_ORDER),
            reflection,
        })
    }
}

/// Makes silence until it is given parameters.
#[derive(Debug, Clone, Default)]
pub struct ComfortNoise {
    parameters: Parameters,
    level: f32,
    /// The lattice's delayed backward signals.
    memory: [f32; MAX_ORDER + 1],
    white: Noise,
}

impl ComfortNoise {
    pub fn update(&mut self, parameters: Parameters) {
        if self.is_silent() {
            self.level = parameters.level;
        }
        self.parameters = parameters;
    }

    pub fn is_silent(&self) -> bool {
        self.parameters.level == 0.0
    }

    pub fn append(&mut self, samples: usize, out: &mut Vec<i16>) {
        if self.is_silent() {
            return out.resize(out.len() + samples, 0);
        }
        let Parameters {
            level,
            order,
            reflection,
        } = self.parameters;
        let cosines = reflection.map(|sine| (1.0 - sine * sine).sqrt());
        for _ in 0..samples {
            let mut forward = self.white.gaussian();
            for stage in (0..order).rev() {
                let (sine, cosine, backward) =
                    (reflection[stage], cosines[stage], self.memory[stage]);
                self.memory[stage + 1] = sine * forward + cosine * backward;
                forward = cosine * forward - sine * backward;
            }
            self.memory[0] = forward;
            self.level += GLIDE * (level - self.level);
            out.push((self.level * forward).round() as i16);
        }
        self.memory = self.memory.map(flush);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The level in dBov, and the correlation of each sample with the next.
    fn measure(payload: &[u8]) -> (f64, f64) {
        let (mut noise, mut out) = (ComfortNoise::default(), Vec::new());
        noise.update(Parameters::parse(payload).unwrap());
        noise.append(40_000, &mut out);
        let correlation = |lag: usize| -> f64 {
            let pairs = out.iter().zip(&out[lag..]);
            pairs.map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
        };
        let power = correlation(0) / 40_000.0 / 32767.0f64.powi(2);
        (10.0 * power.log10(), correlation(1) / correlation(0))
    }

    #[test]
    fn a_level_alone_gives_white_noise_at_that_level() {
        for decibels in [20, 45, 70] {
            let (level, correlation) = measure(&[decibels]);
            assert!((level + f64::from(decibels)).abs() < 0.2, "{level}");
            assert!(correlation.abs() < 0.02);
        }
    }

    #[test]
    fn coefficients_colour_the_noise_and_keep_its_level() {
        let (level, correlation) = measure(&[40, 13, 190, 100, 140, 127, 110]);
        assert!((level + 40.0).abs() < 0.3, "{level}");
        assert!((correlation - 0.9).abs() < 0.01, "{correlation}");
    }

    #[test]
    fn extreme_coefficients_do_not_make_it_louder() {
        for code in [0, 255] {
            let mut payload = [code; 40];
            payload[0] = 40;
            assert!(measure(&payload).0 < -37.0);
        }
    }

    #[test]
    fn a_payload_without_a_level_is_refused() {
        assert!(Parameters::parse(&[]).is_err());
        assert!(Parameters::parse(&[128, 127]).is_err());
    }
}
