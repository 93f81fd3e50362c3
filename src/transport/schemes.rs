//! The list of schemes, and the formats that they allow.

use crate::scheme::format::{Codec, Format, PTIMES, SchemeId, Unsupported};
use crate::scheme::{Scheme, interleave, layered, lsp, opus, shadow, spd, transform};
use std::fmt;

impl SchemeId {
    pub fn scheme(self) -> &'static dyn Scheme {
        match self {
            Self::Shadow => &shadow::Shadow,
            Self::Spd => &spd::Spd,
            Self::Interleave => &interleave::Interleave,
            Self::Transform => &transform::Transform,
            Self::Lsp => &lsp::LspScheme,
            Self::Layered => &layered::LAYERED,
            Self::Replicate => &layered::REPLICATE,
            Self::Opus => &opus::Opus,
        }
    }
}

impl Format {
    /// `ptime` is in milliseconds, and 0 asks for the scheme's default.
    pub fn new(scheme: SchemeId, codec: Codec, rate: u32, ptime: u32) -> Result<Self, Unsupported> {
        if !scheme.scheme().codecs().contains(&codec) {
            return Err(Unsupported::combination(format_args!(
                "scheme={scheme} does not work with codec={codec}"
            )));
        }
        let (lowest, highest) = codec.rates().into_inner();
        if !codec.rates().contains(&rate) {
            let rates = if lowest == highest {
                lowest.to_string()
            } else {
                format!("{lowest} to {highest}")
            };
            return Err(Unsupported(format!(
                "codec={codec} takes {rates} Hz, not {rate} Hz"
            )));
        }
        if ptime != 0 && !PTIMES.contains(&ptime) {
            let (shortest, longest) = PTIMES.into_inner();
            return Err(Unsupported(format!(
                "ptime={ptime} is outside {shortest} to {longest} ms"
            )));
        }
        let frame_size = scheme.scheme().frame_size(codec, rate, ptime)?;
        Ok(Self {
            scheme,
            codec,
            rate,
            frame_size,
        })
    }

    /// The same stream with frames of `frame_size` samples, if some `ptime` gives that.
    pub fn with_frame_size(self, frame_size: usize) -> Result<Self, Unsupported> {
        std::iter::once(0)
            .chain(PTIMES)
            .filter_map(|ptime| Self::new(self.scheme, self.codec, self.rate, ptime).ok())
            .find(|format| format.frame_size == frame_size)
            .ok_or_else(|| {
                Unsupported(format!(
                    "scheme={} has no frames of {frame_size} samples",
                    self.scheme
                ))
            })
    }
}

impl Unsupported {
    /// States the problem, then lists every valid scheme, codec and factor.
    pub fn combination(problem: fmt::Arguments<'_>) -> Self {
        let mut text = format!("{problem}. The valid combinations are:");
        for id in SchemeId::ALL {
            let scheme = id.scheme();
            let codecs: Vec<_> = scheme.codecs().iter().map(|codec| codec.name()).collect();
            let modes = scheme.modes().iter().filter(|mode| !mode.plain);
            let factors: Vec<_> = modes.map(|mode| mode.factor.to_string()).collect();
            text += &format!(
                "\n  scheme={id} codec={} interleave-factor={}",
                codecs.join("|"),
                factors.join("|")
            );
        }
        Self(text)
    }
}
