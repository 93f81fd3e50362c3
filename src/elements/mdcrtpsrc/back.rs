//! The part of the bin that is there whatever the paths: from `mdcmerge` to the source pad.
//!
//! Each call is a stream of its own to `mdcmerge`, so that it plays the end and conceals nothing
//! after it. Downstream sees one stream, which ends when the bin does.

use crate::elements::call::converter::{self, Converter};
use crate::elements::call::{Fault, make, pad};
use gst::prelude::*;
use std::sync::{Arc, Mutex};

#[derive(Default)]
struct State {
    has_started: bool,
    /// Whether `mdcmerge` has played a call to its end, and no other has begun.
    is_drained: bool,
    /// The event that ends the bin's stream, once it is to end.
    eos: Option<gst::Event>,
    has_ended: bool,
}

#[derive(Clone)]
pub struct Back {
    pub src: gst::Pad,
    state: Arc<Mutex<State>>,
}

impl Back {
    pub fn new(bin: &gst::Bin, merge: &gst::Element) -> Result<Self, Fault> {
        let last = make("identity")?;
        bin.add(&last)?;
        let (merge_src, sink, src) = (pad(merge, "src")?, pad(&last, "sink")?, pad(&last, "src")?);
        let converter = Converter::new(bin, &merge_src, sink.clone())?;
        let downstream = src.clone();
        merge_src.add_probe(
            gst::PadProbeType::EVENT_DOWNSTREAM,
            move |merge_src, info| {
                if info
                    .event()
                    .is_some_and(|event| event.type_() == gst::EventType::StreamStart)
                {
                    let raw = gst::Caps::new_empty_simple("audio/x-raw");
                    converter.set_bypassed(
                        merge_src,
                        !downstream.peer_query_caps(None).can_intersect(&raw),
                    );
                }
                gst::PadProbeReturn::Ok
            },
        );

        let queries = gst::PadProbeType::QUERY_UPSTREAM | gst::PadProbeType::PUSH;
        sink.add_probe(queries, |_, info| {
            let Some(gst::QueryViewMut::Caps(query)) =
                info.query_mut().map(|query| query.view_mut())
            else {
                return gst::PadProbeReturn::Ok;
            };
            converter::answer(query, converter::caps());
            gst::PadProbeReturn::Handled
        });

        let state = Arc::<Mutex<State>>::default();
        let shared = state.clone();
        sink.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
            let state = &mut *shared.lock().unwrap();
            let passes = match info.event().map(|event| event.type_()) {
                Some(gst::EventType::StreamStart) => {
                    state.is_drained = false;
                    !std::mem::replace(&mut state.has_started, true)
                }
                Some(gst::EventType::Eos) => {
                    state.is_drained = true;
                    false
                }
                _ => true,
            };
            if passes {
                gst::PadProbeReturn::Ok
            } else {
                gst::PadProbeReturn::Handled
            }
        });
        Ok(Self { src, state })
    }

    pub fn reset(&self) {
        *self.state.lock().unwrap() = State::default();
    }

    pub fn is_drained(&self) -> bool {
        self.state.lock().unwrap().is_drained
    }

    /// Asks for the stream to end, once what has arrived is played.
    pub fn request_end(&self, eos: gst::Event) {
        self.state.lock().unwrap().eos.get_or_insert(eos);
    }

    pub fn is_ending(&self) -> bool {
        self.state.lock().unwrap().eos.is_some()
    }

    /// Sends the requested end downstream, from a thread that a sink may block.
    pub fn end(&self, bin: &gst::Bin) {
        let state = &mut *self.state.lock().unwrap();
        let Some(eos) = state.eos.clone().filter(|_| !state.has_ended) else {
            return;
        };
        state.has_ended = true;
        let (src, has_started) = (self.src.clone(), state.has_started);
        bin.call_async(move |bin| {
            if !has_started {
                src.push_event(gst::event::StreamStart::new(&bin.name()));
            }
            src.push_event(eos);
        });
    }
}
