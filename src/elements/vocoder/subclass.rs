//! The GObject types of a vocoder's elements. A subclass cannot be generic, so a macro declares
//! them. They only pass calls on to `Encoder` and `Decoder`.

/// `elements!(VOCODER, "GstMdcNameEnc", "GstMdcNameDec")` declares the encoder and the decoder of
/// a static `Vocoder`, and the function `register`. The names have a prefix because other plugins
/// have these codecs too, and two types of one name cannot be in a process.
macro_rules! elements {
    ($vocoder:ident, $encoder:literal, $decoder:literal) => {
        mod enc {
            use gst_audio::AudioEncoder as Parent;
            use $crate::elements::vocoder::encoder::Encoder as Shared;
            $crate::elements::vocoder::elements!(@element $vocoder, $encoder);

            impl AudioEncoderImpl for Imp {
                fn start(&self) -> Result<(), gst::ErrorMessage> {
                    self.0.start(self.obj().upcast_ref());
                    Ok(())
                }

                fn set_format(&self, _: &gst_audio::AudioInfo) -> Result<(), gst::LoggableError> {
                    self.0.set_format(self.obj().upcast_ref())
                }

                fn handle_frame(
                    &self,
                    buffer: Option<&gst::Buffer>,
                ) -> Result<gst::FlowSuccess, gst::FlowError> {
                    self.0.handle_frame(self.obj().upcast_ref(), buffer)
                }

                fn pre_push(&self, buffer: gst::Buffer) -> Result<Option<gst::Buffer>, gst::FlowError> {
                    Ok(Shared::pre_push(self.obj().upcast_ref(), buffer))
                }

                fn sink_event(&self, event: gst::Event) -> bool {
                    self.0.sink_event(self, event)
                }
            }
        }

        mod dec {
            use gst_audio::AudioDecoder as Parent;
            use $crate::elements::concealing::{Concealing, Follower};
            use $crate::elements::vocoder::decoder::Decoder as Shared;
            use $crate::time::timeline::Step;
            $crate::elements::vocoder::elements!(@element $vocoder, $decoder);

            impl Concealing for Imp {
                fn follower(&self) -> std::sync::MutexGuard<'_, Follower> {
                    self.0.follower.lock().unwrap()
                }

                fn perform(&self, step: Step, _: Option<&gst::Buffer>) -> $crate::elements::Flow {
                    self.0.perform(self, step)
                }
            }

            impl AudioDecoderImpl for Imp {
                fn parse(&self, adapter: &gst_base::Adapter) -> Result<(u32, u32), gst::FlowError> {
                    Ok((0, self.0.parse(self, adapter)?))
                }

                fn pre_push(&self, buffer: gst::Buffer) -> Result<Option<gst::Buffer>, gst::FlowError> {
                    Ok(Some(self.0.pre_push(buffer)))
                }

                fn start(&self) -> Result<(), gst::ErrorMessage> {
                    self.0.start(self.obj().upcast_ref());
                    Ok(())
                }

                fn handle_frame(
                    &self,
                    buffer: Option<&gst::Buffer>,
                ) -> Result<gst::FlowSuccess, gst::FlowError> {
                    self.0.handle_frame(self.obj().upcast_ref(), buffer)
                }

                fn sink_event(&self, event: gst::Event) -> bool {
                    self.0.sink_event(self, event)
                }

                fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
                    self.0.convert(query) || self.parent_sink_query(query)
                }

                fn src_event(&self, event: gst::Event) -> bool {
                    self.0.src_event(self, event)
                }
            }
        }

        pub fn register(plugin: &gst::Plugin) -> Result<(), gst::glib::BoolError> {
            use gst::prelude::StaticType;
            let types = [("enc", enc::Element::static_type()), ("dec", dec::Element::static_type())];
            types.into_iter().try_for_each(|(suffix, gtype)| {
                let name = format!("{}{suffix}", $vocoder.name);
                $crate::elements::debug_category(&name, $vocoder.title);
                gst::Element::register(Some(plugin), &name, gst::Rank::PRIMARY, gtype)
            })
        }
    };

    (@element $vocoder:ident, $name:literal) => {
        use gst::glib;
        use gst::prelude::*;
        use gst_audio::subclass::prelude::*;
        use std::sync::OnceLock;

        glib::wrapper! {
            pub struct Element(ObjectSubclass<Imp>) @extends Parent, gst::Element, gst::Object;
        }

        pub struct Imp(Shared);

        impl AsRef<Shared> for Imp {
            fn as_ref(&self) -> &Shared {
                &self.0
            }
        }

        #[glib::object_subclass]
        impl ObjectSubclass for Imp {
            const NAME: &'static str = $name;
            type Type = Element;
            type ParentType = Parent;

            fn new() -> Self {
                Self(Shared::new(&super::$vocoder))
            }
        }

        impl ObjectImpl for Imp {
            fn properties() -> &'static [glib::ParamSpec] {
                static SPECS: OnceLock<Vec<glib::ParamSpec>> = OnceLock::new();
                SPECS.get_or_init(|| Shared::properties(&super::$vocoder))
            }

            fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
                self.0.set_property(spec.name(), value);
            }

            fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
                self.0.property(spec.name())
            }

            fn constructed(&self) {
                self.parent_constructed();
                Shared::constructed(self);
            }
        }

        impl GstObjectImpl for Imp {}

        impl ElementImpl for Imp {
            fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
                static METADATA: OnceLock<gst::subclass::ElementMetadata> = OnceLock::new();
                Some(METADATA.get_or_init(|| Shared::metadata(&super::$vocoder)))
            }

            fn pad_templates() -> &'static [gst::PadTemplate] {
                static TEMPLATES: OnceLock<[gst::PadTemplate; 2]> = OnceLock::new();
                TEMPLATES.get_or_init(|| Shared::pad_templates(&super::$vocoder))
            }
        }
    };
}

pub(in crate::elements) use elements;
