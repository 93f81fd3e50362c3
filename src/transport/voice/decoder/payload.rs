//! What the player asks of every decoder.

use crate::codec::{Continuation, Invalid};
use crate::conceal::Concealment;
use crate::conceal::comfort_noise::ComfortNoise;

/// Audio that has arrived and follows a gap.
#[derive(Debug, Clone, Copy)]
pub struct FarPayload<'a> {
    /// Lost samples between those now asked for and the payload.
    pub distance: usize,
    /// One payload, or several joined.
    pub bytes: &'a [u8],
}

/// Each method appends to `out`. A decoder may hold back a few samples until `finish`.
pub trait PayloadDecoder: Send {
    /// Decodes a payload that has passed `Codec::inspect`, but for its first `skipped` samples, whose
    /// time has passed. On an error it has concealed what it could not decode.
    fn decode(&mut self, payload: &[u8], skipped: usize, out: &mut Vec<i16>)
    -> Result<(), Invalid>;

    /// Restores the last `samples` before a payload from the copy in it.
    fn recover(&mut self, _payload: &[u8], samples: usize, out: &mut Vec<i16>) {
        self.conceal(samples, None, out);
    }

    fn conceal(&mut self, samples: usize, far: Option<FarPayload<'_>>, out: &mut Vec<i16>);

    /// For a codec whose own concealment is the best way to wait for a packet that may yet come.
    fn continuation(&self) -> Option<Continuation> {
        None
    }

    /// Gets ready for a payload that follows `samples` which nobody heard from this decoder.
    fn resume_after(&mut self, samples: usize, scratch: &mut Vec<i16>) {
        self.conceal(samples, None, scratch);
    }

    /// Fills a pause with the codec's own comfort noise if it has any, and otherwise from `noise`.
    fn fill_pause(&mut self, samples: usize, noise: &mut ComfortNoise, out: &mut Vec<i16>);

    fn set_concealment(&mut self, _concealment: Concealment, _out: &mut Vec<i16>) {}

    fn finish(&mut self, _out: &mut Vec<i16>) {}
}
