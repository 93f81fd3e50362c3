//! FS-1016 as in figure 5 of the paper: each description has the LSPs of one frame, and the same
//! four subframes, stretched over the whole set.

use super::envelope::{Envelope, Hinter, Layout};
use super::fields::{Fields, Visitor, unpack_all, unpack_first};
use crate::codec::fs1016::analysis::Analysis;
use crate::codec::fs1016::frame::{Delays, Subframe};
use crate::codec::fs1016::search::Search;
use crate::codec::fs1016::synthesis::Synthesis;
use crate::codec::fs1016::{FRAME_BYTES, FRAME_SAMPLES, LOOKAHEAD, SUBFRAMES};
use crate::dsp::lsp::Lsp;
use crate::scheme::parametric::{MAX_VECTORS, SetCoder, SetDecoder, SetEncoder};
use crate::scheme::set::{Ahead, Set};

pub static CODER: SetCoder = SetCoder {
    frame_samples: FRAME_SAMPLES,
    frame_bytes: FRAME_BYTES,
    encoder: || Box::new(Encoder::default()),
    decoder: || Box::new(Decoder::default()),
};

fn layout(factor: usize) -> Layout {
    match factor {
        2 => Layout {
            stages: 3,
            hint_stages: 2,
            sizes: &[0.35, 0.7, 1.2, 2.0],
        },
        _ => Layout::without_hint(4),
    }
}

#[derive(Debug, PartialEq, Default)]
struct Description {
    subframes: [Subframe; SUBFRAMES],
    envelope: Envelope,
}

impl Fields for Description {
    fn visit(&mut self, factor: usize, field: Visitor<'_>) {
        for subframe in &mut self.subframes {
            field(&mut subframe.delay, 8);
            field(&mut subframe.pitch_gain, 5);
            field(&mut subframe.codeword, 9);
            field(&mut subframe.stochastic_gain, 5);
        }
        self.envelope.visit(layout(factor), field);
    }
}

#[derive(Default)]
struct Encoder {
    analysis: Analysis,
    search: Search,
    hinter: Hinter,
}

impl Encoder {
    fn encode_set<const FACTOR: usize>(&mut self, samples: &[i16], descriptions: &mut [Vec<u8>]) {
        let (layout, periods) = (layout(FACTOR), samples.as_chunks::<FRAME_SAMPLES>().0);
        let mut envelopes = [Envelope::default(); FACTOR];
        let frames: [_; FACTOR] = std::array::from_fn(|index| {
            self.analysis.frame(&periods[index], |lsp| {
                envelopes[index] = Envelope::new(layout, lsp);
                envelopes[index].lsp(layout)
            })
        });
        self.hinter.complete(layout, &mut envelopes, None);
        let subframes = self.search.subframes(&frames, Delays::Absolute);
        for (envelope, out) in envelopes.into_iter().zip(descriptions) {
            let length = out.len() + FRAME_BYTES;
            Description {
                subframes,
                envelope,
            }
            .pack(FACTOR, out);
            out.resize(length, 0);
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

impl SetDecoder for Decoder {
    fn unpack_lsps(&self, set: &Set<'_>, vectors: &mut [Option<Lsp>; MAX_VECTORS]) -> usize {
        for (index, description) in unpack_all::<Description>(set) {
            vectors[index] = Some(description.envelope.lsp(layout(set.mode.factor)));
        }
        set.mode.factor
    }

    fn decode(&mut self, set: &Set<'_>, lsps: &[Lsp], out: &mut [i16]) {
        let (any, factor) = (unpack_first::<Description>(set), set.mode.factor);
        let subframes = any.subframes.chunks_exact(SUBFRAMES / factor);
        let periods = subframes.zip(out.chunks_exact_mut(FRAME_SAMPLES));
        for (index, (subframes, out)) in periods.enumerate() {
            let lsp = match set.descriptions[index] {
                Some(_) => lsps[index],
                None => any.envelope.correct(layout(factor), lsps[index]),
            };
            self.synthesis.frame(lsp, subframes, out);
        }
    }

    fn conceal(&mut self, ahead: Option<Ahead<'_>>, out: &mut [i16]) {
        let lsp = self.bridge_lsp(self.synthesis.lsp(), ahead);
        self.synthesis.conceal(lsp, out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layouts_are_fixed() {
        let bytes: Vec<u8> = (1..=18u8).map(|n| n.wrapping_mul(157)).collect();
        let read = |factor| {
            let Description {
                subframes,
                envelope,
            } = Description::unpack(&bytes, factor);
            let subframes =
                subframes.map(|s| [s.delay, s.pitch_gain, s.codeword, s.stochastic_gain]);
            (subframes, envelope.own, envelope.size, envelope.hint)
        };
        let subframes = [
            [157, 7, 181, 27],
            [160, 17, 348, 18],
            [250, 4, 82, 5],
            [126, 23, 124, 25],
        ];
        assert_eq!(read(2), (subframes, [49, 39, 40, 0], 0, [54, 33, 0, 0]));
        assert_eq!(read(4), (subframes, [49, 39, 40, 13], 0, [0, 0, 0, 0]));
    }
}
