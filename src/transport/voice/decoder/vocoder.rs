//! G.729 and G.723.1, which conceal and make comfort noise by themselves, a frame at a time.

use super::payload::{FarPayload, PayloadDecoder};
use crate::codec::{FrameDecoder, Invalid};
use crate::conceal::Concealment;
use crate::conceal::comfort_noise::ComfortNoise;
use crate::conceal::vciit::Vciit;

/// In both codecs, a frame of speech is longer than this, and no other frame is.
const MAX_SID_BYTES: usize = 4;

pub struct Vocoder<D> {
    decoder: D,
    /// For G.723.1.
    vciit: Option<Vciit>,
    concealment: Concealment,
    /// Whether the last frame announced a silence.
    in_silence: bool,
    /// The rest of a made-up frame, of which only the start was asked for.
    rest: Vec<i16>,
    rebuilt: Vec<u8>,
}

impl<D: FrameDecoder> Vocoder<D> {
    pub fn new(decoder: D, vciit: Option<Vciit>, concealment: Concealment) -> Self {
        Self {
            decoder,
            vciit,
            concealment,
            in_silence: false,
            rest: Vec::new(),
            rebuilt: Vec::new(),
        }
    }

    /// Makes up one more frame. `following` is the payload straight after it.
    fn make_frame(&mut self, following: Option<&[u8]>) {
        let frame = append_zeros(&mut self.rest, self.decoder.frame_samples());
        self.rebuilt.clear();
        let rebuilt = self.concealment == Concealment::Interpolate
            && (self.vciit.as_mut())
                .is_some_and(|vciit| vciit.replace(following, &mut self.rebuilt));
        if !rebuilt || self.decoder.decode(&self.rebuilt, frame).is_err() {
            self.decoder.conceal(frame);
        }
    }
}

fn append_zeros(out: &mut Vec<i16>, samples: usize) -> &mut [i16] {
    let start = out.len();
    out.resize(start + samples, 0);
    &mut out[start..]
}

impl<D: FrameDecoder> PayloadDecoder for Vocoder<D> {
    fn decode(
        &mut self,
        mut payload: &[u8],
        skipped: usize,
        out: &mut Vec<i16>,
    ) -> Result<(), Invalid> {
        self.rest.clear();
        if let Some(vciit) = &mut self.vciit {
            vciit.arrived(payload);
        }
        let (start, mut result) = (out.len(), Ok(()));
        while let Some(&first) = payload.first() {
            let frame;
            (frame, payload) = payload.split_at(self.decoder.frame_bytes(first).min(payload.len()));
            let samples = append_zeros(out, self.decoder.frame_samples());
            if let Err(invalid) = self.decoder.decode(frame, samples) {
                self.decoder.conceal(samples);
                result = Err(invalid);
            }
            self.in_silence = frame.len() <= MAX_SID_BYTES;
        }
        out.drain(start..out.len().min(start + skipped));
        result
    }

    fn conceal(&mut self, samples: usize, far: Option<FarPayload<'_>>, out: &mut Vec<i16>) {
        while self.rest.len() < samples {
            let reach = self.rest.len() + self.decoder.frame_samples() * 3 / 2;
            let following = far.filter(|far| samples + far.distance < reach);
            self.make_frame(following.map(|far| far.bytes));
        }
        out.extend(self.rest.drain(..samples));
    }

    fn fill_pause(&mut self, samples: usize, noise: &mut ComfortNoise, out: &mut Vec<i16>) {
        match self.in_silence {
            true => self.conceal(samples, None, out),
            false => noise.append(samples, out),
        }
    }

    fn set_concealment(&mut self, concealment: Concealment, _out: &mut Vec<i16>) {
        self.concealment = concealment;
    }
}
