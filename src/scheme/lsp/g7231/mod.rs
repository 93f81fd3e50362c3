//! `scheme=lsp` on G.723.1: four subframes to a set, of 120 or 240 samples.
//!
//! A description is its [`Spectra`], then the excitation, which is the same in all.

mod concealment;
mod packing;
mod spectra;
#[cfg(test)]
mod tests;

use crate::codec::g7231::analysis::Analysis;
use crate::codec::g7231::excitation::Subframe;
use crate::codec::g7231::layout::{Layout, Placement};
use crate::codec::g7231::search::Search;
use crate::codec::g7231::{self, BLOCK, BLOCKS, FRAME, LOOKAHEAD, Rate, SUBFRAMES, spectrum};
use crate::dsp::lpc::Lpc;
use crate::dsp::lsp::Lsp;
use crate::scheme::parametric::{MAX_VECTORS, SetCoder, SetDecoder, SetEncoder};
use crate::scheme::set::{Ahead, MAX_FACTOR, Set};
use concealment::Concealer;
use spectra::{Spectra, partner};

/// A stronger postfilter than the standard's, against the noise of the sparser excitation.
const POSTFILTER_ZEROS: f32 = 0.5;

/// How the bytes of one of the standard's rates are spent.
struct Allocation {
    bytes: usize,
    two_way: Layout,
    four_way: Layout,
}

const HIGH_RATE: Allocation = Allocation {
    bytes: 24,
    two_way: stretched(2, 2, [4, 3, 4, 3]),
    four_way: stretched(4, 6, [3, 3, 3, 3]),
};

const LOW_RATE: Allocation = Allocation {
    bytes: 20,
    two_way: stretched(2, 3, [2, 2, 2, 2]),
    four_way: stretched(4, 12, [2, 1, 2, 1]),
};

/// Both rates place and repeat pulses as MP-MLQ does: there are too few for ACELP's tracks.
const fn stretched(factor: usize, step: usize, pulses: [usize; SUBFRAMES]) -> Layout {
    Layout {
        subframe: factor * BLOCK,
        step,
        placement: Placement::Free(pulses),
        paired_lags: factor == 2,
        ..Layout::standard(Rate::Mpmlq)
    }
}

impl Allocation {
    fn layout(&self, factor: usize) -> &Layout {
        if factor == 2 {
            &self.two_way
        } else {
            &self.four_way
        }
    }
}

pub static MPMLQ: SetCoder = SetCoder {
    frame_samples: FRAME,
    frame_bytes: HIGH_RATE.bytes,
    encoder: || Box::new(Encoder::new(&HIGH_RATE)),
    decoder: || Box::new(Decoder::new(&HIGH_RATE)),
};

pub static ACELP: SetCoder = SetCoder {
    frame_samples: FRAME,
    frame_bytes: LOW_RATE.bytes,
    encoder: || Box::new(Encoder::new(&LOW_RATE)),
    decoder: || Box::new(Decoder::new(&LOW_RATE)),
};

struct Encoder {
    allocation: &'static Allocation,
    analysis: Analysis,
    search: Search,
    /// The last frame's, as decoded from all descriptions.
    spectrum: Lsp,
}

impl Encoder {
    fn new(allocation: &'static Allocation) -> Self {
        Self {
            allocation,
            analysis: Analysis::default(),
            search: Search::default(),
            spectrum: spectrum::mean(),
        }
    }
}

impl SetEncoder for Encoder {
    fn lookahead(&self) -> usize {
        LOOKAHEAD
    }

    fn prime(&mut self, samples: &[i16]) {
        self.analysis.prime(samples);
    }

    fn encode(&mut self, samples: &[i16], descriptions: &mut [Vec<u8>]) {
        let factor = descriptions.len();
        self.analysis.advance(samples);
        let exact = self.analysis.spectra();
        let spectra: [_; MAX_FACTOR] = std::array::from_fn(|frame| {
            Some(Spectra::quantize(
                exact.get(frame)?,
                &exact[partner(frame, factor)],
            ))
        });
        let mut filters = [[Lpc::default(); BLOCKS]; MAX_FACTOR];
        for (filters, vector) in filters
            .iter_mut()
            .zip(vectors(&spectra[..factor]).flatten())
        {
            *filters = spectrum::block_filters(&self.spectrum, &vector);
            self.spectrum = vector;
        }

        let layout = self.allocation.layout(factor);
        let subframes = self
            .search
            .code(layout, &self.analysis, filters.as_flattened());
        let excitation = packing::pack(layout, &subframes);
        for (description, spectra) in descriptions.iter_mut().zip(spectra.iter().flatten()) {
            description.extend(spectra.to_bytes());
            excitation.append(self.allocation.bytes - Spectra::BYTES, description);
        }
    }
}

/// The vector of each frame whose description is there.
fn vectors(spectra: &[Option<Spectra>]) -> impl Iterator<Item = Option<Lsp>> {
    let vector = |(frame, own): (usize, &Option<Spectra>)| {
        Some(
            own.as_ref()?
                .vector(spectra[partner(frame, spectra.len())].as_ref()),
        )
    };
    spectra.iter().enumerate().map(vector)
}

fn spectra_of(set: &Set<'_>) -> [Option<Spectra>; MAX_FACTOR] {
    set.descriptions
        .map(|bytes| Some(Spectra::from_bytes(*bytes?.first_chunk()?)))
}

struct Decoder {
    allocation: &'static Allocation,
    codec: g7231::Decoder,
    concealer: Concealer,
}

impl Decoder {
    fn new(allocation: &'static Allocation) -> Self {
        Self {
            allocation,
            codec: g7231::Decoder::new(POSTFILTER_ZEROS),
            concealer: Concealer::default(),
        }
    }

    fn subframes(&self, set: &Set<'_>) -> [Subframe; SUBFRAMES] {
        let excitation = set
            .arrived()
            .next()
            .map_or(&[][..], |(_, bytes)| &bytes[Spectra::BYTES..]);
        packing::unpack(self.allocation.layout(set.mode.factor), excitation)
    }
}

impl SetDecoder for Decoder {
    fn unpack_lsps(&self, set: &Set<'_>, out: &mut [Option<Lsp>; MAX_VECTORS]) -> usize {
        for (out, vector) in out
            .iter_mut()
            .zip(vectors(&spectra_of(set)[..set.mode.factor]))
        {
            *out = vector;
        }
        set.mode.factor
    }

    fn decode(&mut self, set: &Set<'_>, lsps: &[Lsp], out: &mut [i16]) {
        let (factor, spectra) = (set.mode.factor, spectra_of(set));
        let mut vectors = [Lsp::default(); MAX_FACTOR];
        for (frame, lsp) in lsps.iter().enumerate() {
            vectors[frame] = match (spectra[frame], spectra[partner(frame, factor)]) {
                (None, Some(partner)) => partner.correct(lsp, 1.0),
                _ => *lsp,
            };
        }
        let subframes = self.subframes(set);
        self.concealer.remember(&subframes[SUBFRAMES - 1]);
        self.codec.play(
            self.allocation.layout(factor),
            &subframes,
            &vectors[..factor],
            out,
        );
    }

    fn conceal(&mut self, ahead: Option<Ahead<'_>>, out: &mut [i16]) {
        let spectrum = self.bridge_lsp(*self.codec.spectrum(), ahead);
        let far = ahead.map(|ahead| ((&self.subframes(&ahead.set)[0]).into(), ahead.gap));
        let subframes = self.concealer.frame(far);
        self.codec
            .play(&Layout::standard(Rate::Mpmlq), &subframes, &[spectrum], out);
    }
}
