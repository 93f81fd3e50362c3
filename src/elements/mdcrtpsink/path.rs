//! One path of the sender: an RTP session with its packets, announcements and sender reports.

use super::CAT;
use super::answers::Answers;
use crate::elements::call::channel::{Channel, Peer};
use crate::elements::call::{identity, new_ssrc};
use crate::elements::caps::StreamInfo;
use crate::time::{Nanos, SECOND, samples_in};
use crate::transport::rtcp::{Announcement, Message, ReportTimer, SenderInfo};
use rtp_types::RtpPacketBuilder;
use std::io;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::SystemTime;

/// Copies of what is said only once, against loss: the first announcement and BYE.
const COPIES: usize = 3;
/// The dynamic payload types of RFC 3551.
const PAYLOAD_TYPES: RangeInclusive<u8> = 96..=127;
/// The largest packet that is safe from fragmentation, as GStreamer's payloaders assume.
pub const MTU: usize = 1400;
/// A path that keeps failing is worth another warning after this long.
const WARNING_INTERVAL: Nanos = 60 * SECOND;
/// Seconds from 1900, where NTP time begins, to 1970.
const NTP_UNIX_OFFSET: u64 = 2_208_988_800;

/// What the user should hear of.
pub enum Trouble {
    Refused(io::Error),
    /// The size of a packet above the MTU.
    TooLarge(usize),
}

#[derive(Clone, Copy)]
struct Stream {
    info: StreamInfo,
    payload_type: u8,
}

/// `now` is always the time since the bin started, and `time` a running time.
pub struct Path {
    pub channel: Arc<Channel>,
    pub destination: Peer,
    pub ssrc: u32,
    pub answers: Answers,
    cname: String,
    stream: Option<Stream>,
    /// The sequence number of the last packet, below the count of its wraps.
    index: u64,
    timestamp_offset: u32,
    /// When the format was last announced. There is no such time before the first packet and after BYE.
    announced: Option<Nanos>,
    /// Packets that are still to have an announcement before them.
    introductions: usize,
    reports: ReportTimer,
    warned_of_failure: Option<Nanos>,
    has_warned_of_size: bool,
    packets_sent: u64,
    packets_failed: u64,
    octets_sent: u32,
    bytes: Vec<u8>,
}

impl Path {
    pub fn new(channel: Arc<Channel>, destination: Peer, cname: &str, now: Nanos) -> Self {
        let ssrc = new_ssrc();
        Self {
            channel,
            destination,
            ssrc,
            answers: Answers::default(),
            cname: cname.into(),
            stream: None,
            // An SRTP receiver cannot tell a wrap before it has had a packet (RFC 3711, 3.3.1).
            index: identity::random() % (1 << 15),
            timestamp_offset: identity::random() as u32,
            announced: None,
            introductions: 0,
            reports: ReportTimer::new(ssrc, now),
            warned_of_failure: None,
            has_warned_of_size: false,
            packets_sent: 0,
            packets_failed: 0,
            octets_sent: 0,
            bytes: Vec::new(),
        }
    }

    /// Gives each new format the next payload type, so that no receiver takes it for the one before.
    fn begin(&mut self, info: StreamInfo) -> Stream {
        let payload_type = match self.stream {
            Some(old) if old.info.format == info.format => old.payload_type,
            Some(old) if old.payload_type < *PAYLOAD_TYPES.end() => old.payload_type + 1,
            _ => *PAYLOAD_TYPES.start(),
        };
        (self.introductions, self.answers) = (COPIES, Answers::default());
        self.has_warned_of_size = false;
        *self.stream.insert(Stream { info, payload_type })
    }

    fn timestamp(&self, stream: Stream, time: Nanos) -> u32 {
        (samples_in(time, stream.info.format.rate) as u32).wrapping_add(self.timestamp_offset)
    }

