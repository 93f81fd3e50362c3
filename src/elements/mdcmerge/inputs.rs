//! The sink pads: how far each has come, and which are still worth waiting for.

use crate::elements::caps::StreamInfo;
use crate::elements::timebase::Timebase;
use crate::scheme::format::Format;
use crate::time::{MILLISECOND, Nanos, SECOND};
use crate::transport::receiver::PathId;
use gst::prelude::*;

/// How far one path may run ahead of another before the other has to catch up or count as dead.
const LEAD: Nanos = 400 * MILLISECOND;

pub struct Input {
    pub id: PathId,
    pub pad: gst::Pad,
    pub info: Option<StreamInfo>,
    /// Whether its caps moved away from the format that is playing.
    pub left_format: bool,
    pub timebase: Option<Timebase>,
    /// Where its last buffer or gap ended.
    pub position: Option<Nanos>,
    /// Whether upstream was asked for its latency since it began to flow.
    pub queried: bool,
    pub stalled: bool,
    pub ended: bool,
    pub flushing: bool,
}

impl Input {
    pub fn new(id: PathId, pad: gst::Pad) -> Self {
        Self {
            id,
            pad,
            info: None,
            left_format: false,
            timebase: None,
            position: None,
            queried: false,
            stalled: false,
            ended: false,
            flushing: false,
        }
    }

    pub fn is_awaited(&self) -> bool {
        !self.stalled && !self.ended
    }

    pub fn format(&self) -> Option<Format> {
        self.info.map(|info| info.format)
    }
}

#[derive(Default)]
pub struct Inputs(pub Vec<Input>);

impl Inputs {
    pub fn get(&mut self, id: PathId) -> Option<&mut Input> {
        self.0.iter_mut().find(|input| input.id == id)
    }

    pub fn pads(&self) -> Vec<gst::Pad> {
        self.0.iter().map(|input| input.pad.clone()).collect()
    }

    fn front(&self) -> Option<Nanos> {
        self.0.iter().filter_map(|input| input.position).max()
    }

    /// A path that joins a running stream is waited for once it has caught up.
    pub fn add(&mut self, input: Input) {
        let stalled = self.front().is_some();
        self.0.push(Input { stalled, ..input });
    }

    pub fn advance(&mut self, id: PathId, from: Nanos, to: Nanos) {
        let front = self.front();
        for input in &mut self.0 {
            if input.id == id {
                input.position = Some(to);
                input.stalled &= front.is_some_and(|front| to + LEAD / 2 < front);
            } else if input.position.is_none() {
                input.position = Some(from);
                input.stalled |= !input.pad.is_linked();
            }
        }
    }

    /// The paths that should catch up before this one brings something for `time`. If that ends the
    /// `playing` format, they get the chance to finish it.
    pub fn laggards(
        &mut self,
        id: PathId,
        time: Option<Nanos>,
        reorder: Nanos,
        playing: Option<Format>,
    ) -> impl Iterator<Item = &mut Input> {
        let (position, switching) = self.get(id).map_or((None, false), |own| {
            (own.position.min(time), own.left_format)
        });
        self.0.iter_mut().filter(move |other| {
            let lead = if switching && other.format() == playing {
                0
            } else {
                LEAD + reorder
            };
            let behind = other
                .position
                .zip(position)
                .is_some_and(|(other, own)| other + lead < own);
            other.id != id && other.is_awaited() && behind
        })
    }

    /// Whether another path still brings this format at about that time.
    pub fn carries(&self, format: Format, time: Option<Nanos>) -> bool {
        let recent = |input: &Input| time.is_none_or(|time| input.position >= Some(time - LEAD));
        self.0
            .iter()
            .any(|input| input.format() == Some(format) && input.is_awaited() && recent(input))
    }

    /// Whether a path has ended where the stream stands, so that the others are about to.
    pub fn is_ending(&self) -> bool {
        let near_front =
            |input: &Input| input.position.map(|position| position + SECOND) >= self.front();
        self.0.iter().any(|input| input.ended && near_front(input))
    }

    pub fn have_ended(&self) -> bool {
        let over = |input: &Input| {
            input.ended || !input.pad.is_linked() || (input.stalled && self.is_ending())
        };
        self.0.iter().any(|input| input.ended) && self.0.iter().all(over)
    }
}
