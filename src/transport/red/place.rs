//! Works out which packets the redundant blocks of a RED packet are copies of.
//!
//! A block has a timestamp but no sequence number. Timestamps alone do not tell it, since senders
//! pause, and the packets of a key press all have the same one. Nor does the block's position, since
//! a sender may copy any earlier packet. So several readings are tried, the surest first, and the first
//! that no known packet contradicts is taken.

use super::cadence::Voice;
use super::distances::{Distances, MAX_DISTANCE};
use super::payload::Block;
use super::window::Window;

/// A RED packet that has come.
pub struct Carrier<'a> {
    pub sequence: i64,
    pub timestamp: u32,
    pub payload_type: u8,
    /// The redundant blocks, the newest first.
    pub blocks: &'a [Block<'a>],
}

impl Carrier<'_> {
    /// Whether empty blocks keep the others in their positions.
    pub fn has_placeholders(&self) -> bool {
        self.blocks.iter().any(|block| block.data.is_empty())
    }

    /// The distance of each block. `usual` is what earlier packets on the same path had.
    pub fn distances(
        &self,
        window: &Window,
        voice: Option<Voice>,
        usual: Distances,
    ) -> Option<Distances> {
        let count = self.blocks.len();
        let by_position = Distances::rising(1..=count);
        let fits = |distances: &Distances| {
            let mut blocks = self.blocks.iter().zip(distances.iter());
            distances.count() == count
                && blocks.all(|(block, distance)| self.could_be(block, distance, window, voice))
        };
        let by_offset = || self.by_offset(voice?).filter(fits);
        by_position
            .filter(|distances| self.has_placeholders() && fits(distances))
            .or_else(|| Distances::rising(usual.iter().take(count)).filter(fits))
            .or_else(|| by_offset().filter(|found| self.is_even(found.farthest(), window, voice)))
            .or_else(|| by_position.filter(fits))
            .or_else(by_offset)
            .or_else(|| self.by_timestamp(window).filter(fits))
    }

    fn by_offset(&self, voice: Voice) -> Option<Distances> {
        let distance = |block: &Block<'_>| {
            let is_voice = [block.payload_type, self.payload_type] == [voice.payload_type; 2];
            match is_voice && block.offset.is_multiple_of(voice.step) {
                true => (block.offset / voice.step) as usize,
                false => 0,
            }
        };
        Distances::rising(self.blocks.iter().map(distance))
    }

    /// Finds each block among the known packets. That recovers nothing, but shows the sender's habit.
    fn by_timestamp(&self, window: &Window) -> Option<Distances> {
        let distance = |block: &Block<'_>| {
            let is_original = |distance: &usize| {
                let known = window.stamp(self.sequence - *distance as i64);
                known.is_some_and(|known| known.timestamp == block.timestamp(self.timestamp))
            };
            (1..=MAX_DISTANCE).find(is_original).unwrap_or_default()
        };
        Distances::rising(self.blocks.iter().map(distance))
    }

    /// Whether timestamps rose evenly since the nearest known packet at least `distance` back.
    fn is_even(&self, distance: usize, window: &Window, voice: Option<Voice>) -> bool {
        let mut earlier = (distance..=2 * MAX_DISTANCE)
            .filter_map(|back| Some((back as u32, window.stamp(self.sequence - back as i64)?)));
        earlier
            .next()
            .zip(voice)
            .is_none_or(|((back, known), voice)| {
                self.timestamp.wrapping_sub(known.timestamp) == voice.step.wrapping_mul(back)
            })
    }

    /// Whether the block agrees with the packet at that distance, or else with that one's neighbours.
    fn could_be(
        &self,
        block: &Block<'_>,
        distance: usize,
        window: &Window,
        voice: Option<Voice>,
    ) -> bool {
        if block.data.is_empty() {
            return true;
        }
        let (sequence, timestamp) = (
            self.sequence - distance as i64,
            block.timestamp(self.timestamp),
        );
        if let Some(known) = window.stamp(sequence) {
            return known.timestamp == timestamp;
        }
        // Timestamps of one payload type never fall, and those of the voice always rise.
        let is_voice = voice.is_some_and(|voice| voice.payload_type == block.payload_type);
        let out_of_order = -i64::from(Block::MAX_OFFSET)..i64::from(is_voice);
        [-1, 1].into_iter().all(|side| {
            let mut neighbours =
                (1..=MAX_DISTANCE as i64).filter_map(|away| window.stamp(sequence + side * away));
            let neighbour = neighbours.find(|known| known.payload_type == block.payload_type);
            neighbour.is_none_or(|known| {
                let ahead = known.timestamp.wrapping_sub(timestamp).cast_signed();
                !out_of_order.contains(&(side * i64::from(ahead)))
            })
        })
    }
}
