//! The encoder of the standard bitstream (clause 3, and Annex B).

use super::adaptive_codebook::{self, Adaptive};
use super::analysis::{Analyzer, INPUT_FILTER, take_in};
use super::comfort_noise;
use super::delay::{Delay, LAGS, SUBMULTIPLE_TOLERANCE};
use super::excitation::Excitation;
use super::fixed_codebook::{self, Pulse, STANDARD_TRACKS, Sharpening};
use super::frame::{Frame, Sid, SubframeCode};
use super::gains::{GainError, GainQuantizer, Taming};
use super::lsp_quantizer::{LspInterpolator, LspQuantizer};
use super::pulse_search::{Effort, PulseSearch};
use super::weighting::{Filters, Target, Weighting};
use super::{FRAME, SUBFRAME};
use crate::codec::dtx::{Background, Decision, Dtx, nearest_level};
use crate::codec::{FrameEncoder, FrameKind};
use crate::dsp::biquad::Biquad;
use crate::dsp::postfilter::PoleZero;
use crate::dsp::{ORDER, pitch};
use std::array::from_fn;

const WINDOW: usize = 240;
const LOOKAHEAD: usize = 40;
/// Where the frame being coded starts in the window.
const START: usize = WINDOW - LOOKAHEAD - FRAME;
const LONGEST_LAG: usize = *LAGS.end();
/// FFmpeg takes the last code of P2, a third of a sample more, for an error.
const LONGEST_DELAY: Delay = Delay(3 * LONGEST_LAG + 1);
const EFFORT: Effort = Effort {
    starts: 3,
    moves_on_each: 0,
    moves_on_best: 2,
};

/// Makes frames of 10 bytes, and with DTX SID frames of 2.
#[derive(Debug, Clone)]
pub struct Encoder {
    input_filter: Biquad,
    speech: [f32; WINDOW],
    analyzer: Analyzer<WINDOW>,
    lsp: LspQuantizer,
    quantized: LspInterpolator,
    unquantized: LspInterpolator,
    speech_weighting: PoleZero,
    weighted_speech: [f32; LONGEST_LAG + FRAME],
    weighting: Weighting,
    excitation: Excitation,
    pulse_search: PulseSearch,
    gains: GainQuantizer,
    last_pitch_gain: f32,
    taming: Taming,
    /// While frames are coded with DTX.
    dtx: Option<Box<Dtx>>,
}

impl Default for Encoder {
    fn default() -> Self {
        Self {
            input_filter: INPUT_FILTER,
            speech: [0.0; WINDOW],
            analyzer: Analyzer::new(LOOKAHEAD),
            lsp: LspQuantizer::default(),
            quantized: LspInterpolator::default(),
            unquantized: LspInterpolator::default(),
            speech_weighting: PoleZero::default(),
            weighted_speech: [0.0; LONGEST_LAG + FRAME],
            weighting: Weighting::default(),
            excitation: Excitation::default(),
            pulse_search: PulseSearch::default(),
            gains: GainQuantizer::default(),
            last_pitch_gain: 0.0,
            taming: Taming::default(),
            dtx: None,
        }
    }
}

impl Encoder {
    fn frame(&mut self) -> Frame {
        let lsp = self.analyzer.analyze(&self.speech);
        let mut frame = Frame {
            lsp: self.lsp.search(&lsp),
            ..Frame::default()
        };
        let quantized = self.quantized.advance(&self.lsp.decode(frame.lsp));
        let unquantized = self.unquantized.advance(&lsp);
        let filters: [Filters; 2] = from_fn(|i| Filters::new(quantized[i], &unquantized[i]));

        let lag = (self.open_loop_lag(&filters) - 3).clamp(*LAGS.start(), LONGEST_LAG - 6);
        let mut delays = Delay(3 * lag - 2)..=Delay(3 * (lag + 6) + 2);
        for (i, filters) in filters.iter().enumerate() {
            let speech = &self.speech[START + i * SUBFRAME - ORDER..];
            let target = self.weighting.target(filters, speech);
            let (origin, last) = delays.into_inner();
            let whole_from = if i == 0 {
                Delay::FIRST_WHOLE
            } else {
                LONGEST_DELAY
            };
            let searched = origin..=last.min(LONGEST_DELAY);
            let delay =
                adaptive_codebook::search(&mut self.excitation, &target, searched, whole_from);
            let code = if i == 0 {
                delay.absolute()
            } else {
                Some(delay.0 - origin.0)
            };
            let (pulses, gains) = self.excite(filters, &target, delay);
            frame.subframes[i] = SubframeCode {
                delay: code.unwrap_or_default(),
                pulses,
                gains,
            };
            delays = delay.relative_origin()..=Delay(delay.relative_origin().0 + 31);
        }
        frame.parity = frame.expected_parity();
        frame
    }

