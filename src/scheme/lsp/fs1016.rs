//! FS-1016 as in figure 5 of the paper: each description has the LSPs of one frame, and the same
//! four subframes, stretched over the whole set.

use super::vocoder::{MAX_VECTORS, Next, SetDecoder, SetEncoder, Vocoder};
use crate::codec::fs1016::analysis::Analysis;
use crate::codec::fs1016::frame::{Delays, Frame};
use crate::codec::fs1016::search::Search;
use crate::codec::fs1016::synthesis::Synthesis;
use crate::codec::fs1016::{FRAME_BYTES, FRAME_SAMPLES, LOOKAHEAD, SUBFRAMES, envelope};
use crate::dsp::lsp::Lsp;
use crate::scheme::set::{Description, Set};

pub static VOCODER: Vocoder = Vocoder {
    period: FRAME_SAMPLES,
    description_bytes: FRAME_BYTES,
    encoder: || Box::new(Encoder::default()),
    decoder: || Box::new(Decoder::default()),
};

#[derive(Default)]
struct Encoder {
    analysis: Analysis,
    search: Search,
}

impl Encoder {
    fn encode_set<const FACTOR: usize>(&mut self, samples: &[i16], descriptions: &mut [Vec<u8>]) {
        let periods = samples.as_chunks::<FRAME_SAMPLES>().0;
        let frames: [_; FACTOR] = std::array::from_fn(|i| self.analysis.frame(&periods[i]));
        let subframes = self.search.subframes(&frames, Delays::Absolute);
        for (frame, description) in frames.iter().zip(descriptions) {
            let lsp = frame.code;
            description.extend(Frame { lsp, subframes }.pack_fields(Delays::Absolute));
        }
    }
}

impl SetEncoder for Encoder {
    fn lookahead(&self) -> usize {
        LOOKAHEAD
    }

    fn prime(&mut self, samples: &[i16]) {
        self.analysis.push(samples);
    }

    fn encode(&mut self, samples: &[i16], descriptions: &mut [Vec<u8>]) {
        match descriptions.len() {
            2 => self.encode_set::<2>(samples, descriptions),
            _ => self.encode_set::<4>(samples, descriptions),
        }
    }
}

#[derive(Default)]
struct Decoder {
    synthesis: Synthesis,
}

fn frames(set: &Set<'_>) -> impl Iterator<Item = (Description, Frame)> {
    set.arrived().filter_map(|(which, bytes)| {
        let frame = Frame::unpack_fields(bytes.first_chunk()?, Delays::Absolute);
        Some((which, frame))
    })
}

impl SetDecoder for Decoder {
    fn unpack_lsps(&self, set: &Set<'_>, vectors: &mut [Option<Lsp>; MAX_VECTORS]) -> usize {
        for (Description(index), frame) in frames(set) {
            vectors[index] = Some(envelope::dequantize(&frame.lsp));
        }
        set.mode.factor
    }

    fn decode(&mut self, set: &Set<'_>, lsps: &[Lsp], out: &mut [i16]) {
        let any = frames(set).next().map(|(_, frame)| frame);
        let subframes = any.unwrap_or_default().subframes;
        let periods = subframes.chunks_exact(SUBFRAMES / lsps.len()).zip(lsps);
        for ((subframes, &lsp), out) in periods.zip(out.chunks_exact_mut(FRAME_SAMPLES)) {
            self.synthesis.frame(lsp, subframes, out);
        }
    }

    fn conceal(&mut self, next: Option<Next<'_>>, out: &mut [i16]) {
        let last = self.synthesis.lsp();
        let lsp = next.map_or(last, |next| last.interpolate(&next.lsp, next.share()));
        self.synthesis.conceal(lsp, out);
    }
}
