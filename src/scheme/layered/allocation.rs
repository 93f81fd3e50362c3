//! Shares out the room in a set's descriptions. It follows from the classes alone, so it is not sent.

use super::DESCRIPTION_BYTES;
use super::classifier::Class;
use super::gain_books::GainBook;
use super::layout::{Layout, MAX_DESCRIPTIONS, MAX_SUBFRAMES};
use super::lsp_books::ROWS;
use super::pitch::Step;
use super::pulse_code::{MIN_PULSES, total_cost};
use crate::codec::g729::pulse_search::MAX_PULSES;
use crate::dsp::radix::cost;

pub const MAX_PROTECTED: usize = MAX_PULSES / 2;
/// The room in a description, in the unit of [`cost`].
const CAPACITY: usize = 256 * 8 * DESCRIPTION_BYTES;

/// How a subframe's pitch is sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum PitchCode {
    #[default]
    None,
    Absolute,
    /// Among the neighbours of the subframe before.
    Relative,
}

/// What is sent of one subframe.
#[derive(Debug, Clone, Copy, Default)]
pub struct Share {
    pub frame: usize,
    pub class: Class,
    pub pitch: PitchCode,
    pub gains: GainBook,
    pub pulses: usize,
    /// Pulses in the protected layer, which stand in for all of them in the other descriptions.
    pub protected: usize,
}

/// The share of each subframe, given the class of each frame.
pub fn allocate(layout: &Layout, classes: &[Class]) -> [Share; MAX_SUBFRAMES] {
    let mut all = [Share::default(); MAX_SUBFRAMES];
    for ((frame, span), &class) in layout.frame_spans().enumerate().zip(classes) {
        for subframe in span.clone() {
            let continues = subframe > span.start
                || class == Class::Steady && frame > 0 && classes[frame - 1].has_pitch();
            all[subframe] = Share {
                frame,
                class,
                pitch: match (class.has_pitch(), continues) {
                    (false, _) => PitchCode::None,
                    (true, false) => PitchCode::Absolute,
                    (true, true) => PitchCode::Relative,
                },
                gains: GainBook::new(class, subframe == 0),
                pulses: MIN_PULSES,
                protected: 0,
            };
        }
    }
    add_pulses(layout, &mut all[..layout.subframes()]);
    all
}

/// The room that is taken in each description.
struct Budget<'a> {
    layout: &'a Layout,
    used: [usize; MAX_DESCRIPTIONS],
}

impl<'a> Budget<'a> {
    /// With all the fields that `shares` call for.
    fn new(layout: &'a Layout, shares: &[Share]) -> Self {
        let length = layout.subframe_samples();
        let mut used = [0; MAX_DESCRIPTIONS];
        for (description, used) in used[..layout.descriptions].iter_mut().enumerate() {
            let stages =
                layout.stages[0] + (layout.vectors_of(description).count() - 1) * layout.stages[1];
            *used = stages * cost(ROWS) + layout.frames.len() * cost(Class::ALL.len());
            for share in shares {
                *used += cost(share.gains.size());
                *used += match share.pitch {
                    PitchCode::None => 0,
                    PitchCode::Absolute => cost(Step::COUNT),
                    PitchCode::Relative => cost(Step::NEIGHBOURS),
                };
                *used += if layout.has_pulses(description, share.frame) {
                    total_cost(share.pulses, length)
                } else {
                    share.protected * cost(2 * length)
                };
            }
        }
        Self { layout, used }
    }

    /// Takes `room` in the descriptions that have a frame's pulses, or in the others, if there are
    /// any and all have it.
    fn take(&mut self, room: usize, frame: usize, with_pulses: bool) -> bool {
        let layout = self.layout;
        let payers = (0..layout.descriptions)
            .filter(|&payer| layout.has_pulses(payer, frame) == with_pulses);
        let fullest = payers.clone().map(|payer| self.used[payer]).max();
        let fits = fullest.is_some_and(|used| used + room <= CAPACITY);
        if fits {
            payers.for_each(|payer| self.used[payer] += room);
        }
        fits
    }
}

/// In rounds, offers each subframe in turn one more pulse, and then one more protected pulse if its
/// class has those and they stay at most half of its pulses.
fn add_pulses(layout: &Layout, shares: &mut [Share]) {
    let length = layout.subframe_samples();
    let costs: [usize; MAX_PULSES + 1] = std::array::from_fn(|count| total_cost(count, length));
    let mut budget = Budget::new(layout, shares);
    for _ in MIN_PULSES..MAX_PULSES {
        for share in shares.iter_mut() {
            let room = costs[share.pulses + 1] - costs[share.pulses];
            share.pulses += usize::from(budget.take(room, share.frame, true));
            if share.class.protects_pulses() && share.protected < share.pulses / 2 {
                share.protected += usize::from(budget.take(cost(2 * length), share.frame, false));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scheme::layered::layout::{ALL, LAYERED_TWO_WAY};

    #[test]
    fn every_sequence_of_classes_fits_every_description() {
        for layout in ALL {
            for number in 0..1 << (2 * layout.frames.len()) {
                let classes: [Class; MAX_SUBFRAMES] =
                    std::array::from_fn(|frame| Class::ALL[number >> (2 * frame) & 3]);
                let shares = allocate(layout, &classes);
                let budget = Budget::new(layout, &shares[..layout.subframes()]);
                assert!(
                    budget.used.iter().all(|&used| used <= CAPACITY),
                    "{layout:?} {classes:?}"
                );
            }
        }
    }

    #[test]
    fn the_protected_layer_is_pitch_when_voiced_and_pulses_when_not() {
        let shares = allocate(
            &LAYERED_TWO_WAY,
            &[Class::Unvoiced, Class::Onset, Class::Steady, Class::Voiced],
        );
        let layers = [0, 2, 4, 6].map(|index| (shares[index].pitch, shares[index].protected > 0));
        use PitchCode::*;
        assert_eq!(
            layers,
            [
                (None, true),
                (Absolute, true),
                (Relative, false),
                (Absolute, false)
            ]
        );
    }
}
