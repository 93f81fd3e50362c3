//! `scheme=layered` and its baseline `scheme=replicate`, after Sat and Wah, "Speech-Adaptive Layered
//! G.729 Coder for Loss Concealments of Real-Time Voice over IP".
//!
//! Both are layouts of [`crate::codec::g729::stretched`], and fill in missing LSP vectors as `lsp`
//! does.

use super::adapt::{Plan, Report};
use super::format::{Codec, Format, SchemeId, Unsupported};
use super::lsp::g729::{Layouts, vocoder};
use super::lsp::vocoder::Vocoder;
use super::set::Mode;
use super::{Decoder, DecoderOptions, Delivery, Encoder, Scheme};
use crate::codec::g729::stretched::Layout;
use crate::codec::g729::stretched::layout::{LAYERED_THREE_WAY, LAYERED_TWO_WAY, REPLICATED};

const TWO_WAY: Mode = Mode::new(2);
const THREE_WAY: Mode = Mode::new(3);

/// In a second of 30 ms packets, two double losses make the factor rise. It falls after a second
/// without any, if loss is light as well.
const DOUBLE_LOSSES_TO_RISE: f32 = 0.05;
const DOUBLE_LOSSES_TO_FALL: f32 = 0.01;
const LOSSES_TO_FALL: f32 = 0.15;

pub static LAYERED: StretchedScheme = StretchedScheme {
    id: SchemeId::Layered,
    modes: &[TWO_WAY, THREE_WAY],
    vocoder: &vocoder::<Layered>(),
};

pub static REPLICATE: StretchedScheme = StretchedScheme {
    id: SchemeId::Replicate,
    modes: &[TWO_WAY],
    vocoder: &vocoder::<Replicated>(),
};

#[derive(Default)]
struct Layered;

impl Layouts for Layered {
    fn layout(factor: usize) -> &'static Layout {
        if factor == 2 {
            &LAYERED_TWO_WAY
        } else {
            &LAYERED_THREE_WAY
        }
    }
}

#[derive(Default)]
struct Replicated;

impl Layouts for Replicated {
    fn layout(_factor: usize) -> &'static Layout {
        &REPLICATED
    }
}

pub struct StretchedScheme {
    id: SchemeId,
    modes: &'static [Mode],
    vocoder: &'static Vocoder,
}

impl Scheme for StretchedScheme {
    fn codecs(&self) -> &'static [Codec] {
        &[Codec::G729]
    }

    fn modes(&self) -> &'static [Mode] {
        self.modes
    }

    fn delivery(&self) -> Delivery {
        Delivery::Sequential
    }

    fn frame_size(&self, codec: Codec, _rate: u32, ptime: u32) -> Result<usize, Unsupported> {
        self.vocoder.frame_size(self.id, codec, ptime)
    }

    fn encoder(&self, _format: Format) -> Box<dyn Encoder> {
        self.vocoder.scheme_encoder()
    }

    fn decoder(&self, format: Format, options: DecoderOptions) -> Box<dyn Decoder> {
        self.vocoder.scheme_decoder(format, options)
    }

    /// Section 2: two-way as much as possible, and three-way only while bursts are likely.
    fn adapt(&self, current: Plan, report: &Report, allowed: &[Plan]) -> Plan {
        let double_losses = report.double_losses();
        let mode = if double_losses > DOUBLE_LOSSES_TO_RISE {
            THREE_WAY
        } else if double_losses < DOUBLE_LOSSES_TO_FALL && report.loss < LOSSES_TO_FALL {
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

    /// Of a second in which so many of 33 packets are lost, in so many runs.
    fn report(lost: u8, runs: u8) -> Report {
        Report {
            loss: f32::from(lost) / 33.0,
            burst: f32::from(lost) / f32::from(runs.max(1)),
            unrecovered: 0.0,
            late: 0.0,
        }
    }

    #[test]
    fn bursts_raise_the_factor_and_a_calm_second_lowers_it() {
        let allowed = [plan(TWO_WAY), plan(THREE_WAY)];
        for (from, lost, runs, to) in [
            (TWO_WAY, 10, 10, TWO_WAY),
            (TWO_WAY, 2, 1, TWO_WAY),
            (TWO_WAY, 3, 1, THREE_WAY),
            (THREE_WAY, 2, 1, THREE_WAY),
            (THREE_WAY, 5, 5, THREE_WAY),
            (THREE_WAY, 4, 4, TWO_WAY),
            (THREE_WAY, 0, 0, TWO_WAY),
        ] {
            let chosen = LAYERED.adapt(plan(from), &report(lost, runs), &allowed);
            assert_eq!(chosen, plan(to), "{from:?} {lost} {runs}");
        }
    }

    #[test]
    fn a_report_never_picks_a_plan_that_is_not_allowed() {
        let only = plan(TWO_WAY);
        assert_eq!(LAYERED.adapt(only, &report(30, 1), &[only]), only);
    }
}
