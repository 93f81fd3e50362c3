//! `scheme=lsp`, after Wah and Lin, "LSP-Based Multiple-Description Coding for Real-Time Low
//! Bit-Rate Voice Over IP", section III: the LSP vectors of a set are dealt out among its
//! descriptions, and its excitation is coded on longer subframes and repeated in each.

mod decoder;
mod envelope;
mod fields;
mod fs1016;
mod g7231;
pub(super) mod g729;
mod melp;
pub(super) mod vocoder;

use super::adapt::{Plan, Report};
use super::format::{Codec, Format, PTIMES, SchemeId, Unsupported};
use super::set::Mode;
use super::{Decoder, DecoderOptions, Delivery, Encoder, Input, Scheme};
use crate::codec::NARROWBAND_RATE;
use decoder::LspDecoder;
use vocoder::{SetEncoder, Vocoder};

const TWO_WAY: Mode = Mode::new(2);
const FOUR_WAY: Mode = Mode::new(4);

// The thresholds of section IV.
const SETS_LOST_TO_RISE: f32 = 0.10;
const SETS_LOST_TO_FALL: f32 = 0.05;
const PACKETS_LOST_TO_FALL: f32 = 0.30;

const SAMPLES_PER_MS: usize = NARROWBAND_RATE as usize / 1000;

/// The first is the default.
const VOCODERS: &[(Codec, &Vocoder)] = &[
    (Codec::G7231Mpmlq, &g7231::MPMLQ),
    (Codec::G7231Acelp, &g7231::ACELP),
    (Codec::Fs1016, &fs1016::VOCODER),
    (Codec::Melp, &melp::VOCODER),
    (Codec::G729, &g729::HYBRID),
];

const CODECS: [Codec; VOCODERS.len()] = {
    let mut codecs = [Codec::G7231Mpmlq; VOCODERS.len()];
    let mut index = 0;
    while index < codecs.len() {
        codecs[index] = VOCODERS[index].0;
        index += 1;
    }
    codecs
};

fn vocoder(codec: Codec) -> &'static Vocoder {
    let entry = VOCODERS.iter().find(|(known, _)| *known == codec);
    entry.expect("`Format` admits only the scheme's codecs").1
}

pub struct LspScheme;

impl Scheme for LspScheme {
    fn codecs(&self) -> &'static [Codec] {
        &CODECS
    }

    fn modes(&self) -> &'static [Mode] {
        &[TWO_WAY, FOUR_WAY]
    }

    fn delivery(&self) -> Delivery {
        Delivery::Sequential
    }

    fn frame_size(&self, codec: Codec, _rate: u32, ptime: u32) -> Result<usize, Unsupported> {
        vocoder(codec).frame_size(SchemeId::Lsp, codec, ptime)
    }

    fn encoder(&self, format: Format) -> Box<dyn Encoder> {
        vocoder(format.codec).scheme_encoder()
    }

    fn decoder(&self, format: Format, options: DecoderOptions) -> Box<dyn Decoder> {
        vocoder(format.codec).scheme_decoder(format, options)
    }

    fn adapt(&self, current: Plan, report: &Report, allowed: &[Plan]) -> Plan {
        let mode = if report.unrecovered > SETS_LOST_TO_RISE {
            FOUR_WAY
        } else if report.unrecovered < SETS_LOST_TO_FALL && report.loss < PACKETS_LOST_TO_FALL {
            TWO_WAY
        } else {
            current.mode
        };
        current.switch_to(mode, allowed)
    }
}

/// `layered` and `replicate` are built on these too.
impl Vocoder {
    /// Any whole number of periods. Half a millisecond (MELP's 22.5) may be rounded either way.
    pub fn frame_size(
        &self,
        scheme: SchemeId,
        codec: Codec,
        ptime: u32,
    ) -> Result<usize, Unsupported> {
        let period = self.period;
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
        Box::new(LspEncoder {
            codec: (self.encoder)(),
            period: self.period,
            primed: false,
        })
    }

    pub fn scheme_decoder(
        &'static self,
        format: Format,
        options: DecoderOptions,
    ) -> Box<dyn Decoder> {
        let periods = format.frame_size / self.period;
        Box::new(LspDecoder::new(self, periods, options.concealment))
    }
}

struct LspEncoder {
    codec: Box<dyn SetEncoder>,
    period: usize,
    primed: bool,
}

impl Encoder for LspEncoder {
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

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(mode: Mode) -> Plan {
        Plan { mode, spread: 1 }
    }

    fn report(loss: f32, unrecovered: f32) -> Report {
        Report {
            loss,
            unrecovered,
            ..Report::default()
        }
    }

    #[test]
    fn the_factor_follows_the_papers_thresholds() {
        let allowed = [plan(TWO_WAY), plan(FOUR_WAY)];
        for (from, loss, unrecovered, to) in [
            (TWO_WAY, 0.50, 0.10, TWO_WAY),
            (TWO_WAY, 0.20, 0.11, FOUR_WAY),
            (FOUR_WAY, 0.29, 0.04, TWO_WAY),
            (FOUR_WAY, 0.30, 0.00, FOUR_WAY),
            (FOUR_WAY, 0.10, 0.05, FOUR_WAY),
        ] {
            let chosen = LspScheme.adapt(plan(from), &report(loss, unrecovered), &allowed);
            assert_eq!(chosen, plan(to), "{from:?} {loss} {unrecovered}");
        }
    }

    #[test]
    fn a_report_never_picks_a_plan_that_is_not_allowed() {
        let only = plan(TWO_WAY);
        assert_eq!(LspScheme.adapt(only, &report(0.9, 0.9), &[only]), only);
    }
}
