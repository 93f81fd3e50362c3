//! Valid G.723.1 frames in place of lost ones, after Lim, Yang, Lee and Park, "VQ Codebook Index
//! Interpolation Method for Frame Erasure Recovery of CELP Coders in VoIP".
//!
//! The paper fills single losses. Of a burst, this fills the first and the last frame, and leaves
//! the others to the decoder, which fades out.

mod envelope;
mod rebuild;
mod tables;
#[cfg(test)]
mod tests;

use crate::codec::g7231::MAX_FRAME_BYTES;
use crate::codec::g7231::frame::{Frame, Speech, frame_bytes};
use envelope::Envelope;

/// Frames before a loss that the envelope is worked out from. Older ones have 2 % of a say in it.
const REMEMBERED: usize = 4;

/// Follows a stream, frame by frame. It parses frames only next to a loss.
#[derive(Debug, Default)]
pub struct Vciit {
    /// A ring of the last frames that arrived, each with its length.
    recent: [([u8; MAX_FRAME_BYTES], usize); REMEMBERED],
    newest: usize,
    /// How many of them arrived since the last loss, and so are not in `envelope` yet.
    unseen: usize,
    envelope: Envelope,
}

impl Vciit {
    /// Notes a packet, and returns how many frames it has. The last may be cut short.
    pub fn arrived(&mut self, packet: &[u8]) -> u64 {
        let mut count = 0;
        for frame in frames(packet) {
            self.newest = (self.newest + 1) % REMEMBERED;
            let (bytes, length) = &mut self.recent[self.newest];
            bytes[..frame.len()].copy_from_slice(frame);
            *length = frame.len();
            self.unseen = REMEMBERED.min(self.unseen + 1);
            count += 1;
        }
        count
    }

    /// Appends a frame for the next one, which is lost, or returns false to leave it to the
    /// decoder. `following` is the packet straight after it, unless that is lost too.
    pub fn replace(&mut self, following: Option<&[u8]>, out: &mut Vec<u8>) -> bool {
        let unseen = std::mem::take(&mut self.unseen);
        for age in (0..unseen).rev() {
            let index = speech(self.frame(age)).map(|frame| frame.lsp);
            self.envelope.advance(index);
        }
        let index = self.rebuild(unseen == 0, following).map(|(frame, model)| {
            frame.write_with_pulses_of(model, out);
            frame.lsp
        });
        self.envelope.advance(index);
        index.is_some()
    }

    /// The frame that arrived that many before the last.
    fn frame(&self, age: usize) -> &[u8] {
        let (bytes, length) = &self.recent[(self.newest + REMEMBERED - age) % REMEMBERED];
        &bytes[..*length]
    }

    /// The new frame, and the neighbour whose pulses it repeats.
    fn rebuild<'a>(
        &'a self,
        in_burst: bool,
        following: Option<&'a [u8]>,
    ) -> Option<(Speech, &'a [u8])> {
        let last = self.frame(0);
        let before = speech(last)?;
        let (mut frame, model, after) = match following {
            None if in_burst => return None,
            None => (rebuild::continuing(&before), last, None),
            Some(following) => {
                let next = frames(following).next()?;
                let after = speech(next)?;
                if in_burst {
                    (rebuild::leading_to(&after), next, Some(after.lsp))
                } else {
                    (rebuild::between(&before, &after), last, Some(after.lsp))
                }
            }
        };
        frame.lsp = self.envelope.calm(frame.lsp, after);
        Some((frame, model))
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
