//! Codes a set: its LSP vectors and classes first, then each subframe by analysis by synthesis.

use super::allocation::PitchCode;
use super::classifier::Classifier;
use super::decoder::{sharpening, unit_gain};
use super::description::{SetCode, SubframeCode};
use super::gain_books::{GainBook, LevelPredictor, TRAINED, Trained};
use super::layout::{Layout, Layouts, MAX_DESCRIPTIONS, MAX_SUBFRAMES, MAX_VECTORS, Subframe};
use super::lsp_books::Chain;
use super::pitch::{self, Step};
use super::{LOOKAHEAD, PERIOD, pulse_code};
use crate::codec::g729::adaptive_codebook::Adaptive;
use crate::codec::g729::analysis::{Analyzer, INPUT_FILTER, take_in};
use crate::codec::g729::delay::LAGS;
use crate::codec::g729::excitation::Excitation;
use crate::codec::g729::fixed_codebook::{self, Pulse};
use crate::codec::g729::gains::{GainError, Gains, Taming};
use crate::codec::g729::pulse_search::{Effort, PulseSearch};
use crate::codec::g729::weighting::{Filters, Target, Weighting};
use crate::dsp::ORDER;
use crate::dsp::biquad::Biquad;
use crate::dsp::lsp::Lsp;
use crate::dsp::postfilter::PoleZero;
use crate::dsp::vector::{dot, energy, push};
use crate::scheme::parametric::SetEncoder;
use std::array::from_fn;

const WINDOW: usize = 240;
const WINDOW_FALL: usize = 100;
/// Samples kept from before a set, for its first window.
const HISTORY: usize = WINDOW - LOOKAHEAD;
const LONGEST_SET: usize = MAX_DESCRIPTIONS * PERIOD;
const LONGEST_LAG: usize = *LAGS.end();

/// For training, is shown what the gain quantiser chooses from in each subframe: the book, the error
/// by pitch gain and level, the predicted level, and the target's signal.
type Observer<'a> = dyn FnMut(GainBook, &GainError, f32, &[f32]) + 'a;

/// One encoder serves every layout, and may change it from set to set.
#[derive(Debug, Clone)]
pub struct Encoder {
    layouts: Layouts,
    input_filter: Biquad,
    /// Ends with the history, the set and the lookahead.
    speech: [f32; HISTORY + LONGEST_SET + LOOKAHEAD],
    analyzer: Analyzer<WINDOW>,
    last_lsp: Lsp,
    speech_weighting: PoleZero,
    /// Ends with the set.
    weighted_speech: [f32; LONGEST_LAG + LONGEST_SET],
    classifier: Classifier,
    weighting: Weighting,
    pulse_search: PulseSearch,
    excitation: Excitation,
    taming: Taming,
}

impl SetEncoder for Encoder {
    fn lookahead(&self) -> usize {
        LOOKAHEAD
    }

    fn prime(&mut self, samples: &[i16]) {
        take_in(&mut self.input_filter, samples, &mut self.speech);
    }

    fn encode(&mut self, samples: &[i16], descriptions: &mut [Vec<u8>]) {
        self.prime(samples);
        let layout = Layout::with_factor(self.layouts, descriptions.len());
        self.write(layout, descriptions);
    }
}

impl Encoder {
    pub fn new(layouts: Layouts) -> Self {
        Self {
            layouts,
            input_filter: INPUT_FILTER,
            speech: [0.0; _],
            analyzer: Analyzer::new(WINDOW_FALL),
            last_lsp: Lsp::default(),
            speech_weighting: PoleZero::default(),
            weighted_speech: [0.0; _],
            classifier: Classifier::default(),
            weighting: Weighting::default(),
            pulse_search: PulseSearch::default(),
            excitation: Excitation::default(),
            taming: Taming::default(),
        }
    }

    /// Codes the set that was last taken in, and appends to each description.
    pub fn write(&mut self, layout: &Layout, descriptions: &mut [Vec<u8>]) {
        let mut set = self.search(layout, &TRAINED, &mut |_, _, _, _| ());
        for (description, out) in descriptions.iter_mut().enumerate() {
            set.write(layout, description, out);
        }
    }

