use super::framing::{Framing, SAMPLE_BYTES};
use super::typefind;
use super::wav::{self, Header};
use crate::codec::g729;
use crate::elements::vocoder::duration;
use crate::elements::{AUTHOR, Flow, caps, g729::G729, g7231::G7231};
use gst::glib;
use gst::prelude::*;
use gst_base::prelude::*;
use gst_base::subclass::prelude::*;
use gst_base::{BaseParseFrame, BaseParseFrameFlags};
use std::ops::Range;
use std::sync::{LazyLock, Mutex};

const TITLE: &str = "G.729 and G.723.1 file parser";
/// The most bytes that are gathered in search of a WAV file's data.
const LONGEST_HEADER: usize = 1 << 20;

pub static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("vocoderparse", TITLE));

#[derive(Debug, Clone)]
struct File {
    framing: Framing,
    /// Where the records lie.
    data: Range<u64>,
}

impl File {
    /// From the start of the file. `None` asks for more of it.
    fn recognise(bytes: &[u8], is_whole: bool) -> Result<Option<Self>, String> {
        if !wav::is_wav(bytes) {
            if bytes.len() < SAMPLE_BYTES && !is_whole {
                return Ok(None);
            }
            let guess = Framing::guess(bytes).ok_or("The file holds neither G.729 nor G.723.1")?;
            return Ok(Some(Self {
                framing: guess.framing,
                data: 0..u64::MAX,
            }));
        }
        match Header::parse(bytes) {
            Some(Header {
                channels: channels @ 2..,
                ..
            }) => Err(format!(
                "The WAV file has {channels} channels, and only 1 is supported"
            )),
            Some(Header {
                framing,
                data: Some(data),
                ..
            }) => Ok(Some(Self { framing, data })),
            _ if bytes.len() < LONGEST_HEADER && !is_whole => Ok(None),
            Some(_) => Err("The WAV file has no data chunk".into()),
            None => Err("The WAV file holds neither G.729 nor G.723.1. Use wavparse".into()),
        }
    }
}

#[derive(Default)]
pub struct VocoderParse {
    file: Mutex<Option<File>>,
}

impl VocoderParse {
    /// `None` while the start of the file, which `bytes` is until then, does not yet tell.
    fn file(&self, bytes: &[u8]) -> Result<Option<File>, gst::FlowError> {
        if let Some(file) = self.file.lock().unwrap().clone() {
            return Ok(Some(file));
        }
        let file = File::recognise(bytes, self.obj().is_draining()).map_err(|problem| {
            gst::element_imp_error!(self, gst::StreamError::WrongType, ("{problem}"));
            gst::FlowError::Error
        })?;
        file.iter().for_each(|file| self.announce(file));
        self.file.lock().unwrap().clone_from(&file);
        Ok(file)
    }

    fn announce(&self, file: &File) {
        gst::info!(CAT, imp = self, "{file:?}");
        let element = self.obj();
        let is_g729 = file.framing == Framing::G729;
        let caps = if is_g729 { &G729 } else { &G7231 }.coded_caps();
        element.src_pad().push_event(gst::event::Caps::new(&caps));
        // The frames of G.723.1 differ in size, so its duration is left to the base class's estimate.
        if is_g729
            && let Some(size) = element
                .sink_pad()
                .peer_query_duration::<gst::format::Bytes>()
        {
            let bytes = file.data.end.min(*size).saturating_sub(file.data.start);
            element.set_duration(
                duration(g729::FRAME).saturating_mul(bytes / g729::FRAME_BYTES as u64),
                0,
            );
        }
    }

    fn parse(&self, mut frame: BaseParseFrame<'_>) -> Flow {
        let input = frame.buffer().ok_or(gst::FlowError::Error)?;
        let bytes = input.map_readable().map_err(|_| gst::FlowError::Error)?;
        let Some(File { framing, data }) = self.file(&bytes)? else {
            return Ok(gst::FlowSuccess::Ok);
        };
        let until = |end: u64| end.saturating_sub(frame.offset()).min(bytes.len() as u64) as usize;
        let (header, within) = (until(data.start), until(data.end));
        let (size, output) = match framing.record(&bytes[..within]) {
            _ if header > 0 => (header, None),
            Some(record) if record.payload.is_empty() => (record.size, None),
            Some(record) => {
                let mut output = gst::Buffer::from_mut_slice(record.payload.to_vec());
                let fields = output.make_mut();
                fields.set_pts(input.pts().or(input.dts()));
                fields.set_dts(input.dts_or_pts());
                fields.set_duration(duration(framing.samples(record.payload)));
                fields.set_flags(input.flags() & gst::BufferFlags::DISCONT);
                (record.size, Some(output))
            }
            None if within == bytes.len() && !self.obj().is_draining() => {
                return Ok(gst::FlowSuccess::Ok);
            }
            None => {
                if within > 0 {
                    gst::element_imp_warning!(
                        self,
                        gst::StreamError::Demux,
                        ("The file is cut {within} bytes into a frame")
                    );
                }
                (bytes.len(), None)
            }
        };
        drop(bytes);
        match output {
            Some(output) => frame.set_output_buffer(output),
            None => {
                gst::debug!(CAT, imp = self, "dropping {size} bytes that are no frame");
                frame.set_flags(BaseParseFrameFlags::DROP);
            }
        }
        self.obj().finish_frame(frame, size as u32)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for VocoderParse {
    const NAME: &str = "GstMdcVocoderParse";
    type Type = super::VocoderParse;
    type ParentType = gst_base::BaseParse;
}

impl ObjectImpl for VocoderParse {}

impl GstObjectImpl for VocoderParse {}

impl ElementImpl for VocoderParse {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let about =
                "Reads G.729 and G.723.1 frames from WAV files and from files without a header";
            gst::subclass::ElementMetadata::new(TITLE, "Codec/Parser/Audio", about, AUTHOR)
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            let mut coded = G729.coded_caps();
            coded.merge(G7231.coded_caps());
            caps::filter_templates(&typefind::caps(), &coded)
        });
        &*TEMPLATES
    }
}

impl BaseParseImpl for VocoderParse {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        *self.file.lock().unwrap() = None;
        Ok(())
    }

    fn handle_frame(
        &self,
        frame: BaseParseFrame<'_>,
    ) -> Result<(gst::FlowSuccess, u32), gst::FlowError> {
        self.parse(frame).map(|success| (success, 0))
    }

    /// Frames have no sync word. An accurate seek starts from one that the base class has indexed,
    /// where any other would land on a byte estimated from the bit rate.
    fn src_event(&self, event: gst::Event) -> bool {
        let gst::EventView::Seek(seek) = event.view() else {
            return self.parent_src_event(event);
        };
        let (rate, flags, start_type, start, stop_type, stop) = seek.get();
        let flags = flags | gst::SeekFlags::ACCURATE;
        let accurate = gst::event::Seek::builder(rate, flags, start_type, start, stop_type, stop);
        rate > 0.0 && self.parent_src_event(accurate.seqnum(event.seqnum()).build())
    }
}
