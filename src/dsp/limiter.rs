//! Keeps a vocoder from coming out of a loss much louder than the talker.
//!
//! After a loss, a decoder's filters and past excitation are not those that the encoder chose its
//! gains for, and a resonance or a pitch gain above one can then multiply the level. The limiter
//! acts only during a loss and shortly after it, so a stream that arrives whole passes unchanged.

/// Samples at 8 kHz over which the gain moves: 2.5 ms.
const BLOCK: usize = 20;
/// Samples after a loss in which a decoder may still be far from its encoder: 240 ms.
const RECOVERY: usize = 1920;
/// The most by which a peak may exceed the one that it is compared with.
const HEADROOM: f32 = 1.2;
/// The factor by which the gain comes back in each block.
const RELEASE: f32 = 1.02;
/// The talker's peak until speech has been heard, and the least that it is ever taken to be.
const USUAL_PEAK: f32 = 8000.0;
const LEAST_PEAK: f32 = 1000.0;
/// For each sample, the share by which the talker's peak falls in speech (4 dB a second), and by
/// which it may rise on audio that is in doubt (20 dB a second).
const FALL: f32 = 6e-5;
const RISE: f32 = 3e-4;
/// Audio below this share of the talker's peak is a pause, over which the peak is held.
const PAUSE: f32 = 0.05;
/// Samples that the peak just before a loss is taken over, roughly.
const RECENT: f32 = 320.0;

/// Where a frame of audio comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// All its parameters arrived.
    Sent,
    /// Some were estimated from later ones, so it may be the start of a louder sound.
    Interpolated,
    /// It only continues the audio before it, and has no reason to be louder than that.
    Extrapolated,
}

#[derive(Debug, Clone)]
pub struct Limiter {
    talker_peak: f32,
    recent_peak: f32,
    gain: f32,
    /// Samples for which the audio is still in doubt.
    recovering: usize,
}

impl Default for Limiter {
    fn default() -> Self {
        Self {
            talker_peak: USUAL_PEAK,
            recent_peak: 0.0,
            gain: 1.0,
            recovering: 0,
        }
    }
}

impl Limiter {
    /// Takes every frame of a stream, in order, and lowers it if need be.
    #[inline]
    pub fn pass(&mut self, origin: Origin, frame: &mut [i16]) {
        self.recovering = match origin {
            Origin::Sent => self.recovering.saturating_sub(frame.len()),
            _ => RECOVERY,
        };
        let ceiling = match origin {
            Origin::Extrapolated => HEADROOM * self.recent_peak.min(self.talker_peak),
            _ if self.recovering > 0 => HEADROOM * self.talker_peak,
            _ => f32::INFINITY,
        };
        let (mut highest, length) = (peak(frame), frame.len() as f32);
        if highest > ceiling || self.gain < 1.0 {
            self.lower(ceiling, frame);
            highest = peak(frame);
        }
        if origin == Origin::Extrapolated {
            return;
        }
        self.recent_peak = highest.max(self.recent_peak * (1.0 - length / RECENT));
        if highest > PAUSE * self.talker_peak {
            let mut most = highest;
            if self.recovering > 0 {
                most = most.min(self.talker_peak * (1.0 + RISE * length));
            }
            let fallen = self.talker_peak * (1.0 - FALL * length);
            self.talker_peak = most.max(fallen).max(LEAST_PEAK);
        }
    }

    /// The gain looks a block ahead, so that it has come down when a peak arrives.
    #[cold]
    fn lower(&mut self, ceiling: f32, frame: &mut [i16]) {
        for start in (0..frame.len()).step_by(BLOCK) {
            let rest = &mut frame[start..];
            let allowed = (ceiling + 1.0) / (peak(&rest[..rest.len().min(2 * BLOCK)]) + 1.0);
            let goal = allowed.min(RELEASE * self.gain.max(0.1)).min(1.0);
            let step = (goal - self.gain) / BLOCK as f32;
            for (n, sample) in rest.iter_mut().take(BLOCK).enumerate() {
                *sample = (f32::from(*sample) * (self.gain + step * (n + 1) as f32)) as i16;
            }
            self.gain = goal;
        }
    }
}

#[inline]
fn peak(audio: &[i16]) -> f32 {
    let magnitudes = audio.iter().map(|&sample| sample.max(!sample));
    magnitudes.fold(0, i16::max).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pass(limiter: &mut Limiter, origin: Origin, level: i16) -> i16 {
        let mut frame = [level; 240];
        limiter.pass(origin, &mut frame);
        frame[239]
    }

    #[test]
    fn only_what_follows_a_loss_is_limited_and_only_for_a_while() {
        let limiter = &mut Limiter::default();
        for level in [10, 30_000, 0, 100] {
            assert_eq!(pass(limiter, Origin::Sent, level), level);
        }
        assert!(pass(limiter, Origin::Extrapolated, 20_000) < 2500);

        let limiter = &mut Limiter::default();
        pass(limiter, Origin::Extrapolated, 0);
        let levels = [(); 12].map(|()| pass(limiter, Origin::Sent, 30_000));
        assert!(levels[0] < 10_000 && levels[11] == 30_000, "{levels:?}");
    }

    #[test]
    fn a_loud_talker_is_learned_even_if_no_frame_is_ever_whole() {
        let limiter = &mut Limiter::default();
        let levels = [(); 20].map(|()| pass(limiter, Origin::Interpolated, 30_000));
        assert_eq!(levels[19], 30_000);
    }
}
