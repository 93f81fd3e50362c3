//! The reception statistics of one source, as RFC 3550 defines them in 6.4.1 and appendices A.1, A.3
//! and A.8. They tell of the network alone: a packet that is too late to play counts as received.

use super::reports::{ReportBlock, ReportTimer, SenderInfo};
use crate::time::{Nanos, SECOND, samples_in};

/// A sequence number further from the highest than this is an outlier, unless the next follows it.
const MAX_DROPOUT: i64 = 3000;
const MAX_MISORDER: i64 = 100;
/// The range of the field for the cumulative loss.
const MAX_LOST: i64 = (1 << 23) - 1;

/// The packets since the sequence numbers last started anew.
#[derive(Debug)]
struct Counts {
    first: i64,
    highest: i64,
    received: i64,
    /// Packets expected and received at the last report.
    reported: (i64, i64),
}

#[derive(Debug)]
pub struct Reception {
    ssrc: u32,
    timer: ReportTimer,
    counts: Option<Counts>,
    /// The sequence number that would confirm the last outlier as a restart.
    after_outlier: Option<u16>,
    /// The clock rate of the last packet, and its arrival less its timestamp on that clock.
    transit: Option<(u32, u32)>,
    jitter: f64,
    /// The last sender report, and when it came.
    sender_report: Option<(SenderInfo, Nanos)>,
}

impl Reception {
    /// All times are on one clock that does not go back.
    pub fn new(ssrc: u32, now: Nanos) -> Self {
        Self {
            ssrc,
            timer: ReportTimer::new(ssrc, now),
            counts: None,
            after_outlier: None,
            transit: None,
            jitter: 0.0,
            sender_report: None,
        }
    }

    /// Notes an RTP packet of the source, be it late or a duplicate.
    pub fn packet(&mut self, sequence: u16, timestamp: u32, clock_rate: u32, now: Nanos) {
        if !self.count(sequence) {
            return;
        }
        let transit = (samples_in(now, clock_rate) as u32).wrapping_sub(timestamp);
        if let Some((rate, last)) = self.transit.replace((clock_rate, transit))
            && rate == clock_rate
        {
            let change = transit.wrapping_sub(last).cast_signed().unsigned_abs();
            self.jitter += (f64::from(change) - self.jitter) / 16.0;
        }
    }

    /// Returns false for an outlier.
    fn count(&mut self, sequence: u16) -> bool {
        if let Some(counts) = &mut self.counts {
            let step = i64::from(sequence.wrapping_sub(counts.highest as u16).cast_signed());
            if (-MAX_MISORDER..MAX_DROPOUT).contains(&step) {
                counts.highest += step.max(0);
                counts.received += 1;
                self.after_outlier = None;
                return true;
            }
            if self.after_outlier.replace(sequence.wrapping_add(1)) != Some(sequence) {
                return false;
            }
            log::debug!(
                "The statistics of SSRC {:08x} restart at {sequence}",
                self.ssrc
            );
        }
        self.counts = Some(Counts {
            first: sequence.into(),
            highest: sequence.into(),
            received: 1,
            reported: (0, 0),
        });
        self.transit = None;
        true
    }

    pub fn sender_report(&mut self, info: SenderInfo, now: Nanos) {
        self.sender_report = Some((info, now));
    }

    /// The next receiver report, if one is due.
    pub fn poll(&mut self, now: Nanos) -> Option<ReportBlock> {
        let counts = self.counts.as_mut()?;
        if !self.timer.expire(now) {
            return None;
        }
        let expected = counts.highest - counts.first + 1;
        let before = std::mem::replace(&mut counts.reported, (expected, counts.received));
        let newly_expected = expected - before.0;
        let newly_lost = newly_expected - (counts.received - before.1);
        let (last_sender_report, delay) = self.sender_report.map_or((0, 0), |(info, came)| {
            ((info.ntp_timestamp >> 16) as u32, now - came)
        });
        Some(ReportBlock {
            about: self.ssrc,
            fraction_lost: (256 * newly_lost / newly_expected.max(1)).clamp(0, 255) as u8,
            cumulative_lost: (expected - counts.received).clamp(-MAX_LOST - 1, MAX_LOST) as i32,
            highest_sequence: counts.highest as u32,
            jitter: self.jitter as u32,
            last_sender_report,
            delay_since_sender_report: (delay as f64 / SECOND as f64 * 65_536.0) as u32,
        })
    }
}
