//! Holds the descriptions of recent frames until a later packet has room for them.

use crate::scheme::set::{Description, MAX_FACTOR};
use crate::time::FrameIndex;
use crate::transport::packet::{MAX_DEPTH, Packet, Schedule};

const FRAMES: usize = MAX_DEPTH as usize + 1;

#[derive(Debug, Default)]
struct Coded {
    frame: Option<FrameIndex>,
    descriptions: [Vec<u8>; MAX_FACTOR],
}

#[derive(Debug, Default)]
pub struct History([Coded; FRAMES]);

fn place(frame: FrameIndex) -> usize {
    frame.rem_euclid(FRAMES as FrameIndex) as usize
}

impl History {
    /// Empty vectors for the descriptions of the set that starts at this frame.
    pub fn open(&mut self, frame: FrameIndex) -> &mut [Vec<u8>; MAX_FACTOR] {
        let coded = &mut self.0[place(frame)];
        coded.frame = Some(frame);
        coded.descriptions.iter_mut().for_each(Vec::clear);
        &mut coded.descriptions
    }

    pub fn clear(&mut self) {
        self.0.iter_mut().for_each(|coded| coded.frame = None);
    }

    fn description(&self, frame: FrameIndex, which: Description) -> &[u8] {
        match &self.0[place(frame)] {
            coded if coded.frame == Some(frame) => &coded.descriptions[which.0],
            _ => &[],
        }
    }

    /// The packet that is due at `slot` and starts with the description `first`.
    pub fn packet(&self, schedule: Schedule, slot: FrameIndex, first: Description) -> Packet<'_> {
        let mut blocks = [&[][..]; MAX_FACTOR];
        for (block, which) in blocks.iter_mut().zip(schedule.riding_with(first)) {
            *block = self.description(slot - schedule.offset(which), which);
        }
        Packet {
            schedule,
            counter: slot - schedule.offset(first),
            first,
            blocks,
        }
    }

    /// What is left for a lane at a `slot` that has no frame of its own.
    pub fn tail(&self, schedule: Schedule, slot: FrameIndex, lane: usize) -> Option<Packet<'_>> {
        let riders = schedule.riding_with(Description(lane));
        riders
            .map(|first| self.packet(schedule, slot, first))
            .find(|packet| !packet.blocks[0].is_empty())
    }
}
