//! Algebraic codebooks of two to ten pulses, on the standard's five tracks.
//!
//! Up to five pulses share out the tracks, and four do so as in the standard. Each further pulse
//! doubles up on a track, where the order of the two positions tells the second sign.

use crate::codec::g729::fixed_codebook::{Pulse, TRACKS, Tracks};
use crate::codec::g729::pulse_search::MAX_PULSES;
use crate::dsp::radix::{Digits, cost};

pub const MIN_PULSES: usize = 2;

/// Where each of `count` pulses may lie.
pub fn tracks(count: usize) -> [Tracks; MAX_PULSES] {
    let starts: &[usize] = match count {
        2 => &[0, 2, 5],
        3 => &[0, 1, 3, 5],
        4 => &[0, 1, 2, 3, 5],
        _ => &[0, 1, 2, 3, 4, 5],
    };
    std::array::from_fn(|pulse| {
        let group = pulse % (starts.len() - 1);
        Tracks::new(starts[group], starts[group + 1] - starts[group])
    })
}

/// The room that `count` pulses take in a subframe of `length` samples.
pub fn total_cost(count: usize, length: usize) -> usize {
    let radix = |(pulse, tracks): (usize, &Tracks)| {
        tracks.count * length / TRACKS * if pulse < TRACKS { 2 } else { 1 }
    };
    tracks(count)[..count]
        .iter()
        .enumerate()
        .map(radix)
        .map(cost)
        .sum()
}

/// Orders each two pulses on a track so that the second has the first's sign unless it is earlier.
pub fn order(pulses: &mut [Pulse]) {
    for second in TRACKS..pulses.len() {
        let (a, b) = (pulses[second - TRACKS], pulses[second]);
        if (a.positive == b.positive) == (b.position < a.position) {
            pulses.swap(second - TRACKS, second);
        }
    }
}

/// Writes pulses that are in [`order`], or reads them.
pub fn transfer(digits: &mut impl Digits, pulses: &mut [Pulse], length: usize) {
    let tracks = tracks(pulses.len());
    for index in 0..pulses.len() {
        match index.checked_sub(TRACKS).map(|first| pulses[first]) {
            None => transfer_one(digits, &mut pulses[index], tracks[index], length),
            Some(first) => {
                let mut place = usize::from(pulses[index].position) / TRACKS;
                digits.digit(&mut place, length / TRACKS);
                let position = tracks[index].position_at(place);
                pulses[index] = Pulse {
                    position,
                    positive: first.positive == (position >= first.position),
                };
            }
        }
    }
}

pub fn transfer_one(digits: &mut impl Digits, pulse: &mut Pulse, tracks: Tracks, length: usize) {
    // A pulse that is still to be read is on no track yet.
    let place = tracks.index_of(pulse.position.max(tracks.first as u8));
    let mut value = 2 * place + usize::from(pulse.positive);
    digits.digit(&mut value, 2 * tracks.count * length / TRACKS);
    *pulse = Pulse {
        position: tracks.position_at(value / 2),
        positive: value % 2 == 1,
    };
}
