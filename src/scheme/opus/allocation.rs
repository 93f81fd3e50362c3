//! Shares the bit rate among the copies of a frame.
//!
//! Most frames are played from one of their first two copies, so those get the most. A SILK decoder's
//! state is its past output, which is much the same for two encoders of the same speech. A packet of
//! a coarser encoder can therefore stand in for a lost one, at a small part of the cost of concealing.

use super::framing::Framing;
use crate::scheme::set::MAX_FACTOR;

/// The rate of a coarse copy, in percent of a full one's.
const COARSE_PERCENT: u32 = 55;
/// SILK codes wideband speech poorly below this rate, and a narrower band would reset the decoder.
pub const MIN_WIDEBAND: u32 = 9000;
/// Coarse copies are not worth leaving the full ones less than this.
const MIN_FULL: u32 = 14_000;
/// Above this rate a copy gains little, so all can be full ones and one encoder is enough.
const AMPLE: u32 = 24_000;
/// The least that SILK can keep to.
const MIN_COPY: u32 = 6000;
/// A lead-in has at most 255 bytes. At this mean length, few frames are longer.
const MAX_MEAN_LEAD_IN: usize = 180;

/// What there is to share.
#[derive(Debug, Clone, Copy)]
pub struct Link {
    pub framing: Framing,
    /// Bits a second that the packets' headers leave for the descriptions.
    pub bitrate: u32,
    pub paths: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Allocation {
    /// Descriptions that are sent: the factor, unless the bit rate is too low for that many.
    pub copies: usize,
    /// How many of them, from the first on, are full copies.
    pub full_copies: usize,
    pub has_lead_in: bool,
    /// Bits a second of a full copy.
    pub full: u32,
    /// Bits a second of the other copies and the lead-in, if those come from the second encoder.
    pub coarse: Option<u32>,
}

impl Allocation {
    pub fn new(link: &Link, factor: usize, may_lead_in: bool) -> Self {
        let Link {
            framing,
            bitrate,
            paths,
        } = *link;
        // Every path in use needs a full copy, since it may be the only one left.
        let lanes = paths.clamp(1, factor);
        let copies = ((bitrate / MIN_COPY) as usize).clamp(lanes, factor);
        let full_copies = lanes.max(2).min(copies);
        let equal = |has_lead_in| Self {
            copies,
            full_copies: copies,
            has_lead_in,
            full: bitrate / (copies as u32 + u32::from(has_lead_in)),
            coarse: None,
        };
        let unequal = |has_lead_in| {
            let fulls = full_copies as u32;
            let others = (copies - full_copies) as u32 + u32::from(has_lead_in);
            let share = bitrate / (100 * fulls + COARSE_PERCENT * others) * COARSE_PERCENT;
            let coarse = share.max(MIN_WIDEBAND);
            let full = bitrate.saturating_sub(others * coarse) / fulls;
            (others > 0 && full >= MIN_FULL).then_some(Self {
                copies,
                full_copies,
                has_lead_in,
                full,
                coarse: Some(coarse),
            })
        };

        // A fifth piece gains less than it takes from the other four.
        let wants_lead_in = may_lead_in && (2..MAX_FACTOR).contains(&copies);
        match equal(wants_lead_in) {
            ample if ample.full > framing.bitrate(MAX_MEAN_LEAD_IN) => equal(false),
            ample if ample.full >= AMPLE => ample,
            _ => unequal(wants_lead_in)
                .or_else(|| unequal(false))
                .unwrap_or(equal(false)),
        }
    }
}
