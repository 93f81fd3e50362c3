//! Plays the best copy of each frame through one libopus decoder.

use super::description::Contents;
use super::framing::Framing;
use crate::codec::{Continuation, Invalid, opus};
use crate::conceal::Concealment;
use crate::dsp::resample::Resampler;
use crate::scheme::Decoder;
use crate::scheme::format::Format;
use crate::scheme::set::{Ahead, Audio, Description, Mode, Set};

/// The concealment has long faded by then, and is too costly to run for minutes.
const MAX_CONCEALED_MS: u32 = 1000;

fn contents<'a>(set: &Set<'a>) -> impl Iterator<Item = Contents<'a>> + use<'a> {
    set.arrived()
        .filter_map(|(_, bytes)| Contents::parse(bytes).ok())
}

pub struct OpusDecoder {
    framing: Framing,
    concealment: Concealment,
    decoder: opus::Decoder,
    downsampler: Resampler,
    /// One frame at libopus's rate.
    frame: Vec<i16>,
    /// Samples still to drop, because the codec's delay puts them before the stream's start.
    early: usize,
    concealed_ms: u32,
}

impl OpusDecoder {
    pub fn new(format: Format, concealment: Concealment) -> Self {
        let framing = Framing::new(format);
        Self {
            framing,
            concealment,
            decoder: opus::Decoder::new(framing.rate),
            downsampler: framing.downsampler(),
            frame: Vec::new(),
            early: framing.delay(),
            concealed_ms: 0,
        }
    }

    fn play(&mut self, packet: opus::Packet<'_>, out: &mut Audio) -> Result<(), Invalid> {
        self.decoder.decode(packet, &mut self.frame)?;
        self.concealed_ms = 0;
        self.release(out);
        Ok(())
    }

    /// Fills `frame` with the continuation of the audio so far.
    fn extrapolate(&mut self) {
        if self.concealed_ms < MAX_CONCEALED_MS {
            self.concealed_ms += self.framing.ptime;
            self.decoder.conceal(self.framing.samples, &mut self.frame);
        }
        self.frame.resize(self.framing.samples, 0);
    }

    /// Moves `frame` to the output.
    fn release(&mut self, out: &mut Audio) {
        let start = out.samples.len();
        self.downsampler.convert(&self.frame, &mut out.samples);
        self.frame.clear();
        let early = self.early.min(out.samples.len() - start);
        out.samples.drain(start..start + early);
        self.early -= early;
    }
}

impl Decoder for OpusDecoder {
    fn measure(&self, _: Mode, _: Description, bytes: &[u8]) -> Result<usize, Invalid> {
        let Contents { copy, lead_in, .. } = Contents::parse(bytes)?;
        let Framing { rate, samples, .. } = self.framing;
        let mut packets = lead_in.into_iter().chain([copy]);
        match packets.all(|packet| packet.samples(rate) == samples) {
            true => Ok(bytes.len()),
            false => Err(Invalid("the Opus packet is not one frame long")),
        }
    }

    fn is_complete(&self, set: &Set<'_>) -> bool {
        contents(set).any(|contents| !contents.is_coarse)
    }

    fn has_lead_in(&self, description: &[u8]) -> bool {
        Contents::parse(description).is_ok_and(|contents| contents.lead_in.is_some())
    }

    fn decode(
        &mut self,
        set: &Set<'_>,
        _: Option<Ahead<'_>>,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
        let best = contents(set).min_by_key(|contents| contents.is_coarse);
        self.play(best.ok_or(Invalid("the set holds no copy"))?.copy, out)
    }

    fn conceal(&mut self, ahead: Option<Ahead<'_>>, out: &mut Audio) {
        let lead_in = ahead
            .filter(|ahead| ahead.gap == 0 && self.concealment == Concealment::Interpolate)
            .and_then(|ahead| contents(&ahead.set).find_map(|contents| contents.lead_in));
        if lead_in.is_some_and(|packet| self.play(packet, out).is_ok()) {
            log::debug!("Playing a lost frame from the next frame's lead-in");
            return;
        }
        // Also for silence, because the next packet is predicted from this frame.
        self.extrapolate();
        if self.concealment == Concealment::Silence {
            self.frame.fill(0);
        }
        self.release(out);
    }

    fn continuation(&self) -> Option<Continuation> {
        let (mut source, mut downsampler) = (self.decoder.continuation(), self.downsampler.clone());
        let (mut frame, length) = (Vec::new(), self.framing.samples);
        Some(Box::new(move |out| {
            // The resampler takes whole frames.
            while frame.len() < length {
                source(&mut frame);
            }
            downsampler.convert(&frame[..length], out);
            frame.drain(..length);
        }))
    }

    fn delay(&self) -> usize {
        self.framing.delay()
    }

    /// The end of the audio was still in the encoder when it stopped, so it is extrapolated.
    fn finish(&mut self, out: &mut Audio) {
        let end = out.samples.len() + self.framing.delay() - self.early;
        while out.samples.len() < end {
            self.conceal(None, out);
        }
        out.samples.truncate(end);
        self.decoder.reset();
        self.downsampler.reset();
        (self.early, self.concealed_ms) = (self.framing.delay(), 0);
    }
}
