//! Turns timestamps, durations, sequence numbers and flags into frames, and says what a gap means.
//!
//! A stream is placed by the best evidence that it carries: [`rtp`] has sequence numbers, [`counter`]
//! the frame counter of X-MDC, [`paths`] both, and [`timeline`] only the timestamps and flags of buffers.

pub mod counter;
pub mod paths;
pub mod rtp;
pub mod timeline;

use crate::scheme::format::Format;

/// A running time, or the difference of two, in nanoseconds.
pub type Nanos = i64;

/// A frame's place in a call. Unlike the counter in a packet, it does not wrap.
pub type FrameIndex = i64;

pub const MILLISECOND: Nanos = 1_000_000;
pub const SECOND: Nanos = 1000 * MILLISECOND;

/// The latest time that callers may pass, 36 years. Sums of a few such times do not overflow.
pub const LATEST: Nanos = 1 << 60;

/// The longest gap that is filled. A longer one is a leap.
pub const MAX_GAP: Nanos = 60 * SECOND;

/// Why a packet does not start where the audio before it ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Gap {
    /// Its timestamp is a little off, by jitter or by drift, and the audio is continuous.
    Jitter,
    /// The sender sent nothing. That is neither counted as loss nor concealed.
    Pause,
    Loss,
    /// The timestamps have a new base, and the audio starts afresh.
    Leap,
}

/// The least error in a timestamp that is more than jitter: half a packet, and at most 10 ms.
pub fn jitter_limit(packet: Nanos) -> Nanos {
    (packet / 2).clamp(1, 10 * MILLISECOND)
}

/// How long that many samples last at that rate.
pub fn span_of(samples: i64, rate: u32) -> Nanos {
    let rate = i64::from(rate);
    samples.div_euclid(rate) * SECOND + samples.rem_euclid(rate) * SECOND / rate
}

/// The nearest whole number of samples at that rate.
pub fn samples_in(span: Nanos, rate: u32) -> i64 {
    let rate = i64::from(rate);
    span.div_euclid(SECOND) * rate + (span.rem_euclid(SECOND) * rate + SECOND / 2) / SECOND
}

impl Format {
    /// How long that many samples last.
    pub fn sample_span(&self, samples: i64) -> Nanos {
        span_of(samples, self.rate)
    }

    /// How long that many frames last.
    pub fn span(&self, frames: FrameIndex) -> Nanos {
        self.sample_span(frames * self.frame_size as i64)
    }

    /// The nearest whole number of samples.
    pub fn samples_in(&self, span: Nanos) -> i64 {
        samples_in(span, self.rate)
    }

    /// The nearest whole number of frames.
    pub fn frames_in(&self, span: Nanos) -> FrameIndex {
        let size = self.frame_size as i64;
        (self.samples_in(span) + size / 2).div_euclid(size)
    }

    /// The frames that have wholly passed in that time.
    pub fn whole_frames_in(&self, span: Nanos) -> FrameIndex {
        self.samples_in(span).div_euclid(self.frame_size as i64)
    }
}
