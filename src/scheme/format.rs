//! What cannot change during a call: the scheme, the codec, the rate and the frame size.

use crate::codec::{NARROWBAND_RATE, g711::Law};
use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

/// The packet periods, in milliseconds, among which a scheme picks those that it supports.
pub const PTIMES: RangeInclusive<u32> = 10..=120;
/// The sample rates of `pcm`, `adpcm` and `opus`.
pub const WIDE_RATES: RangeInclusive<u32> = 8000..=48000;

/// Samples in `ptime` milliseconds, where 0 is the usual 20.
pub fn samples_in_ptime(rate: u32, ptime: u32) -> usize {
    (rate * if ptime == 0 { 20 } else { ptime } / 1000) as usize
}

/// Settings that do not go together. The text says what would.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(pub String);

/// Declares an enum whose values have fixed names in caps and SDP.
macro_rules! named {
    ($name:ident { $($value:ident = $text:literal,)* }) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum $name { $($value,)* }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$value,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$value => $text,)* }
            }

            pub fn from_name(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|value| value.name().eq_ignore_ascii_case(name))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name())
            }
        }
    };
}

named!(SchemeId {
    Shadow = "shadow",
    Spd = "spd",
    Interleave = "interleave",
    Transform = "transform",
    Lsp = "lsp",
    Layered = "layered",
    Replicate = "replicate",
    Opus = "opus",
});

named!(Codec {
    Pcmu = "pcmu",
    Pcma = "pcma",
    Pcm = "pcm",
    Adpcm = "adpcm",
    G7231Mpmlq = "g7231-mpmlq",
    G7231Acelp = "g7231-acelp",
    Fs1016 = "fs1016",
    Melp = "melp",
    G729 = "g729",
    Opus = "opus",
});

impl Codec {
    pub fn law(self) -> Option<Law> {
        match self {
            Self::Pcmu => Some(Law::Mu),
            Self::Pcma => Some(Law::A),
            _ => None,
        }
    }

    pub fn rates(self) -> RangeInclusive<u32> {
        match self {
            Self::Pcm | Self::Adpcm | Self::Opus => WIDE_RATES,
            _ => NARROWBAND_RATE..=NARROWBAND_RATE,
        }
    }
}

/// A valid combination, as the caps carry it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Format {
    pub scheme: SchemeId,
    pub codec: Codec,
    pub rate: u32,
    /// Samples in one packet period.
    pub frame_size: usize,
}

impl Format {
    /// How long that many samples last.
    pub fn duration(&self, samples: usize) -> Duration {
        Duration::from_secs(samples as u64) / self.rate
    }
}
