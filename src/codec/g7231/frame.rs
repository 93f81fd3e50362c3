//! The bitstream (G.723.1, clause 4 and Annex A). Fields fill each byte from its low bit.

use super::excitation::{Repeat, Subframe, TapTable};
use super::layout::{ACELP_PULSES, Layout, MPMLQ_PULSES};
use super::pulses::{Pulse, Pulses, rank, unrank};
use super::spectrum::LspIndex;
use super::{BLOCK, GAIN_LEVELS, LAGS, Rate, SUBFRAMES};
use crate::codec::Invalid;
use bitstream_io::{BitRead, BitReader, BitWrite, BitWriter, LittleEndian};

/// Positions on the even or the odd grid.
const GRID_SLOTS: usize = BLOCK / 2;
/// Low bits of each MP-MLQ position rank. The high parts share a 13-bit field.
const RANK_LOW_BITS: [u32; SUBFRAMES] = [16, 14, 16, 14];
/// The weight of each high part in that field.
const RANK_HIGH_WEIGHTS: [u32; SUBFRAMES] = [810, 90, 9, 1];
/// The flag for a pulse train, in the combined gain of a short lag at 6.3 kb/s.
const TRAIN_FLAG: u32 = 1 << 11;
/// The pulses start in the high half of this byte, with their grids.
const GRIDS_BYTE: usize = 11;

#[derive(Debug, Clone, Copy, PartialEq)]
#[expect(
    clippy::large_enum_variant,
    reason = "a box would allocate for every frame"
)]
pub enum Frame {
    Speech(Speech),
    /// A silence insertion descriptor: the spectrum and 6-bit level of the background noise.
    Sid {
        lsp: LspIndex,
        level: u8,
    },
    /// The noise goes on as before.
    Untransmitted,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Speech {
    pub rate: Rate,
    pub lsp: LspIndex,
    /// The lag of an odd subframe is from 1 below to 2 above that of the one before. MP-MLQ pulses
    /// are in order of position, ACELP pulses in order of track.
    pub subframes: [Subframe; SUBFRAMES],
}

/// Length of the frame that starts with this byte.
pub fn frame_bytes(first: u8) -> usize {
    [24, 20, 4, 1][usize::from(first & 3)]
}

impl Frame {
    /// Appends the frame's 24, 20, 4 or 1 bytes.
    pub fn write(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Speech(speech) => speech.write(out),
            Self::Sid { lsp, level } => {
                let [low, middle, high] = lsp.0;
                let fields = u32::from_be_bytes([level, low, middle, high]);
                out.extend((fields << 2 | 2).to_le_bytes());
            }
            Self::Untransmitted => out.push(3),
        }
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Invalid> {
        let mut frame = Self::parse_without_pulses(bytes)?;
        if let Self::Speech(speech) = &mut frame {
            let mut read = reader(&bytes[GRIDS_BYTE..]);
            let _last_gain = read(4);
            let grids = [(); SUBFRAMES].map(|()| read(1) as usize);
            let pulses = match speech.rate {
                Rate::Mpmlq => read_mpmlq(grids, &mut read),
                Rate::Acelp => read_acelp(grids, &mut read),
            };
            for (subframe, pulses) in speech.subframes.iter_mut().zip(pulses) {
                subframe.pulses = pulses;
            }
        }
        Ok(frame)
    }

