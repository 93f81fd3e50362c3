//! Plays the best copy of each frame that arrived.

use super::exact::{self, Codes};
use super::kind::{BLANK, Kind};
use super::lossy::Dequantizer;
use super::model::blocks;
use crate::codec::Invalid;
use crate::codec::g711::Law;
use crate::conceal::Concealment;
use crate::scheme::Decoder;
use crate::scheme::format::Format;
use crate::scheme::set::{Ahead, Audio, Description, Mode, Set};
use crate::scheme::waveform::{Neighbours, Rebuild, WaveformDecoder};

/// Marks a set that stands for the frame before it. No packet has this mode.
const FRAME_BEFORE: Mode = Mode::plain(1);

fn copies<'a>(set: &Set<'a>) -> impl Iterator<Item = (Kind, &'a [u8])> + use<'a> {
    set.arrived()
        .filter(|&(_, bytes)| bytes != BLANK)
        .filter_map(|(_, bytes)| Some((Kind::of(bytes)?, bytes)))
}

struct Copies {
    law: Law,
    codes: Codes,
    /// One shadow's frame, and the sum of all that arrived.
    shadow: Vec<i16>,
    sum: Vec<i32>,
}

impl Copies {
    fn frame_size(&self) -> usize {
        self.shadow.len()
    }

    fn read_exact(&self, kind: Kind, bytes: &[u8], out: &mut Audio) -> Option<()> {
        if kind == Kind::Verbatim {
            out.codes.extend_from_slice(&bytes[1..]);
            out.samples
                .extend(out.codes.iter().map(|&code| self.law.decode(code)));
            return Some(());
        }
        let mut reader = kind.reader(bytes)?;
        exact::read(&mut reader, &self.codes, self.frame_size(), out);
        reader.is_sound().then_some(())
    }

    /// Leaves in `shadow` the last of the first `frames` frames of a description.
    fn read_shadow(&mut self, kind: Kind, bytes: &[u8], frames: usize) -> Option<()> {
        let mut reader = kind.reader(bytes)?;
        let mut dequantizer = Dequantizer::new();
        for _ in 0..frames {
            for block in blocks(self.frame_size()) {
                dequantizer.read(&mut reader, &mut self.shadow[block]);
            }
        }
        reader.is_sound().then_some(())
    }

    /// Gives the mean of the set's shadows, or of their lead-ins.
    fn read_shadows(&mut self, set: &Set<'_>, out: &mut Audio) -> Option<()> {
        self.sum.fill(0);
        let mut count = 0;
        for (kind, bytes) in copies(set) {
            let frames = match (kind, set.mode == FRAME_BEFORE) {
                (Kind::Shadow, false) | (Kind::LedIn, true) => 1,
                (Kind::LedIn, false) => 2,
                _ => continue,
            };
            if self.read_shadow(kind, bytes, frames).is_some() {
                count += 1;
                for (sum, &sample) in self.sum.iter_mut().zip(&self.shadow) {
                    *sum += i32::from(sample);
                }
            }
        }
        (count > 0).then(|| {
            out.samples
                .extend(self.sum.iter().map(|sum| (sum / count) as i16))
        })
    }
}

impl Rebuild for Copies {
    fn measure(&self, _: Mode, _: Description, bytes: &[u8]) -> Result<usize, Invalid> {
        match Kind::of(bytes).ok_or(Invalid("the description is empty"))? {
            Kind::Verbatim if bytes.len() != 1 + self.frame_size() => {
                Err(Invalid("the verbatim copy is not one frame long"))
            }
            _ if bytes.len() > 1 + self.frame_size() => Err(Invalid("the description is too long")),
            _ => Ok(bytes.len()),
        }
    }

    fn is_complete(&self, set: &Set<'_>) -> bool {
        copies(set).any(|(kind, _)| kind.is_exact())
    }

    fn rebuild(
        &mut self,
        set: &Set<'_>,
        _: Neighbours<'_>,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
        let exact = copies(set).find(|(kind, _)| kind.is_exact() && set.mode != FRAME_BEFORE);
        if exact.is_some_and(|(kind, bytes)| self.read_exact(kind, bytes, out).is_some()) {
            return Ok(());
        }
        out.clear();
        self.read_shadows(set, out)
            .ok_or(Invalid("the range code is corrupt"))
    }
}

/// When it interpolates, a frame of which nothing arrived is played from the lead-in of the next
/// frame's shadow, and concealed only if that is lost too.
pub struct ShadowDecoder {
    waveform: WaveformDecoder<Copies>,
    interpolates: bool,
}

impl ShadowDecoder {
    pub fn new(law: Law, format: Format, concealment: Concealment) -> Self {
        let copies = Copies {
            law,
            codes: Codes::new(law),
            shadow: vec![0; format.frame_size],
            sum: vec![0; format.frame_size],
        };
        Self {
            waveform: WaveformDecoder::new(copies, format, concealment),
            interpolates: concealment == Concealment::Interpolate,
        }
    }
}

impl Decoder for ShadowDecoder {
    fn measure(&self, mode: Mode, which: Description, bytes: &[u8]) -> Result<usize, Invalid> {
        self.waveform.measure(mode, which, bytes)
    }

    fn is_complete(&self, set: &Set<'_>) -> bool {
        self.waveform.is_complete(set)
    }

    fn has_lead_in(&self, description: &[u8]) -> bool {
        Kind::of(description) == Some(Kind::LedIn)
    }

    fn decode(
        &mut self,
        set: &Set<'_>,
        ahead: Option<Ahead<'_>>,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
        if set.arrived().all(|(_, bytes)| bytes == BLANK) {
            self.conceal(ahead, out);
            return Ok(());
        }
        self.waveform.decode(set, ahead, out)
    }

    fn conceal(&mut self, ahead: Option<Ahead<'_>>, out: &mut Audio) {
        let led_in = |ahead: &Ahead<'_>| {
            self.interpolates && copies(&ahead.set).any(|(kind, _)| kind == Kind::LedIn)
        };
        let Some(Ahead { gap, set }) = ahead.filter(led_in) else {
            return self.waveform.conceal(ahead, out);
        };
        let set = Set {
            mode: FRAME_BEFORE,
            ..set
        };
        if let Some(gap) = gap.checked_sub(1) {
            self.waveform.conceal(Some(Ahead { gap, set }), out);
        } else if self.waveform.decode(&set, ahead, out).is_err() {
            self.waveform.conceal(ahead, out);
        }
    }

    fn delay(&self) -> usize {
        self.waveform.delay()
    }

    fn finish(&mut self, out: &mut Audio) {
        self.waveform.finish(out);
    }
}
