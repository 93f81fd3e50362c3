//! Chooses the redundant blocks of one RED packet, and lays them out.

use super::distances::{Distances, MAX_DISTANCE};
use super::payload::Block;

/// A key press ends with three packets at once (RFC 4733, 2.5.1.4).
const END_REPORTS: usize = 3;

/// The earlier packets that are due to be copied, each with its distance, the nearest first.
///
/// Phones send a key press in packets between those of the voice. These have the timestamp of the
/// press's start, and RED cannot hold a copy that is newer than its primary. So packets of the
/// primary's own type are counted among themselves, and the voice keeps its number of copies.
fn due<'a>(
    primary: Block<'a>,
    earlier: impl Fn(usize) -> Option<Block<'a>> + Clone,
    distances: Distances,
) -> impl Iterator<Item = (usize, Block<'a>)> + Clone {
    let reach = |rank: usize| (2 * rank + END_REPORTS).min(MAX_DISTANCE);
    let mut rank = 0;
    (1..=reach(distances.farthest())).filter_map(move |distance| {
        let block = earlier(distance);
        let is_due = match block.is_none_or(|block| block.payload_type == primary.payload_type) {
            true => {
                rank += 1;
                distances.contains(rank) && distance <= reach(rank)
            }
            false => distances.contains(distance),
        };
        Some((distance, block.filter(|_| is_due)?))
    })
}

/// Fills `out` with the redundant blocks that fit into `room` bytes, the oldest first. Also gives the
/// number of copies that were left out. `earlier` gives the packet at a distance, as a block.
///
/// A block has no sequence number. Where timestamps rise evenly, its offset tells its distance.
/// Elsewhere its position has to, so an empty block stands for each packet that is passed over.
pub fn choose_blocks<'a, 'out>(
    primary: Block<'a>,
    earlier: impl Fn(usize) -> Option<Block<'a>> + Copy,
    distances: Distances,
    room: usize,
    out: &'out mut [Block<'a>; MAX_DISTANCE],
) -> (&'out [Block<'a>], usize) {
    let step = earlier(1).map_or(0, |block| block.offset);
    let is_even = |distance: usize| {
        earlier(distance).is_some_and(|block| {
            block.payload_type == primary.payload_type
                && block.offset == step.wrapping_mul(distance as u32)
        })
    };
    let due = due(primary, earlier, distances);
    let can_send = |(_, block): &(usize, Block<'_>)| block.fits_header() && !block.data.is_empty();
    let copies = due.clone().filter(can_send);

    let (mut count, mut headers, mut bytes) = (0, 0, 0);
    let (mut usual, mut even, mut last) = (true, step > 0, 0);
    for ((distance, block), expected) in copies.clone().zip(expected(distances)) {
        usual &= expected == Some(distance);
        even &= (last + 1..=distance).all(is_even);
        let needed = match (usual, even) {
            (true, true) => count + 1,
            // Without an empty block, a receiver would take these for the usual distances.
            (false, _) if distance == count + 1 => (distance + 1).min(MAX_DISTANCE),
            _ => distance,
        };
        bytes += block.data.len();
        if bytes + needed * Block::HEADER_BYTES > room {
            break;
        }
        (count, headers, last) = (count + 1, needed, distance);
    }

    let out = &mut out[..headers];
    out.fill(Block {
        data: &[],
        ..primary
    });
    for (index, (distance, block)) in copies.take(count).enumerate() {
        out[if headers == count {
            index
        } else {
            distance - 1
        }] = block;
    }
    out.reverse();
    (out, due.count() - count)
}

/// The distance that a receiver expects of each block in turn.
fn expected(distances: Distances) -> impl Iterator<Item = Option<usize>> {
    distances
        .continued()
        .map(Some)
        .chain(std::iter::repeat(None))
}