    pub fn send_rtp(
        &mut self,
        info: StreamInfo,
        payload: &[u8],
        time: Nanos,
        marker: bool,
        now: Nanos,
    ) -> Result<(), Trouble> {
        let stream = match self.stream {
            Some(stream) if stream.info == info && self.announced.is_some() => stream,
            _ => self.begin(info),
        };
        self.index += 1;
        if self.introductions > 0 {
            self.introductions -= 1;
            self.announce(stream, now);
        }
        self.bytes.clear();
        RtpPacketBuilder::<&[u8], &[u8]>::new()
            .payload_type(stream.payload_type)
            .marker_bit(marker)
            .sequence_number(self.index as u16)
            .timestamp(self.timestamp(stream, time))
            .ssrc(self.ssrc)
            .payload(payload)
            .write_into_vec_unchecked(&mut self.bytes);
        if let Err(error) = self.channel.send(&self.bytes, self.destination) {
            gst::debug!(CAT, "Dropping a packet to {}: {error}", self.destination);
            self.packets_failed += 1;
            if self
                .warned_of_failure
                .is_some_and(|last| now - last < WARNING_INTERVAL)
            {
                return Ok(());
            }
            self.warned_of_failure = Some(now);
            return Err(Trouble::Refused(error));
        }
        self.packets_sent += 1;
        self.octets_sent = self.octets_sent.wrapping_add(payload.len() as u32);
        if self.bytes.len() > MTU && !std::mem::replace(&mut self.has_warned_of_size, true) {
            return Err(Trouble::TooLarge(self.bytes.len()));
        }
        Ok(())
    }

    fn send_rtcp(&self, packet: &[u8]) {
        if let Err(error) = self.channel.send(packet, self.destination) {
            gst::debug!(CAT, "Cannot send RTCP to {}: {error}", self.destination);
        }
    }

    fn announce(&mut self, stream: Stream, now: Nanos) {
        let parameters = stream.info.parameters();
        let parameters = parameters.map(|(name, value)| format!("{name}={value}"));
        let announcement = Announcement {
            payload_type: stream.payload_type,
            clock_rate: stream.info.format.rate,
            rollovers: (self.index >> 16) as u32,
            parameters: &parameters.join(";"),
        };
        gst::log!(CAT, "To {}: {announcement:?}", self.destination);
        self.send_rtcp(&Message::Announcement(announcement).to_compound(self.ssrc, &self.cname));
        self.announced = Some(now);
    }

    pub fn next_announcement(&self, now: Nanos) -> Option<Nanos> {
        Some(self.announced? + self.answers.announcement_interval(now))
    }

    /// `time` is the running time now, if the pipeline is playing.
    pub fn send_due_rtcp(&mut self, time: Option<Nanos>, now: Nanos) {
        let Some((stream, due)) = self.stream.zip(self.next_announcement(now)) else {
            return;
        };
        if due <= now {
            self.announce(stream, now);
        }
        if let Some(time) = time
            && self.reports.expire(now)
        {
            let unix = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            let fraction = (u64::from(unix.subsec_nanos()) << 32) / SECOND as u64;
            let info = SenderInfo {
                ntp_timestamp: (unix.as_secs() + NTP_UNIX_OFFSET) << 32 | fraction,
                rtp_timestamp: self.timestamp(stream, time),
                packets: self.packets_sent as u32,
                octets: self.octets_sent,
            };
            self.send_rtcp(&info.to_compound(self.ssrc, &self.cname));
        }
    }

    pub fn say_bye(&mut self) {
        if self.announced.take().is_some() {
            let packet = Message::Bye.to_compound(self.ssrc, &self.cname);
            (0..COPIES).for_each(|_| self.send_rtcp(&packet));
        }
    }

    pub fn stats(&self, now: Nanos) -> gst::Structure {
        gst::Structure::builder("path")
            .field("address", self.destination.to_string())
            .field("packets-sent", self.packets_sent)
            .field("packets-failed", self.packets_failed)
            .field("active", self.answers.is_active(now))
            .build()
    }
}
