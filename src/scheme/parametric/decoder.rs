//! The receiving side that all codecs share: checks, and interpolation of missing LSP vectors.

use super::{MAX_VECTORS, SetCoder, SetDecoder};
use crate::codec::Invalid;
use crate::conceal::Concealment;
use crate::dsp::limiter::{Limiter, Origin};
use crate::dsp::lsp::Lsp;
use crate::scheme::Decoder;
use crate::scheme::set::{Ahead, Audio, Description, Mode, Set};

/// A vector that arrived, and its place in time, counted in vectors from the first of a set.
#[derive(Debug, Clone, Copy)]
struct Anchor {
    lsp: Lsp,
    place: f32,
}

pub struct ParametricDecoder {
    vocoder: &'static SetCoder,
    codec: Box<dyn SetDecoder>,
    /// Periods in a packet. Each description is that many of the codec's, of consecutive sets.
    periods: usize,
    concealment: Concealment,
    /// The last vector that arrived, unless a concealed gap lies between.
    past: Option<Anchor>,
    limiter: Limiter,
}

impl ParametricDecoder {
    pub fn new(vocoder: &'static SetCoder, periods: usize, concealment: Concealment) -> Self {
        Self {
            vocoder,
            codec: (vocoder.decoder)(),
            periods,
            concealment,
            past: None,
            limiter: Limiter::default(),
        }
    }

    /// The codec's set of that number, among those that a set of packets carries.
    fn part<'a>(&self, packets: &Set<'a>, number: usize) -> Set<'a> {
        let size = self.vocoder.frame_bytes;
        let cut = |bytes: Option<&'a [u8]>| bytes?.chunks_exact(size).nth(number);
        Set {
            mode: packets.mode,
            descriptions: packets.descriptions.map(cut),
        }
    }

    fn decode_part(&mut self, set: &Set<'_>, after: Option<Set<'_>>, out: &mut [i16]) {
        let mut vectors = [None; MAX_VECTORS];
        let count = self.codec.unpack_lsps(set, &mut vectors);
        let vectors = &vectors[..count];
        let future = after
            .filter(|_| matches!(vectors.last(), Some(None)))
            .filter(|after| after.count() > 0)
            .map(|after| {
                let (place, lsp) = self.codec.first_lsp(&after);
                let place = (count + place) as f32;
                Anchor { lsp, place }
            });
        let mut lsps = [Lsp::default(); MAX_VECTORS];
        interpolate(self.past, vectors, future, &mut lsps);
        let last = anchors(vectors).last().or(self.past);
        self.past = last.map(|anchor| Anchor {
            place: anchor.place - count as f32,
            ..anchor
        });
        self.codec.decode(set, &lsps[..count], out);
        let origin = if vectors.contains(&None) {
            Origin::Interpolated
        } else {
            Origin::Sent
        };
        for period in out.chunks_mut(self.vocoder.frame_samples) {
            self.limiter.pass(origin, period);
        }
    }
}

impl Decoder for ParametricDecoder {
    fn measure(&self, _mode: Mode, _which: Description, bytes: &[u8]) -> Result<usize, Invalid> {
        if bytes.len() == self.periods * self.vocoder.frame_bytes {
            Ok(bytes.len())
        } else {
            Err(Invalid("a description of the wrong length"))
        }
    }

    fn decode(
        &mut self,
        set: &Set<'_>,
        ahead: Option<Ahead<'_>>,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
        if set.count() == 0 {
            return Err(Invalid("a set without a description"));
        }
        for (which, bytes) in set.arrived() {
            self.measure(set.mode, which, bytes)?;
        }
        for number in 0..self.periods {
            let after = if number + 1 < self.periods {
                Some(self.part(set, number + 1))
            } else {
                let adjacent = ahead.filter(|ahead| ahead.gap == 0);
                adjacent.map(|ahead| self.part(&ahead.set, 0))
            };
            let samples = extend(out, set.mode.factor * self.vocoder.frame_samples);
            self.decode_part(&self.part(set, number), after, samples);
        }
        Ok(())
    }

    fn conceal(&mut self, ahead: Option<Ahead<'_>>, out: &mut Audio) {
        self.past = None;
        let ahead = ahead.filter(|_| self.concealment == Concealment::Interpolate);
        for periods_left in (0..self.periods).rev() {
            let next = ahead.map(|ahead| Ahead {
                gap: ahead.gap * self.periods + periods_left,
                set: self.part(&ahead.set, 0),
            });
            // Silence runs the codec too, so that its state has faded when speech comes back.
            let samples = extend(out, self.vocoder.frame_samples);
            self.codec
                .conceal(next.filter(|next| next.set.count() > 0), samples);
            let origin = next.map_or(Origin::Extrapolated, |_| Origin::Interpolated);
            self.limiter.pass(origin, samples);
            if self.concealment == Concealment::Silence {
                samples.fill(0);
            }
        }
    }
}