    /// The spectrum around the sample `offset` of the set that was last taken in.
    pub fn spectrum(&mut self, layout: &Layout, offset: usize) -> Lsp {
        self.analyzer
            .analyze(&self.speech[self.start(layout) + offset - HISTORY..])
    }

    /// Chooses the parameters of the set that was last taken in.
    pub fn search(
        &mut self,
        layout: &Layout,
        books: &Trained,
        observe: &mut Observer<'_>,
    ) -> SetCode {
        match layout.subframe {
            Subframe::Short => self.search_at::<60>(layout, books, observe),
            Subframe::Medium => self.search_at::<80>(layout, books, observe),
            Subframe::Long => self.search_at::<120>(layout, books, observe),
        }
    }

    /// Where the set starts in `speech`.
    fn start(&self, layout: &Layout) -> usize {
        self.speech.len() - LOOKAHEAD - layout.samples()
    }

    fn search_at<const N: usize>(
        &mut self,
        layout: &Layout,
        books: &Trained,
        observe: &mut Observer<'_>,
    ) -> SetCode {
        let mut set = SetCode::default();
        let filters = self.quantize_spectrum(layout, &mut set);
        let open_loop = self.classify(layout, &filters, &mut set);
        set.allocate(layout);

        let mut levels = LevelPredictor::default();
        let mut last_pitch = Step::default();
        for (index, code) in set.subframes[..layout.subframes()].iter_mut().enumerate() {
            let speech = &self.speech[self.start(layout) + index * N - ORDER..];
            let target = self.weighting.target::<N>(&filters[index], speech);
            let steps = match code.share.pitch {
                PitchCode::None => 0..0,
                PitchCode::Absolute => open_loop[code.share.frame].neighbours(),
                PitchCode::Relative => last_pitch.neighbours(),
            };
            code.pitch = pitch::search(&mut self.excitation, &target, steps);
            last_pitch = code.pitch;
            self.excite(&filters[index], &target, books, &mut levels, code, observe);
        }
        set
    }

    /// The LSP vector to send for a place in the set.
    fn vector(&mut self, layout: &Layout, place: usize) -> Lsp {
        let offset = (place + 1) * layout.vector_spacing();
        let lsp = self.spectrum(layout, offset);
        // Nothing is known of what follows the last.
        if !layout.smooth || offset == layout.samples() {
            return lsp;
        }
        let step = layout.subframe_samples();
        let [earlier, later] =
            [offset - step, offset + step].map(|offset| self.spectrum(layout, offset));
        lsp.interpolate(&earlier.interpolate(&later, 0.5), 0.7)
    }

    /// Codes the LSP vectors, and returns the filters of each subframe.
    fn quantize_spectrum(
        &mut self,
        layout: &Layout,
        set: &mut SetCode,
    ) -> [Filters; MAX_SUBFRAMES] {
        let mut quantized = [None; MAX_VECTORS];
        for description in 0..layout.descriptions {
            let mut chain = Chain::new(layout.stages);
            for place in layout.vectors_of(description) {
                if quantized[place].is_none() {
                    let lsp = self.vector(layout, place);
                    set.lsps[place] = chain.search(&lsp);
                    quantized[place] = Some(chain.decode(&set.lsps[place]));
                }
            }
        }
        let quantized = quantized.map(Option::unwrap_or_default);
        let before = std::mem::replace(&mut self.last_lsp, quantized[layout.vectors - 1]);
        let mut filters = [Filters::default(); MAX_SUBFRAMES];
        for (index, filters) in filters[..layout.subframes()].iter_mut().enumerate() {
            let unquantized = self.spectrum(layout, (index + 1) * layout.subframe_samples());
            let quantized = layout.interpolate(&before, &quantized, index);
            *filters = Filters::new(quantized.to_lpc(), &unquantized.to_lpc());
        }
        filters
    }

