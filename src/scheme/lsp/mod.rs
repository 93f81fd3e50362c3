//! `scheme=lsp`, after Wah and Lin, "LSP-Based Multiple-Description Coding for Real-Time Low
//! Bit-Rate Voice Over IP", section III: the LSP vectors of a set are dealt out among its
//! descriptions, and its excitation is coded on longer subframes and repeated in each.

mod envelope;
mod fields;
mod fs1016;
mod g7231;
mod melp;

use super::adapt::{Plan, Report};
use super::format::{Codec, Format, SchemeId, Unsupported};
use super::parametric::SetCoder;
use super::set::Mode;
use super::{Decoder, DecoderOptions, Delivery, Encoder, Scheme};

const TWO_WAY: Mode = Mode::new(2);
const FOUR_WAY: Mode = Mode::new(4);

// The thresholds of section IV.
const SETS_LOST_TO_RISE: f32 = 0.10;
const SETS_LOST_TO_FALL: f32 = 0.05;
const PACKETS_LOST_TO_FALL: f32 = 0.30;

pub(super) const CODECS: &[Codec] = &[
    Codec::G7231Mpmlq,
    Codec::G7231Acelp,
    Codec::Fs1016,
    Codec::Melp,
    Codec::G729,
];

pub(super) fn coder(codec: Codec) -> &'static SetCoder {
    match codec {
        Codec::G7231Mpmlq => &g7231::MPMLQ,
        Codec::G7231Acelp => &g7231::ACELP,
        Codec::Fs1016 => &fs1016::CODER,
        Codec::Melp => &melp::CODER,
        Codec::G729 => &super::layered::HYBRID,
        _ => unreachable!("`Format` admits only the scheme's codecs"),
    }
}

pub struct LspScheme;

impl Scheme for LspScheme {
    fn codecs(&self) -> &'static [Codec] {
        CODECS
    }

    fn modes(&self) -> &'static [Mode] {
        &[TWO_WAY, FOUR_WAY]
    }

    fn delivery(&self) -> Delivery {
        Delivery::Sequential
    }

    fn frame_size(&self, codec: Codec, _rate: u32, ptime: u32) -> Result<usize, Unsupported> {
        coder(codec).frame_size(SchemeId::Lsp, codec, ptime)
    }

    fn encoder(&self, format: Format) -> Box<dyn Encoder> {
        coder(format.codec).scheme_encoder()
    }

    fn decoder(&self, format: Format, options: DecoderOptions) -> Box<dyn Decoder> {
        coder(format.codec).scheme_decoder(format, options)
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
