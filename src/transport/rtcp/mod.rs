//! The RTCP of a call: the reports of RFC 3550, two APP packets of our own, and BYE.
//!
//! `docs/formats/rtcp.md` is the specification.

mod compound;
mod message;
mod reception;
mod reports;
#[cfg(test)]
mod tests;

pub use compound::Compound;
pub use message::{Announcement, Feedback, Message};
pub use reception::Reception;
pub use reports::{ReportTimer, SenderInfo};

/// Tells RTCP from RTP on one port (RFC 5761, 4).
pub fn is_rtcp(datagram: &[u8]) -> bool {
    matches!(datagram.get(1), Some(192..=223))
}

/// Whether `number` follows `last` in a count that wraps.
pub fn is_newer(number: u16, last: u16) -> bool {
    number.wrapping_sub(last).cast_signed() > 0
}
