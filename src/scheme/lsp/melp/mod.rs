//! MELP: each description has the LSPs of one frame, and the pitch and gains of the whole set.
//!
//! MELP has no subframes to lengthen. The room comes from coarser pitch and gains, and from
//! leaving out the Fourier magnitudes and most of the voicing bits.

mod description;
mod source;

use super::envelope::{Envelope, Hinter};
use super::fields::{Fields, unpack_all, unpack_first};
use crate::codec::melp::analysis::Analysis;
use crate::codec::melp::synthesis::Synthesis;
use crate::codec::melp::voicing::Voicing;
use crate::codec::melp::{FRAME_BYTES, FRAME_SAMPLES, LOOKAHEAD, Parameters};
use crate::dsp::lsp::Lsp;
use crate::scheme::parametric::{MAX_VECTORS, SetCoder, SetDecoder, SetEncoder};
use crate::scheme::set::{Ahead, MAX_FACTOR, Set};
use description::{Description, is_detailed, layout};
use source::SourceCoder;

/// By [`Description::bright`].
const VOICINGS: [Voicing; 2] = [Voicing::voiced(0b1100), Voicing::voiced(0b1111)];

pub static CODER: SetCoder = SetCoder {
    frame_samples: FRAME_SAMPLES,
    frame_bytes: FRAME_BYTES,
    encoder: || Box::new(Encoder::default()),
    decoder: || Box::new(Decoder::default()),
};

#[derive(Default)]
struct Encoder {
    analysis: Analysis,
    sources: SourceCoder,
    hinter: Hinter,
}

impl SetEncoder for Encoder {
    fn lookahead(&self) -> usize {
        LOOKAHEAD
    }

    fn prime(&mut self, samples: &[i16]) {
        self.analysis.push(samples);
    }

    fn encode(&mut self, samples: &[i16], descriptions: &mut [Vec<u8>]) {
        let factor = descriptions.len();
        let frames = &mut [Parameters::default(); MAX_FACTOR][..factor];
        let envelopes = &mut [Envelope::default(); MAX_FACTOR][..factor];
        let mut description = Description::default();
        self.sources.start_set();
        for (index, samples) in samples.chunks_exact(FRAME_SAMPLES).enumerate() {
            frames[index] = self.analysis.frame(samples);
            description.sources[index] = self.sources.encode(&frames[index]);
            envelopes[index] = Envelope::new(layout(factor), &frames[index].lsp);
        }
        description.bright = is_bright(frames).into();
        let beyond = is_detailed(factor).then(|| self.analysis.glimpse());
        self.hinter.complete(layout(factor), envelopes, beyond);
        for (envelope, out) in envelopes.iter().zip(descriptions) {
            description.envelope = *envelope;
            description.pack(factor, out);
        }
    }
}

/// Whether at least half of the bands above 2 kHz are voiced, in the frames that are.
fn is_bright(frames: &[Parameters]) -> bool {
    let voicings = frames.iter().map(|frame| frame.voicing);
    let voiced = voicings.filter(|voicing| voicing.is_voiced());
    let surplus = voiced.map(|voicing| (voicing.upper_bands() & 0b11).count_ones() as i32 - 1);
    surplus.sum::<i32>() >= 0
}

#[derive(Default)]
struct Decoder {
    sources: SourceCoder,
    synthesis: Synthesis,
}

impl SetDecoder for Decoder {
    fn unpack_lsps(&self, set: &Set<'_>, vectors: &mut [Option<Lsp>; MAX_VECTORS]) -> usize {
        for (index, description) in unpack_all::<Description>(set) {
            vectors[index] = Some(description.envelope.lsp(layout(set.mode.factor)));
        }
        set.mode.factor
    }

    fn decode(&mut self, set: &Set<'_>, lsps: &[Lsp], out: &mut [i16]) {
        let (any, factor) = (unpack_first::<Description>(set), set.mode.factor);
        let voicing = VOICINGS[any.bright];
        self.sources.start_set();
        for (index, out) in out.chunks_exact_mut(FRAME_SAMPLES).enumerate() {
            let mut parameters =
                self.sources
                    .decode(any.sources[index], is_detailed(factor), voicing);
            parameters.lsp = match set.descriptions[index] {
                Some(_) => lsps[index],
                None => any.envelope.correct(layout(factor), lsps[index]),
            };
            self.synthesis.frame(parameters, out);
        }
    }

    fn conceal(&mut self, ahead: Option<Ahead<'_>>, out: &mut [i16]) {
        self.sources = SourceCoder::default();
        let Some(Ahead { gap, set }) = ahead else {
            return self.synthesis.conceal(out);
        };
        let any = unpack_first::<Description>(&set);
        let mut far = SourceCoder::default().decode(any.sources[0], false, VOICINGS[any.bright]);
        far.lsp = self.first_lsp(&set).1;
        self.synthesis.bridge(&far, gap, out);
    }
}
