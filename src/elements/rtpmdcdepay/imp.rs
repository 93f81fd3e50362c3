use super::{CAT, TITLE};
use crate::elements::AUTHOR;
use crate::elements::caps::{self, StreamInfo};
use crate::elements::stats::Validity;
use crate::elements::timebase::{clock_time, timestamp_nanos};
use crate::scheme::format::{Codec, Format, samples_in_ptime};
use crate::time::rtp;
use crate::transport::packet::HEADER_BYTES;
use gst::glib;
use gst::subclass::prelude::*;
use gst_rtp::prelude::*;
use gst_rtp::subclass::prelude::*;
use std::sync::{LazyLock, Mutex};

struct Stream {
    payload_type: Option<i32>,
    format: Format,
    /// What the stream may be instead, if its caps have no `frame-size`. Version 0.1 sent `pcm` in
    /// 20 ms frames at every rate.
    alternative: Option<StreamInfo>,
    rtp: rtp::Stream,
    /// The timestamp of the first packet.
    start: Option<gst::ClockTime>,
    packets: u64,
    foreign: u64,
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

impl ObjectImpl for RtpMdcDepay {
    fn constructed(&self) {
        self.parent_constructed();
        // The base class would drop a packet that another has overtaken. `mdcmerge` can use it.
        self.obj().set_property("max-reorder", 0);
    }
}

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
        let stated = caps.iter().any(|fields| fields.has_field("frame-size"));
        let usual = info
            .format
            .with_frame_size(samples_in_ptime(info.format.rate, 20))
            .ok();
        let other =
            usual.filter(|&format| !stated && format.codec == Codec::Pcm && format != info.format);
        *self.stream.lock().unwrap() = Some(Stream {
            alternative: other.map(|format| StreamInfo { format, ..info }),
            payload_type: caps
                .structure(0)
                .and_then(|fields| fields.get("payload").ok()),
            format: info.format,
            rtp: rtp::Stream::default(),
            start: None,
            packets: 0,
            foreign: 0,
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
        let mut guard = self.stream.lock().unwrap();
        let (stream, input, kind) = (guard.as_mut()?, packet.buffer(), packet.payload_type());
        stream.packets += 1;
        // DTMF events and comfort noise share the stream. The frame counter shows that they are no loss.
        if let Some(own) = stream.payload_type.filter(|&own| own != i32::from(kind)) {
            gst::debug!(CAT, imp = self, "Dropping a packet of payload type {kind}");
            stream.foreign += 1;
            if stream.foreign == stream.packets && stream.packets == Validity::WINDOW {
                drop(guard);
                gst::element_imp_warning!(
                    self,
                    gst::StreamError::Format,
                    ("Every packet has payload type {kind}, but the caps say payload={own}")
                );
            }
            return None;
        }
        let size = packet.payload_size() as usize;
        let other = stream
            .alternative
            .take_if(|info| size == HEADER_BYTES + 2 * info.format.frame_size);
        if let Some(info) = other {
            stream.format = info.format;
            self.obj()
                .src_pad()
                .push_event(gst::event::Caps::new(&info.to_caps()));
        }
        let header = rtp::Header {
            ssrc: packet.ssrc(),
            sequence: packet.seq(),
            timestamp: packet.timestamp(),
            marker: packet.is_marker(),
            clock_rate: stream.format.rate,
        };
        let period = stream.format.span(1);
        let position = stream
            .rtp
            .place(header, period, input.dts().map(timestamp_nanos))
            .map(|placed| placed.position);
        let start = timestamp_nanos(
            *stream
                .start
                .get_or_insert(input.pts().or(input.dts()).unwrap_or_default()),
        );
        let mut payload = packet.payload_buffer().ok()?;
        let fields = payload.make_mut();
        // `rtpstreamdepay` and `pcapparse` set no timestamps, so those of RTP take their place.
        if input.pts().is_none() {
            fields.set_pts(
                position
                    .ok()
                    .map(|position| clock_time(start.saturating_add(position))),
            );
        }
        let duration = input.duration().filter(|duration| duration.is_zero());
        fields.set_duration(duration.unwrap_or(clock_time(period)));
        if header.marker {
            fields.set_flags(gst::BufferFlags::RESYNC);
        }
        Some(payload)
    }
}
