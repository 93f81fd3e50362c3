//! The four subframes of a set as one number, whose digits each have their own radix.
//!
//! No field is rounded up to whole bits, and every number is valid.

use crate::codec::g7231::excitation::{Repeat, Subframe, TapTable};
use crate::codec::g7231::layout::{Layout, Placement};
use crate::codec::g7231::pulses::{Pulse, combinations, rank, unrank};
use crate::codec::g7231::{GAIN_LEVELS, LAGS, SUBFRAMES};
use crate::dsp::radix::{Digits, Reader, Writer};

/// Lag, taps, gain, grid, positions and signs.
type Fields = [usize; 6];

fn is_paired(layout: &Layout, index: usize) -> bool {
    layout.paired_lags && index % 2 == 1
}

fn pulse_count(layout: &Layout, index: usize) -> usize {
    match layout.placement {
        Placement::Free(counts) => counts[index],
        Placement::Tracks => unreachable!("no stretched layout has tracks"),
    }
}

pub fn radices(layout: &Layout, index: usize) -> Fields {
    let count = pulse_count(layout, index);
    [
        if is_paired(layout, index) {
            4
        } else {
            LAGS.count()
        },
        TapTable::Large.entries().len(),
        GAIN_LEVELS,
        layout.step,
        combinations(layout.slots(), count) as usize,
        1 << count,
    ]
}

pub fn pack(layout: &Layout, subframes: &[Subframe; SUBFRAMES]) -> Writer {
    let mut writer = Writer::default();
    for (index, subframe) in subframes.iter().enumerate() {
        let positions = subframe
            .pulses
            .iter()
            .map(|pulse| usize::from(pulse.position));
        let signs = subframe
            .pulses
            .iter()
            .map(|pulse| usize::from(pulse.negative));
        let train = usize::from(subframe.repeat.is_some());
        let digits: Fields = [
            match is_paired(layout, index) {
                true => subframe.lag + 1 - subframes[index - 1].lag,
                false => subframe.lag - LAGS.start(),
            },
            subframe.taps + train * TapTable::Small.entries().len(),
            subframe.gain,
            usize::from(subframe.pulses[0].position) % layout.step,
            rank(
                layout.slots(),
                positions.map(|position| position / layout.step),
            ) as usize,
            signs.rev().fold(0, |all, sign| all << 1 | sign),
        ];
        for (mut digit, radix) in digits.into_iter().zip(radices(layout, index)) {
            writer.digit(&mut digit, radix);
        }
    }
    writer
}

pub fn unpack(layout: &Layout, bytes: &[u8]) -> [Subframe; SUBFRAMES] {
    let mut reader = Reader::new(bytes);
    let mut anchor = 0;
    std::array::from_fn(|index| {
        let [lag, taps, gain, grid, positions, signs] =
            radices(layout, index).map(|radix| reader.pop(radix));
        let lag = if is_paired(layout, index) {
            anchor + lag - 1
        } else {
            anchor = LAGS.start() + lag;
            anchor
        };
        let table = layout.tap_table(anchor);
        let slots = unrank(layout.slots(), pulse_count(layout, index), positions as u64);
        let pulse = |(placed, slot): (usize, usize)| Pulse {
            position: (slot * layout.step + grid) as u8,
            negative: signs >> placed & 1 == 1,
        };
        Subframe {
            lag,
            table,
            taps: taps % table.entries().len(),
            gain,
            pulses: slots.enumerate().map(pulse).collect(),
            repeat: (taps >= table.entries().len()).then_some(Repeat::train(anchor)),
        }
    })
}
