//! Finds the lost frames of a stream, and decides what goes out for them.
//!
//! Only the latest lost frame ever waits, so nothing goes out more than a frame late.

use crate::codec::g7231;
use crate::conceal::vciit::Vciit;
use crate::elements::vocoder::duration;
use crate::elements::vocoder::timeline::{Place, Timeline};
use gst::ClockTime;
use std::collections::VecDeque;

pub fn frame_duration() -> ClockTime {
    duration(g7231::FRAME)
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Stats {
    pub complete: u64,
    pub concealed: u64,
    /// Lost frames that were passed on as gaps.
    pub missing: u64,
}

/// What stands for lost frames.
#[derive(Debug)]
pub enum Filler {
    Frame(gst::Buffer),
    Gap(gst::Event),
}

pub struct Stream {
    vciit: Vciit,
    timeline: Timeline,
    /// The time of the lost frame that waits for the next.
    waiting: Option<ClockTime>,
    /// To be pushed, in order, before whatever caused them.
    pub fillers: VecDeque<Filler>,
    pub stats: Stats,
}

impl Default for Stream {
    fn default() -> Self {
        Self {
            vciit: Vciit::default(),
            timeline: Timeline::new(frame_duration()),
            waiting: None,
            fillers: VecDeque::new(),
            stats: Stats::default(),
        }
    }
}

impl Stream {
    /// Takes a packet, and returns whether it now follows on from fillers.
    pub fn packet(&mut self, time: Option<ClockTime>, bytes: &[u8], discont: bool) -> bool {
        if time.is_some() && time == self.waiting {
            // It was given up for lost too soon.
            self.waiting = None;
            self.timeline.reset();
        }
        match time.map_or(Place::Next, |time| self.timeline.packet(time)) {
            Place::Next => {}
            Place::After(start, frames) => self.lose(start, frames),
            Place::Late if !discont => return false,
            Place::Late | Place::Elsewhere => self.finish(),
        }
        let waiting = self.waiting.take();
        if let Some(lost) = waiting {
            self.fill(lost, Some(bytes));
        }
        let frames = self.vciit.arrived(bytes);
        self.timeline.advance(time, frames);
        self.stats.complete += frames;
        waiting.is_some()
    }

    /// Takes a gap event, and returns whether fillers will stand for it.
    pub fn gap(&mut self, start: ClockTime, length: Option<ClockTime>) -> bool {
        match self.timeline.gap(start, length) {
            Place::Next | Place::Late => {}
            Place::After(start, frames) => self.lose(start, frames),
            Place::Elsewhere => {
                self.finish();
                return false;
            }
        }
        true
    }

    /// Ends a run of audio.
    pub fn finish(&mut self) {
        if let Some(lost) = self.waiting.take() {
            self.fill(lost, None);
        }
        self.vciit = Vciit::default();
        self.timeline.reset();
    }

    /// Takes one or more lost frames.
    fn lose(&mut self, start: ClockTime, frames: u64) {
        self.timeline.advance(Some(start), frames);
        let time = |frame: u64| start.saturating_add(frame_duration() * frame);
        if let Some(lost) = self.waiting.replace(time(frames - 1)) {
            self.fill(lost, None);
        }
        if frames > 1 {
            self.fill(start, None);
        }
        if frames > 2 {
            self.pass_on(time(1), frames - 2);
        }
    }

    fn fill(&mut self, time: ClockTime, following: Option<&[u8]>) {
        let mut bytes = Vec::with_capacity(g7231::MAX_FRAME_BYTES);
        if !self.vciit.replace(following, &mut bytes) {
            return self.pass_on(time, 1);
        }
        let mut buffer = gst::Buffer::from_mut_slice(bytes);
        let writable = buffer.make_mut();
        writable.set_pts(time);
        writable.set_duration(frame_duration());
        self.fillers.push_back(Filler::Frame(buffer));
        self.stats.concealed += 1;
    }

    fn pass_on(&mut self, time: ClockTime, frames: u64) {
        let gap = gst::event::Gap::builder(time).duration(frame_duration() * frames);
        let gap = gap.gap_flags(gst::GapFlags::DATA).build();
        self.fillers.push_back(Filler::Gap(gap));
        self.stats.missing += frames;
    }
}
