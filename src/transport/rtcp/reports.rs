//! The contents of sender and receiver reports (RFC 3550, 6.4), and when they are due.

use crate::time::{Nanos, SECOND};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

/// The minimum of RFC 3550, 6.2. Two members never need a longer interval to keep to their bandwidth.
const INTERVAL: Nanos = 5 * SECOND;

/// The sender information of a sender report (6.4.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SenderInfo {
    /// Seconds since 1900, with 32 bits of fraction.
    pub ntp_timestamp: u64,
    /// The same instant on the stream's clock.
    pub rtp_timestamp: u32,
    pub packets: u32,
    /// Bytes of payload.
    pub octets: u32,
}

/// What a receiver reports of one source (6.4.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ReportBlock {
    /// The source's SSRC.
    pub about: u32,
    /// In 256ths, since the last report.
    pub fraction_lost: u8,
    /// Within 24 bits. Duplicates can make it negative.
    pub cumulative_lost: i32,
    /// With the count of its wraps in the upper half.
    pub highest_sequence: u32,
    /// In units of the RTP clock.
    pub jitter: u32,
    /// The middle bits of the last sender report's NTP timestamp, or 0.
    pub last_sender_report: u32,
    /// The time since that came, in 65,536ths of a second.
    pub delay_since_sender_report: u32,
}

/// Spaces reports at random, so that calls that began together do not report together (6.3.1).
#[derive(Debug)]
pub struct ReportTimer {
    random: ChaCha8Rng,
    due: Nanos,
}

impl ReportTimer {
    /// The first report comes early, as a unicast session allows (6.2), so that a short call has one.
    pub fn new(ssrc: u32, now: Nanos) -> Self {
        let mut timer = Self {
            random: ChaCha8Rng::seed_from_u64(ssrc.into()),
            due: now,
        };
        timer.restart(now, INTERVAL / 10);
        timer
    }

    fn restart(&mut self, now: Nanos, mean: Nanos) {
        self.due = now + mean / 2 + (self.random.next_u64() % mean as u64) as Nanos;
    }

    /// Whether a report is due. If so, the next interval begins.
    pub fn expire(&mut self, now: Nanos) -> bool {
        let is_due = now >= self.due;
        if is_due {
            self.restart(now, INTERVAL);
        }
        is_due
    }
}
