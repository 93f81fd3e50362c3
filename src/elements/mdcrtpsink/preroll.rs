//! The two cases in which the bin changes state asynchronously, until its stream goes on.
//!
//! It does not preroll otherwise. The other sinks of a live pipeline would wait for its audio, and in a
//! conversation each end would wait for the other to speak first.
//!
//! - After a flush, because only a sink that loses its state has the pipeline restart its clock.
//! - On the way to PLAYING, if upstream was linked during the change to PAUSED, as `decodebin` is. Without
//!   a sink that prerolls, upstream's thread ends that change and posts PAUSED, and `GstBin` notes only
//!   afterwards which state it posted last. An application that answers with PLAYING at once overtakes
//!   that note, and the pipeline then holds EOS back for good. The first event of the stream shows that
//!   upstream's thread is done.

use gst::glib::ffi::{g_rec_mutex_lock, g_rec_mutex_unlock};
use gst::prelude::*;
use std::sync::{Arc, Mutex};

/// Bounds the walk upstream, in case the pipeline has a loop.
const MAX_HOPS: usize = 256;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
enum Phase {
    #[default]
    Done,
    /// No source was linked to the bin when it went to PAUSED, and no stream has come since.
    Unlinked,
    /// The bin has posted `ASYNC_START`.
    Waiting,
    /// The stream has come, and `ASYNC_DONE` is about to be posted.
    Completing,
}

#[derive(Default)]
pub struct Preroll(Mutex<Phase>);

/// Whether the links upstream of a sink pad reach a source.
fn has_source(sink: &gst::Pad) -> bool {
    let further = |sink: &gst::Pad| {
        // A pad of no element has no list of internal links to ask for.
        let src = sink.peer().filter(|src| src.parent().is_some())?;
        src.iterate_internal_links().next().ok().flatten()
    };
    let sinks = std::iter::successors(Some(sink.clone()), further);
    sinks.take(MAX_HOPS).all(|sink| sink.is_linked())
}

fn post_done(bin: &gst::Element) {
    let done = gst::message::AsyncDone::builder();
    let _ = bin.post_message(done.src(bin).build());
}

impl Preroll {
    /// For the change from READY to PAUSED.
    pub fn begin(&self, sink: &gst::Pad) {
        *self.0.lock().unwrap() = if has_source(sink) {
            Phase::Done
        } else {
            Phase::Unlinked
        };
    }

    /// For the change from PAUSED to PLAYING. Returns whether that is asynchronous.
    pub fn delays_playing(&self, bin: &gst::Element, sink: &gst::Pad) -> bool {
        let is_linked = has_source(sink);
        {
            let mut phase = self.0.lock().unwrap();
            match *phase {
                Phase::Unlinked if is_linked => *phase = Phase::Waiting,
                _ => return false,
            }
        }
        gst::debug!(
            super::CAT,
            obj = bin,
            "Waiting for the stream that was just linked"
        );
        let _ = bin.post_message(gst::message::AsyncStart::builder().src(bin).build());
        true
    }

    /// For the start of a flush. Returns whether the bin has gone back to PAUSED.
    pub fn restart(&self, bin: &gst::Element) -> bool {
        // Without a parent, nobody would set it to PLAYING again.
        let is_lost = bin.parent().is_some();
        if is_lost {
            *self.0.lock().unwrap() = Phase::Waiting;
            bin.lost_state();
        }
        is_lost
    }

    /// For an event of the stream.
    pub fn complete(self: &Arc<Self>, bin: &gst::Element) {
        let mut phase = self.0.lock().unwrap();
        match *phase {
            Phase::Waiting => *phase = Phase::Completing,
            Phase::Completing => return,
            Phase::Done | Phase::Unlinked => return *phase = Phase::Done,
        }
        // The streaming thread must not take the state lock, whose holder may be waiting for it.
        let this = self.clone();
        bin.call_async(move |bin| {
            // SAFETY: the lock is a field of the element, which is alive, and this thread releases it.
            let lock = unsafe { &raw mut (*bin.as_ptr()).state_lock };
            // SAFETY: as above.
            unsafe { g_rec_mutex_lock(lock) };
            if this.finish(|phase| phase == Phase::Completing) {
                let _ = bin.continue_state(gst::StateChangeReturn::Success);
                post_done(bin);
            }
            // SAFETY: as above.
            unsafe { g_rec_mutex_unlock(lock) };
        });
    }

    /// For a change to a lower state.
    pub fn cancel(&self, bin: &gst::Element) {
        if self.finish(|phase| matches!(phase, Phase::Waiting | Phase::Completing)) {
            post_done(bin);
        }
    }

    fn finish(&self, is_over: impl FnOnce(Phase) -> bool) -> bool {
        let mut phase = self.0.lock().unwrap();
        let is_over = is_over(*phase);
        if is_over {
            *phase = Phase::Done;
        }
        is_over
    }
}
