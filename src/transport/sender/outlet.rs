//! Stamps and counts what leaves the sender.

use crate::scheme::format::Format;
use crate::time::{FrameIndex, Nanos};
use crate::transport::packet::Packet;
use std::ops::Range;

/// A packet for one path, or word that the path has none for a while.
#[derive(Debug, Clone, Copy)]
pub struct Outgoing<'a> {
    pub path: usize,
    pub time: Nanos,
    /// Zero for a packet that is sent after the audio's end.
    pub duration: Nanos,
    pub packet: Option<&'a [u8]>,
}

pub type Sink<'a> = &'a mut dyn FnMut(Outgoing<'_>);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Counts {
    pub packets: u64,
    pub bytes: u64,
    pub frames: u64,
    pub silent_frames: u64,
    pub reports: u64,
}

pub struct Outlet {
    format: Format,
    /// The time of frame 0.
    pub origin: Nanos,
    /// Where the audio ends, while the last sets are sent.
    pub end: Option<FrameIndex>,
    pub counts: Counts,
    bytes: Vec<u8>,
}

impl Outlet {
    pub fn new(format: Format, counts: Counts) -> Self {
        Self {
            format,
            origin: 0,
            end: None,
            counts,
            bytes: Vec::new(),
        }
    }

    fn stamp(&self, frames: Range<FrameIndex>) -> (Nanos, Nanos) {
        let [from, to] = [frames.start, frames.end].map(|frame| {
            self.origin
                + self
                    .format
                    .span(self.end.map_or(frame, |end| frame.min(end)))
        });
        (from, to - from)
    }

    pub fn send(&mut self, path: usize, slot: FrameIndex, packet: &Packet<'_>, sink: Sink<'_>) {
        packet.write(self.format.scheme.scheme(), &mut self.bytes);
        self.counts.packets += 1;
        self.counts.bytes += self.bytes.len() as u64;
        let (time, duration) = self.stamp(slot..slot + 1);
        sink(Outgoing {
            path,
            time,
            duration,
            packet: Some(&self.bytes),
        });
    }

    pub fn idle(&self, paths: Range<usize>, frames: Range<FrameIndex>, sink: Sink<'_>) {
        for path in paths {
            let (time, duration) = self.stamp(frames.clone());
            sink(Outgoing {
                path,
                time,
                duration,
                packet: None,
            });
        }
    }
}
