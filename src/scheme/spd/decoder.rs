//! Rebuilds a frame from both descriptions, exactly, or from one with the chosen fill.

use super::description::{Half, compose};
use super::pulse::{self, BandPass};
use crate::codec::Invalid;
use crate::codec::g711::Law;
use crate::dsp::sample::to_pcm;
use crate::scheme::SpdFill;
use crate::scheme::set::{Audio, Description, Mode, Set};
use crate::scheme::waveform::{Neighbours, Rebuild};

pub struct SpdDecoder {
    law: Law,
    frame_size: usize,
    halves: [Half; 2],
    codes: Vec<u8>,
    /// A frame that lacks a description, and then the next frame if any of it has arrived.
    signal: Vec<f32>,
    band_pass: BandPass,
}

impl SpdDecoder {
    pub fn new(law: Law, frame_size: usize, _fill: SpdFill) -> Self {
        Self {
            law,
            frame_size,
            halves: Half::pair(frame_size),
            codes: Vec::new(),
            signal: Vec::new(),
            band_pass: BandPass::new(),
        }
    }

    /// Returns the description that arrived alone, or leaves the frame's codes in `self.codes`.
    fn read(&mut self, set: &Set<'_>) -> Result<Option<Description>, Invalid> {
        for (half, bytes) in self.halves.iter_mut().zip(set.descriptions) {
            if let Some(bytes) = bytes {
                half.read(set.mode, bytes)?;
            }
        }
        self.codes.clear();
        match set.descriptions {
            [Some(_), Some(_), ..] => {
                compose(self.law, &self.halves, &mut self.codes).map(|()| None)
            }
            [Some(_), None, ..] => Ok(Some(Description(0))),
            [None, Some(_), ..] => Ok(Some(Description(1))),
            [None, None, ..] => Err(Invalid("no SPD description")),
        }
    }

    /// Appends the frame that was last read to the signal, with pulses for what it lacks.
    fn append(&mut self, alone: Option<Description>) {
        match alone {
            Some(which) => pulse::fill(self.law, &self.halves[which.0], &mut self.signal),
            None => {
                let samples = self.codes.iter().map(|&code| self.law.decode(code));
                self.signal.extend(samples.map(f32::from));
            }
        }
    }
}

impl Rebuild for SpdDecoder {
    fn measure(&self, mode: Mode, which: Description, bytes: &[u8]) -> Result<usize, Invalid> {
        Half::new(which, self.frame_size).measure(mode, bytes)
    }

    fn rebuild(
        &mut self,
        set: &Set<'_>,
        neighbours: Neighbours<'_>,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
        let alone = self.read(set)?;
        if alone.is_none() || neighbours.after_gap || neighbours.past.is_empty() {
            self.band_pass.interrupt();
        }
        if alone.is_none() {
            let samples = self.codes.iter().map(|&code| self.law.decode(code));
            out.samples.extend(samples);
            out.codes.extend_from_slice(&self.codes);
            return Ok(());
        }
        self.signal.clear();
        self.append(alone);
        let next = neighbours.next.and_then(|next| self.read(&next).ok());
        if let Some(alone) = next {
            self.append(alone);
        }
        let (frame, following) = self.signal.split_at_mut(self.frame_size);
        let polarity = if alone == Some(Description(0)) {
            1.0
        } else {
            -1.0
        };
        if let Some(&before) = neighbours.past.last() {
            pulse::join(f32::from(before), polarity, frame.iter_mut());
        }
        if let Some(&after) = following.first() {
            pulse::join(after, polarity, frame.iter_mut().rev());
        }
        let goes_on = matches!(next, Some(Some(_)));
        self.band_pass
            .filter(neighbours.past, frame, following, goes_on);
        out.samples.resize(self.frame_size, 0);
        to_pcm(frame, &mut out.samples);
        Ok(())
    }
}
