//! Valid G.723.1 frames in place of lost ones, after Lim, Yang, Lee and Park, "VQ Codebook Index
//! Interpolation Method for Frame Erasure Recovery of CELP Coders in VoIP".
//!
//! The paper fills single losses. Of a burst, this fills the first and the last frame, and leaves
//! the others to the decoder, which fades out.

mod rebuild;
mod tables;
#[cfg(test)]
mod tests;

use crate::codec::g7231::MAX_FRAME_BYTES;
use crate::codec::g7231::frame::{Frame, Speech, frame_bytes};

/// Follows a stream, frame by frame. It parses frames only next to a loss.
#[derive(Debug, Default)]
pub struct Vciit {
    /// The last frame that arrived.
    last: [u8; MAX_FRAME_BYTES],
    last_bytes: usize,
    /// Whether a frame has been lost since.
    in_burst: bool,
}

impl Vciit {
    /// Notes a packet, and returns how many frames it has. The last may be cut short.
    pub fn arrived(&mut self, packet: &[u8]) -> u64 {
        let mut count = 0;
        for frame in frames(packet) {
            self.last[..frame.len()].copy_from_slice(frame);
            (self.last_bytes, self.in_burst) = (frame.len(), false);
            count += 1;
        }
        count
    }

    /// Appends a frame for the next one, which is lost, or returns false to leave it to the
    /// decoder. `following` is the packet straight after it, unless that is lost too.
    pub fn replace(&mut self, following: Option<&[u8]>, out: &mut Vec<u8>) -> bool {
        let in_burst = std::mem::replace(&mut self.in_burst, true);
        let rebuilt = self.rebuild(in_burst, following);
        rebuilt
            .inspect(|(frame, model)| frame.write_with_pulses_of(model, out))
            .is_some()
    }

    /// The new frame, and the neighbour whose pulses it repeats.
    fn rebuild<'a>(
        &'a self,
        in_burst: bool,
        following: Option<&'a [u8]>,
    ) -> Option<(Speech, &'a [u8])> {
        let last = &self.last[..self.last_bytes];
        let before = speech(last)?;
        let Some(following) = following else {
            return (!in_burst).then(|| (rebuild::continuing(&before), last));
        };
        let next = frames(following).next()?;
        let after = speech(next)?;
        Some(if in_burst {
            (rebuild::leading_to(&after), next)
        } else {
            (rebuild::between(&before, &after), last)
        })
    }
}

fn frames(mut packet: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || packet.split_off(..frame_bytes(*packet.first()?).min(packet.len())))
}

fn speech(frame: &[u8]) -> Option<Speech> {
    match Frame::parse_without_pulses(frame) {
        Ok(Frame::Speech(speech)) => Some(speech),
        _ => None,
    }
}
