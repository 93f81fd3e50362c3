use crate::codec::NARROWBAND_RATE;
use crate::codec::g7231::{self, frame::frame_bytes};
use crate::conceal::vciit::Vciit;
use crate::elements::concealing::{Concealing, Filter, Follower};
use crate::elements::g7231::G7231;
use crate::elements::timebase::clock_time;
use crate::elements::vocoder::{count_frames, duration};
use crate::elements::{AUTHOR, Flow, caps, stats};
use crate::time::timeline::{Config, Fill, Hold, Step};
use crate::time::{MILLISECOND, Nanos};
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{BufferFlags, EventView, FlowError, glib};
use std::sync::{LazyLock, Mutex, MutexGuard};

pub static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    crate::elements::debug_category(
        "vciitconceal",
        "G.723.1 concealment by codebook index interpolation",
    )
});

/// Never locked during a push, so that `stats` does not wait for downstream.
#[derive(Default)]
struct State {
    vciit: Vciit,
    /// Whether the last thing sent was a bridge to the packet in hand.
    bridged: bool,
    complete: u64,
    rebuilt: u64,
    /// Lost frames that were passed on as gaps, up to the last packet.
    missing: u64,
}

pub struct VciitConceal {
    pads: [gst::Pad; 2],
    follower: Mutex<Follower>,
    state: Mutex<State>,
}

impl VciitConceal {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn frames_lost(&self) -> u64 {
        self.follower().timeline.counts.frames_lost
    }

    /// Rebuilds the first of these frames if it can, and passes the others on as a gap.
    fn fill(
        &self,
        mut time: gst::ClockTime,
        mut frames: u64,
        why: Fill,
        next: Option<&[u8]>,
    ) -> Flow {
        let frame = duration(g7231::FRAME);
        let mut bytes = Vec::with_capacity(g7231::MAX_FRAME_BYTES);
        let mut state = self.state();
        let rebuilt = why != Fill::ComfortNoise && state.vciit.replace(next, &mut bytes);
        state.rebuilt += u64::from(rebuilt);
        state.bridged = why == Fill::Bridge;
        drop(state);
        if rebuilt {
            gst::debug!(CAT, imp = self, "Rebuilt the frame at {time}");
            let mut buffer = gst::Buffer::from_mut_slice(bytes);
            buffer.make_mut().set_pts(time);
            buffer.make_mut().set_duration(frame);
            self.pads[1].push(buffer)?;
            (time, frames) = (time + frame, frames - 1);
        }
        if frames > 0 {
            let mut flags = gst::GapFlags::empty();
            flags.set(
                gst::GapFlags::DATA,
                matches!(why, Fill::Loss | Fill::Bridge),
            );
            let gap = gst::event::Gap::builder(time).duration(frame * frames);
            self.pads[1].push_event(gap.gap_flags(flags).build());
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn play(&self, mut packet: gst::Buffer, bytes: &[u8]) -> Flow {
        let lost = self.frames_lost();
        let mut state = self.state();
        state.complete += state.vciit.arrived(bytes);
        // A frame that was rebuilt by the clock does not count if the sender had only paused.
        state.missing = state.missing.max(lost.saturating_sub(state.rebuilt));
        state.rebuilt = lost - state.missing;
        if std::mem::take(&mut state.bridged) && packet.flags().contains(BufferFlags::DISCONT) {
            packet.make_mut().unset_flags(BufferFlags::DISCONT);
        }
        drop(state);
        self.pads[1].push(packet)
    }
}

impl Concealing for VciitConceal {
    /// More than a decoder's, so that a decoder downstream does not give up first.
    const MARGIN: Nanos = 15 * MILLISECOND;

    fn follower(&self) -> MutexGuard<'_, Follower> {
        self.follower.lock().unwrap()
    }

    fn perform(&self, step: Step, packet: Option<&gst::Buffer>) -> Flow {
        let bytes = packet.map(|packet| packet.map_readable()).transpose();
        let bytes = bytes.map_err(|_| FlowError::Error)?;
        match (step, packet.zip(bytes.as_deref())) {
            (Step::Play { .. }, Some((packet, bytes))) => return self.play(packet.clone(), bytes),
            // Whether a late packet is of use is for the decoder to say.
            (Step::Drop, Some((packet, _))) => return self.pads[1].push(packet.clone()),
            (Step::Fill { time, frames, why }, next) if why != Fill::Silence => {
                let next = next.filter(|_| why == Fill::Bridge).map(|(_, bytes)| bytes);
                return self.fill(clock_time(time), frames as u64, why, next);
            }
            (Step::End, _) => self.state().vciit = Vciit::default(),
            _ => {}
        }
        Ok(gst::FlowSuccess::Ok)
    }
}

/// A file's bytes and reverse playback pass untouched.
impl Filter for VciitConceal {
    const SINK_FLAGS: gst::PadFlags = gst::PadFlags::PROXY_CAPS;
    const SRC_FLAGS: gst::PadFlags = gst::PadFlags::PROXY_CAPS;

    fn chain(&self, buffer: gst::Buffer) -> Flow {
        if !self.follower().runs_forwards() {
            return self.pads[1].push(buffer);
        }
        let frames = count_frames(
            &buffer.map_readable().map_err(|_| FlowError::Error)?,
            frame_bytes,
        );
        self.follow_packet(&buffer, true, frames)
    }

    fn sink_event(&self, event: gst::Event) -> Result<gst::Event, bool> {
        self.follow_event(&event);
        let timed = self.follower().runs_forwards();
        match event.view() {
            EventView::Gap(gap) if timed && self.follow_gap(gap) => Err(true),
            _ => Ok(event),
        }
    }
}

#[glib::object_subclass]
impl ObjectSubclass for VciitConceal {
    const NAME: &'static str = "GstVciitConceal";
    type Type = super::VciitConceal;
    type ParentType = gst::Element;

    fn new() -> Self {
        let config = Config {
            rate: NARROWBAND_RATE,
            frame: g7231::FRAME,
            hold: Hold::Frame,
            ..Config::default()
        };
        Self {
            pads: Self::make_pads(),
            follower: Follower::new(config),
            state: Mutex::default(),
        }
    }
}

impl ObjectImpl for VciitConceal {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<[glib::ParamSpec; 1]> = LazyLock::new(|| {
            [stats::spec(
                "Counts of frames-complete, frames-concealed and frames-missing, which are passed on as gaps",
            )]
        });
        &*PROPERTIES
    }

    fn property(&self, _id: usize, _pspec: &glib::ParamSpec) -> glib::Value {
        let lost = self.frames_lost();
        let state = self.state();
        gst::Structure::builder("application/x-vciitconceal-stats")
            .field("frames-complete", state.complete)
            .field("frames-concealed", state.rebuilt)
            .field("frames-missing", lost.saturating_sub(state.rebuilt))
            .build()
            .to_value()
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.pads
            .iter()
            .for_each(|pad| self.obj().add_pad(pad).unwrap());
    }
}

impl GstObjectImpl for VciitConceal {}

impl ElementImpl for VciitConceal {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "G.723.1 frame concealment",
                "Filter/Audio",
                "Replaces lost G.723.1 frames with valid ones built from their neighbours",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| caps::filter_templates(&G7231.coded_caps(), &G7231.coded_caps()));
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        // Not on the way down, so that the counts can be read after a call.
        if transition == gst::StateChange::ReadyToPaused {
            *self.state() = State::default();
            self.follower().restart();
        }
        self.parent_change_state(transition)
    }
}
