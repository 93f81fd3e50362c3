//! Opus, which libopus conceals.

use super::payload::{FarPayload, PayloadDecoder};
use crate::codec::opus::{Decoder, Packet, Rate};
use crate::codec::{Continuation, Invalid};
use crate::conceal::comfort_noise::ComfortNoise;

const RATE: Rate = Rate::FULL;
/// libopus makes up speech 10 ms at a time.
const STEP: usize = 480;

pub struct Opus {
    decoder: Decoder,
    /// The rest of a made-up step, of which only the start was asked for.
    rest: Vec<i16>,
}

impl Default for Opus {
    fn default() -> Self {
        Self {
            decoder: Decoder::new(RATE),
            rest: Vec::new(),
        }
    }
}

impl Opus {
    fn make_up(
        &mut self,
        make: fn(&mut Decoder, usize, &mut Vec<i16>),
        samples: usize,
        out: &mut Vec<i16>,
    ) {
        let needed = samples.saturating_sub(self.rest.len());
        make(
            &mut self.decoder,
            needed.next_multiple_of(STEP),
            &mut self.rest,
        );
        out.extend(self.rest.drain(..samples));
    }
}

impl PayloadDecoder for Opus {
    fn decode(
        &mut self,
        payload: &[u8],
        skipped: usize,
        out: &mut Vec<i16>,
    ) -> Result<(), Invalid> {
        self.rest.clear();
        let (packet, start) = (Packet::parse(payload)?, out.len());
        let result = self.decoder.decode(packet, out);
        if result.is_err() {
            self.decoder.conceal(packet.samples(RATE), out);
        }
        out.drain(start..out.len().min(start + skipped));
        result
    }

    fn recover(&mut self, payload: &[u8], samples: usize, out: &mut Vec<i16>) {
        let Ok(packet) = Packet::parse(payload) else {
            return self.conceal(samples, None, out);
        };
        self.rest.clear();
        let whole = packet.frame_samples(RATE).max(samples);
        self.decoder.recover(packet, whole, &mut self.rest);
        out.extend(self.rest.drain(..).skip(whole - samples));
    }

    fn conceal(&mut self, samples: usize, _far: Option<FarPayload<'_>>, out: &mut Vec<i16>) {
        self.make_up(Decoder::conceal, samples, out);
    }

    fn continuation(&self) -> Option<Continuation> {
        Some(self.decoder.continuation())
    }

    /// Opus's own comfort noise is what it makes without packets (RFC 6716, section 2.1.9).
    fn fill_pause(&mut self, samples: usize, noise: &mut ComfortNoise, out: &mut Vec<i16>) {
        match noise.is_silent() {
            true => self.make_up(Decoder::comfort_noise, samples, out),
            false => noise.append(samples, out),
        }
    }
}
