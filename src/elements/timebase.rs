//! Turns timestamps into the time that the sender and the receiver count in: running time, scaled
//! by the playback rate so that a frame always has the same length.

use crate::time::{LATEST, Nanos};

pub fn nanos(time: gst::ClockTime) -> Option<Nanos> {
    Nanos::try_from(time.nseconds())
        .ok()
        .filter(|&time| time <= LATEST)
}

/// A buffer's timestamp. Those of capture files count from 1970, which is beyond [`LATEST`].
pub fn timestamp_nanos(time: gst::ClockTime) -> Nanos {
    time.nseconds().min(3 * LATEST as u64) as Nanos
}

/// A gap event in which this field is true is a pause of the sender.
pub const PAUSE_FIELD: &str = "mdc-pause";

pub fn clock_time(time: Nanos) -> gst::ClockTime {
    gst::ClockTime::from_nseconds(time.max(0) as u64)
}

#[derive(Debug, Clone)]
pub struct Timebase {
    /// The segment to pass on, which is always in time.
    pub event: gst::Event,
    /// The time at which the segment starts.
    pub start: Nanos,
    pub is_real_time: bool,
    /// Time less timestamp.
    offset: Nanos,
}

impl Default for Timebase {
    fn default() -> Self {
        let event = gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new());
        Self {
            event,
            start: 0,
            is_real_time: true,
            offset: 0,
        }
    }
}

impl Timebase {
    /// A segment in bytes, as from `filesrc`, becomes one in time from 0.
    pub fn new(event: &gst::event::Segment) -> Result<Self, gst::ErrorMessage> {
        let Some(segment) = event.segment().downcast_ref::<gst::ClockTime>() else {
            return Ok(Self::default());
        };
        if segment.rate() <= 0.0 {
            return Err(gst::error_msg!(
                gst::StreamError::NotImplemented,
                ("Cannot play backwards")
            ));
        }
        let field = |time: Option<gst::ClockTime>| time.and_then(nanos).unwrap_or_default();
        let is_real_time = segment.rate() == 1.0;
        let base = field(segment.base());
        let start = if is_real_time {
            base
        } else {
            ((base as f64 * segment.rate()) as Nanos).min(LATEST)
        };
        let offset = start - segment.start().map_or(0, timestamp_nanos) - field(segment.offset());
        Ok(Self {
            event: event.event().to_owned(),
            start,
            is_real_time,
            offset,
        })
    }

    pub fn time(&self, timestamp: gst::ClockTime) -> Option<Nanos> {
        Some(timestamp_nanos(timestamp) + self.offset).filter(|time| time.abs() <= LATEST)
    }

    pub fn timestamp(&self, time: Nanos) -> gst::ClockTime {
        clock_time(time - self.offset)
    }

    pub fn same_segment(&self, other: &Self) -> bool {
        match (self.event.view(), other.event.view()) {
            (gst::EventView::Segment(a), gst::EventView::Segment(b)) => a.segment() == b.segment(),
            _ => false,
        }
    }
}
