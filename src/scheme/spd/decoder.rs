//! Rebuilds a frame from both descriptions, exactly, or from one with the chosen fill.

use super::description::{Half, compose};
use super::model::{CONTEXT, Model};
use super::pulse::{self, BandPass};
use crate::codec::Invalid;
use crate::codec::g711::Law;
use crate::dsp::sample::to_pcm;
use crate::scheme::SpdFill;
use crate::scheme::set::{Audio, Description, Mode, Set};
use crate::scheme::waveform::{Neighbours, Rebuild};

/// What arrived of a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Arrived {
    Both,
    Only(Description),
}

/// The frame that was read last.
struct Frame {
    law: Law,
    halves: [Half; 2],
    /// Empty unless both descriptions arrived.
    codes: Vec<u8>,
}

impl Frame {
    fn read(&mut self, set: &Set<'_>) -> Result<Arrived, Invalid> {
        for (half, bytes) in self.halves.iter_mut().zip(set.descriptions) {
            if let Some(bytes) = bytes {
                half.read(set.mode, bytes)?;
            }
        }
        self.codes.clear();
        match set.descriptions {
            [Some(_), Some(_), ..] => {
                compose(self.law, &self.halves, &mut self.codes).map(|()| Arrived::Both)
            }
            [Some(_), None, ..] => Ok(Arrived::Only(Description(0))),
            [None, Some(_), ..] => Ok(Arrived::Only(Description(1))),
            [None, None, ..] => Err(Invalid("no SPD description")),
        }
    }

    fn exact(&self) -> impl Iterator<Item = i16> {
        self.codes.iter().map(|&code| self.law.decode(code))
    }

    /// Appends the samples, with pulses for those that are missing.
    fn append_pulses(&self, arrived: Arrived, signal: &mut Vec<f32>) {
        match arrived {
            Arrived::Both => signal.extend(self.exact().map(f32::from)),
            Arrived::Only(which) => pulse::fill(self.law, &self.halves[which.0], signal),
        }
    }

    /// Appends the samples and their signs, as [`Model::fill`] takes them.
    fn append_known(&self, arrived: Arrived, signal: &mut Vec<f32>, signs: &mut Vec<f32>) {
        match arrived {
            Arrived::Both => signal.extend(self.exact().map(f32::from)),
            Arrived::Only(which) => {
                let half = &self.halves[which.0];
                for step in half.samples() {
                    let code = step.map(|step| self.law.join(half.is_positive(), step));
                    signal.push(code.map_or(0.0, |code| self.law.decode(code).into()));
                    signs.push(code.map_or(missing_sign(which), |_| 0.0));
                }
            }
        }
        signs.resize(signal.len(), 0.0);
    }
}

/// The sign of the samples that this description lacks.
fn missing_sign(which: Description) -> f32 {
    if which == Description(0) { 1.0 } else { -1.0 }
}

enum Fill {
    Model { model: Model, signs: Vec<f32> },
    Pulse(Box<BandPass>),
}

pub struct SpdDecoder {
    frame_size: usize,
    frame: Frame,
    fill: Fill,
    /// A frame that lacks a description, with what the fill uses of its neighbours.
    signal: Vec<f32>,
}

impl SpdDecoder {
    pub fn new(law: Law, frame_size: usize, fill: SpdFill) -> Self {
        Self {
            frame_size,
            frame: Frame {
                law,
                halves: Half::pair(frame_size),
                codes: Vec::new(),
            },
            fill: match fill {
                SpdFill::Model => Fill::Model {
                    model: Model::new(),
                    signs: Vec::new(),
                },
                SpdFill::Pulse => Fill::Pulse(Box::new(BandPass::new())),
            },
            signal: Vec::new(),
        }
    }

    /// The frame that was read last, of which only that description arrived.
    fn fill(&mut self, which: Description, neighbours: Neighbours<'_>) -> &[f32] {
        let Self { frame, signal, .. } = self;
        let Neighbours { past, next, .. } = neighbours;
        signal.clear();
        match &mut self.fill {
            Fill::Model { model, signs } => {
                let past = &past[past.len().saturating_sub(CONTEXT)..];
                signal.extend(past.iter().copied().map(f32::from));
                signs.clear();
                signs.resize(past.len(), 0.0);
                frame.append_known(Arrived::Only(which), signal, signs);
                let own = past.len()..signal.len();
                if let Some(arrived) = next.and_then(|next| frame.read(&next).ok()) {
                    frame.append_known(arrived, signal, signs);
                }
                model.fill(signal, signs, own.clone());
                &signal[own]
            }
            Fill::Pulse(band_pass) => {
                frame.append_pulses(Arrived::Only(which), signal);
                let next = next.and_then(|next| frame.read(&next).ok());
                if let Some(arrived) = next {
                    frame.append_pulses(arrived, signal);
                }
                let (own, following) = signal.split_at_mut(self.frame_size);
                if let Some(&before) = past.last() {
                    pulse::join(before.into(), missing_sign(which), own.iter_mut());
                }
                if let Some(&after) = following.first() {
                    pulse::join(after, missing_sign(which), own.iter_mut().rev());
                }
                band_pass.filter(past, own, following, matches!(next, Some(Arrived::Only(_))));
                own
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
        let arrived = self.frame.read(set)?;
        if let Fill::Pulse(band_pass) = &mut self.fill
            && (arrived == Arrived::Both || neighbours.after_gap || neighbours.past.is_empty())
        {
            band_pass.interrupt();
        }
        match arrived {
            Arrived::Both => {
                out.samples.extend(self.frame.exact());
                out.codes.extend_from_slice(&self.frame.codes);
            }
            Arrived::Only(which) => {
                out.samples.resize(self.frame_size, 0);
                to_pcm(self.fill(which, neighbours), &mut out.samples);
            }
        }
        Ok(())
    }
}
