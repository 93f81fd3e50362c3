//! The libopus decoder, with its concealment and in-band FEC.

use super::state::State;
use super::{Packet, Rate};
use crate::codec::{Continuation, Invalid};
use opusic_sys as sys;
use std::ffi::c_int;

/// The lowest decoder complexity at which libopus conceals with its neural network.
const NEURAL_CONCEALMENT: c_int = 5;

/// A continuation is silent after this many steps of 10 ms. It has long faded by then, and is too
/// costly to run for minutes.
const CONTINUED_STEPS: usize = 50;

/// Decodes packets of any mode and length to mono. A clone goes on independently from the same state.
pub struct Decoder {
    state: State,
    rate: Rate,
}

impl Decoder {
    pub fn new(rate: Rate) -> Self {
        // SAFETY: a query without pointers.
        let state = State::new(unsafe { sys::opus_decoder_get_size(1) });
        let mut decoder = Self { state, rate };
        decoder.reset();
        decoder
    }

    /// Forgets the audio so far, for a stream that does not continue it.
    pub fn reset(&mut self) {
        // SAFETY: the state has the size for one channel, and `Rate` holds only rates that libopus
        // takes.
        unsafe { sys::opus_decoder_init(self.state.pointer(), self.rate.0 as i32, 1) };
        self.set_neural(true);
    }

    fn set_neural(&mut self, is_on: bool) {
        let request = sys::OPUS_SET_COMPLEXITY_REQUEST;
        let complexity = if is_on { NEURAL_CONCEALMENT } else { 0 };
        // SAFETY: the state is initialised, and the request takes one integer. A libopus before 1.5
        // declines it, which is harmless.
        unsafe { sys::opus_decoder_ctl(self.state.pointer(), request, complexity) };
    }

    /// Appends the packet's audio. On an error it has appended nothing.
    pub fn decode(&mut self, packet: Packet<'_>, out: &mut Vec<i16>) -> Result<(), Invalid> {
        let start = out.len();
        out.resize(start + packet.samples(self.rate), 0);
        self.set_neural(!packet.is_dtx());
        let result = self.run(packet.bytes(), false, &mut out[start..]);
        self.set_neural(true);
        result.inspect_err(|_| out.truncate(start))
    }

    /// Appends that many samples in place of audio that did not arrive.
    ///
    /// Ask for multiples of 10 ms where you can. libopus conceals speech in such steps, and what
    /// is left of a step is dropped.
    pub fn conceal(&mut self, samples: usize, out: &mut Vec<i16>) {
        self.fill(&[], samples, out);
    }

    pub fn continuation(&self) -> Continuation {
        let (mut copy, step, mut steps) =
            (self.clone(), self.rate.0 as usize / 100, 0..CONTINUED_STEPS);
        Box::new(move |out| match steps.next() {
            Some(_) => copy.conceal(step, out),
            None => out.resize(out.len() + step, 0),
        })
    }

    /// Like [`Self::conceal`], for a pause in discontinuous transmission. There is no speech to
    /// continue, so this saves the cost of the neural network.
    pub fn comfort_noise(&mut self, samples: usize, out: &mut Vec<i16>) {
        self.set_neural(false);
        self.conceal(samples, out);
        self.set_neural(true);
    }

    /// Like [`Self::conceal`], for audio that ends where `next` starts. Its last
    /// [`Packet::frame_samples`] come from the FEC in `next`, if there is any and `samples` is at
    /// least that many. `next` itself is still to be decoded.
    pub fn recover(&mut self, next: Packet<'_>, samples: usize, out: &mut Vec<i16>) {
        let fec = if next.has_fec() { next.bytes() } else { &[] };
        self.fill(fec, samples, out);
    }

    fn fill(&mut self, next: &[u8], samples: usize, out: &mut Vec<i16>) {
        let start = out.len();
        out.resize(start + samples.next_multiple_of(self.rate.step()), 0);
        if samples > 0 && self.run(next, !next.is_empty(), &mut out[start..]).is_err() {
            out[start..].fill(0);
        }
        out.truncate(start + samples);
    }

    /// Fills all of `out`. Empty `bytes` ask for concealment.
    fn run(&mut self, bytes: &[u8], fec: bool, out: &mut [i16]) -> Result<(), Invalid> {
        // libopus keeps a copy of its output on the stack, so a long gap is filled in pieces. The
        // last piece holds the longest packet, of 120 ms.
        let mut pieces = out.rchunks_mut(48 * self.rate.step()).rev().peekable();
        while let Some(piece) = pieces.next() {
            let bytes = if pieces.peek().is_none() { bytes } else { &[] };
            // SAFETY: `reset` initialised the state, and each length is that of its slice.
            // `Packet::parse` has checked that the length of `bytes` fits the type.
            let written = unsafe {
                sys::opus_decode(
                    self.state.pointer(),
                    bytes.as_ptr(),
                    bytes.len() as i32,
                    piece.as_mut_ptr(),
                    piece.len() as c_int,
                    c_int::from(fec),
                )
            };
            if usize::try_from(written) != Ok(piece.len()) {
                return Err(Invalid("libopus cannot decode the packet"));
            }
        }
        Ok(())
    }
}

impl Clone for Decoder {
    fn clone(&self) -> Self {
        Self {
            state: self.state.clone(),
            rate: self.rate,
        }
    }

    /// Does not allocate.
    fn clone_from(&mut self, source: &Self) {
        self.state.clone_from(&source.state);
        self.rate = source.rate;
    }
}
