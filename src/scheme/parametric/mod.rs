//! What `lsp`, `layered` and `replicate` share: the schemes that deal out a vocoder's parameters.
//! A scheme supplies a [`SetCoder`], and this module makes its encoder and decoder.
//!
//! A *period* is the paper's packet period. A set is `factor` periods, 2 to 4, and has as many
//! descriptions. The factor may change from any set to the next, so a codec keeps one signal state
//! for all. A longer `ptime` packs several such sets together, which a codec never sees.

mod decoder;

use super::format::{Codec, Format, PTIMES, SchemeId, Unsupported};
use super::set::{Ahead, Mode, Set};
use super::{Decoder, DecoderOptions, Encoder, Input};
use crate::codec::{NARROWBAND_RATE, Vocoder};
use crate::dsp::lsp::Lsp;
use decoder::ParametricDecoder;

const SAMPLES_PER_MS: usize = NARROWBAND_RATE as usize / 1000;
/// The most LSP vectors that a set may have.
pub const MAX_VECTORS: usize = 12;

/// A vocoder whose frames are descriptions: one in each period, as large as the plain codec's packet.
pub type SetCoder = Vocoder<dyn SetEncoder, dyn SetDecoder>;

/// Codes a stream in which every sample is given once.
pub trait SetEncoder: Send {
    /// Samples that it must see beyond the end of a set.
    fn lookahead(&self) -> usize;

    /// Takes the first `lookahead` samples of the stream, before the first set.
    fn prime(&mut self, samples: &[i16]);

    /// Takes `descriptions.len()` periods of new samples, codes the set that ends `lookahead`
    /// samples before they do, and appends [`Vocoder::frame_bytes`] to each description.
    fn encode(&mut self, samples: &[i16], descriptions: &mut [Vec<u8>]);
}

/// Decodes sets that have at least one description, each of the right length. Any bits must decode.
pub trait SetDecoder: Send {
    /// Puts the LSP vectors that arrived, at least one, at their places in time, and returns how
    /// many the whole set has. `vectors` starts empty. It is also asked about later sets.
    fn unpack_lsps(&self, set: &Set<'_>, vectors: &mut [Option<Lsp>; MAX_VECTORS]) -> usize;

    /// Fills `out`, `factor` periods long. `lsps` has all the set's vectors, the missing ones
    /// interpolated between their neighbours in this set, the one before and the one after.
    fn decode(&mut self, set: &Set<'_>, lsps: &[Lsp], out: &mut [i16]);

    /// Fills `out`, one period long, in place of audio of which nothing arrived. The gap before the
    /// set ahead is counted in periods.
    fn conceal(&mut self, ahead: Option<Ahead<'_>>, out: &mut [i16]);

    /// The earliest vector of a set that arrived, after its place in the set.
    fn first_lsp(&self, set: &Set<'_>) -> (usize, Lsp) {
        let mut vectors = [None; MAX_VECTORS];
        self.unpack_lsps(set, &mut vectors);
        let place = vectors.iter().position(Option::is_some).unwrap_or(0);
        (place, vectors[place].unwrap_or_default())
    }

    /// The vector at the end of a concealed period, on the line from `last` to the set ahead. It is
    /// for a codec with one vector at the end of each period.
    fn bridge_lsp(&self, last: Lsp, ahead: Option<Ahead<'_>>) -> Lsp {
        ahead.map_or(last, |Ahead { gap, set }| {
            let (place, lsp) = self.first_lsp(&set);
            last.interpolate(&lsp, 1.0 / (gap + place + 2) as f32)
        })
    }
}

impl SetCoder {
    /// Any whole number of periods. Half a millisecond (MELP's 22.5) may be rounded either way.
    pub fn frame_size(
        &self,
        scheme: SchemeId,
        codec: Codec,
        ptime: u32,
    ) -> Result<usize, Unsupported> {
        let period = self.frame_samples;
        if ptime == 0 {
            return Ok(period);
        }
        let sizes = (period..=*PTIMES.end() as usize * SAMPLES_PER_MS).step_by(period);
        let asked = ptime as usize * SAMPLES_PER_MS;
        let near = |size: &usize| size.abs_diff(asked) <= SAMPLES_PER_MS / 2;
        sizes.clone().find(near).ok_or_else(|| {
            let ptimes = sizes.map(|size| size.div_ceil(SAMPLES_PER_MS).to_string());
            Unsupported(format!(
                "scheme={scheme} with codec={codec} takes ptime={}, not {ptime}",
                ptimes.collect::<Vec<_>>().join("|")
            ))
        })
    }

    pub fn scheme_encoder(&self) -> Box<dyn Encoder> {
        Box::new(ParametricEncoder {
            codec: (self.encoder)(),
            period: self.frame_samples,
            primed: false,
        })
    }

    pub fn scheme_decoder(
        &'static self,
        format: Format,
        options: DecoderOptions,
    ) -> Box<dyn Decoder> {
        let periods = format.frame_size / self.frame_samples;
        Box::new(ParametricDecoder::new(self, periods, options.concealment))
    }
}

struct ParametricEncoder {
    codec: Box<dyn SetEncoder>,
    period: usize,
    primed: bool,
}

impl Encoder for ParametricEncoder {
    fn lookahead(&self) -> usize {
        self.codec.lookahead()
    }

    fn encode(&mut self, input: Input<'_>, mode: Mode, descriptions: &mut [Vec<u8>]) -> Mode {
        let (seen, new) = input.samples.split_at(self.codec.lookahead());
        if !std::mem::replace(&mut self.primed, true) {
            self.codec.prime(seen);
        }
        for set in new.chunks_exact(mode.factor * self.period) {
            self.codec.encode(set, &mut descriptions[..mode.factor]);
        }
        mode
    }
}
