use super::{CAT, TITLE};
use crate::elements::AUTHOR;
use crate::elements::caps::{self, StreamInfo};
use crate::elements::timebase::clock_time;
use gst::glib;
use gst::subclass::prelude::*;
use gst_rtp::prelude::*;
use gst_rtp::subclass::prelude::*;
use std::sync::{LazyLock, Mutex};

#[derive(Debug, Clone, Copy)]
struct Stream {
    payload_type: Option<i32>,
    period: gst::ClockTime,
}

#[derive(Default)]
pub struct RtpMdcDepay {
    stream: Mutex<Option<Stream>>,
}

#[glib::object_subclass]
impl ObjectSubclass for RtpMdcDepay {
    const NAME: &str = "GstRtpMdcDepay";
    type Type = super::RtpMdcDepay;
    type ParentType = gst_rtp::RTPBaseDepayload;
}

impl ObjectImpl for RtpMdcDepay {}

impl GstObjectImpl for RtpMdcDepay {}

impl ElementImpl for RtpMdcDepay {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let about = "Takes speech descriptions out of RTP packets";
            gst::subclass::ElementMetadata::new(
                TITLE,
                "Codec/Depayloader/Network/RTP",
                about,
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [
                caps::template("sink", gst::PadDirection::Sink, &caps::rtp()),
                caps::template("src", gst::PadDirection::Src, &caps::descriptions(None)),
            ]
        });
        &*TEMPLATES
    }
}

impl RTPBaseDepayloadImpl for RtpMdcDepay {
    fn set_caps(&self, caps: &gst::Caps) -> Result<(), gst::LoggableError> {
        let info = StreamInfo::from_caps(caps).map_err(|problem| {
            gst::element_imp_error!(
                self,
                gst::StreamError::Format,
                ("Cannot receive this stream: {problem}")
            );
            gst::loggable_error!(CAT, "{problem}")
        })?;
        *self.stream.lock().unwrap() = Some(Stream {
            payload_type: caps
                .structure(0)
                .and_then(|fields| fields.get("payload").ok()),
            period: clock_time(info.format.span(1)),
        });
        let pushed = self
            .obj()
            .src_pad()
            .push_event(gst::event::Caps::new(&info.to_caps()));
        pushed
            .then_some(())
            .ok_or_else(|| gst::loggable_error!(CAT, "Downstream refused {info:?}"))
    }

    fn process_rtp_packet(
        &self,
        packet: &gst_rtp::RTPBuffer<gst_rtp::rtp_buffer::Readable>,
    ) -> Option<gst::Buffer> {
        let stream = (*self.stream.lock().unwrap())?;
        // DTMF events and comfort noise share the stream. The frame counter shows that they are no loss.
        if stream
            .payload_type
            .is_some_and(|own| own != i32::from(packet.payload_type()))
        {
            gst::log!(
                CAT,
                imp = self,
                "Ignoring payload type {}",
                packet.payload_type()
            );
            return None;
        }
        let mut payload = packet.payload_buffer().ok()?;
        let duration = packet
            .buffer()
            .duration()
            .filter(|duration| duration.is_zero());
        payload
            .make_mut()
            .set_duration(duration.unwrap_or(stream.period));
        Some(payload)
    }
}
