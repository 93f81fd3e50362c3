//! The sink pad of the bin. Upstream's thread codes the audio, and sends what is due itself.

use super::converter::{self, Converter};
use super::preroll::Preroll;
use super::session::Session;
use crate::elements::Flow;
use crate::elements::call::Fault;
use gst::prelude::*;
use std::sync::Arc;

pub struct Front {
    pub converter: Converter,
    pub session: Arc<Session>,
    pub preroll: Arc<Preroll>,
}

impl Front {
    pub fn into_pad(self, template: &gst::PadTemplate) -> gst::GhostPad {
        let front = Arc::new(self);
        let [for_buffers, for_lists, for_events] = [(); 3].map(|()| front.clone());
        gst::GhostPad::builder_from_template(template)
            .chain_function(move |pad, parent, buffer| for_buffers.chain(pad, parent, buffer))
            .chain_list_function(move |pad, parent, list| {
                let chain = |_, buffer| for_lists.chain(pad, parent, buffer);
                list.iter_owned().try_fold(gst::FlowSuccess::Ok, chain)
            })
            .event_function(move |pad, parent, event| {
                for_events.event(pad, parent, event).unwrap_or(false)
            })
            .query_function(move |pad, parent, query| front.query(pad, parent, query))
            .build()
    }

    fn chain(
        &self,
        pad: &gst::GhostPad,
        parent: Option<&gst::Object>,
        buffer: gst::Buffer,
    ) -> Flow {
        self.session.begin_input(buffer.pts())?;
        gst::ProxyPad::chain_default(pad, parent, buffer)
    }

    fn event(
        &self,
        pad: &gst::GhostPad,
        parent: Option<&gst::Object>,
        event: gst::Event,
    ) -> Result<bool, Fault> {
        let bin = parent.and_then(|parent| parent.downcast_ref::<gst::Element>());
        let bin = bin.ok_or_else(|| gst::glib::bool_error!("The pad has no element"))?;
        match event.view() {
            gst::EventView::FlushStart(_) => {
                self.session.set_flushing(true);
                if self.preroll.restart(bin) {
                    self.session.set_playing(false);
                }
            }
            gst::EventView::FlushStop(stop) => {
                self.session.set_flushing(false);
                if stop.resets_time() {
                    let reset = gst::message::ResetTime::builder(gst::ClockTime::ZERO);
                    let _ = bin.post_message(reset.src(bin).build());
                }
            }
            gst::EventView::Caps(caps) => {
                self.preroll.complete(bin);
                self.converter.route(pad, caps.caps())?;
            }
            gst::EventView::Gap(gap) => _ = self.session.begin_input(Some(gap.get().0)),
            _ if event.is_serialized() => self.preroll.complete(bin),
            _ => {}
        }
        Ok(gst::Pad::event_default(pad, parent, event))
    }

    fn query(
        &self,
        pad: &gst::GhostPad,
        parent: Option<&gst::Object>,
        query: &mut gst::QueryRef,
    ) -> bool {
        match query.view_mut() {
            gst::QueryViewMut::Caps(query) => {
                let mut caps = self.converter.caps();
                if let Some(filter) = query.filter() {
                    caps = caps.intersect_with_mode(filter, gst::CapsIntersectMode::First);
                }
                query.set_result(&caps);
            }
            gst::QueryViewMut::AcceptCaps(query) => {
                query.set_result(query.caps().can_intersect(&converter::input_caps()));
            }
            _ => return gst::Pad::query_default(pad, parent, query),
        }
        true
    }
}
