//! A running sender: the packets that wait for their time, and the reports that come back.
//!
//! Whichever thread finds a packet due sends it. With live audio that is mostly upstream's, so the
//! reader's thread wakes only for RTCP.

use super::CAT;
use super::answers::ANSWERED;
use super::pacer::{Bounds, Pacer};
use super::path::{MTU, Path, Trouble};
use crate::elements::call::channel::{Channel, Peer};
use crate::elements::call::random_cname;
use crate::elements::call::reader::{Handler, Waker};
use crate::elements::caps::StreamInfo;
use crate::elements::timebase::{clock_time, nanos};
use crate::elements::{Flow, feedback};
use crate::time::{LATEST, MILLISECOND, Nanos, SECOND};
use crate::transport::rtcp::{self, Compound, Feedback, Message};
use gst::glib;
use gst::prelude::*;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::{Duration, Instant};

/// The next buffer of a file is coded when this much waits, so that a report takes effect soon.
const BUFFER_AHEAD: Nanos = 100 * MILLISECOND;
/// Within a buffer, and while paused, this much may wait, so that the other branches of a `tee` go on.
const MOST_AHEAD: Nanos = SECOND;

/// The properties `sync` and `latency`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Pacing {
    pub sync: bool,
    pub latency: Nanos,
}

/// What a path is made of.
pub struct Route {
    pub channel: Arc<Channel>,
    pub destination: Peer,
    /// The pad of `mdcsplit` that feeds it.
    pub split_pad: gst::Pad,
}

enum Item {
    Packet {
        path: usize,
        info: StreamInfo,
        payload: gst::MappedBuffer<gst::buffer::Readable>,
        marker: bool,
    },
    Gap,
    End(gst::Seqnum),
}

struct Leg {
    path: Path,
    split_pad: gst::Pad,
    /// The format of the next packet, and whether that is the first of a talkspurt.
    info: Option<StreamInfo>,
    marker: bool,
}

#[derive(Default)]
struct State {
    legs: Vec<Leg>,
    pacing: Pacing,
    pacer: Pacer<Item>,
    segment: gst::FormattedSegment<gst::ClockTime>,
    /// The running times at which the stream so far ends, and of the last item that has left.
    end: Nanos,
    position: Option<Nanos>,
    /// That of the EOS, once the stream has ended.
    ended: Option<gst::Seqnum>,
    is_playing: bool,
    is_flushing: bool,
    /// Whether upstream's thread waits for room.
    is_blocked: bool,
    waker: Option<Arc<Waker>>,
    /// The running time at which the reader's thread will look at the queue.
    alarm: Option<Nanos>,
    /// The receiver's SSRC and the number of its last report.
    last_report: Option<(u32, u16)>,
    ignored: u64,
}

impl State {
    /// Nothing for a time that lies before the segment.
    fn running_time(&self, timestamp: gst::ClockTime) -> Option<Nanos> {
        nanos(self.segment.to_running_time_full(timestamp)?.positive()?)
    }

    fn wake_reader(&self) {
        // Failing that, the thread wakes for its next tick.
        self.waker.iter().for_each(|waker| _ = waker.wake());
    }

    /// Notes a datagram from the receiver. Returns a report that is new, or why the datagram is ignored.
    fn receive(
        &mut self,
        index: usize,
        datagram: &[u8],
        now: Nanos,
    ) -> Result<Option<Feedback>, &'static str> {
        let path = &mut self.legs.get_mut(index).ok_or("the path is closed")?.path;
        if !rtcp::is_rtcp(datagram) {
            return Err("it is not RTCP");
        }
        let packet = path
            .channel
            .unwrap(datagram)
            .ok_or("it fails authentication")?;
        let compound = Compound::parse(&packet).map_err(|_| "it is malformed")?;
        let feedback = match (compound.message, compound.block) {
            (Some(Message::Feedback(feedback)), _) if feedback.about == path.ssrc => Some(feedback),
            (Some(Message::Feedback(_)), _) => return Err("it reports on another stream"),
            (_, Some(block)) if block.about == path.ssrc => None,
            _ if self
                .last_report
                .is_some_and(|(ssrc, _)| ssrc == compound.ssrc) =>
            {
                return Ok(None);
            }
            _ => return Err("it is not from the receiver"),
        };
        path.answers.note_answer(now);
        // Only the first copy of a report counts, and not if a later report has overtaken it.
        let feedback = feedback.filter(|new| {
            self.last_report.is_none_or(|(ssrc, last)| {
                ssrc != compound.ssrc || rtcp::is_newer(new.number, last)
            })
        });
        self.last_report = feedback
            .map(|new| (compound.ssrc, new.number))
            .or(self.last_report);
        Ok(feedback)
    }
}

