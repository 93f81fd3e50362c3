//! What `lsp` asks of a codec.
//!
//! A *period* is the paper's packet period. A set is `factor` periods, 2 or 4, and has as many
//! descriptions. The factor may change from any set to the next, so a codec keeps one signal state
//! for both. A longer `ptime` packs several such sets together, which a codec never sees.

use crate::dsp::lsp::Lsp;
use crate::scheme::set::Set;

/// The most LSP vectors that a set may have.
pub const MAX_VECTORS: usize = 12;

/// A codec's part of the scheme.
pub struct Vocoder {
    /// Samples in a period.
    pub period: usize,
    /// Bytes in every description: no more than the plain codec sends in a period.
    pub description_bytes: usize,
    pub encoder: fn() -> Box<dyn SetEncoder>,
    pub decoder: fn() -> Box<dyn SetDecoder>,
}

/// Codes a stream in which every sample is given once.
pub trait SetEncoder: Send {
    /// Samples that it must see beyond the end of a set.
    fn lookahead(&self) -> usize;

    /// Takes the first `lookahead` samples of the stream, before the first set.
    fn prime(&mut self, samples: &[i16]);

    /// Takes `descriptions.len()` periods of new samples, codes the set that ends `lookahead`
    /// samples before they do, and appends [`Vocoder::description_bytes`] to each description.
    fn encode(&mut self, samples: &[i16], descriptions: &mut [Vec<u8>]);
}

/// The nearest later set of which something arrived.
#[derive(Debug, Clone, Copy)]
pub struct Next<'a> {
    /// Lost periods between the end of the audio now asked for and the start of `set`.
    pub gap: usize,
    pub set: Set<'a>,
    /// The earliest of its LSP vectors that arrived.
    pub lsp: Lsp,
}

impl Next<'_> {
    /// How much of the way to `lsp` the period now asked for covers, for a codec with one vector at
    /// the end of each period.
    pub fn share(&self) -> f32 {
        let first = self.set.arrived().next().map_or(0, |(which, _)| which.0);
        1.0 / (self.gap + first + 2) as f32
    }
}

/// Decodes sets that have at least one description, each of the right length. Any bits must decode.
pub trait SetDecoder: Send {
    /// Puts the LSP vectors that arrived, at least one, at their places in time, and returns how
    /// many the whole set has. `vectors` starts empty. It is also asked about later sets.
    fn unpack_lsps(&self, set: &Set<'_>, vectors: &mut [Option<Lsp>; MAX_VECTORS]) -> usize;

    /// Fills `out`, `factor` periods long. `lsps` has all the set's vectors, the missing ones
    /// interpolated between their neighbours in this set, the one before and the one after.
    fn decode(&mut self, set: &Set<'_>, lsps: &[Lsp], out: &mut [i16]);

    /// Fills `out`, one period long, in place of audio of which nothing arrived.
    fn conceal(&mut self, next: Option<Next<'_>>, out: &mut [i16]);
}
