//! SECTION:element-mdcsplit
//!
//! Splits speech into descriptions, of which any one is usable. Each source pad is a path: with one,
//! the descriptions follow each other in time.
//!
//! ```sh
//! gst-launch-1.0 filesrc location=speech.wav ! decodebin ! audioconvert ! audioresample ! \
//!     mdcsplit ! losssim loss=0.2 ! mdcmerge ! autoaudiosink
//! ```
//!
//! SECTION:element-spdencode
//!
//! `mdcsplit` fixed to `scheme=spd`, which splits G.711 by the polarity of its samples.
//!
//! ```sh
//! gst-launch-1.0 audiotestsrc ! mulawenc ! spdencode ! spddecode ! mulawdec ! autoaudiosink
//! ```
//!
//! SECTION:element-lspinterleave
//!
//! `mdcsplit` fixed to `scheme=lsp`, which interleaves a vocoder's spectra at its own bit rate.
//!
//! ```sh
//! gst-launch-1.0 audiotestsrc ! lspinterleave codec=g729 ! losssim loss=0.2 ! mdcmerge ! autoaudiosink
//! ```

mod imp;
mod input;
mod routes;
mod settings;

use super::{AUTHOR, caps};
use crate::codec::g711::Law;
use crate::scheme::format::{SchemeId, WIDE_RATES};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use settings::Settings;
use std::sync::LazyLock;

glib::wrapper! {
    pub struct Splitter(ObjectSubclass<imp::Splitter>) @extends gst::Element, gst::Object;
}

// SAFETY: `Splitter` adds no virtual methods, so the default class set-up is all that a subclass needs.
unsafe impl<T: ElementImpl + ObjectSubclass<Type: IsA<Splitter>>> IsSubclassable<T> for Splitter {}

/// Declares an element that is [`Splitter`] with some of its properties.
macro_rules! sender {
    ($module:ident, $gtype:literal, $title:literal, $about:literal, scheme: $scheme:expr, input: $input:expr, has: $has:expr) => {
        mod $module {
            use super::*;

            static CAT: LazyLock<gst::DebugCategory> =
                LazyLock::new(|| crate::elements::debug_category(stringify!($module), $title));

            glib::wrapper! {
                pub struct Element(ObjectSubclass<Imp>) @extends Splitter, gst::Element, gst::Object;
            }

            pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
                LazyLock::force(&CAT);
                gst::Element::register(Some(plugin), stringify!($module), gst::Rank::NONE, Element::static_type())
            }

            #[derive(Default)]
            pub struct Imp;

            #[glib::object_subclass]
            impl ObjectSubclass for Imp {
                const NAME: &str = $gtype;
                type Type = Element;
                type ParentType = Splitter;
            }

            impl ObjectImpl for Imp {
                fn properties() -> &'static [glib::ParamSpec] {
                    static SPECS: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
                        let has: fn(&str) -> bool = $has;
                        let wanted = |spec: &glib::ParamSpec| has(spec.name()) || spec.name().starts_with("stats");
                        Settings::specs().into_iter().filter(wanted).collect()
                    });
                    &SPECS
                }

                fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
                    self.obj().upcast_ref::<Splitter>().imp().set(spec.name(), value);
                }

                fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
                    self.obj().upcast_ref::<Splitter>().imp().get(spec.name())
                }

                fn constructed(&self) {
                    self.parent_constructed();
                    let scheme = Option::unwrap_or($scheme, Settings::default().scheme);
                    self.obj().upcast_ref::<Splitter>().imp().specialise(*CAT, scheme);
                }
            }

            impl GstObjectImpl for Imp {}

            impl ElementImpl for Imp {
                fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
                    static METADATA: LazyLock<gst::subclass::ElementMetadata> =
                        LazyLock::new(|| gst::subclass::ElementMetadata::new($title, "Codec/Encoder/Audio", $about, AUTHOR));
                    Some(&METADATA)
                }

                fn pad_templates() -> &'static [gst::PadTemplate] {
                    static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
                        [
                            caps::template("sink", gst::PadDirection::Sink, &$input),
                            caps::template("src_%u", gst::PadDirection::Src, &caps::descriptions($scheme)),
                        ]
                    });
                    &*TEMPLATES
                }
            }
        }
    };
}

sender!(
    mdcsplit,
    "GstMdcSplit",
    "Multiple-description speech sender",
    "Splits speech into descriptions, of which any one is usable and all give the best quality",
    scheme: None,
    input: caps::audio(WIDE_RATES),
    has: |_| true
);

sender!(
    spdencode,
    "GstSpdEncode",
    "Speech-polarity decomposition encoder",
    "Splits G.711 into two descriptions by the polarity of its samples",
    scheme: Some(SchemeId::Spd),
    input: caps::g711(&[Law::Mu, Law::A]),
    has: |name| matches!(name, "ptime" | "spread" | "entropy-coding")
);

sender!(
    lspinterleave,
    "GstLspInterleave",
    "LSP interleaving encoder",
    "Codes speech into descriptions at a vocoder's own bit rate, by interleaving its LSP vectors",
    scheme: Some(SchemeId::Lsp),
    input: caps::narrowband(),
    has: |name| matches!(name, "codec" | "interleave-factor" | "ptime" | "adaptive")
);

/// An `mdcsplit` for a bin of this plugin.
pub fn new() -> gst::Element {
    glib::Object::builder::<mdcsplit::Element>()
        .property("name", "split")
        .build()
        .upcast()
}

/// The properties of `mdcsplit`, for a bin that passes them on.
pub fn specs() -> Vec<glib::ParamSpec> {
    Settings::specs()
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    Splitter::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    mdcsplit::register(plugin)?;
    spdencode::register(plugin)?;
    lspinterleave::register(plugin)
}
