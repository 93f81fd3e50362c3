//! The source pads as the streaming thread sees them, and what waits to be pushed on them.

use crate::elements::Flow;
use crate::elements::timebase::{PAUSE_FIELD, Timebase, clock_time};
use crate::transport::sender::Outgoing;
use gst::prelude::*;

struct Route {
    pad: gst::Pad,
    flow: Flow,
    discont: bool,
}

enum Item {
    Packet(gst::Buffer),
    Gap(gst::Event),
}

#[derive(Default)]
pub struct Routes {
    /// Every source pad, linked or not.
    pads: Vec<gst::Pad>,
    /// The linked ones: the paths.
    linked: Vec<Route>,
    was_linked: bool,
    queue: Vec<(usize, Item)>,
    /// The sticky events so far, for pads that come later.
    sticky: Vec<gst::Event>,
    pub timebase: Timebase,
}

impl Routes {
    pub fn paths(&self) -> usize {
        self.linked.len()
    }

    pub fn update(&mut self, pads: Vec<gst::Pad>) {
        for pad in pads.iter().filter(|pad| !self.pads.contains(pad)) {
            for event in &self.sticky {
                pad.push_event(event.clone());
            }
        }
        let route = |pad: &gst::Pad| {
            let known = self.linked.iter().find(|route| &route.pad == pad);
            Route {
                pad: pad.clone(),
                flow: Ok(gst::FlowSuccess::Ok),
                discont: known.is_none_or(|route| route.discont),
            }
        };
        self.linked = pads
            .iter()
            .filter(|pad| pad.is_linked())
            .map(route)
            .collect();
        self.was_linked |= !self.linked.is_empty();
        self.pads = pads;
    }

    pub fn push_event(&mut self, event: gst::Event) -> bool {
        let kind = event.type_();
        if event.is_sticky() && kind != gst::EventType::Eos {
            self.sticky.retain(|old| old.type_() != kind);
            let after = self.sticky.partition_point(|old| old.type_() < kind);
            self.sticky.insert(after, event.clone());
        }
        let pushed = self
            .pads
            .iter()
            .filter(|pad| pad.push_event(event.clone()))
            .count();
        pushed > 0 || self.pads.is_empty()
    }

    pub fn flush(&mut self) {
        self.sticky
            .retain(|event| event.type_() != gst::EventType::Segment);
        self.queue.clear();
        for route in &mut self.linked {
            (route.flow, route.discont) = (Ok(gst::FlowSuccess::Ok), true);
        }
    }

    pub fn queue(&mut self, outgoing: Outgoing<'_>) {
        let Some(route) = self.linked.get_mut(outgoing.path) else {
            return;
        };
        let (timestamp, duration) = (
            self.timebase.timestamp(outgoing.time),
            clock_time(outgoing.duration),
        );
        let item = match outgoing.packet {
            None => {
                let gap = gst::event::Gap::builder(timestamp).duration(duration);
                Item::Gap(gap.other_field(PAUSE_FIELD, outgoing.pause).build())
            }
            Some(bytes) => {
                let mut buffer = gst::Buffer::from_mut_slice(bytes.to_vec());
                let fields = buffer.make_mut();
                fields.set_pts(timestamp);
                fields.set_duration(duration);
                if std::mem::take(&mut route.discont) {
                    fields.set_flags(gst::BufferFlags::DISCONT);
                }
                if outgoing.pause {
                    fields.set_flags(gst::BufferFlags::RESYNC);
                }
                Item::Packet(buffer)
            }
        };
        self.queue.push((outgoing.path, item));
    }

    /// Pushes what was queued. The stream goes on while any path takes it, and while paths are
    /// being exchanged. `released` tells whether a pad was given back meanwhile.
    pub fn push(&mut self, released: impl Fn(&gst::Pad) -> bool) -> Flow {
        for (path, item) in self.queue.drain(..) {
            let route = &mut self.linked[path];
            match item {
                Item::Packet(buffer) => route.flow = route.pad.push(buffer),
                Item::Gap(event) => _ = route.pad.push_event(event),
            }
            match route.flow {
                Ok(_) | Err(gst::FlowError::Eos | gst::FlowError::NotLinked) => {}
                Err(_) if released(&route.pad) => route.flow = Ok(gst::FlowSuccess::Ok),
                fatal => return fatal,
            }
        }
        if !self.was_linked {
            return Err(gst::FlowError::NotLinked);
        }
        let ended = |route: &Route| route.flow == Err(gst::FlowError::Eos);
        match !self.linked.is_empty() && self.linked.iter().all(ended) {
            true => Err(gst::FlowError::Eos),
            false => Ok(gst::FlowSuccess::Ok),
        }
    }
}
