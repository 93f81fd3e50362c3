//! Pitch and gains in the few bits that repeating them in every description leaves.

use super::description::Source;
use crate::codec::melp::Parameters;
use crate::codec::melp::harmonics::Magnitudes;
use crate::codec::melp::pitch::Levels;
use crate::codec::melp::voicing::Voicing;
use crate::dsp::vector::argmin;

/// In dB. The steps are smallest at the levels of speech.
const END_GAINS: [f32; 16] = [
    10.0, 18.0, 24.0, 29.0, 33.5, 37.5, 41.5, 45.0, 48.5, 52.0, 55.5, 59.0, 63.0, 67.0, 71.5, 77.0,
];
/// In dB above the mean of the gains at the frame's two ends.
const MIDDLE_GAINS: [f32; 4] = [-6.0, 0.0, 3.0, 9.0];

/// Stands in for the Fourier magnitudes, which are not sent.
const MAGNITUDES: Magnitudes = Magnitudes([1.25, 1.4, 1.2, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]);

const PITCHES: Levels = Levels(63);
/// The levels by which the pitch may change from a frame to the next. An octave is nearly 21.
const STEPS: [i8; 31] = [
    -33, -24, -21, -18, -14, -11, -9, -8, -7, -6, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9,
    11, 14, 18, 21, 24, 33,
];

/// What the pitch code of a frame is relative to.
#[derive(Debug, Clone, Copy, Default)]
enum Before {
    #[default]
    SetStart,
    Unvoiced,
    Level(usize),
}

/// Codes or decodes the frames of a stream in turn.
#[derive(Debug, Clone, Copy, Default)]
pub struct SourceCoder {
    before: Before,
    /// The gain at the end of the last frame, if that is known.
    last_gain: Option<f32>,
}

impl SourceCoder {
    pub fn start_set(&mut self) {
        self.before = Before::SetStart;
    }

    pub fn encode(&mut self, parameters: &Parameters) -> Source {
        let level = PITCHES.index(parameters.pitch);
        let pitch = match self.before {
            _ if !parameters.voicing.is_voiced() => 0,
            Before::SetStart => 1 + level,
            Before::Unvoiced => level.div_ceil(2).max(1),
            Before::Level(last) => 1 + nearest(STEPS.map(f32::from), level as f32 - last as f32),
        };
        let [middle, end] = parameters.gains.map(|gain| gain.max(END_GAINS[0]));
        let end_gain = nearest(END_GAINS, end);
        let source = Source {
            pitch,
            end_gain,
            middle_gain: nearest(MIDDLE_GAINS, middle - self.mean_gain(END_GAINS[end_gain])),
        };
        self.decode(source, false, Voicing::UNVOICED);
        source
    }

    /// All but the LSPs. A voiced frame gets `voicing`.
    pub fn decode(&mut self, source: Source, has_middle: bool, voicing: Voicing) -> Parameters {
        let end = END_GAINS[source.end_gain];
        let bend = if has_middle {
            MIDDLE_GAINS[source.middle_gain]
        } else {
            0.0
        };
        let mut parameters = Parameters {
            gains: [self.mean_gain(end) + bend, end],
            ..Parameters::default()
        };
        self.last_gain = Some(end);
        self.before = match (source.pitch, self.before) {
            (0, _) => Before::Unvoiced,
            (code, Before::SetStart) => Before::Level(code - 1),
            (code, Before::Unvoiced) => Before::Level(2 * code),
            (code, Before::Level(last)) => Before::Level(
                last.saturating_add_signed(STEPS[code - 1].into())
                    .min(PITCHES.0 - 1),
            ),
        };
        if let Before::Level(level) = self.before {
            parameters.pitch = PITCHES.period(level);
            parameters.voicing = voicing;
            parameters.aperiodic = false;
            parameters.magnitudes = MAGNITUDES;
        }
        parameters
    }

    fn mean_gain(&self, end: f32) -> f32 {
        0.5 * (self.last_gain.unwrap_or(end) + end)
    }
}

fn nearest<const LEVELS: usize>(levels: [f32; LEVELS], value: f32) -> usize {
    argmin(&levels.map(|level| (level - value).abs()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fixed_codes_decode_to_known_pitches_and_gains() {
        let mut coder = SourceCoder::default();
        let decoded = [[63, 15, 1], [14, 9, 0], [0, 0, 3], [5, 1, 2]].map(|codes| {
            let [pitch, end_gain, middle_gain] = codes;
            let source = Source {
                pitch,
                end_gain,
                middle_gain,
            };
            let parameters = coder.decode(source, true, Voicing::voiced(0));
            let pitch = parameters
                .voicing
                .is_voiced()
                .then_some(parameters.pitch.round());
            (pitch, parameters.gains)
        });
        let expected = [
            (Some(160.0), [77.0, 77.0]),
            (Some(150.0), [58.5, 52.0]),
            (None, [40.0, 10.0]),
            (Some(28.0), [17.0, 18.0]),
        ];
        assert_eq!(decoded, expected);
    }
}
