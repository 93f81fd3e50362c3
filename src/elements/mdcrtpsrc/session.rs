//! A running receiver: what it does with each datagram, and how calls begin and end.

use super::CAT;
use super::gate::{Gate, Stream, Verdict};
use super::membership::{Membership, Role};
use super::replies::Replies;
use crate::elements::call::channel::{Channel, Peer};
use crate::elements::call::reader::Handler;
use crate::elements::call::{Fault, Header};
use crate::elements::caps::StreamInfo;
use crate::elements::playout::Outlet;
use crate::elements::stats::Validity;
use crate::scheme::adapt::Report;
use crate::scheme::format::Unsupported;
use crate::time::rtp;
use crate::transport::monitor::Counts;
use crate::transport::playout::descriptions::Descriptions;
use crate::transport::playout::source::Source;
use crate::transport::rtcp::{self, Announcement, Compound, Message};
use gst::glib;
use gst::prelude::*;
use rtp_types::RtpPacket;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// A sender that has sent nothing on any path for this long is gone, even without a BYE.
const TIMEOUT: Duration = Duration::from_secs(5);
/// A path is active if it brought something this recently. Announcements come more often.
const ACTIVE: Duration = Duration::from_secs(2);
const TICK: Duration = Duration::from_millis(250);

struct Path {
    channel: Arc<Channel>,
    local: SocketAddr,
    gate: Gate,
    heard: Option<Instant>,
    received: u64,
}

struct State {
    paths: Vec<Path>,
    membership: Membership,
    replies: Replies,
    ignored: u64,
    has_warned: bool,
    validity: Validity,
}

/// What became of a datagram.
enum Outcome {
    Taken,
    Ignored(&'static str),
    /// It is of a stream that cannot be played, and no other is playing.
    Unplayable(Unsupported),
}

pub struct Session {
    element: glib::WeakRef<gst::Element>,
    outlet: Arc<Outlet<Descriptions>>,
    keep_listening: bool,
    /// Locked before the outlet.
    state: Mutex<State>,
}

fn stream_info(announcement: &Announcement<'_>) -> Result<StreamInfo, Unsupported> {
    const KNOWN: [&str; 5] = ["version", "scheme", "codec", "frame-size", "depth"];
    let mut caps =
        gst::Caps::builder("application/x-rtp").field("clock-rate", announcement.clock_rate);
    for (name, value) in announcement
        .parameters
        .split(';')
        .filter_map(|text| text.split_once('='))
    {
        if KNOWN.contains(&name.trim()) {
            caps = caps.field(name.trim(), value);
        }
    }
    StreamInfo::from_caps(&caps.build())
}

impl Session {
    pub fn new(
        element: &gst::Element,
        outlet: Arc<Outlet<Descriptions>>,
        channels: Vec<Arc<Channel>>,
        keep_listening: bool,
    ) -> Result<Self, Fault> {
        let replies = Replies::new(&channels);
        let open = |channel: Arc<Channel>| {
            let local = (channel.local_addr()).map_err(|error| glib::bool_error!("{error}"))?;
            gst::info!(CAT, obj = element, "Listening on {local}");
            Ok(Path {
                channel,
                local,
                gate: Gate::default(),
                heard: None,
                received: 0,
            })
        };
        let state = State {
            paths: channels
                .into_iter()
                .map(open)
                .collect::<Result<_, Fault>>()?,
            membership: Membership::default(),
            replies,
            ignored: 0,
            has_warned: false,
            validity: Validity::default(),
        };
        Ok(Self {
            element: element.downgrade(),
            outlet,
            keep_listening,
            state: Mutex::new(state),
        })
    }

    /// Starts afresh after a pause, in which the sender's clock ran on and the pipeline's did not.
    pub fn resume(&self) {
        Self::interrupt(&mut self.state.lock().unwrap());
        self.outlet.end_call(None);
    }

    /// Has the next packet of any path begin a new call.
    fn interrupt(state: &mut State) {
        state.membership = Membership::default();
        for (index, path) in state.paths.iter_mut().enumerate() {
            path.gate.interrupt();
            path.heard = None;
            state.replies.forget_sender(index);
        }
    }

    fn end_call(&self) {
        self.outlet
            .end_call((!self.keep_listening).then(gst::event::Eos::new));
    }

    pub fn add_stats(session: Option<&Self>, stats: &mut gst::Structure) {
        let state = session.map(|session| session.state.lock().unwrap());
        let describe = |state: &State, index: usize| {
            let (path, sender) = (&state.paths[index], state.replies.sender(index));
            let is_recent = path.heard.is_some_and(|heard| heard.elapsed() < ACTIVE);
            gst::Structure::builder("path")
                .field("address", path.local.to_string())
                .field(
                    "sender",
                    sender.map_or(String::new(), |sender| sender.address.to_string()),
                )
                .field("packets-received", path.received)
                .field("active", sender.is_some() && is_recent)
                .build()
        };
        let paths = state
            .iter()
            .flat_map(|state| (0..state.paths.len()).map(|index| describe(state, index)));
        stats.set(
            "packets-ignored",
            state.as_ref().map_or(0, |state| state.ignored),
        );
        stats.set("paths", gst::Array::new(paths));
    }

