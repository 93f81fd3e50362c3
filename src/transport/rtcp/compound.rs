//! Compound packets (RFC 3550, 6.1): a report, the CNAME, and at most one message.

use super::message::{Announcement, Feedback, Message, TRUNCATED};
use super::reports::{ReportBlock, SenderInfo};
use crate::codec::Invalid;
use rtcp_types::prelude::*;
use rtcp_types::{
    App, Bye, CompoundBuilder, ReceiverReport, RtcpParseError, Sdes, SdesChunk, SdesItem,
    SenderReport, Unknown,
};

const NAME: &str = "XMDC";
const ANNOUNCEMENT: u8 = 0;
const FEEDBACK: u8 = 1;

/// A compound packet, as far as a call looks into it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Compound<'a> {
    /// Who sent it.
    pub ssrc: u32,
    /// The last one, if there are several.
    pub message: Option<Message<'a>>,
    pub sender_info: Option<SenderInfo>,
    /// The first block of a receiver report. A path has one stream to report on.
    pub block: Option<ReportBlock>,
}

fn malformed(_: RtcpParseError) -> Invalid {
    Invalid("an RTCP packet is malformed")
}

impl<'a> Compound<'a> {
    /// Packets of other types are skipped unread, where the iterator of `rtcp_types` would parse them.
    pub fn parse(mut bytes: &'a [u8]) -> Result<Self, Invalid> {
        let ssrc = bytes
            .get(4..)
            .and_then(<[u8]>::first_chunk)
            .ok_or(TRUNCATED)?;
        let mut compound = Self {
            ssrc: u32::from_be_bytes(*ssrc),
            message: None,
            sender_info: None,
            block: None,
        };
        while !bytes.is_empty() {
            let length = rtcp_types::utils::parser::parse_length(bytes.get(..4).ok_or(TRUNCATED)?);
            let packet = bytes.split_off(..length).ok_or(TRUNCATED)?;
            let kind = Unknown::parse(packet).map_err(malformed)?.type_();
            if packet.get(4..8) == Some(ssrc) {
                compound.read(kind, packet)?;
            }
        }
        Ok(compound)
    }

    fn read(&mut self, kind: u8, packet: &'a [u8]) -> Result<(), Invalid> {
        match kind {
            SenderReport::PACKET_TYPE => {
                let report = SenderReport::parse(packet).map_err(malformed)?;
                self.sender_info = Some(SenderInfo {
                    ntp_timestamp: report.ntp_timestamp(),
                    rtp_timestamp: report.rtp_timestamp(),
                    packets: report.packet_count(),
                    octets: report.octet_count(),
                });
            }
            ReceiverReport::PACKET_TYPE => {
                let report = ReceiverReport::parse(packet).map_err(malformed)?;
                self.block = self.block.or(report.report_blocks().next().map(read_block));
            }
            Bye::PACKET_TYPE if Bye::parse(packet).map_err(malformed)?.count() > 0 => {
                self.message = Some(Message::Bye);
            }
            App::PACKET_TYPE => {
                let app = App::parse(packet).map_err(malformed)?;
                // `App::data` panics if the padding is longer than the data.
                let end = packet
                    .len()
                    .saturating_sub(app.padding().unwrap_or(0).into());
                let data = packet.get(App::MIN_PACKET_LEN..end).ok_or(TRUNCATED)?;
                self.message = match (app.name() == NAME.as_bytes(), app.subtype()) {
                    (true, ANNOUNCEMENT) => Some(Message::Announcement(Announcement::parse(data)?)),
                    (true, FEEDBACK) => Some(Message::Feedback(Feedback::parse(data)?)),
                    _ => self.message,
                };
            }
            _ => {}
        }
        Ok(())
    }
}

fn read_block(block: rtcp_types::ReportBlock<'_>) -> ReportBlock {
    ReportBlock {
        about: block.ssrc(),
        fraction_lost: block.fraction_lost(),
        cumulative_lost: (block.cumulative_lost() << 8).cast_signed() >> 8,
        highest_sequence: block.extended_sequence_number(),
        jitter: block.interarrival_jitter(),
        last_sender_report: block.last_sender_report_timestamp(),
        delay_since_sender_report: block.delay_since_last_sender_report_timestamp(),
    }
}

fn begin<'a>(report: impl RtcpPacketWriter + 'a, ssrc: u32, cname: &'a str) -> CompoundBuilder<'a> {
    let chunk = SdesChunk::builder(ssrc).add_item(SdesItem::builder(SdesItem::CNAME, cname));
    let compound = CompoundBuilder::default().add_packet(report);
    compound.add_packet(Sdes::builder().add_chunk(chunk))
}

fn finish(compound: CompoundBuilder<'_>) -> Vec<u8> {
    const VALID: &str = "the fields are in range, and a CNAME of ours is short";
    let mut bytes = vec![0; compound.calculate_size().expect(VALID)];
    compound.write_into(&mut bytes).expect(VALID);
    bytes
}

impl Message<'_> {
    /// An empty receiver report, the CNAME, and this message.
    pub fn to_compound(self, ssrc: u32, cname: &str) -> Vec<u8> {
        let head = || begin(ReceiverReport::builder(ssrc), ssrc, cname);
        let (subtype, mut data) = match self {
            Self::Announcement(announcement) => (ANNOUNCEMENT, announcement.to_data()),
            Self::Feedback(feedback) => (FEEDBACK, feedback.to_data()),
            Self::Bye => return finish(head().add_packet(Bye::builder().add_source(ssrc))),
        };
        data.resize(data.len().next_multiple_of(4), 0);
        finish(head().add_packet(App::builder(ssrc, NAME).subtype(subtype).data(&data)))
    }
}

impl SenderInfo {
    /// A sender report and the CNAME.
    pub fn to_compound(self, ssrc: u32, cname: &str) -> Vec<u8> {
        let report = SenderReport::builder(ssrc)
            .ntp_timestamp(self.ntp_timestamp)
            .rtp_timestamp(self.rtp_timestamp)
            .packet_count(self.packets)
            .octet_count(self.octets);
        finish(begin(report, ssrc, cname))
    }
}

impl ReportBlock {
    /// A receiver report from `ssrc` and its CNAME.
    pub fn to_compound(self, ssrc: u32, cname: &str) -> Vec<u8> {
        let block = rtcp_types::ReportBlock::builder(self.about)
            .fraction_lost(self.fraction_lost)
            .cumulative_lost(self.cumulative_lost.cast_unsigned() & 0xff_ffff)
            .extended_sequence_number(self.highest_sequence)
            .interarrival_jitter(self.jitter)
            .last_sender_report_timestamp(self.last_sender_report)
            .delay_since_last_sender_report_timestamp(self.delay_since_sender_report);
        let report = ReceiverReport::builder(ssrc).add_report_block(block);
        finish(begin(report, ssrc, cname))
    }
}
