use super::{CAT, TITLE};
use crate::elements::AUTHOR;
use crate::elements::caps::{self, StreamInfo};
use gst::glib;
use gst::subclass::prelude::*;
use gst_rtp::prelude::*;
use gst_rtp::subclass::prelude::*;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Default)]
pub struct RtpMdcPay {
    /// Whether a packet with the present caps has exceeded the MTU.
    warned: AtomicBool,
}

#[glib::object_subclass]
impl ObjectSubclass for RtpMdcPay {
    const NAME: &str = "GstRtpMdcPay";
    type Type = super::RtpMdcPay;
    type ParentType = gst_rtp::RTPBasePayload;
}

impl ObjectImpl for RtpMdcPay {}

impl GstObjectImpl for RtpMdcPay {}

impl ElementImpl for RtpMdcPay {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let about = "Puts speech descriptions into RTP packets";
            gst::subclass::ElementMetadata::new(TITLE, "Codec/Payloader/Network/RTP", about, AUTHOR)
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            let mut rtp = caps::rtp();
            rtp.make_mut().set("payload", gst::IntRange::new(96, 127));
            [
                caps::template("sink", gst::PadDirection::Sink, &caps::descriptions(None)),
                caps::template("src", gst::PadDirection::Src, &rtp),
            ]
        });
        &*TEMPLATES
    }
}

impl RTPBasePayloadImpl for RtpMdcPay {
    fn set_caps(&self, caps: &gst::Caps) -> Result<(), gst::LoggableError> {
        let info = StreamInfo::from_caps(caps).map_err(|problem| {
            gst::element_imp_error!(
                self,
                gst::StreamError::Format,
                ("Cannot send this stream: {problem}")
            );
            gst::loggable_error!(CAT, "{problem}")
        })?;
        self.warned.store(false, Ordering::Relaxed);
        let mut parameters = gst::Structure::new_empty("parameters");
        for (name, value) in info.parameters() {
            parameters.set(name, value);
        }
        self.obj()
            .set_options("audio", true, caps::ENCODING_NAME, info.format.rate);
        Ok(self.obj().set_outcaps(Some(&parameters))?)
    }

    /// A packet is never split, even above the MTU: each must decode alone.
    fn handle_buffer(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let element = self.obj();
        let mut packet = element.allocate_output_buffer(0, 0, 0);
        let fields = packet.make_mut();
        fields.set_pts(buffer.pts());
        fields.set_duration(buffer.duration());
        if let Ok(mut header) = gst_rtp::RTPBuffer::from_buffer_writable(fields) {
            header.set_marker(buffer.flags().contains(gst::BufferFlags::RESYNC));
        }
        packet.append(buffer);
        let (size, mtu) = (packet.size(), element.mtu());
        if size > mtu as usize && !self.warned.swap(true, Ordering::Relaxed) {
            gst::element_imp_warning!(
                self,
                gst::LibraryError::Settings,
                ("A packet of {size} bytes exceeds the MTU of {mtu}, so the network may fragment or drop it. Lower the sender's ptime")
            );
        }
        // The `filesink` of GStreamer 1.22 garbles a file of buffers in three parts, as `rtpstreampay`
        // would make of a packet in two.
        let whole = packet.all_memory().ok_or(gst::FlowError::Error)?;
        packet.make_mut().replace_all_memory(whole);
        gst::trace!(CAT, imp = self, "{packet:?}");
        element.push(packet)
    }
}
