//! Makes the audio for each frame, gap and pause, with whichever decoder the call is using.

use super::codec::Codec;
use super::decoder::{self, FarPayload, PayloadDecoder};
use super::store::{Entry, Frame, Quality};
use crate::codec::Continuation;
use crate::codec::Invalid;
use crate::conceal::Concealment;
use crate::conceal::comfort_noise::{ComfortNoise, Parameters};
use crate::time::{MILLISECOND, Nanos, samples_in};

/// A decoder that was skipped over a gap conceals this much of it at most. By then it has faded out.
const MAX_SKIPPED: Nanos = 160 * MILLISECOND;
/// How much audio after a gap helps to conceal it.
const FAR_SIDE: Nanos = 40 * MILLISECOND;

/// The decoder of one sender's codec.
pub struct Renderer {
    codec: Codec,
    ssrc: u32,
    decoder: Box<dyn PayloadDecoder>,
    concealment: Concealment,
    noise: ComfortNoise,
    /// Lost audio that the playout has skipped, and the decoder has not yet been told of.
    skipped: Nanos,
    scratch: Vec<i16>,
    far_side: Vec<u8>,
}

impl Renderer {
    pub fn new(frame: &Frame, concealment: Concealment) -> Self {
        log::debug!("Decoding {:?} from SSRC {:#x}", frame.codec, frame.ssrc);
        Self {
            codec: frame.codec,
            ssrc: frame.ssrc,
            decoder: decoder::new(frame.codec, concealment),
            concealment,
            noise: ComfortNoise::default(),
            skipped: 0,
            scratch: Vec::new(),
            far_side: Vec::new(),
        }
    }

    pub fn codec(&self) -> Codec {
        self.codec
    }

    /// Another sender has another encoder, so its audio needs a fresh decoder too.
    pub fn suits(&self, frame: &Frame) -> bool {
        (self.codec, self.ssrc) == (frame.codec, frame.ssrc)
    }

    pub fn set_concealment(&mut self, concealment: Concealment, out: &mut Vec<i16>) {
        if std::mem::replace(&mut self.concealment, concealment) != concealment {
            self.decoder.set_concealment(concealment, out);
        }
    }

    fn samples_in(&self, span: Nanos) -> usize {
        samples_in(span, self.codec.rate()).max(0) as usize
    }

    /// Plays a frame that it suits, but for the first `passed` of it.
    pub fn play(
        &mut self,
        entry: &Entry,
        passed: Nanos,
        out: &mut Vec<i16>,
    ) -> Result<(), Invalid> {
        let Entry { frame, payload, .. } = entry;
        let rest = self.samples_in(frame.placed.duration - passed);
        if frame.quality == Quality::Noise {
            self.update_noise(payload);
            self.fill_pause(rest, out);
            return Ok(());
        }
        if let skipped @ 1.. = self.take_skipped() {
            self.decoder.resume_after(skipped, &mut self.scratch);
        }
        if frame.quality == Quality::Fec {
            self.decoder.recover(payload, rest, out);
            return Ok(());
        }
        self.decoder.decode(payload, self.samples_in(passed), out)
    }

    /// Conceals `samples`, after which `distance` more are lost, and then come the frames `later`.
    pub fn conceal<'a>(
        &mut self,
        samples: usize,
        distance: usize,
        later: impl Iterator<Item = &'a Entry>,
        out: &mut Vec<i16>,
    ) {
        if let skipped @ 1.. = self.take_skipped() {
            self.decoder.conceal(skipped, None, &mut self.scratch);
        }
        self.gather_far_side(later);
        let far = (!self.far_side.is_empty()).then_some(FarPayload {
            distance,
            bytes: &self.far_side,
        });
        let start = out.len();
        self.decoder.conceal(samples, far, out);
        if self.concealment == Concealment::Silence {
            out[start..].fill(0);
        }
    }

    fn gather_far_side<'a>(&mut self, later: impl Iterator<Item = &'a Entry>) {
        self.far_side.clear();
        if self.concealment != Concealment::Interpolate || !self.codec.uses_far_side() {
            return;
        }
        let (mut end, mut gathered) = (None, 0);
        for Entry { frame, payload, .. } in later {
            let follows = end.is_none_or(|end| end == frame.placed.position);
            let is_audio = frame.quality >= Quality::Coarse && self.suits(frame);
            if gathered >= FAR_SIDE || !follows || !is_audio {
                break;
            }
            self.far_side.extend_from_slice(payload);
            (end, gathered) = (Some(frame.placed.end()), gathered + frame.placed.duration);
        }
    }

    pub fn update_noise(&mut self, payload: &[u8]) {
        if let Ok(parameters) = Parameters::parse(payload) {
            self.noise.update(parameters);
        }
    }

    pub fn continuation(&self) -> Option<Continuation> {
        self.decoder.continuation()
    }

    pub fn fill_pause(&mut self, samples: usize, out: &mut Vec<i16>) {
        self.skipped = 0;
        self.decoder.fill_pause(samples, &mut self.noise, out);
    }

    /// Notes audio that the sender coded and that the decoder will not get.
    pub fn skip(&mut self, span: Nanos) {
        self.skipped = (self.skipped + span).min(MAX_SKIPPED);
    }

    /// Takes back part of what `skip` was told, which has turned out to be a pause.
    pub fn unskip(&mut self, span: Nanos) {
        self.skipped = (self.skipped - span).max(0);
    }

    fn take_skipped(&mut self) -> usize {
        self.scratch.clear();
        let skipped = std::mem::take(&mut self.skipped);
        self.samples_in(skipped)
    }

    /// Appends what the decoder holds back, at the rate of the audio that follows.
    pub fn finish(&mut self, rate: u32, out: &mut Vec<i16>) {
        self.scratch.clear();
        self.decoder.finish(&mut self.scratch);
        // This is at most 3.75 ms at a change of codec, so the nearest sample will do.
        let (from, to) = (self.codec.rate() as usize, rate as usize);
        let length = self.scratch.len() * to / from;
        out.extend((0..length).map(|index| self.scratch[index * from / to]));
    }
}
