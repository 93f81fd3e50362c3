//! What `g711plc`, `vciitconceal` and the vocoder decoders share. It feeds a [`Timeline`] with
//! buffers, events and the clock, and has the element carry out the steps that come of them.
//!
//! A jitter buffer learns of a loss only from a later packet, so in an outage it says nothing. Before
//! a sink that follows the clock, the element then makes up audio just before it is due.

use super::Flow;
use super::clock::{self, Alarm};
use super::timebase::{clock_time, timestamp_nanos as nanos};
use crate::time::timeline::{Config, Packet, Step, Timeline, Upstream};
use crate::time::{MILLISECOND, Nanos};
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{BufferFlags, ClockTime, EventView};
use std::sync::{Mutex, MutexGuard};

/// No frame of speech is this short, and no silence descriptor of G.729 or G.723.1 is longer.
const MAX_SID_BYTES: usize = 4;

/// Never locked during a push, so that queries and `stats` do not wait for downstream.
#[derive(Default)]
pub struct Follower {
    pub timeline: Timeline,
    /// `None` unless upstream counts in time.
    pub segment: Option<gst::FormattedSegment<ClockTime>>,
    /// How long after its running time audio must leave, if a sink follows the clock.
    deadline: Option<Nanos>,
    alarm: Alarm,
}

impl Follower {
    pub fn new(config: Config) -> Mutex<Self> {
        let mut follower = Self::default();
        follower.timeline.config = config;
        Mutex::new(follower)
    }

    /// Forgets all but the settings.
    pub fn restart(&mut self) {
        self.timeline.config = std::mem::take(self).timeline.config;
    }

    pub fn runs_forwards(&self) -> bool {
        self.segment
            .as_ref()
            .is_some_and(|segment| segment.rate() > 0.0)
    }
}

/// Follows the links upstream from a sink pad, as far as they carry the same packets.
fn find_upstream(pad: gst::Pad) -> Upstream {
    let before = |pad: &gst::Pad| {
        let mut first = None;
        pad.peer()?.forward(|linked| {
            first = Some(linked.clone());
            true
        });
        first
    };
    let pads = std::iter::successors(Some(pad), before).skip(1).take(32);
    let mut upstream = Upstream::Plain;
    for factory in pads.filter_map(|pad| pad.parent_element()?.factory()) {
        match factory.klass() {
            _ if factory.name() == "rtpjitterbuffer" => return Upstream::JitterBuffer,
            class if class.contains("Depayloader") => upstream = Upstream::Depayloader,
            class if class.contains("Payloader") || class.contains("Encoder") => break,
            _ => {}
        }
    }
    upstream
}

/// An element with a `sink` and a `src` pad that fills the holes in its stream.
pub trait Concealing: ElementImpl {
    /// How long before audio is due at the sink the element stops waiting for its packet.
    const MARGIN: Nanos = 10 * MILLISECOND;

    fn follower(&self) -> MutexGuard<'_, Follower>;

    /// `packet` is the one that caused the step, if one did.
    fn perform(&self, step: Step, packet: Option<&gst::Buffer>) -> Flow;

    /// How far the output trails the timeline's position.
    fn delay(&self) -> Nanos {
        0
    }

    fn pad(&self, name: &str) -> gst::Pad {
        self.obj()
            .static_pad(name)
            .expect("the pad is always there")
    }

    /// Makes a change to the timeline, and carries out its steps.
    fn advance<T>(
        &self,
        packet: Option<&gst::Buffer>,
        change: impl FnOnce(&mut Timeline) -> T,
    ) -> Result<T, gst::FlowError> {
        let mut follower = self.follower();
        follower.alarm.cancel();
        let result = change(&mut follower.timeline);
        while let Some(step) = follower.timeline.steps.pop_front() {
            drop(follower);
            let flow = self.perform(step, packet);
            follower = self.follower();
            flow.inspect_err(|_| follower.timeline.steps.clear())?;
        }
        Ok(result)
    }