    /// Clause B.4.2.
    fn describe(&mut self, background: &Background) -> Sid {
        let sid = self.lsp.search_sid(&background.spectrum());
        let wanted = background.excitation_level(&self.lsp.decode_sid(sid));
        let with_energy = |code: u8| Sid {
            energy: code.into(),
            ..sid
        };
        with_energy(nearest_level(wanted, 32, |code| {
            comfort_noise::level(with_energy(code))
        }))
    }

    /// Moves past a frame of comfort noise. Decoders differ in the excitation that they make for
    /// it, so the speech that follows is coded as if it had been zero.
    fn rest(&mut self) {
        let quantized = self.quantized.advance(&self.lsp.last());
        let unquantized = self.unquantized.advance(&self.lsp.last());
        self.weight_speech(&from_fn(|i| Filters::new(quantized[i], &unquantized[i])));
        self.excitation = Excitation::default();
        self.weighting = Weighting::default();
        self.last_pitch_gain = 0.0;
    }

    /// Clause 3.4.
    fn open_loop_lag(&mut self, filters: &[Filters; 2]) -> usize {
        self.weight_speech(filters);
        pitch::open_loop(&self.weighted_speech, FRAME, LAGS, SUBMULTIPLE_TOLERANCE).lag
    }

    fn weight_speech(&mut self, filters: &[Filters; 2]) {
        self.weighted_speech.copy_within(FRAME.., 0);
        let new = &mut self.weighted_speech[LONGEST_LAG..];
        new.copy_from_slice(&self.speech[START..START + FRAME]);
        for (filters, subframe) in filters.iter().zip(new.chunks_exact_mut(SUBFRAME)) {
            self.speech_weighting
                .filter(&filters.zeros, &filters.poles, subframe);
        }
    }

    /// Codes the rest of a subframe whose delay is chosen. Returns the codes of pulses and gains.
    fn excite(
        &mut self,
        filters: &Filters,
        target: &Target<SUBFRAME>,
        delay: Delay,
    ) -> (usize, usize) {
        let ceiling = self.taming.ceiling();
        let mut adaptive = Adaptive::new(&mut self.excitation, target, delay);
        adaptive.gain = adaptive.gain.min(ceiling);

        let sharpening = Sharpening::new(delay, self.last_pitch_gain);
        let response = sharpening.apply(target.response);
        let mut pulses = [Pulse::default(); 4];
        self.pulse_search.search(
            &adaptive.remainder(target),
            &response,
            &STANDARD_TRACKS,
            EFFORT,
            &mut pulses,
        );
        let fixed = sharpening.vector(&pulses);
        let filtered = fixed_codebook::filtered(&pulses, &response);

        let predicted = self.gains.predict(&fixed);
        let error = GainError::new(&target.signal, &adaptive.filtered, &filtered);
        let gain_code = GainQuantizer::search(&error, predicted, ceiling);
        let gains = self.gains.decode(gain_code, predicted);
        self.last_pitch_gain = gains.pitch;
        self.taming.record(gains.pitch);

        let excitation = self.excitation.mix(&adaptive.vector, &fixed, gains);
        let remainder = from_fn(|n| {
            target.signal[n] - gains.pitch * adaptive.filtered[n] - gains.fixed * filtered[n]
        });
        self.weighting
            .update(filters, target, &excitation, &remainder);
        (fixed_codebook::to_code(&pulses), gain_code)
    }
}

impl FrameEncoder for Encoder {
    fn frame_samples(&self) -> usize {
        FRAME
    }

    fn lookahead(&self) -> usize {
        LOOKAHEAD
    }

    fn prime(&mut self, samples: &[i16]) {
        take_in(&mut self.input_filter, samples, &mut self.speech);
    }

    fn encode(&mut self, samples: &[i16], out: &mut Vec<u8>) {
        self.dtx = None;
        take_in(&mut self.input_filter, samples, &mut self.speech);
        out.extend(self.frame().to_bytes());
    }

    fn has_dtx(&self) -> bool {
        true
    }

    fn encode_with_dtx(&mut self, samples: &[i16], out: &mut Vec<u8>) -> FrameKind {
        take_in(&mut self.input_filter, samples, &mut self.speech);
        let start = || Box::new(Dtx::new(INPUT_FILTER));
        let kind = match self.dtx.get_or_insert_with(start).decide(samples) {
            Decision::Speech => {
                out.extend(self.frame().to_bytes());
                return FrameKind::Speech;
            }
            Decision::Describe(background) => {
                out.extend(self.describe(&background).to_bytes());
                FrameKind::Sid
            }
            Decision::Untransmitted => FrameKind::Untransmitted,
        };
        self.rest();
        kind
    }
}
