//! Silence suppression, as in "Transformation-Based Reconstruction for Real-Time Voice
//! Transmissions over the Internet": sets without speech are not sent.

use crate::time::{MILLISECOND, Nanos, SECOND};

/// Quiet audio is still sent for this long after speech, because words end softly.
const HANGOVER: Nanos = 200 * MILLISECOND;
/// The first sets of a silence are all announced, so that a burst of loss does not hide it.
const FIRST_MARKERS: usize = 3;
/// Later ones are announced this often, for a receiver that joins and to keep NAT bindings.
const MARKER_INTERVAL: Nanos = SECOND / 2;

/// Mean squares of samples. Audio below the first, -60 dB of full scale, is always silence, and
/// audio above the second, -42 dB, never.
const ALWAYS_SILENT: f64 = 1074.0;
const NEVER_SILENT: f64 = 67_750.0;
/// Between them, speech is 6 dB above the noise floor.
const MARGIN: f64 = 4.0;
/// The floor falls at once, and rises by this factor in a second.
const FLOOR_RISE: f64 = 1.5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Speech,
    /// Silence that is announced by packets with only a header.
    Marked,
    Unsent,
}

#[derive(Debug, Default)]
pub struct Detector {
    floor: f64,
    since_speech: Nanos,
    since_marker: Nanos,
    markers: usize,
}

impl Detector {
    /// Judges a set that lasts `span`, by its loudest frame.
    pub fn judge(&mut self, samples: &[i16], frame_size: usize, span: Nanos) -> Verdict {
        let power = samples
            .chunks(frame_size)
            .map(mean_square)
            .fold(0.0, f64::max);
        let risen = self.floor * FLOOR_RISE.powf(span as f64 / SECOND as f64);
        self.floor = risen
            .min(power)
            .clamp(ALWAYS_SILENT / MARGIN, NEVER_SILENT / MARGIN);
        if power > self.floor * MARGIN {
            self.since_speech = 0;
        } else {
            self.since_speech += span;
        }
        if self.since_speech <= HANGOVER {
            self.markers = 0;
            return Verdict::Speech;
        }
        self.since_marker += span;
        if self.markers >= FIRST_MARKERS && self.since_marker < MARKER_INTERVAL {
            return Verdict::Unsent;
        }
        self.markers += 1;
        self.since_marker = 0;
        Verdict::Marked
    }
}

fn mean_square(samples: &[i16]) -> f64 {
    let sum: i64 = samples.iter().map(|&sample| i64::from(sample).pow(2)).sum();
    sum as f64 / samples.len() as f64
}
