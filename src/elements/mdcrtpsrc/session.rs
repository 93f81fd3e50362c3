//! A running receiver: what it does with each datagram, and how calls begin and end.

use super::CAT;
use super::back::Back;
use super::gate::{Stream, Verdict};
use super::path::{Context, Path};
use super::replies::Sender;
use crate::elements::call::channel::Channel;
use crate::elements::call::reader::Handler;
use crate::elements::call::{Fault, Header};
use crate::elements::caps::StreamInfo;
use crate::scheme::format::Unsupported;
use crate::transport::rtcp::{self, Announcement, Compound, Message};
use gst::glib;
use gst::prelude::*;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// A sender that has sent nothing on any path for this long is gone, even without a BYE.
const TIMEOUT: Duration = Duration::from_secs(5);
/// A path is active if it brought something this recently. Announcements come more often.
const ACTIVE: Duration = Duration::from_secs(2);

/// What `stats` shows of a path. Locked only briefly, unlike the path.
#[derive(Clone, Copy)]
struct Counts {
    local: SocketAddr,
    heard: Option<Instant>,
    received: u64,
    duplicate: u64,
    late: u64,
    ignored: u64,
}

pub struct Session {
    context: Context,
    back: Back,
    keep_listening: bool,
    paths: Mutex<Vec<Path>>,
    counts: Mutex<Vec<Counts>>,
    has_warned: AtomicBool,
    /// Whether downstream takes no more audio.
    is_refused: AtomicBool,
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
        context: Context,
        back: Back,
        channels: Vec<Arc<Channel>>,
        keep_listening: bool,
    ) -> Result<Self, Fault> {
        let (mut paths, mut counts) = (Vec::new(), Vec::new());
        for (index, channel) in channels.into_iter().enumerate() {
            let local = channel
                .socket
                .local_addr()
                .map_err(|error| glib::bool_error!("{error}"))?;
            gst::info!(CAT, obj = context.bin, "Listening on {local}");
            paths.push(Path::new(&context, index, channel)?);
            counts.push(Counts {
                local,
                heard: None,
                received: 0,
                duplicate: 0,
                late: 0,
                ignored: 0,
            });
        }
        Ok(Self {
            context,
            back,
            keep_listening,
            paths: Mutex::new(paths),
            counts: Mutex::new(counts),
            has_warned: AtomicBool::default(),
            is_refused: AtomicBool::default(),
        })
    }

    /// Starts afresh after a pause, in which the sender's clock ran on and the pipeline's did not.
    pub fn resume(&self) -> Result<(), Fault> {
        self.counts
            .lock()
            .unwrap()
            .iter_mut()
            .for_each(|counts| counts.heard = None);
        self.interrupt(&mut self.paths.lock().unwrap())
    }

    pub fn remove(&self) {
        for mut path in self.paths.lock().unwrap().drain(..) {
            path.remove(&self.context);
        }
    }

    pub fn add_stats(session: Option<&Self>, stats: &mut gst::Structure) {
        let all = session.map_or(Vec::new(), |session| session.counts.lock().unwrap().clone());
        let mut add = |name: &str, count: fn(&Counts) -> u64| {
            let own: u64 = stats.get(name).unwrap_or_default();
            stats.set(name, own + all.iter().map(count).sum::<u64>());
        };
        add("packets-received", |counts| counts.late + counts.duplicate);
        add("packets-late", |counts| counts.late);
        add("packets-duplicate", |counts| counts.duplicate);
        add("packets-ignored", |counts| counts.ignored);
        let describe = |(index, counts): (usize, &Counts)| {
            let sender = session.and_then(|session| session.context.replies.sender(index));
            let is_recent = counts.heard.is_some_and(|heard| heard.elapsed() < ACTIVE);
            gst::Structure::builder("path")
                .field("address", counts.local.to_string())
                .field(
                    "sender",
                    sender.map_or(String::new(), |sender| sender.address.to_string()),
                )
                .field("packets-received", counts.received)
                .field("active", sender.is_some() && is_recent)
                .build()
        };
        stats.set(
            "paths",
            gst::Array::new(all.iter().enumerate().map(describe)),
        );
    }

    fn count(&self, path: usize, change: impl FnOnce(&mut Counts)) {
        change(&mut self.counts.lock().unwrap()[path]);
    }

    fn interrupt(&self, paths: &mut [Path]) -> Result<(), Fault> {
        paths.iter_mut().try_for_each(|path| {
            path.gate.interrupt();
            path.close(&self.context)
        })
    }

    /// Returns whether the packet belongs to the call.
    fn take_rtp(
        &self,
        paths: &mut [Path],
        index: usize,
        packet: &[u8],
        from: SocketAddr,
    ) -> Result<bool, Fault> {
        let (time, now) = (self.context.bin.current_running_time(), Instant::now());
        let Some(header) = Header::parse(packet) else {
            return Ok(false);
        };
        match paths[index].gate.judge(header, now) {
            Verdict::Ignore => return Ok(false),
            Verdict::Duplicate => {
                self.count(index, |counts| {
                    counts.received += 1;
                    counts.duplicate += 1;
                });
                return Ok(true);
            }
            Verdict::Open(stream) => {
                for ended in paths.iter_mut().filter(|path| path.has_ended()) {
                    ended.close(&self.context)?;
                }
                paths[index].open(&self.context, stream)?;
            }
            Verdict::Pass => {}
        }
        let sender = Sender {
            address: from,
            ssrc: header.ssrc,
        };
        self.context.replies.set_sender(index, Some(sender));
        self.count(index, |counts| {
            counts.received += 1;
            counts.heard = Some(now);
        });
        match paths[index]
            .branch
            .as_ref()
            .map(|branch| branch.rtp.push(packet, time))
        {
            // A BYE on another path ended the call, and yet this one goes on.
            Some(Err(gst::FlowError::Eos)) if paths.iter().any(Path::has_ended) => {
                self.interrupt(paths)?
            }
            Some(Err(gst::FlowError::Eos)) => self.refuse(),
            Some(Err(gst::FlowError::Flushing) | Ok(_)) | None => {}
            Some(Err(error)) => return Err(glib::bool_error!("Streaming stopped: {error}")),
        }
        Ok(true)
    }

    /// Returns whether the packet made sense.
    fn take_rtcp(&self, path: &mut Path, index: usize, packet: &[u8]) -> bool {
        let Ok(Compound { ssrc, message }) = Compound::parse(packet) else {
            return false;
        };
        let is_call = path.gate.ssrc() == Some(ssrc);
        if is_call {
            self.count(index, |counts| counts.heard = Some(Instant::now()));
        }
        match (message, &path.branch) {
            (Some(Message::Announcement(announcement)), _) => {
                return self.take_announcement(path, ssrc, &announcement);
            }
            (Some(Message::Bye), _) if path.gate.end(ssrc) => path.drain(&self.context),
            (Some(Message::Bye), _) => {}
            (None, Some(branch)) if is_call => {
                let _ = branch
                    .rtcp
                    .push(packet, self.context.bin.current_running_time());
            }
            _ => return false,
        }
        true
    }

    fn take_announcement(
        &self,
        path: &mut Path,
        ssrc: u32,
        announcement: &Announcement<'_>,
    ) -> bool {
        let is_idle = !path.gate.is_flowing(Instant::now());
        let info = match stream_info(announcement) {
            Ok(info) => info,
            Err(problem) => {
                if is_idle && !self.has_warned.swap(true, Ordering::Relaxed) {
                    gst::element_warning!(
                        self.context.bin,
                        gst::StreamError::Format,
                        ("Ignoring a sender: {problem}")
                    );
                }
                return false;
            }
        };
        path.gate.announce(Stream {
            ssrc,
            payload_type: announcement.payload_type,
            info,
        });
        true
    }

    /// Ends the stream without waiting for audio that cannot leave.
    fn refuse(&self) {
        self.is_refused.store(true, Ordering::Relaxed);
        self.back.request_end(gst::event::Eos::new());
    }
}