pub struct Session {
    element: glib::WeakRef<gst::Element>,
    epoch: Instant,
    state: Mutex<State>,
    room: Condvar,
}

type Guard<'a> = MutexGuard<'a, State>;

impl Session {
    pub fn new(element: &gst::Element) -> Self {
        Self {
            element: element.downgrade(),
            epoch: Instant::now(),
            state: Mutex::default(),
            room: Condvar::new(),
        }
    }

    fn state(&self) -> Guard<'_> {
        self.state.lock().unwrap()
    }

    /// The time of the RTCP timers, which run on while the pipeline is paused.
    fn uptime(&self) -> Nanos {
        self.epoch.elapsed().as_nanos() as Nanos
    }

    /// The running time, while playing.
    fn running_now(&self, state: &State) -> Option<Nanos> {
        let element = state.is_playing.then(|| self.element.upgrade())??;
        let (time, base) = (element.clock()?.time(), element.base_time()?);
        Some(nanos(time)? - nanos(base)?)
    }

    pub fn open(&self, routes: Vec<Route>, pacing: Pacing, waker: Arc<Waker>) {
        let cname = random_cname();
        let leg = |route: Route| Leg {
            path: Path::new(route.channel, route.destination, &cname, self.uptime()),
            split_pad: route.split_pad,
            info: None,
            marker: true,
        };
        *self.state() = State {
            legs: routes.into_iter().map(leg).collect(),
            pacing,
            waker: Some(waker),
            ..State::default()
        };
        self.set_upstream_latency(None);
    }

    pub fn close(&self) {
        let mut state = std::mem::take(&mut *self.state());
        state.legs.iter_mut().for_each(|leg| leg.path.say_bye());
    }

    pub fn is_synchronised(&self) -> bool {
        self.state().pacing.sync
    }

    /// Nothing means that upstream is not live.
    pub fn set_upstream_latency(&self, latency: Option<Nanos>) {
        let mut state = self.state();
        state.pacer.bounds = Bounds::new(latency, state.pacing.latency);
        gst::debug!(CAT, "Holding packets within {:?}", state.pacer.bounds);
        state.wake_reader();
    }

    pub fn set_playing(&self, is_playing: bool) {
        let mut state = self.state();
        state.is_playing = is_playing;
        // A pipeline forgets the EOS of its sinks when it goes to PLAYING.
        if let Some(seqnum) = state.ended.take_if(|_| is_playing) {
            state.pacer.push(Nanos::MIN / 2, Item::End(seqnum), None);
        }
        state.wake_reader();
        self.room.notify_all();
    }

    pub fn set_flushing(&self, is_flushing: bool) {
        let mut state = self.state();
        state.pacer.flush();
        (state.is_flushing, state.end, state.position, state.ended) = (is_flushing, 0, None, None);
        self.room.notify_all();
    }

    pub fn set_segment(&self, segment: gst::FormattedSegment<gst::ClockTime>) {
        self.state().segment = segment;
    }

    pub fn describe(&self, path: usize, info: StreamInfo) {
        if let Some(leg) = self.state().legs.get_mut(path) {
            leg.info = Some(info);
        }
    }

    /// The stream time of what was sent last.
    pub fn position(&self) -> Option<gst::ClockTime> {
        let state = self.state();
        let timestamp = state
            .segment
            .position_from_running_time(clock_time(state.position?));
        state.segment.to_stream_time(timestamp?)
    }

    pub fn add_stats(&self, stats: &mut gst::Structure) {
        let (state, now) = (self.state(), self.uptime());
        stats.set("packets-ignored", state.ignored);
        stats.set(
            "paths",
            gst::Array::new(state.legs.iter().map(|leg| leg.path.stats(now))),
        );
    }

    fn wait_for_room(&self, ahead_if_playing: Nanos) -> Result<Guard<'_>, gst::FlowError> {
        let must_wait = |state: &mut State| {
            let ahead = if state.is_playing {
                ahead_if_playing
            } else {
                MOST_AHEAD
            };
            state.is_blocked = !state.is_flushing && state.pacer.is_full(ahead);
            state.is_blocked
        };
        let state = self.room.wait_while(self.state(), must_wait).unwrap();
        match state.is_flushing {
            true => Err(gst::FlowError::Flushing),
            false => Ok(state),
        }
    }

    /// To be called before a buffer or a gap goes into the encoder.
    pub fn begin_input(&self, timestamp: Option<gst::ClockTime>) -> Flow {
        let mut state = self.wait_for_room(BUFFER_AHEAD)?;
        let time = timestamp.and_then(|timestamp| state.running_time(timestamp));
        state.pacer.begin_input(time);
        Ok(gst::FlowSuccess::Ok)
    }

    pub fn push_packet(&self, path: usize, buffer: gst::Buffer) -> Flow {
        let mut state = self.wait_for_room(MOST_AHEAD)?;
        let now = self.running_now(&state);
        let timestamp = buffer
            .pts()
            .filter(|&pts| state.segment.stop().is_none_or(|stop| pts <= stop));
        let Some(time) = timestamp.and_then(|pts| state.running_time(pts)) else {
            gst::debug!(CAT, "Dropping a packet outside the segment: {buffer:?}");
            return Ok(gst::FlowSuccess::Ok);
        };
        if state.pacing.sync && state.pacer.is_leftover(time, now) {
            gst::debug!(CAT, "Dropping a packet from before a pause: {buffer:?}");
            return Ok(gst::FlowSuccess::Ok);
        }
        let duration = buffer.duration().and_then(nanos).unwrap_or(0);
        let (new_audio, begins_talkspurt) = state.pacer.note_audio(time, duration);
        for leg in &mut state.legs {
            leg.marker |= begins_talkspurt;
            leg.path.answers.note_audio(new_audio);
        }
        let leg = state.legs.get_mut(path).ok_or(gst::FlowError::Flushing)?;
        let packet = Item::Packet {
            path,
            info: leg.info.ok_or(gst::FlowError::NotNegotiated)?,
            payload: buffer
                .into_mapped_buffer_readable()
                .map_err(|_| gst::FlowError::Error)?,
            marker: std::mem::take(&mut leg.marker),
        };
        self.enqueue(state, time..time + duration, packet, now);
        Ok(gst::FlowSuccess::Ok)
    }

    /// A gap takes its place in the queue, so that silence in a file passes in real time too.
    pub fn push_gap(&self, timestamp: gst::ClockTime, duration: Option<gst::ClockTime>) {
        if let Ok(state) = self.wait_for_room(MOST_AHEAD)
            && let Some(time) = state.running_time(timestamp)
        {
            let (now, duration) = (self.running_now(&state), duration.and_then(nanos));
            self.enqueue(state, time..time + duration.unwrap_or(0), Item::Gap, now);
        }
    }

    pub fn push_end(&self, seqnum: gst::Seqnum) {
        let state = self.state();
        let (end, now) = (state.end, self.running_now(&state));
        self.enqueue(state, end..end, Item::End(seqnum), now);
    }

    fn enqueue(
        &self,
        mut state: Guard<'_>,
        span: std::ops::Range<Nanos>,
        item: Item,
        now: Option<Nanos>,
    ) {
        state.end = span.end;
        state.pacer.push(span.start, item, now);
        let messages = self.send_due(&mut state, now);
        if let Some(due) = state.pacer.next_due()
            && state.is_playing
            && state.alarm.is_none_or(|alarm| due < alarm)
        {
            gst::log!(CAT, "Waiting for {}", clock_time(due));
            state.alarm = Some(due);
            state.wake_reader();
        }
        drop(state);
        self.post(messages);
    }

    /// Returns the messages to post once the state is unlocked.
    fn send_due(&self, state: &mut State, now: Option<Nanos>) -> Vec<gst::Message> {
        let mut messages = Vec::new();
        let limit = now.filter(|_| state.pacing.sync).unwrap_or(4 * LATEST);
        while state.is_playing
            && let Some((time, item)) = state.pacer.pop(limit)
        {
            state.position = state.position.max(Some(time));
            match item {
                Item::Packet {
                    path,
                    info,
                    payload,
                    marker,
                } => {
                    let (path, uptime) = (&mut state.legs[path].path, self.uptime());
                    let is_first = path.next_announcement(uptime).is_none();
                    if let Err(trouble) = path.send_rtp(info, &payload, time, marker, uptime) {
                        messages.extend(self.warning(path.destination, trouble));
                    }
                    if is_first {
                        state.wake_reader();
                    }
                }
                Item::Gap => {}
                Item::End(seqnum) => {
                    state.ended = Some(seqnum);
                    state.legs.iter_mut().for_each(|leg| leg.path.say_bye());
                    let eos = |element| {
                        gst::message::Eos::builder()
                            .seqnum(seqnum)
                            .src(&element)
                            .build()
                    };
                    messages.extend(self.element.upgrade().map(eos));
                }
            }
        }
        if state.is_blocked && !state.pacer.is_full(MOST_AHEAD) {
            self.room.notify_all();
        }
        messages
    }

    fn warning(&self, to: Peer, trouble: Trouble) -> Option<gst::Message> {
        let element = self.element.upgrade()?;
        let text = match trouble {
            Trouble::Refused(error) => format!("Cannot send to {to}: {error}"),
            Trouble::TooLarge(size) => format!(
                "A packet of {size} bytes to {to} exceeds the MTU of {MTU}, so the network may fragment or drop it. Lower ptime"
            ),
        };
        gst::warning!(CAT, obj = element, "{text}");
        let warning = gst::message::Warning::builder(gst::ResourceError::Write, &text);
        Some(warning.src(&element).build())
    }

    fn post(&self, messages: Vec<gst::Message>) {
        for message in messages {
            self.element
                .upgrade()
                .inspect(|element| _ = element.post_message(message));
        }
    }
}