    /// Leaves out the pulses, which take most of the time and cannot be invalid.
    pub fn parse_without_pulses(bytes: &[u8]) -> Result<Self, Invalid> {
        if bytes.first().map(|&first| frame_bytes(first)) != Some(bytes.len()) {
            return Err(Invalid("a G.723.1 frame is not as long as its type says"));
        }
        let mut read = reader(bytes);
        let kind = read(2);
        if kind == 3 {
            return Ok(Self::Untransmitted);
        }
        let [_, low, middle, high] = read(24).to_be_bytes();
        let lsp = LspIndex([low, middle, high]);
        let rate = match kind {
            0 => Rate::Mpmlq,
            1 => Rate::Acelp,
            _ => {
                let level = read(6) as u8;
                return Ok(Self::Sid { lsp, level });
            }
        };
        let subframes = read_pitch_and_gains(rate, &mut read)?;
        Ok(Self::Speech(Speech {
            rate,
            lsp,
            subframes,
        }))
    }
}

/// Reads fields of a given width from a frame whose length has been checked.
fn reader(bytes: &[u8]) -> impl FnMut(u32) -> u32 {
    let mut reader = BitReader::endian(bytes, LittleEndian);
    move |width| reader.read_var(width).unwrap_or_default()
}

fn read_pitch_and_gains(
    rate: Rate,
    read: &mut impl FnMut(u32) -> u32,
) -> Result<[Subframe; SUBFRAMES], Invalid> {
    let layout = Layout::standard(rate);
    let mut subframes = [Subframe::default(); SUBFRAMES];
    for [even, odd] in subframes.as_chunks_mut().0 {
        even.lag = LAGS.start() + read(7) as usize;
        odd.lag = even.lag + read(2) as usize - 1;
        if !LAGS.contains(&even.lag) {
            return Err(Invalid("a G.723.1 frame has a forbidden pitch lag"));
        }
    }
    for pair in subframes.chunks_exact_mut(2) {
        let pair_lag = pair[0].lag;
        let table = layout.tap_table(pair_lag);
        for subframe in pair {
            let mut combined = read(12);
            let train = table == TapTable::Small && combined & TRAIN_FLAG != 0;
            if train {
                combined -= TRAIN_FLAG;
            }
            subframe.table = table;
            subframe.taps = combined as usize / GAIN_LEVELS;
            subframe.gain = combined as usize % GAIN_LEVELS;
            if subframe.taps >= table.entries().len() {
                return Err(Invalid("a G.723.1 frame has a forbidden gain"));
            }
            subframe.repeat = match rate {
                Rate::Mpmlq => train.then_some(Repeat::train(pair_lag)),
                Rate::Acelp => Repeat::acelp(subframe.lag, subframe.taps),
            };
        }
    }
    Ok(subframes)
}

fn read_mpmlq(grids: [usize; SUBFRAMES], read: &mut impl FnMut(u32) -> u32) -> [Pulses; SUBFRAMES] {
    let _reserved = read(1);
    let mut high = read(13);
    let ranks: [u32; SUBFRAMES] = std::array::from_fn(|i| {
        let part = high / RANK_HIGH_WEIGHTS[i];
        high %= RANK_HIGH_WEIGHTS[i];
        (part << RANK_LOW_BITS[i]) + read(RANK_LOW_BITS[i])
    });
    std::array::from_fn(|i| {
        let count = MPMLQ_PULSES[i];
        let signs = read(count as u32);
        let slots = unrank(GRID_SLOTS, count, ranks[i].into());
        let pulse = |(placed, slot): (usize, usize)| Pulse {
            position: (2 * slot + grids[i]) as u8,
            negative: signs >> (count - 1 - placed) & 1 == 1,
        };
        slots.enumerate().map(pulse).collect()
    })
}

fn read_acelp(grids: [usize; SUBFRAMES], read: &mut impl FnMut(u32) -> u32) -> [Pulses; SUBFRAMES] {
    let places = [(); SUBFRAMES].map(|()| read(12) as usize);
    std::array::from_fn(|i| {
        let signs = read(4);
        let pulse = |track: usize| Pulse {
            position: (8 * (places[i] >> (3 * track) & 7) + 2 * track + grids[i]) as u8,
            negative: signs >> track & 1 == 0,
        };
        (0..ACELP_PULSES).map(pulse).collect()
    })
}

impl Speech {
    /// Appends the frame's 24 or 20 bytes.
    pub fn write(&self, out: &mut Vec<u8>) {
        let mut write = writer(out);
        self.write_until_pulses(&mut write);
        let pulses = self.subframes.map(|subframe| subframe.pulses);
        for pulses in &pulses {
            write(1, usize::from(pulses[0].position & 1));
        }
        match self.rate {
            Rate::Mpmlq => write_mpmlq(&pulses, &mut write),
            Rate::Acelp => write_acelp(&pulses, &mut write),
        }
    }

    /// Appends the frame with the pulses of `other`, which is a frame of the same rate.
    pub fn write_with_pulses_of(&self, other: &[u8], out: &mut Vec<u8>) {
        let mut write = writer(out);
        self.write_until_pulses(&mut write);
        write(4, usize::from(other[GRIDS_BYTE] >> 4));
        drop(write);
        out.extend_from_slice(&other[GRIDS_BYTE + 1..]);
    }

    fn write_until_pulses(&self, write: &mut impl FnMut(u32, usize)) {
        write(2, usize::from(self.rate == Rate::Acelp));
        for index in self.lsp.0.into_iter().rev() {
            write(8, index.into());
        }
        for [even, odd] in self.subframes.as_chunks().0 {
            write(7, even.lag - LAGS.start());
            write(2, odd.lag + 1 - even.lag);
        }
        for subframe in &self.subframes {
            let train = subframe.table == TapTable::Small && subframe.repeat.is_some();
            let flag = usize::from(train) * TRAIN_FLAG as usize;
            write(12, subframe.taps * GAIN_LEVELS + subframe.gain + flag);
        }
    }
}

/// Appends fields of a given width.
fn writer(out: &mut Vec<u8>) -> impl FnMut(u32, usize) {
    let mut writer = BitWriter::endian(out, LittleEndian);
    move |width, value| {
        writer
            .write_var(width, value as u32)
            .expect("every field fits its width")
    }
}

fn write_mpmlq(pulses: &[Pulses; SUBFRAMES], write: &mut impl FnMut(u32, usize)) {
    let ranks = pulses.each_ref().map(|pulses| {
        let slots = pulses.iter().map(|pulse| usize::from(pulse.position / 2));
        rank(GRID_SLOTS, slots) as usize
    });
    let high = |i: usize| (ranks[i] >> RANK_LOW_BITS[i]) * RANK_HIGH_WEIGHTS[i] as usize;
    write(1, 0);
    write(13, (0..SUBFRAMES).map(high).sum());
    for (rank, width) in ranks.into_iter().zip(RANK_LOW_BITS) {
        write(width, rank % (1 << width));
    }
    for (pulses, count) in pulses.iter().zip(MPMLQ_PULSES) {
        let signs = pulses.iter().map(|pulse| usize::from(pulse.negative));
        write(count as u32, signs.fold(0, |all, sign| all << 1 | sign));
    }
}

fn write_acelp(pulses: &[Pulses; SUBFRAMES], write: &mut impl FnMut(u32, usize)) {
    for pulse in pulses.iter().flat_map(|pulses| pulses.iter()) {
        write(3, usize::from(pulse.position / 8));
    }
    for pulse in pulses.iter().flat_map(|pulses| pulses.iter()) {
        write(1, usize::from(!pulse.negative));
    }
}
