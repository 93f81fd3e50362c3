//! One path of a running receiver, from its port to its pad on `mdcmerge`.

use super::CAT;
use super::branch::Branch;
use super::gate::{Gate, Stream};
use super::replies::Replies;
use crate::elements::call::channel::Channel;
use crate::elements::call::{Fault, link, pad};
use gst::prelude::*;
use std::sync::Arc;

/// What the paths have in common.
pub struct Context {
    pub bin: gst::Bin,
    pub merge: gst::Element,
    pub replies: Arc<Replies>,
    /// Milliseconds.
    pub latency: u32,
}

impl Context {
    /// The pad says that the bin is live even before a sender calls, and takes the reports.
    fn request_pad(&self, placeholder: &gst::Pad) -> Result<gst::Pad, Fault> {
        let sink = pad(&self.merge, "sink_%u")?;
        let latency = gst::ClockTime::from_mseconds(self.latency.into());
        let queries = gst::PadProbeType::QUERY_UPSTREAM | gst::PadProbeType::PUSH;
        sink.add_probe(queries, move |_, info| {
            let Some(gst::QueryViewMut::Latency(query)) =
                info.query_mut().map(|query| query.view_mut())
            else {
                return gst::PadProbeReturn::Ok;
            };
            query.set(true, latency, gst::ClockTime::NONE);
            gst::PadProbeReturn::Handled
        });
        let replies = self.replies.clone();
        sink.add_probe(gst::PadProbeType::EVENT_UPSTREAM, move |_, info| {
            info.event()
                .into_iter()
                .for_each(|event| replies.report(event));
            gst::PadProbeReturn::Ok
        });
        link(placeholder, &sink)?;
        Ok(sink)
    }
}

pub struct Path {
    index: usize,
    pub channel: Arc<Channel>,
    pub gate: Gate,
    pub branch: Option<Branch>,
    merge_pad: gst::Pad,
    /// Linked to that until there is a branch, so that `mdcmerge` waits for a path that starts later.
    placeholder: gst::Pad,
    /// The late packets of branches that are gone.
    late_before: u64,
}

impl Path {
    pub fn new(context: &Context, index: usize, channel: Arc<Channel>) -> Result<Self, Fault> {
        let placeholder = gst::Pad::builder(gst::PadDirection::Src).build();
        Ok(Self {
            index,
            channel,
            gate: Gate::default(),
            branch: None,
            merge_pad: context.request_pad(&placeholder)?,
            placeholder,
            late_before: 0,
        })
    }

    pub fn open(&mut self, context: &Context, stream: Stream) -> Result<(), Fault> {
        gst::info!(
            CAT,
            obj = context.bin,
            "Path {} now brings {stream:?}",
            self.index
        );
        self.close(context)?;
        self.branch = Some(Branch::new(context, self.index, stream, &self.merge_pad)?);
        Ok(())
    }

    /// Lets the branch play what it holds.
    pub fn drain(&mut self, context: &Context) {
        context.replies.set_sender(self.index, None);
        if let Some(branch) = self.branch.as_mut().filter(|branch| !branch.has_ended) {
            gst::info!(CAT, obj = context.bin, "Path {} has ended", self.index);
            branch.has_ended = true;
            branch.rtp.end();
        }
    }

    pub fn has_ended(&self) -> bool {
        self.branch.as_ref().is_some_and(|branch| branch.has_ended)
    }

    /// Removes the branch. A new pad makes `mdcmerge` forget the path's timing.
    pub fn close(&mut self, context: &Context) -> Result<(), Fault> {
        if self.branch.is_some() {
            let fresh = context.request_pad(&self.placeholder)?;
            self.remove(context);
            self.merge_pad = fresh;
        }
        Ok(())
    }

    /// Releasing the pad first frees a thread that waits in `mdcmerge`.
    pub fn remove(&mut self, context: &Context) {
        self.late_before = self.late();
        context.replies.set_sender(self.index, None);
        if let Some(src) = self.merge_pad.peer() {
            // An unlinked pad would be an error to the jitter buffer.
            src.add_probe(gst::PadProbeType::DATA_DOWNSTREAM, |_, _| {
                gst::PadProbeReturn::Handled
            });
        }
        context.merge.release_request_pad(&self.merge_pad);
        if let Some(branch) = self.branch.take() {
            branch.remove(&context.bin);
        }
    }

    pub fn late(&self) -> u64 {
        self.late_before + self.branch.as_ref().map_or(0, Branch::late)
    }
}
