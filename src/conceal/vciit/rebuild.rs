//! The parameters of a lost frame from those of its neighbours (section 3.6).

use super::tables::{lsp_between, taps_between};
use crate::codec::g7231::excitation::Subframe;
use crate::codec::g7231::frame::Speech;
use crate::codec::g7231::layout::Layout;
use crate::codec::g7231::{LAGS, SUBFRAMES};
use crate::conceal::celp::Source;

/// Gain levels, of 3.2 dB each, by which the pulses of a fully voiced frame are lowered.
const VOICED_CUT: f32 = 1.5;

/// The frame between two others. It has the rate of the one before.
pub fn between(before: &Speech, after: &Speech) -> Speech {
    let lsp = lsp_between(before.lsp, after.lsp);
    Speech {
        lsp,
        ..bridge(
            before,
            &before.subframes[SUBFRAMES - 1],
            &after.subframes[0],
        )
    }
}

/// The frame that follows `before`, when the one after is lost too.
pub fn continuing(before: &Speech) -> Speech {
    let last = &before.subframes[SUBFRAMES - 1];
    bridge(before, last, last)
}

/// The frame that precedes `after`, when the one before is lost too.
pub fn leading_to(after: &Speech) -> Speech {
    bridge(after, &after.subframes[0], &after.subframes[0])
}

/// `model` with lags, taps and gains that lead from one subframe to another.
fn bridge(model: &Speech, from: &Subframe, to: &Subframe) -> Speech {
    let mut frame = *model;
    let layout = Layout::standard(model.rate);
    let at = |share: f32| Source::from(from).towards(to.into(), share);
    for (index, subframe) in frame.subframes.iter_mut().enumerate() {
        // Each two subframes share a lag.
        let lag = at([0.3, 0.7][index / 2]).lag;
        subframe.lag = lag.clamp(*LAGS.start(), *LAGS.end());
        subframe.table = layout.tap_table(subframe.lag);
        subframe.taps = taps_between(from, to, subframe.table);
        subframe.repeat = None;
        // Repeated pulses are noise. The more the pitch predictor supplies, the less is wanted.
        let level = at((index + 1) as f32 / (SUBFRAMES + 1) as f32).level;
        subframe.gain = (level - VOICED_CUT * subframe.voicing().powi(2)) as usize;
    }
    frame
}
