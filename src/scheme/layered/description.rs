//! The fields of a description, in order. One pass serves both to write and to read them.

use super::allocation::{MAX_PROTECTED, PitchCode, Share, allocate};
use super::classifier::Class;
use super::layout::{Layout, MAX_SUBFRAMES, MAX_VECTORS};
use super::lsp_books::{Chain, LspCode, ROWS};
use super::pitch::Step;
use super::pulse_code;
use super::{Arrived, DESCRIPTION_BYTES};
use crate::codec::g729::fixed_codebook::{Pulse, TRACKS, Tracks};
use crate::codec::g729::pulse_search::MAX_PULSES;
use crate::dsp::lsp::Lsp;
use crate::dsp::radix::{Digits, Reader, Writer};

#[derive(Debug, Clone, Copy, Default)]
pub struct SubframeCode {
    pub share: Share,
    pub pitch: Step,
    /// A row of the share's book.
    pub gains: usize,
    pub pulses: [Pulse; MAX_PULSES],
    pub protected: [Pulse; MAX_PROTECTED],
    /// Whether `pulses` are known, and not only `protected`.
    pub complete: bool,
}

/// All that is sent of a set.
#[derive(Debug, Clone, Default)]
pub struct SetCode {
    pub lsps: [LspCode; MAX_VECTORS],
    /// By frame.
    pub classes: [Class; MAX_SUBFRAMES],
    pub subframes: [SubframeCode; MAX_SUBFRAMES],
}

impl SetCode {
    /// Gives each subframe the share that follows from the classes.
    pub fn allocate(&mut self, layout: &Layout) {
        for (subframe, share) in self
            .subframes
            .iter_mut()
            .zip(allocate(layout, &self.classes))
        {
            subframe.share = share;
        }
    }

    pub fn write(&mut self, layout: &Layout, description: usize, out: &mut Vec<u8>) {
        let mut writer = Writer::default();
        self.transfer_lsps(&mut writer, layout, description);
        self.transfer_classes(&mut writer, layout);
        self.transfer_excitation(&mut writer, layout, description);
        writer.append(DESCRIPTION_BYTES, out);
    }

    /// Joins the descriptions that arrived. One whose classes differ from the first's is not of the
    /// same set, and is left out.
    pub fn read(layout: &Layout, arrived: &Arrived<'_>) -> Self {
        let mut set = Self::default();
        for (count, (description, mut reader)) in readers(layout, arrived).enumerate() {
            let classes = set.classes;
            set.transfer_lsps(&mut reader, layout, description);
            set.transfer_classes(&mut reader, layout);
            if count == 0 {
                set.allocate(layout);
            } else if set.classes != classes {
                set.classes = classes;
                continue;
            }
            set.transfer_excitation(&mut reader, layout, description);
        }
        set
    }

    fn transfer_lsps(&mut self, digits: &mut impl Digits, layout: &Layout, description: usize) {
        for (count, place) in layout.vectors_of(description).enumerate() {
            for row in &mut self.lsps[place][..layout.stages[count.min(1)]] {
                digits.digit(row, ROWS);
            }
        }
    }

    fn transfer_classes(&mut self, digits: &mut impl Digits, layout: &Layout) {
        for class in &mut self.classes[..layout.frames.len()] {
            let mut number = *class as usize;
            digits.digit(&mut number, Class::ALL.len());
            *class = Class::ALL[number];
        }
    }

    fn transfer_excitation(
        &mut self,
        digits: &mut impl Digits,
        layout: &Layout,
        description: usize,
    ) {
        let length = layout.subframe_samples();
        let mut last_pitch = Step::default();
        for code in &mut self.subframes[..layout.subframes()] {
            let share = code.share;
            let steps = match share.pitch {
                PitchCode::None => 0..1,
                PitchCode::Absolute => 0..Step::COUNT,
                PitchCode::Relative => last_pitch.neighbours(),
            };
            let mut offset = code.pitch.0.saturating_sub(steps.start);
            digits.digit(&mut offset, steps.len());
            code.pitch = Step(steps.start + offset);
            last_pitch = code.pitch;

            digits.digit(&mut code.gains, share.gains.size());
            if layout.has_pulses(description, share.frame) {
                pulse_code::transfer(digits, &mut code.pulses[..share.pulses], length);
                code.complete = true;
            } else {
                for pulse in &mut code.protected[..share.protected] {
                    pulse_code::transfer_one(digits, pulse, Tracks::new(0, TRACKS), length);
                }
            }
        }
    }
}

/// Puts the LSP vectors that arrived at their places in `vectors`.
pub fn unpack_lsps(layout: &Layout, arrived: &Arrived<'_>, vectors: &mut [Option<Lsp>]) {
    let mut set = SetCode::default();
    for (description, mut reader) in readers(layout, arrived) {
        set.transfer_lsps(&mut reader, layout, description);
        let mut chain = Chain::new(layout.stages);
        for place in layout.vectors_of(description) {
            vectors[place] = Some(chain.decode(&set.lsps[place]));
        }
    }
}

fn readers(layout: &Layout, arrived: &Arrived<'_>) -> impl Iterator<Item = (usize, Reader)> {
    let numbered = arrived.iter().take(layout.descriptions).enumerate();
    numbered.filter_map(|(description, &bytes)| Some((description, Reader::new(bytes?))))
}
