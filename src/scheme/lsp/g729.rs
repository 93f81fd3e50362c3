//! Stretched G.729 as a [`Vocoder`]. Under `lsp` it is the hybrid scheme of Sat and Wah,
//! "Speech-Adaptive Layered G.729 Coder for Loss Concealments of Real-Time Voice over IP".

use super::vocoder::{MAX_VECTORS, Next, SetDecoder, SetEncoder, Vocoder};
use crate::codec::g729::stretched::layout::{HYBRID_FOUR_WAY, HYBRID_TWO_WAY};
use crate::codec::g729::stretched::{
    self, DESCRIPTION_BYTES, Decoder, Encoder, FarSide, LOOKAHEAD, Layout, PERIOD,
};
use crate::dsp::lsp::Lsp;
use crate::scheme::set::Set;

pub static HYBRID: Vocoder = vocoder::<Hybrid>();

/// The layouts of a scheme.
pub trait Layouts: Default + Send + 'static {
    fn layout(factor: usize) -> &'static Layout;
}

#[derive(Default)]
struct Hybrid;

impl Layouts for Hybrid {
    fn layout(factor: usize) -> &'static Layout {
        if factor == 2 {
            &HYBRID_TWO_WAY
        } else {
            &HYBRID_FOUR_WAY
        }
    }
}

pub const fn vocoder<L: Layouts>() -> Vocoder {
    Vocoder {
        period: PERIOD,
        description_bytes: DESCRIPTION_BYTES,
        encoder: || Box::<Stretched<Encoder, L>>::default(),
        decoder: || Box::<Stretched<Decoder, L>>::default(),
    }
}

#[derive(Default)]
struct Stretched<Coder, L>(Coder, L);

impl<L: Layouts> SetEncoder for Stretched<Encoder, L> {
    fn lookahead(&self) -> usize {
        LOOKAHEAD
    }

    fn prime(&mut self, samples: &[i16]) {
        self.0.take_in(samples);
    }

    fn encode(&mut self, samples: &[i16], descriptions: &mut [Vec<u8>]) {
        self.0
            .encode(L::layout(descriptions.len()), samples, descriptions);
    }
}

impl<L: Layouts> SetDecoder for Stretched<Decoder, L> {
    fn unpack_lsps(&self, set: &Set<'_>, vectors: &mut [Option<Lsp>; MAX_VECTORS]) -> usize {
        let layout = L::layout(set.mode.factor);
        stretched::unpack_lsps(layout, &set.descriptions, vectors);
        layout.vectors
    }

    fn decode(&mut self, set: &Set<'_>, lsps: &[Lsp], out: &mut [i16]) {
        self.0
            .decode(L::layout(set.mode.factor), &set.descriptions, lsps, out);
    }

    fn conceal(&mut self, next: Option<Next<'_>>, out: &mut [i16]) {
        let far_side = next.as_ref().map(|next| FarSide {
            gap: next.gap,
            layout: L::layout(next.set.mode.factor),
            arrived: &next.set.descriptions,
            lsp: next.lsp,
        });
        self.0.conceal(far_side, out);
    }
}
