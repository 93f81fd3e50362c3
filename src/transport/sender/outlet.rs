//! Stamps and counts what leaves the sender.

use crate::scheme::format::Format;
use crate::scheme::set::MAX_FACTOR;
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
    /// Whether the sender has no audio for that time, or the packet is the path's first after that.
    pub pause: bool,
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
    /// The paths that have had no packet since a pause.
    paused: [bool; MAX_FACTOR],
}

impl Outlet {
    pub fn new(format: Format, counts: Counts) -> Self {
        Self {
            format,
            origin: 0,
            end: None,
            counts,
            bytes: Vec::new(),
            paused: [false; _],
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
            pause: std::mem::take(&mut self.paused[path]),
        });
    }

    /// Tells these paths that the packets of those frames go by others, or are suppressed.
    pub fn idle(&self, paths: Range<usize>, frames: Range<FrameIndex>, sink: Sink<'_>) {
        let (time, duration) = self.stamp(frames);
        paths.for_each(|path| {
            sink(Outgoing {
                path,
                time,
                duration,
                packet: None,
                pause: false,
            })
        });
    }

    /// Tells every path that there is no audio for those frames.
    pub fn pause(&mut self, paths: usize, frames: Range<FrameIndex>, sink: Sink<'_>) {
        log::debug!("No audio for frames {frames:?}");
        self.paused = [true; _];
        self.idle(0..paths, frames, &mut |gap| {
            sink(Outgoing { pause: true, ..gap })
        });
    }
}