impl Handler for Session {
    fn datagram(&self, path: usize, datagram: &[u8], from: Peer) {
        let mut state = self.state();
        match state.receive(path, datagram, self.uptime()) {
            Ok(None) => {}
            Ok(Some(feedback)) => {
                gst::debug!(CAT, "From {from}: {feedback:?}");
                let split_pad = state.legs[path].split_pad.clone();
                drop(state);
                split_pad.send_event(feedback::to_event(feedback.report));
            }
            Err(why) => {
                gst::log!(CAT, "Ignoring a datagram from {from}: {why}");
                state.ignored += 1;
            }
        }
    }

    fn tick(&self) -> Duration {
        let mut state = self.state();
        let (now, uptime) = (self.running_now(&state), self.uptime());
        let messages = self.send_due(&mut state, now);
        state.alarm = now.and(state.pacer.next_due());
        let mut pause = state
            .alarm
            .zip(now)
            .map_or(ANSWERED, |(due, now)| due - now);
        for Leg { path, .. } in &mut state.legs {
            path.send_due_rtcp(now, uptime);
            let due = path.next_announcement(uptime);
            pause = pause.min(due.map_or(ANSWERED, |due| due - uptime));
        }
        drop(state);
        self.post(messages);
        Duration::from_nanos(pause.max(0) as u64)
    }
}