impl Handler for Session {
    fn datagram(&self, index: usize, datagram: &[u8], from: SocketAddr) {
        if self.back.is_ending() {
            return;
        }
        let paths = &mut *self.paths.lock().unwrap();
        let taken = match paths[index].channel.unwrap(datagram) {
            None => Ok(false),
            Some(packet) if rtcp::is_rtcp(&packet) => {
                Ok(self.take_rtcp(&mut paths[index], index, &packet))
            }
            Some(packet) => self.take_rtp(paths, index, &packet, from),
        };
        match taken {
            Ok(true) => {}
            Ok(false) => {
                gst::log!(
                    CAT,
                    obj = self.context.bin,
                    "Ignoring {} bytes from {from}",
                    datagram.len()
                );
                self.count(index, |counts| counts.ignored += 1);
            }
            Err(fault) => {
                gst::element_error!(self.context.bin, gst::StreamError::Failed, ("{fault}"));
                self.refuse();
            }
        }
    }

    fn tick(&self) {
        self.context.replies.repeat_if_due();
        let paths = &mut *self.paths.lock().unwrap();
        let heard = self
            .counts
            .lock()
            .unwrap()
            .iter()
            .filter_map(|counts| counts.heard)
            .max();
        let is_over = self.back.is_ending() || heard.is_some_and(|heard| heard.elapsed() > TIMEOUT);
        for (index, path) in paths.iter_mut().enumerate() {
            let late = path.late();
            self.count(index, |counts| counts.late = late);
            if is_over {
                path.gate.interrupt();
                path.drain(&self.context);
            }
        }
        let is_played = self.back.is_drained() && paths.iter().any(Path::has_ended);
        if is_played && !self.keep_listening {
            self.back.request_end(gst::event::Eos::new());
        }
        let is_empty = paths.iter().all(|path| path.branch.is_none());
        if is_played || is_empty || self.is_refused.load(Ordering::Relaxed) {
            self.back.end(&self.context.bin);
        }
    }
}
