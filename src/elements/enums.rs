//! The enum types of element properties. Their numbers and nicks are public and never change.

use crate::scheme::format::{self, SchemeId};
use crate::{conceal, network, scheme};
use gst::glib;
use gst::prelude::*;

/// Declares a GEnum whose values mirror those of a plain enum, and the conversion to it.
macro_rules! mirror {
    ($name:ident as $gtype:literal => $plain:ty { $($value:ident = $number:literal, $nick:literal, $text:literal;)* }) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, glib::Enum)]
        #[enum_type(name = $gtype)]
        #[repr(i32)]
        pub enum $name {
            $(#[enum_value(name = $text, nick = $nick)] $value = $number,)*
        }

        impl From<$name> for $plain {
            fn from(value: $name) -> Self {
                match value { $($name::$value => Self::$value,)* }
            }
        }

        impl From<$plain> for $name {
            fn from(value: $plain) -> Self {
                match value { $(<$plain>::$value => Self::$value,)* }
            }
        }
    };
}

mirror!(Concealment as "GstMdcConcealment" => conceal::Concealment {
    Interpolate = 0, "interpolate", "Wait one more packet and use both sides of the gap";
    Extrapolate = 1, "extrapolate", "Continue the past: G.711 Appendix I, or the codec's own method";
    Silence = 2, "silence", "Play silence";
});

mirror!(JitterDistribution as "GstLossSimJitterDistribution" => network::jitter::Distribution {
    Uniform = 0, "uniform", "From the delay to the delay plus the jitter";
    Normal = 1, "normal", "The delay is the mean and the jitter the standard deviation";
    Pareto = 2, "pareto", "A heavy tail above the delay, whose mean is the jitter";
});

mirror!(SpdFill as "GstMdcSpdFill" => scheme::SpdFill {
    Model = 0, "model", "Estimate the missing magnitudes from a speech model";
    Pulse = 1, "pulse", "The paper's compressed sine pulses";
});

mirror!(Scheme as "GstMdcScheme" => SchemeId {
    Shadow = 0, "shadow", "Exact G.711 and lossy copies of it, within 64 kb/s";
    Spd = 1, "spd", "Speech-polarity decomposition of G.711";
    Interleave = 2, "interleave", "Sample interleaving";
    Transform = 3, "transform", "Sample interleaving with a least-squares transform";
    Lsp = 4, "lsp", "LSP interleaving at a vocoder's own bit rate";
    Layered = 5, "layered", "Speech-adaptive layered G.729";
    Replicate = 6, "replicate", "G.729 at half its rate, sent twice";
    Opus = 7, "opus", "Opus and copies of it, which shadow also gives with codec=opus";
});

#[derive(Debug, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstMdcCodec")]
#[repr(i32)]
pub enum Codec {
    #[enum_value(
        name = "The input's G.711 law if the scheme takes it, else the scheme's first",
        nick = "auto"
    )]
    Auto = 0,
    #[enum_value(name = "G.711 mu-law", nick = "pcmu")]
    Pcmu = 1,
    #[enum_value(name = "G.711 A-law", nick = "pcma")]
    Pcma = 2,
    #[enum_value(name = "16-bit linear PCM", nick = "pcm")]
    Pcm = 3,
    #[enum_value(name = "4-bit ADPCM", nick = "adpcm")]
    Adpcm = 4,
    #[enum_value(name = "G.723.1 at 6.3 kb/s", nick = "g7231-mpmlq")]
    G7231Mpmlq = 5,
    #[enum_value(name = "G.723.1 at 5.3 kb/s", nick = "g7231-acelp")]
    G7231Acelp = 6,
    #[enum_value(name = "FS-1016 CELP at 4.8 kb/s", nick = "fs1016")]
    Fs1016 = 7,
    #[enum_value(name = "MELP at 2.4 kb/s", nick = "melp")]
    Melp = 8,
    #[enum_value(name = "G.729 at 8 kb/s", nick = "g729")]
    G729 = 9,
    #[enum_value(name = "Opus at the rate that bitrate sets", nick = "opus")]
    Opus = 10,
}

impl From<Codec> for Option<format::Codec> {
    fn from(codec: Codec) -> Self {
        let value = codec.to_value();
        let (_, value) = glib::EnumValue::from_value(&value)?;
        format::Codec::from_name(value.nick())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstMdcPlayout")]
#[repr(i32)]
pub enum Playout {
    #[enum_value(
        name = "Fixed where latency is set, the output is G.711 or the pipeline is not live, and else adaptive",
        nick = "auto"
    )]
    Auto = 0,
    #[enum_value(name = "The delay follows the network", nick = "adaptive")]
    Adaptive = 1,
    #[enum_value(
        name = "The delay is latency, and no sample is added or dropped",
        nick = "fixed"
    )]
    Fixed = 2,
}

/// Lists the types in the plugin's generated documentation.
pub fn mark_as_plugin_api() {
    for gtype in [
        Concealment::static_type(),
        JitterDistribution::static_type(),
        SpdFill::static_type(),
        Scheme::static_type(),
        Codec::static_type(),
        Playout::static_type(),
    ] {
        gtype.mark_as_plugin_api(gst::PluginAPIFlags::empty());
    }
}