fn anchors(vectors: &[Option<Lsp>]) -> impl Iterator<Item = Anchor> + Clone {
    vectors.iter().enumerate().filter_map(|(place, lsp)| {
        let place = place as f32;
        lsp.map(|lsp| Anchor { lsp, place })
    })
}

/// Draws straight lines between the vectors that arrived, and holds the outermost ones.
fn interpolate(
    past: Option<Anchor>,
    vectors: &[Option<Lsp>],
    future: Option<Anchor>,
    out: &mut [Lsp],
) {
    let known = past.into_iter().chain(anchors(vectors)).chain(future);
    for (place, lsp) in out[..vectors.len()].iter_mut().enumerate() {
        let place = place as f32;
        let before = known.clone().filter(|known| known.place <= place).last();
        let after = known.clone().find(|known| known.place > place);
        *lsp = match (before, after) {
            (Some(before), Some(after)) if before.place < place => {
                let share = (place - before.place) / (after.place - before.place);
                before.lsp.interpolate(&after.lsp, share)
            }
            (Some(only), _) | (None, Some(only)) => only.lsp,
            (None, None) => Lsp::default(),
        };
    }
}

/// Appends that many samples, and returns them.
fn extend(audio: &mut Audio, samples: usize) -> &mut [i16] {
    let start = audio.samples.len();
    audio.samples.resize(start + samples, 0);
    &mut audio.samples[start..]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded::seeded;
    use proptest::prelude::*;

    fn filled(past: Option<f32>, vectors: [Option<f32>; 4], future: Option<f32>) -> [f32; 4] {
        let lsp = |value: f32| Lsp([value; 10]);
        let anchor = |value: Option<f32>, place| value.map(lsp).map(|lsp| Anchor { lsp, place });
        let mut out = [Lsp::default(); 4];
        let vectors = vectors.map(|value| value.map(lsp));
        interpolate(anchor(past, -2.0), &vectors, anchor(future, 6.0), &mut out);
        out.map(|lsp| lsp.0[0])
    }

    #[test]
    fn missing_vectors_lie_on_the_line_between_their_neighbours() {
        let vectors = [None, None, Some(4.0), None];
        assert_eq!(filled(Some(0.0), vectors, Some(12.0)), [2.0, 3.0, 4.0, 6.0]);
    }

    #[test]
    fn without_a_neighbour_the_nearest_vector_is_held() {
        let vectors = [None, Some(1.0), Some(2.0), None];
        assert_eq!(filled(None, vectors, None), [1.0, 1.0, 2.0, 2.0]);
    }

    /// Whether it is four-way, and the bytes of the descriptions that arrived.
    fn any_set() -> impl Strategy<Value = (bool, [Option<[u8; 32]>; 4])> {
        any::<(bool, [Option<[u8; 32]>; 4])>()
    }

    proptest! {
        #![proptest_config(seeded(48, 2005))]

        #[test]
        fn any_bytes_decode_in_any_order_of_factors(sets in prop::collection::vec(any_set(), 1..20)) {
            for &codec in crate::scheme::lsp::CODECS {
                let vocoder = crate::scheme::lsp::coder(codec);
                let mut decoder = ParametricDecoder::new(vocoder, 1, Concealment::Interpolate);
                let sets: Vec<_> = sets.iter().map(|(four_way, bytes)| {
                    let mode = Mode::new(if *four_way { 4 } else { 2 });
                    let descriptions = std::array::from_fn(|index| {
                        let bytes = bytes[index].as_ref().filter(|_| index < mode.factor)?;
                        Some(&bytes[..vocoder.frame_bytes])
                    });
                    Set { mode, descriptions }
                }).collect();
                for (index, set) in sets.iter().enumerate() {
                    let next = sets.get(index + 1).filter(|set| set.count() > 0);
                    let ahead = next.map(|&set| Ahead { gap: 0, set });
                    let mut out = Audio::default();
                    let periods = if set.count() > 0 {
                        decoder.decode(set, ahead, &mut out).unwrap();
                        set.mode.factor
                    } else {
                        decoder.conceal(ahead, &mut out);
                        1
                    };
                    prop_assert_eq!(out.samples.len(), periods * vocoder.frame_samples);
                }
            }
        }
    }
}
