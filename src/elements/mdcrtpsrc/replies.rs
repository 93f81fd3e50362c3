//! The way back: the receiver's RTCP, sent to wherever each path's packets come from.

use super::CAT;
use crate::elements::call::channel::{Channel, Peer};
use crate::elements::call::{new_ssrc, random_cname};
use crate::scheme::adapt::Report;
use crate::time::{Nanos, rtp};
use crate::transport::rtcp::{Feedback, Message, Reception, SenderInfo};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Each report is sent again after this long, so that one loss does not delay it by a second.
const REPEAT_AFTER: Duration = Duration::from_millis(150);

#[derive(Debug, Clone, Copy)]
pub struct Sender {
    pub address: Peer,
    pub ssrc: u32,
}

#[derive(Default)]
struct Latest {
    number: u16,
    report: Report,
    repeat: Option<Instant>,
}

struct Route {
    channel: Arc<Channel>,
    source: Option<(Sender, Reception)>,
}

pub struct Replies {
    ssrc: u32,
    cname: String,
    paths: Vec<Route>,
    /// Time 0 of the reception statistics.
    epoch: Instant,
    latest: Latest,
}

impl Replies {
    pub fn new(channels: &[Arc<Channel>]) -> Self {
        Self {
            ssrc: new_ssrc(),
            cname: random_cname(),
            paths: channels
                .iter()
                .map(|channel| Route {
                    channel: channel.clone(),
                    source: None,
                })
                .collect(),
            epoch: Instant::now(),
            latest: Latest::default(),
        }
    }

    fn time(&self, now: Instant) -> Nanos {
        (now - self.epoch).as_nanos() as Nanos
    }

    pub fn sender(&self, path: usize) -> Option<Sender> {
        self.paths[path].source.as_ref().map(|(sender, _)| *sender)
    }

    pub fn forget_sender(&mut self, path: usize) {
        self.paths[path].source = None;
    }

    /// Counts a packet of the call. Replies go to where it came from.
    pub fn note_rtp(&mut self, path: usize, header: rtp::Header, address: Peer, now: Instant) {
        let (ssrc, time) = (header.ssrc, self.time(now));
        let source = &mut self.paths[path].source;
        source.take_if(|(sender, _)| sender.ssrc != ssrc);
        let (sender, reception) =
            source.get_or_insert_with(|| (Sender { address, ssrc }, Reception::new(ssrc, time)));
        sender.address = address;
        reception.packet(header.sequence, header.timestamp, header.clock_rate, time);
    }

    pub fn note_sender_report(&mut self, path: usize, info: SenderInfo, now: Instant) {
        let time = self.time(now);
        if let Some((_, reception)) = &mut self.paths[path].source {
            reception.sender_report(info, time);
        }
    }

    fn send(&self, path: usize, packet: &[u8]) {
        if let Some(Sender { address, .. }) = self.sender(path)
            && let Err(error) = self.paths[path].channel.send(packet, address)
        {
            gst::debug!(CAT, "Cannot send RTCP to {address}: {error}");
        }
    }

    pub fn report(&mut self, report: Report) {
        self.latest = Latest {
            number: self.latest.number.wrapping_add(1),
            report,
            repeat: Some(Instant::now() + REPEAT_AFTER),
        };
        self.send_everywhere(&self.latest);
    }

    /// Sends the copy of the last report, and the receiver reports of RFC 3550, if they are due.
    pub fn send_due(&mut self, now: Instant) {
        if self.latest.repeat.take_if(|time| *time <= now).is_some() {
            self.send_everywhere(&self.latest);
        }
        let time = self.time(now);
        for path in 0..self.paths.len() {
            let source = self.paths[path].source.as_mut();
            if let Some(block) = source.and_then(|(_, reception)| reception.poll(time)) {
                self.send(path, &block.to_compound(self.ssrc, &self.cname));
            }
        }
    }

    fn send_everywhere(&self, latest: &Latest) {
        for path in 0..self.paths.len() {
            if let Some(sender) = self.sender(path) {
                let message = Message::Feedback(Feedback {
                    about: sender.ssrc,
                    number: latest.number,
                    report: latest.report,
                });
                self.send(path, &message.to_compound(self.ssrc, &self.cname));
            }
        }
    }
}