    /// Sets the class of each frame, and returns its open-loop pitch.
    fn classify(
        &mut self,
        layout: &Layout,
        filters: &[Filters],
        set: &mut SetCode,
    ) -> [Step; MAX_SUBFRAMES] {
        let length = layout.subframe_samples();
        let speech = &self.speech[self.start(layout)..][..layout.samples()];
        let start = self.weighted_speech.len() - speech.len();
        push(&mut self.weighted_speech, speech);
        for (subframe, filters) in self.weighted_speech[start..]
            .chunks_mut(length)
            .zip(filters)
        {
            self.speech_weighting
                .filter(&filters.zeros, &filters.poles, subframe);
        }
        let mut pitches = [Step::default(); MAX_SUBFRAMES];
        self.classifier.start_set();
        for (frame, span) in layout.frame_spans().enumerate() {
            let (from, to) = (span.start * length, span.end * length);
            let weighted = &self.weighted_speech[..start + to];
            (set.classes[frame], pitches[frame]) =
                self.classifier.classify(&speech[from..to], weighted);
        }
        pitches
    }

    /// Chooses the pulses and gains of a subframe whose pitch is chosen.
    fn excite<const N: usize>(
        &mut self,
        filters: &Filters,
        target: &Target<N>,
        books: &Trained,
        levels: &mut LevelPredictor,
        code: &mut SubframeCode,
        observe: &mut Observer<'_>,
    ) {
        let (share, ceiling) = (code.share, self.taming.ceiling());
        let mut adaptive = Adaptive::new(&mut self.excitation, target, code.pitch.delay());
        adaptive.gain = if share.class.has_pitch() {
            adaptive.gain.min(ceiling)
        } else {
            0.0
        };

        let sharpening = sharpening(code);
        let response = sharpening.apply(target.response);
        let pulses = &mut code.pulses[..share.pulses];
        let tracks = &pulse_code::tracks(share.pulses)[..share.pulses];
        let effort = Effort {
            starts: share.pulses,
            moves_on_each: share.pulses,
            moves_on_best: share.pulses,
        };
        self.pulse_search.search(
            &adaptive.remainder(target),
            &response,
            tracks,
            effort,
            pulses,
        );
        pulse_code::order(pulses);
        protect(pulses, &response, &mut code.protected[..share.protected]);

        let unit = unit_gain::<N>(share.pulses);
        let fixed = sharpening.vector::<N>(pulses).map(|value| unit * value);
        let filtered = fixed_codebook::filtered(pulses, &response).map(|value| unit * value);
        let error = GainError::new(&target.signal, &adaptive.filtered, &filtered);
        let predicted = levels.predicted();
        observe(share.gains, &error, predicted, &target.signal);
        code.gains = share.gains.search(books, &error, predicted, ceiling);
        let [pitch, level] = share.gains.row(books, code.gains, predicted);
        levels.record(level);
        self.taming.record(pitch);

        let excitation = self.excitation.mix(
            &adaptive.vector,
            &fixed,
            Gains {
                pitch,
                fixed: level,
            },
        );
        let remainder =
            from_fn(|n| target.signal[n] - pitch * adaptive.filtered[n] - level * filtered[n]);
        self.weighting
            .update(filters, target, &excitation, &remainder);
    }
}

/// Picks the few of `pulses` that are most like all of them, through `response`.
fn protect<const N: usize>(pulses: &[Pulse], response: &[f32; N], protected: &mut [Pulse]) {
    let mut rest = fixed_codebook::filtered(pulses, response);
    for chosen in protected {
        let gain = |pulse: &Pulse| {
            let alone = fixed_codebook::filtered(&[*pulse], response);
            2.0 * dot(&alone, &rest) - energy(&alone)
        };
        let scored = pulses.iter().map(|pulse| (gain(pulse), *pulse));
        *chosen = scored
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or_default()
            .1;
        let alone = fixed_codebook::filtered(&[*chosen], response);
        rest = from_fn(|n| rest[n] - alone[n]);
    }
}
