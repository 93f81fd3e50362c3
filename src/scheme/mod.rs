//! Multiple-description schemes, and the traits through which `transport` uses them.
//!
//! Time is counted in *frames*: one frame is one packet period. A scheme codes a *set* of frames
//! into up to four *descriptions*, and decodes any that arrive.

pub mod adapt;
pub mod format;
pub mod interleave;
pub mod layered;
pub mod lsp;
pub mod opus;
pub mod parametric;
pub mod set;
pub mod shadow;
pub mod spd;
pub mod transform;
pub mod waveform;

use crate::codec::{Continuation, Invalid};
use crate::conceal::Concealment;
use adapt::{Plan, Report};
use format::{Codec, Format, Unsupported};
use set::{Ahead, Audio, Description, Mode, Set};

/// A payload that fits IPv6's least MTU of 1280 bytes, with the headers of IP, UDP and SRTP.
const MAX_PAYLOAD: usize = 1200;

/// How a scheme's descriptions become packets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    /// A set is `factor` frames, and each description is a packet of its own, one a frame.
    Sequential,
    /// A set is one frame. Descriptions that share a path ride with later frames, `spread` packets
    /// apart. All are needed for full quality, and [`Decoder::measure`] finds where each ends.
    Parts,
    /// Staggered like `Parts`, but the encoder's first description alone gives full quality. The
    /// paths take turns to carry it, so a description must itself say which kind it is. The packet
    /// adds lengths and a checksum.
    Copies,
}

/// A way to turn audio into descriptions and back.
pub trait Scheme: Sync {
    /// The codecs it works with. The first is the default.
    fn codecs(&self) -> &'static [Codec];

    /// At most four. A packet header holds an index into this list, so its order is fixed for good.
    fn modes(&self) -> &'static [Mode];

    fn delivery(&self) -> Delivery;

    /// Samples in a frame for a packet period of `ptime` milliseconds, where 0 asks for the default.
    /// The codec is one of [`Scheme::codecs`], and the rate one that the codec takes.
    fn frame_size(&self, codec: Codec, rate: u32, ptime: u32) -> Result<usize, Unsupported>;

    /// The most bytes in a packet of [`Delivery::Copies`]. Copies of earlier frames make way for it.
    fn packet_limit(&self, _format: Format) -> usize {
        MAX_PAYLOAD
    }

    fn encoder(&self, format: Format) -> Box<dyn Encoder>;

    fn decoder(&self, format: Format, options: DecoderOptions) -> Box<dyn Decoder>;

    /// The plan to follow after a report: one of `allowed`, which holds `current`.
    fn adapt(&self, current: Plan, _report: &Report, _allowed: &[Plan]) -> Plan {
        current
    }
}

/// The audio of one set.
#[derive(Debug, Clone, Copy)]
pub struct Input<'a> {
    /// The set's samples, then [`Encoder::lookahead`] more, with which the next call starts.
    pub samples: &'a [i16],
    /// The same audio as G.711 codes when the codec is `pcmu` or `pcma`, and otherwise empty.
    pub codes: &'a [u8],
    /// Bytes of headers, lengths and checksums that packets will add to this set's descriptions.
    pub overhead: usize,
}

/// What the sender gives an encoder whose rate is not fixed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Budget {
    /// Mean bits a second of all packets on all paths.
    pub bitrate: u32,
    pub paths: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            bitrate: 60_000,
            paths: 1,
        }
    }
}

pub trait Encoder: Send {
    /// Takes effect at the next set.
    fn set_budget(&mut self, _budget: Budget) {}

    /// Samples that it must see beyond a set, so that decoded audio does not trail the input.
    fn lookahead(&self) -> usize {
        0
    }

    /// Writes `mode.factor` descriptions into as many empty vectors. Only a copy that would ride
    /// with a later frame may stay empty. Returns the mode it used, which has the same factor. The
    /// mode may change from any set to the next.
    fn encode(&mut self, input: Input<'_>, mode: Mode, descriptions: &mut [Vec<u8>]) -> Mode;

    /// Says that the audio to come does not continue the audio so far.
    fn interrupt(&mut self) {}

    /// Takes the place of [`Scheme::adapt`] where the choice depends on the budget or on earlier
    /// reports.
    fn adapt(&mut self, _current: Plan, _report: &Report, _allowed: &[Plan]) -> Option<Plan> {
        None
    }
}

/// How SPD fills the magnitudes of a missing description.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum SpdFill {
    #[default]
    Model,
    Pulse,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct DecoderOptions {
    pub concealment: Concealment,
    pub spd_fill: SpdFill,
}

/// The receiver calls `decode` or `conceal` for all audio, in order, starting at any set.
pub trait Decoder: Send {
    /// Checks the description at the start of `bytes`, as it arrives, and returns its length.
    /// Only under [`Delivery::Parts`] may more bytes follow it.
    fn measure(&self, mode: Mode, which: Description, bytes: &[u8]) -> Result<usize, Invalid>;

    /// Whether the set gives full quality as it is, so that nothing need be waited for.
    fn is_complete(&self, set: &Set<'_>) -> bool {
        set.count() == set.mode.factor
    }

    /// Whether a description also holds a coarse copy of the frame before its own, for `conceal`.
    fn has_lead_in(&self, _description: &[u8]) -> bool {
        false
    }

    /// Appends the audio of a set of which at least one description arrived. On an error it has
    /// appended nothing, and the set's frames are concealed.
    fn decode(
        &mut self,
        set: &Set<'_>,
        ahead: Option<Ahead<'_>>,
        out: &mut Audio,
    ) -> Result<(), Invalid>;

    /// Appends one frame in place of one of which nothing arrived.
    fn conceal(&mut self, ahead: Option<Ahead<'_>>, out: &mut Audio);

    /// For a codec whose own concealment is the best way to wait for a packet that may yet come.
    fn continuation(&self) -> Option<Continuation> {
        None
    }

    /// Samples that it holds back: the first call appends this many fewer.
    fn delay(&self) -> usize {
        0
    }

    /// Appends the samples that it held back, at the end of a stream or of a talk spurt. The next
    /// call holds back `delay` samples anew.
    fn finish(&mut self, _out: &mut Audio) {}
}
