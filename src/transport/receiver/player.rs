//! Runs the scheme's decoder, and keeps count of the samples that it gives and holds back.

use crate::codec::Invalid;
use crate::scheme::format::Format;
use crate::scheme::set::{Ahead, Audio, Set};
use crate::scheme::{Decoder, DecoderOptions};
use crate::time::{FrameIndex, Nanos};

/// A stretch of output.
#[derive(Debug)]
pub struct Output<'a> {
    pub time: Nanos,
    pub duration: Nanos,
    /// Whether it does not continue the stretch before.
    pub discont: bool,
    pub samples: &'a [i16],
    /// The exact G.711 codes of the samples, or nothing.
    pub codes: &'a [u8],
}

pub struct Player {
    format: Format,
    decoder: Box<dyn Decoder>,
    audio: Audio,
    /// The first sample of `audio`, counted from frame 0.
    position: i64,
    /// Whether `audio` was given out.
    given: bool,
    /// Whether the decoder holds samples back.
    running: bool,
    discont: bool,
}

impl Player {
    pub fn new(format: Format, options: DecoderOptions) -> Self {
        Self {
            format,
            decoder: format.scheme.scheme().decoder(format, options),
            audio: Audio::default(),
            position: 0,
            given: false,
            running: false,
            discont: true,
        }
    }

    pub fn decoder(&self) -> &dyn Decoder {
        self.decoder.as_ref()
    }

    pub fn is_running(&self) -> bool {
        self.running
    }

    pub fn set_options(&mut self, options: DecoderOptions) {
        self.finish();
        self.decoder = self.format.scheme.scheme().decoder(self.format, options);
    }

    /// Goes on at another frame. The decoder has finished, and its audio was given out.
    pub fn seek(&mut self, frame: FrameIndex) {
        self.audio.clear();
        self.position = frame * self.format.frame_size as i64;
        self.discont = true;
    }

    /// On an error it has played nothing.
    pub fn decode(&mut self, set: &Set<'_>, ahead: Option<Ahead<'_>>) -> Result<(), Invalid> {
        self.reclaim();
        self.decoder.decode(set, ahead, &mut self.audio)?;
        self.running = true;
        Ok(())
    }

    pub fn conceal(&mut self, ahead: Option<Ahead<'_>>) {
        self.reclaim();
        self.running = true;
        self.decoder.conceal(ahead, &mut self.audio);
    }

    pub fn silence(&mut self, frames: FrameIndex) {
        self.finish();
        let samples = self.audio.samples.len() + frames as usize * self.format.frame_size;
        self.audio.samples.resize(samples, 0);
    }

    pub fn finish(&mut self) {
        self.reclaim();
        if std::mem::take(&mut self.running) {
            self.decoder.finish(&mut self.audio);
        }
    }

    /// Ends the audio at a frame inside the set that was just played.
    pub fn cut(&mut self, frame: FrameIndex) {
        self.finish();
        let samples = (frame * self.format.frame_size as i64 - self.position).max(0) as usize;
        self.audio.samples.truncate(samples);
        self.audio.codes.truncate(samples);
    }

    fn reclaim(&mut self) {
        if std::mem::take(&mut self.given) {
            self.position += self.audio.samples.len() as i64;
            self.audio.clear();
        }
    }

    /// Whether there is audio to give out. Any from before time 0 is dropped.
    pub fn has_output(&mut self, origin: Nanos) -> bool {
        self.reclaim();
        let early = self.format.samples_in(-origin) - self.position;
        let early = (early.max(0) as usize).min(self.audio.samples.len());
        self.audio.samples.drain(..early);
        self.audio.codes.drain(..early.min(self.audio.codes.len()));
        self.position += early as i64;
        !self.audio.samples.is_empty()
    }

    pub fn output(&mut self, origin: Nanos) -> Output<'_> {
        self.given = true;
        let Audio { samples, codes } = &self.audio;
        let [start, end] = [0, samples.len() as i64]
            .map(|offset| (origin + self.format.sample_span(self.position + offset)).max(0));
        Output {
            time: start,
            duration: end - start,
            discont: std::mem::take(&mut self.discont),
            samples,
            codes: if codes.len() == samples.len() {
                codes
            } else {
                &[]
            },
        }
    }
}