    /// Takes a packet of that many frames. A vocoder also gives the size of the last in bytes.
    /// `timed` is whether the buffer's timestamp is that of these frames.
    fn follow_packet(
        &self,
        buffer: &gst::Buffer,
        timed: bool,
        (frames, last_frame): (usize, Option<usize>),
    ) -> Flow {
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let packet = Packet {
            // `pcapparse` sets only the time of arrival.
            time: buffer.pts().or(buffer.dts()).filter(|_| timed).map(nanos),
            bytes: &bytes,
            frames: frames as i64,
            discont: buffer.flags().contains(BufferFlags::DISCONT),
            marker: buffer.flags().contains(BufferFlags::RESYNC),
            ends_in_sid: last_frame.is_some_and(|size| size <= MAX_SID_BYTES),
        };
        if frames > 0 {
            self.advance(Some(buffer), |timeline| timeline.receive(packet))?;
            self.set_alarm(None);
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// Returns whether audio takes the gap's place, so that the event must not be passed on.
    fn follow_gap(&self, gap: &gst::event::Gap) -> bool {
        let (time, duration) = gap.get();
        let missing = gap.gap_flags().contains(gst::GapFlags::DATA);
        let filled = self.advance(None, |timeline| {
            timeline.gap(nanos(time), duration.map(nanos), missing)
        });
        // A jitter buffer may report the start of a long loss while the rest of it is still due.
        let buffered = self.follower().timeline.config.upstream == Upstream::JitterBuffer;
        self.set_alarm(buffered.then_some(0));
        filled.unwrap_or(true)
    }

    /// Takes any other event of either pad, before it is passed on. A failed push shows again with
    /// the next buffer.
    fn follow_event(&self, event: &gst::Event) {
        match event.view() {
            EventView::Segment(segment) => {
                let segment = segment.segment().downcast_ref::<ClockTime>();
                if self.follower().segment.as_ref() != segment {
                    let _ = self.advance(None, Timeline::finish);
                }
                let upstream = find_upstream(self.pad("sink"));
                let follower = &mut *self.follower();
                follower.segment = segment.cloned();
                follower.timeline.config.upstream = upstream;
                follower.timeline.config.start =
                    segment.and_then(|segment| segment.start()).map_or(0, nanos);
            }
            EventView::Eos(_) | EventView::SegmentDone(_) | EventView::StreamStart(_) => {
                let _ = self.advance(None, Timeline::finish);
            }
            // The source pad is still flushing, so nothing that is held back gets out.
            EventView::FlushStop(_) => _ = self.advance(None, Timeline::flush),
            EventView::Latency(chosen) => {
                let mut query = gst::query::Latency::new();
                let answered = self.pad("src").query(&mut query);
                let (live, needed, _) = query.result();
                let (chosen, needed) = (nanos(chosen.latency()), nanos(needed));
                // The pipeline's latency covers ours only if a sink follows the clock.
                let clocked = answered && live && chosen >= needed.max(1);
                self.follower().deadline = clocked.then(|| needed.max(chosen - Self::MARGIN));
            }
            _ => {}
        }
    }

    /// Sets the alarm for the next audio, but no sooner than `least` from now. After input that is
    /// the usual time to the next packet, so that a source that always runs late is not taken for dead.
    fn set_alarm(&self, least: Option<Nanos>) {
        let Some(deadline) = self.follower().deadline else {
            return;
        };
        let (element, delay) = (self.obj(), self.delay());
        let Follower {
            timeline,
            segment,
            alarm,
            ..
        } = &mut *self.follower();
        if let Some(segment) = segment.as_ref().filter(|_| timeline.is_waiting())
            && let Some(due) = segment.to_running_time(clock_time(timeline.position() - delay))
            && let Some(now) = clock::now(&*element)
        {
            let earliest = now + least.unwrap_or(timeline.longest_interval());
            let due = nanos(due).saturating_add(deadline).max(earliest);
            alarm.set(element.upcast_ref(), due, |element, ring| {
                let this = Self::from_obj(element.downcast_ref().expect("it set the alarm"));
                let pad = this.pad("sink");
                let _streaming = pad.stream_lock();
                let playing = element.current_state() == gst::State::Playing;
                if playing
                    && this.follower().alarm.is(ring)
                    && let Ok(made) = this.advance(None, Timeline::overdue)
                {
                    this.set_alarm(Some(made / 2));
                }
            });
        }
    }
}

/// A concealing element that has no base class to make its pads.
pub trait Filter: Concealing {
    const SINK_FLAGS: gst::PadFlags;
    const SRC_FLAGS: gst::PadFlags;

    fn chain(&self, buffer: gst::Buffer) -> Flow;

    /// Returns the event to pass on, or else whether it was accepted.
    fn sink_event(&self, event: gst::Event) -> Result<gst::Event, bool>;

    fn sink_query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        gst::Pad::query_default(pad, Some(&*self.obj()), query)
    }

    fn latency(&self) -> Nanos {
        let delay = self.delay();
        self.follower().timeline.latency() + delay
    }

    /// The sink pad and the source pad, from templates in that order.
    fn make_pads() -> [gst::Pad; 2] {
        let pad = |index: usize| gst::Pad::builder_from_template(&Self::pad_templates()[index]);
        let sinkpad = pad(0)
            .chain_function(|_, parent, buffer| {
                let failed = || Err(gst::FlowError::Error);
                Self::catch_panic_pad_function(parent, failed, |this| this.chain(buffer))
            })
            .event_function(|pad, parent, event| {
                match Self::catch_panic_pad_function(
                    parent,
                    || Err(false),
                    |this| this.sink_event(event),
                ) {
                    Ok(event) => gst::Pad::event_default(pad, parent, event),
                    Err(accepted) => accepted,
                }
            })
            .query_function(|pad, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |this| this.sink_query(pad, query))
            });
        let srcpad = pad(1)
            .event_function(|pad, parent, event| {
                if event.type_() == gst::EventType::Latency {
                    Self::catch_panic_pad_function(parent, || (), |this| this.follow_event(&event));
                }
                gst::Pad::event_default(pad, parent, event)
            })
            .query_function(|pad, parent, query| {
                let answered = gst::Pad::query_default(pad, parent, query);
                if answered && let gst::QueryViewMut::Latency(query) = query.view_mut() {
                    let own =
                        clock_time(Self::catch_panic_pad_function(parent, || 0, Self::latency));
                    let (live, least, most) = query.result();
                    query.set(live, least + own, most.opt_saturating_add(own));
                }
                answered
            });
        [
            sinkpad.flags(Self::SINK_FLAGS).build(),
            srcpad.flags(Self::SRC_FLAGS).build(),
        ]
    }
}
