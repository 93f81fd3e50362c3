//! FFmpeg's codecs, called through libavcodec so that the `ffmpeg` program's demuxing and filtering
//! do not count against them. The few contexts that a run opens are never freed.

use super::{Handle, Library, import};
use crate::codecs::{Decode, Encode};
use gstmdc::internals::codec::g7231;
use std::ffi::{CStr, c_char, c_int};
use std::ptr::null_mut;

/// The versions of libavcodec, FFmpeg 5.1 to 8, whose structures start as those below.
const VERSIONS: std::ops::RangeInclusive<u32> = 59..=62;

/// The start of an `AVPacket`.
#[repr(C)]
struct Packet {
    buffer: Handle,
    timestamps: [i64; 2],
    data: *mut u8,
    size: c_int,
}

/// The start of an `AVFrame`.
#[repr(C)]
struct Frame {
    samples: *mut i16,
}

fn library() -> Result<Library, String> {
    let files = VERSIONS.map(|version| format!("libavcodec.so.{version}"));
    Library::open(files, "ffmpeg")
}

fn check(status: c_int) {
    assert!(status >= 0, "libavcodec returned {status}");
}

/// An open decoder's context, the frame that it decodes into, and the call that decodes.
fn open_decoder(name: &CStr) -> Result<(Handle, *mut Frame, Decode), String> {
    import! { library()?;
        avcodec_find_decoder_by_name(*const c_char) -> Handle;
        avcodec_alloc_context3(Handle) -> Handle;
        av_opt_set(Handle, *const c_char, *const c_char, c_int) -> c_int;
        avcodec_open2(Handle, Handle, Handle) -> c_int;
        av_frame_alloc() -> *mut Frame;
        av_packet_alloc() -> *mut Packet;
        av_new_packet(*mut Packet, c_int) -> c_int;
        avcodec_send_packet(Handle, *const Packet) -> c_int;
        avcodec_receive_frame(Handle, *mut Frame) -> c_int;
    }
    const PACKET_BYTES: c_int = 24;
    // SAFETY: each call gets C strings, or what an earlier one returned.
    let (context, frame, packet) = unsafe {
        let codec = avcodec_find_decoder_by_name(name.as_ptr());
        if codec.is_null() {
            return Err(format!("this FFmpeg has no {name:?} decoder"));
        }
        let (context, packet) = (avcodec_alloc_context3(codec), av_packet_alloc());
        for (option, value) in [(c"ar", c"8000"), (c"ch_layout", c"mono")] {
            check(av_opt_set(context, option.as_ptr(), value.as_ptr(), 0));
        }
        check(avcodec_open2(context, codec, null_mut()));
        check(av_new_packet(packet, PACKET_BYTES));
        (context, av_frame_alloc(), packet)
    };
    let decode = move |bytes: &[u8]| {
        assert!(bytes.len() <= PACKET_BYTES as usize);
        // SAFETY: the bytes fit the packet, and the decoder has finished with the ones before.
        unsafe {
            (*packet).data.copy_from(bytes.as_ptr(), bytes.len());
            (*packet).size = bytes.len() as c_int;
            check(avcodec_send_packet(context, packet));
            check(avcodec_receive_frame(context, frame));
        }
    };
    Ok((context, frame, Box::new(decode)))
}

pub fn decoder(name: &CStr) -> Result<Decode, String> {
    Ok(open_decoder(name)?.2)
}

/// The encoder takes its format and its frame from a decoder, because the fields that describe
/// them have no options and move from version to version.
pub fn g7231_encoder() -> Result<Encode, String> {
    import! { library()?;
        avcodec_find_encoder_by_name(*const c_char) -> Handle;
        avcodec_alloc_context3(Handle) -> Handle;
        avcodec_parameters_alloc() -> Handle;
        avcodec_parameters_from_context(Handle, Handle) -> c_int;
        avcodec_parameters_to_context(Handle, Handle) -> c_int;
        av_opt_set_int(Handle, *const c_char, i64, c_int) -> c_int;
        avcodec_open2(Handle, Handle, Handle) -> c_int;
        av_packet_alloc() -> *mut Packet;
        avcodec_send_frame(Handle, *const Frame) -> c_int;
        avcodec_receive_packet(Handle, *mut Packet) -> c_int;
    }
    let (decoder, frame, mut decode) = open_decoder(c"g723_1")?;
    decode(&[0; 24]);
    // SAFETY: each call gets C strings, or what an earlier one returned.
    let (context, packet) = unsafe {
        let codec = avcodec_find_encoder_by_name(c"g723_1".as_ptr());
        if codec.is_null() {
            return Err("this FFmpeg has no G.723.1 encoder".into());
        }
        let (context, format) = (avcodec_alloc_context3(codec), avcodec_parameters_alloc());
        check(avcodec_parameters_from_context(format, decoder));
        check(avcodec_parameters_to_context(context, format));
        check(av_opt_set_int(context, c"b".as_ptr(), 6300, 0));
        check(avcodec_open2(context, codec, null_mut()));
        (context, av_packet_alloc())
    };
    Ok(Box::new(move |samples, out| {
        assert_eq!(samples.len(), g7231::FRAME);
        // SAFETY: the frame holds as many samples, and the encoder has finished with the ones before.
        unsafe {
            (*frame).samples.copy_from(samples.as_ptr(), samples.len());
            check(avcodec_send_frame(context, frame));
            check(avcodec_receive_packet(context, packet));
            let Packet { data, size, .. } = *packet;
            out.extend(std::slice::from_raw_parts(data, size as usize));
        }
    }))
}
