//! The way back: the receiver's RTCP, sent to wherever each path's packets come from.

use super::CAT;
use crate::elements::call::channel::Channel;
use crate::elements::call::{new_ssrc, random_cname};
use crate::scheme::adapt::Report;
use crate::transport::rtcp::{Feedback, Message};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Each report is sent again after this long, so that one loss does not delay it by a second.
const REPEAT_AFTER: Duration = Duration::from_millis(150);

#[derive(Debug, Clone, Copy)]
pub struct Sender {
    pub address: SocketAddr,
    pub ssrc: u32,
}

#[derive(Default)]
struct Latest {
    number: u16,
    report: Report,
    repeat: Option<Instant>,
}

pub struct Replies {
    ssrc: u32,
    cname: String,
    paths: Vec<(Arc<Channel>, Option<Sender>)>,
    latest: Latest,
}

impl Replies {
    pub fn new(channels: &[Arc<Channel>]) -> Self {
        Self {
            ssrc: new_ssrc(),
            cname: random_cname(),
            paths: channels
                .iter()
                .map(|channel| (channel.clone(), None))
                .collect(),
            latest: Latest::default(),
        }
    }

    pub fn sender(&self, path: usize) -> Option<Sender> {
        self.paths[path].1
    }

    pub fn set_sender(&mut self, path: usize, sender: Option<Sender>) {
        self.paths[path].1 = sender;
    }

    fn send(&self, path: usize, packet: &[u8]) {
        if let Some(Sender { address, .. }) = self.sender(path)
            && let Err(error) = self.paths[path].0.send(packet, address)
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

    pub fn repeat_if_due(&mut self) {
        if self
            .latest
            .repeat
            .take_if(|time| *time <= Instant::now())
            .is_some()
        {
            self.send_everywhere(&self.latest);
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