    fn take_rtp(&self, state: &mut State, index: usize, bytes: &[u8], from: Peer) -> Outcome {
        let (Ok(packet), Some(short)) = (RtpPacket::parse(bytes), Header::parse(bytes)) else {
            return Outcome::Ignored("it is not RTP");
        };
        let header = |clock_rate| rtp::Header {
            ssrc: packet.ssrc(),
            sequence: packet.sequence_number(),
            timestamp: packet.timestamp(),
            marker: packet.marker_bit(),
            clock_rate,
        };
        let (path, now) = (&mut state.paths[index], Instant::now());
        let (info, is_first) = match path.gate.judge(short, now) {
            Verdict::Pass(stream) => (stream.info, false),
            Verdict::Open(stream) => {
                gst::info!(
                    CAT,
                    obj = self.outlet.pad(),
                    "Path {index} now brings {stream:?}"
                );
                (stream.info, true)
            }
            Verdict::Ignore => {
                if path.gate.ssrc() == Some(packet.ssrc()) {
                    self.outlet
                        .with_source(|source| source.pass(index, header(0)));
                }
                return Outcome::Ignored("its stream was not announced, or another is playing");
            }
        };
        match state.membership.admit(index, info.format, is_first, now) {
            Role::Member => {}
            Role::Founder => self
                .outlet
                .replace(Descriptions::new(info.format, info.depth)),
            Role::Stranger => return Outcome::Ignored("other paths bring another call"),
        }
        (path.received, path.heard) = (path.received + 1, Some(now));
        state
            .replies
            .note_rtp(index, header(info.format.rate), from, now);

        let (mut report, mut counts) = (None, Counts::default());
        // The outlet has already ended the stream if downstream refused it.
        let _ = self.outlet.receive(None, |source, time, arrivals| {
            source.raise_depth(info.depth);
            let header = (index, header(info.format.rate));
            source.push(header, packet.payload(), time.unwrap_or_default(), arrivals);
            report = source.monitor().take_report();
            counts = source.monitor().counts;
        });
        if let Some(report) = report {
            let is_prompt = self.outlet.is_adaptive();
            state.replies.report(Report {
                is_prompt,
                ..report
            });
        }
        state.replies.send_due(now);
        match state
            .validity
            .has_failed(counts.packets_invalid, counts.packets_received, false)
        {
            true => Outcome::Unplayable(Unsupported(
                "its packets are not of the format that it announced".into(),
            )),
            false => Outcome::Taken,
        }
    }

    fn take_rtcp(&self, state: &mut State, index: usize, packet: &[u8]) -> Outcome {
        let Ok(Compound {
            ssrc,
            message,
            sender_info,
            ..
        }) = Compound::parse(packet)
        else {
            return Outcome::Ignored("it is not RTCP");
        };
        let (path, now) = (&mut state.paths[index], Instant::now());
        let is_call = path.gate.ssrc() == Some(ssrc);
        if is_call {
            path.heard = Some(now);
            if let Some(info) = sender_info {
                state.replies.note_sender_report(index, info, now);
            }
        }
        match message {
            Some(Message::Announcement(announcement)) => match stream_info(&announcement) {
                Ok(info) => path.gate.announce(Stream {
                    ssrc,
                    payload_type: announcement.payload_type,
                    info,
                }),
                Err(_) if path.gate.is_flowing(now) => {
                    return Outcome::Ignored("its format is unknown");
                }
                Err(problem) => return Outcome::Unplayable(problem),
            },
            Some(Message::Bye) if path.gate.end(ssrc) => {
                gst::info!(CAT, obj = self.outlet.pad(), "Path {index} has ended");
                state.replies.forget_sender(index);
                if state.membership.leave(index) {
                    self.end_call();
                }
            }
            Some(Message::Bye) => {}
            None if is_call => {}
            _ => return Outcome::Ignored("it is not from the sender"),
        }
        Outcome::Taken
    }
}

impl Handler for Session {
    fn datagram(&self, index: usize, datagram: &[u8], from: Peer) {
        let mut state = self.state.lock().unwrap();
        let outcome = match state.paths[index].channel.unwrap(datagram) {
            None => Outcome::Ignored("it fails authentication"),
            Some(packet) if rtcp::is_rtcp(&packet) => self.take_rtcp(&mut state, index, &packet),
            Some(packet) => self.take_rtp(&mut state, index, &packet, from),
        };
        state.ignored += u64::from(!matches!(outcome, Outcome::Taken));
        match outcome {
            Outcome::Taken => {}
            Outcome::Ignored(why) => {
                gst::log!(
                    CAT,
                    obj = self.outlet.pad(),
                    "Ignoring a datagram from {from}: {why}"
                );
            }
            Outcome::Unplayable(problem) => {
                let has_warned = std::mem::replace(&mut state.has_warned, true);
                drop(state);
                if let Some(element) = self.element.upgrade().filter(|_| !has_warned) {
                    gst::element_warning!(
                        element,
                        gst::StreamError::Format,
                        ("Ignoring a sender: {problem}")
                    );
                }
            }
        }
    }

    fn tick(&self) -> Duration {
        let state = &mut *self.state.lock().unwrap();
        state.replies.send_due(Instant::now());
        let heard = state.paths.iter().filter_map(|path| path.heard).max();
        if heard.is_some_and(|heard| heard.elapsed() > TIMEOUT) {
            gst::info!(CAT, obj = self.outlet.pad(), "Timeout: the sender is gone");
            Self::interrupt(state);
            self.end_call();
        }
        TICK
    }
}
