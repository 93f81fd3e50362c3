//! What the two ends of a call tell each other, and the data of its APP packets (RFC 3550, 6.7).

use crate::codec::Invalid;
use crate::scheme::adapt::Report;

/// Shares travel in ten-thousandths, and the burst length in hundredths of a packet.
const SHARE_UNITS: f32 = 10_000.0;
const BURST_UNITS: f32 = 100.0;
const PROMPT_FLAG: u16 = 1 << 15;

pub const TRUNCATED: Invalid = Invalid("an RTCP packet is cut short");

/// What a sender says of its stream, in place of SDP.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Announcement<'a> {
    pub payload_type: u8,
    pub clock_rate: u32,
    /// How often the sequence number has wrapped, which SRTP needs to join a call (RFC 3711, 3.3.1).
    pub rollovers: u32,
    /// As in an `a=fmtp` line.
    pub parameters: &'a str,
}

/// A receiver's report.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Feedback {
    /// The SSRC of the stream on the path that carries it.
    pub about: u32,
    /// The same in every copy of one report.
    pub number: u16,
    pub report: Report,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Message<'a> {
    Announcement(Announcement<'a>),
    Feedback(Feedback),
    Bye,
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], Invalid> {
    let (taken, rest) = bytes.split_first_chunk().ok_or(TRUNCATED)?;
    *bytes = rest;
    Ok(*taken)
}

impl<'a> Announcement<'a> {
    pub(super) fn parse(mut data: &'a [u8]) -> Result<Self, Invalid> {
        let [payload_type, high, middle, low] = take(&mut data)?;
        let rollovers = u32::from_be_bytes(take(&mut data)?);
        let text = str::from_utf8(data).map_err(|_| Invalid("the parameters are not text"))?;
        let parameters = text.trim_end_matches('\0');
        if payload_type > 127 || !parameters.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            return Err(Invalid("an announcement is out of range"));
        }
        Ok(Self {
            payload_type,
            clock_rate: u32::from_be_bytes([0, high, middle, low]),
            rollovers,
            parameters,
        })
    }

    pub(super) fn to_data(self) -> Vec<u8> {
        let mut data = vec![self.payload_type];
        data.extend(&self.clock_rate.to_be_bytes()[1..]);
        data.extend(self.rollovers.to_be_bytes());
        data.extend(self.parameters.as_bytes());
        data
    }
}

impl Feedback {
    pub(super) fn parse(mut data: &[u8]) -> Result<Self, Invalid> {
        let about = u32::from_be_bytes(take(&mut data)?);
        let mut field = || take(&mut data).map(u16::from_be_bytes);
        let number = field()?;
        let report = Report {
            loss: f32::from(field()?) / SHARE_UNITS,
            unrecovered: f32::from(field()?) / SHARE_UNITS,
            burst: f32::from(field()?) / BURST_UNITS,
            late: f32::from(field().unwrap_or(0)) / SHARE_UNITS,
            is_prompt: field().is_ok_and(|flags| flags & PROMPT_FLAG != 0),
        };
        if report.loss.max(report.unrecovered).max(report.late) > 1.0 {
            return Err(Invalid("a share is above 1"));
        }
        Ok(Self {
            about,
            number,
            report,
        })
    }

    pub(super) fn to_data(self) -> Vec<u8> {
        let fixed = |value: f32, units: f32| (value * units).round() as u16;
        let late = fixed(self.report.late, SHARE_UNITS);
        let fields = [
            self.number,
            fixed(self.report.loss, SHARE_UNITS),
            fixed(self.report.unrecovered, SHARE_UNITS),
            fixed(self.report.burst, BURST_UNITS),
        ];
        let extension = [late, PROMPT_FLAG * u16::from(self.report.is_prompt)];
        let extension = extension.into_iter().filter(|_| extension != [0, 0]);
        let fields = fields.into_iter().chain(extension);
        let about = self.about.to_be_bytes().into_iter();
        about.chain(fields.flat_map(u16::to_be_bytes)).collect()
    }
}
