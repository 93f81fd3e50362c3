//! What the sender puts on one path: its packets, and the announcements of their format.

use super::CAT;
use crate::elements::call::Header;
use crate::elements::call::channel::Channel;
use crate::elements::caps::StreamInfo;
use crate::transport::rtcp::{Announcement, Message};
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Copies of what is said only once, against loss: the first announcement and BYE.
const COPIES: usize = 3;
/// The time between announcements while no receiver answers, and while one does.
const CALLING: Duration = Duration::from_millis(200);
const ANSWERED: Duration = Duration::from_millis(750);
/// A receiver that has sent no report for this long no longer answers.
const ANSWER_LASTS: Duration = Duration::from_millis(1500);
/// A path that keeps failing is worth another warning after this long.
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Default)]
struct State {
    info: Option<StreamInfo>,
    /// That of the last packet.
    header: Option<Header>,
    is_sending: bool,
    rollovers: u32,
    /// Packets that are still to have an announcement before them.
    introductions: usize,
    announced: Option<Instant>,
    answered: Option<Instant>,
    warned: Option<Instant>,
    packets_sent: u64,
    packets_failed: u64,
}

fn within(time: Option<Instant>, span: Duration) -> bool {
    time.is_some_and(|time| time.elapsed() < span)
}

pub struct Path {
    pub channel: Arc<Channel>,
    pub destination: SocketAddr,
    cname: String,
    state: Mutex<State>,
}

impl Path {
    pub fn new(channel: Arc<Channel>, destination: SocketAddr, cname: &str) -> Self {
        Self {
            channel,
            destination,
            cname: cname.into(),
            state: Mutex::default(),
        }
    }

    /// Says what the next packets hold.
    pub fn describe(&self, info: StreamInfo) {
        let mut state = self.state.lock().unwrap();
        (state.info, state.is_sending) = (Some(info), false);
    }

    /// Returns an error that the user should hear of.
    pub fn send_rtp(&self, packet: &[u8]) -> Option<io::Error> {
        let header = Header::parse(packet)?;
        let state = &mut *self.state.lock().unwrap();
        match state.header.replace(header) {
            Some(last) if last.ssrc == header.ssrc => {
                state.rollovers += u32::from(header.sequence < last.sequence);
            }
            _ => (state.rollovers, state.is_sending) = (0, false),
        }
        if !std::mem::replace(&mut state.is_sending, true) {
            (state.introductions, state.answered) = (COPIES, None);
        }
        if state.introductions > 0 {
            state.introductions -= 1;
            self.announce(state);
        }
        let Err(error) = self.channel.send(packet, self.destination.into()) else {
            state.packets_sent += 1;
            return None;
        };
        state.packets_failed += 1;
        (!within(state.warned, WARNING_INTERVAL)).then(|| {
            state.warned = Some(Instant::now());
            error
        })
    }

    pub fn send_rtcp(&self, packet: &[u8]) {
        if let Err(error) = self.channel.send(packet, self.destination.into()) {
            gst::debug!(CAT, "Cannot send RTCP to {}: {error}", self.destination);
        }
    }

    fn announce(&self, state: &mut State) {
        let Some((info, header)) = state.info.zip(state.header) else {
            return;
        };
        let parameters = info
            .parameters()
            .map(|(name, value)| format!("{name}={value}"));
        let announcement = Announcement {
            payload_type: header.payload_type,
            clock_rate: info.format.rate,
            rollovers: state.rollovers,
            parameters: &parameters.join(";"),
        };
        gst::log!(CAT, "To {}: {announcement:?}", self.destination);
        self.send_rtcp(&Message::Announcement(announcement).to_compound(header.ssrc, &self.cname));
        state.announced = Some(Instant::now());
    }

    pub fn announce_if_due(&self) {
        let state = &mut *self.state.lock().unwrap();
        let interval = if within(state.answered, ANSWER_LASTS) {
            ANSWERED
        } else {
            CALLING
        };
        if state.is_sending && !within(state.announced, interval) {
            self.announce(state);
        }
    }

    /// Notes a report, if it is about this path's stream.
    pub fn take_answer(&self, about: u32) -> bool {
        let mut state = self.state.lock().unwrap();
        let is_ours = state.header.is_some_and(|header| header.ssrc == about);
        if is_ours {
            state.answered = Some(Instant::now());
        }
        is_ours
    }

    pub fn say_bye(&self) {
        let mut state = self.state.lock().unwrap();
        if let Some(header) = state.header.filter(|_| state.is_sending) {
            state.is_sending = false;
            let packet = Message::Bye.to_compound(header.ssrc, &self.cname);
            (0..COPIES).for_each(|_| self.send_rtcp(&packet));
        }
    }

    pub fn stats(&self) -> gst::Structure {
        let state = self.state.lock().unwrap();
        gst::Structure::builder("path")
            .field("address", self.destination.to_string())
            .field("packets-sent", state.packets_sent)
            .field("packets-failed", state.packets_failed)
            .field("active", within(state.answered, 2 * ANSWER_LASTS))
            .build()
    }
}
