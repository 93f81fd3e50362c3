//! Plays the best copy of each frame that arrived.

use super::exact::{self, Codes};
use super::kind::Kind;
use super::lossy::Dequantizer;
use super::model::blocks;
use crate::codec::Invalid;
use crate::codec::g711::Law;
use crate::conceal::Concealment;
use crate::scheme::Decoder;
use crate::scheme::format::Format;
use crate::scheme::set::{Ahead, Audio, Description, Mode, Set};
use crate::scheme::waveform::{Neighbours, Rebuild, WaveformDecoder};

const CORRUPT: Invalid = Invalid("the range code is corrupt");
/// Marks a set that stands for the frame before it. No packet has this mode.
const LEAD_IN: Mode = Mode::plain(1);

fn copies<'a>(set: &Set<'a>) -> impl Iterator<Item = (Kind, &'a [u8])> + use<'a> {
    set.arrived()
        .filter_map(|(_, bytes)| Some((Kind::of(bytes)?, bytes)))
}

struct Copies {
    law: Law,
    codes: Codes,
    frame_size: usize,
}

impl Copies {
    fn read(
        &self,
        kind: Kind,
        bytes: &[u8],
        lead_in: bool,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
        if kind == Kind::Verbatim {
            out.codes.extend_from_slice(&bytes[1..]);
            out.samples
                .extend(bytes[1..].iter().map(|&code| self.law.decode(code)));
            return Ok(());
        }
        let mut reader = kind.reader(bytes).ok_or(CORRUPT)?;
        if kind == Kind::Exact {
            exact::read(&mut reader, &self.codes, self.frame_size, out);
        } else {
            out.samples.resize(self.frame_size, 0);
            let mut dequantizer = Dequantizer::new();
            for _ in 0..1 + usize::from(kind == Kind::LedIn && !lead_in) {
                for block in blocks(self.frame_size) {
                    dequantizer.read(&mut reader, &mut out.samples[block]);
                }
            }
        }
        reader.is_sound().then_some(()).ok_or(CORRUPT)
    }
}

impl Rebuild for Copies {
    fn measure(&self, _: Mode, _: Description, bytes: &[u8]) -> Result<usize, Invalid> {
        match Kind::of(bytes).ok_or(Invalid("the description is empty"))? {
            Kind::Verbatim if bytes.len() != 1 + self.frame_size => {
                Err(Invalid("the verbatim copy is not one frame long"))
            }
            _ if bytes.len() > 1 + self.frame_size => Err(Invalid("the description is too long")),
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
        let lead_in = set.mode == LEAD_IN;
        let usable = copies(set).filter(|&(kind, _)| !lead_in || kind == Kind::LedIn);
        let (kind, bytes) = usable
            .max_by_key(|(kind, bytes)| (kind.is_exact(), bytes.len()))
            .ok_or(Invalid("no description arrived"))?;
        self.read(kind, bytes, lead_in, out)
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
            frame_size: format.frame_size,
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

    fn decode(
        &mut self,
        set: &Set<'_>,
        ahead: Option<Ahead<'_>>,
        out: &mut Audio,
    ) -> Result<(), Invalid> {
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
            mode: LEAD_IN,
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
