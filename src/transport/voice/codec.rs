//! The standard codecs, and what each payload says about itself before it is decoded (RFC 3551
//! section 4.5, and RFC 7587 for Opus).

use crate::codec::g711::Law;
use crate::codec::{Invalid, NARROWBAND_RATE, g722, g729, g7231, opus};
use crate::time::{Nanos, span_of};

/// Bytes in a silence insertion descriptor (SID) of G.729 Annex B.
const G729_SID_BYTES: usize = 2;
/// Bytes in a SID frame of G.723.1. Only frames of speech are longer.
const G7231_SID_BYTES: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    /// With its sample rate, which a dynamic payload type may set above 8 kHz.
    G711(Law, u32),
    G722,
    G729,
    G7231,
    Opus,
}

/// Where a payload says that the sender hears no speech.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Silence {
    #[default]
    Nowhere,
    AtEnd,
    Throughout,
}

impl Silence {
    fn of(has_speech: bool, ends_in_speech: bool) -> Self {
        match (has_speech, ends_in_speech) {
            (_, true) => Self::Nowhere,
            (true, false) => Self::AtEnd,
            (false, false) => Self::Throughout,
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Contents {
    pub duration: Nanos,
    pub silence: Silence,
    /// How much of the audio before it the payload holds a coarse copy of, as Opus's in-band FEC.
    pub fec: Nanos,
}

impl Codec {
    /// Samples a second of the decoded audio.
    pub fn rate(self) -> u32 {
        match self {
            Self::G711(_, rate) => rate,
            Self::G722 => g722::RATE,
            Self::G729 | Self::G7231 => NARROWBAND_RATE,
            Self::Opus => opus::Rate::FULL.hertz(),
        }
    }

    /// Timestamp units a second.
    pub fn clock_rate(self) -> u32 {
        match self {
            // RFC 3551 keeps this mistake of its predecessor.
            Self::G722 => NARROWBAND_RATE,
            _ => self.rate(),
        }
    }

    /// Whether the audio after a gap helps to conceal it. The payloads of these codecs can be joined.
    pub fn uses_far_side(self) -> bool {
        matches!(self, Self::G711(..) | Self::G722 | Self::G7231)
    }

    /// Whether the playout may add delay to have that audio. VCIIT only takes what is there anyway.
    pub fn waits_for_far_side(self) -> bool {
        matches!(self, Self::G711(..) | Self::G722)
    }

    /// How much is concealed at a time, in samples.
    pub fn concealment_step(self) -> usize {
        match self {
            Self::G7231 => g7231::FRAME,
            _ => self.rate() as usize / 50,
        }
    }

    /// Checks the framing of a payload that is not empty.
    pub fn inspect(self, payload: &[u8]) -> Result<Contents, Invalid> {
        let mut fec = 0;
        let (samples, silence) = match self {
            Self::G711(..) => (payload.len(), Silence::Nowhere),
            Self::G722 => (payload.len() * g722::SAMPLES_PER_BYTE, Silence::Nowhere),
            Self::G729 => inspect_g729(payload)?,
            Self::G7231 => inspect_g7231(payload)?,
            Self::Opus => {
                let packet = opus::Packet::parse(payload)?;
                if packet.has_fec() {
                    fec = packet.frame_samples(opus::Rate::FULL);
                }
                let speech = !packet.is_dtx();
                (
                    packet.samples(opus::Rate::FULL),
                    Silence::of(speech, speech),
                )
            }
        };
        Ok(Contents {
            duration: span_of(samples as i64, self.rate()),
            silence,
            fec: span_of(fec as i64, self.rate()),
        })
    }
}

/// Frames of speech, then at most one SID frame.
fn inspect_g729(payload: &[u8]) -> Result<(usize, Silence), Invalid> {
    let (speech, sid) = payload.as_chunks::<{ g729::FRAME_BYTES }>();
    if !matches!(sid.len(), 0 | G729_SID_BYTES) {
        return Err(Invalid("a G.729 payload ends within a frame"));
    }
    let frames = speech.len() + usize::from(!sid.is_empty());
    let silence = Silence::of(!speech.is_empty(), sid.is_empty());
    Ok((frames * g729::FRAME, silence))
}

/// Frames of any of the four types.
fn inspect_g7231(mut payload: &[u8]) -> Result<(usize, Silence), Invalid> {
    let (mut samples, mut has_speech, mut is_speech) = (0, false, false);
    while let Some(&first) = payload.first() {
        let frame = payload.split_off(..g7231::frame::frame_bytes(first));
        let frame = frame.ok_or(Invalid("a G.723.1 payload ends within a frame"))?;
        is_speech = frame.len() > G7231_SID_BYTES;
        has_speech |= is_speech;
        samples += g7231::FRAME;
    }
    Ok((samples, Silence::of(has_speech, is_speech)))
}
