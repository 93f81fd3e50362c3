//! Belledonne's G.729 Annex A. The few channels that a run opens are never closed.

use super::{Handle, Library, import};
use crate::codecs::{Decode, Encode};
use gstmdc::internals::codec::g729::{FRAME, FRAME_BYTES};

fn library() -> Result<Library, String> {
    Library::open(["libbcg729.so.0".into()], "libbcg729-0")
}

pub fn encoder() -> Result<Encode, String> {
    import! { library()?;
        initBcg729EncoderChannel(u8) -> Handle;
        bcg729Encoder(Handle, *const i16, *mut u8, *mut u8);
    }
    // SAFETY: the argument only turns voice detection off.
    let channel = unsafe { initBcg729EncoderChannel(0) };
    Ok(Box::new(move |samples, out| {
        assert_eq!(samples.len(), FRAME);
        let (mut frame, mut length) = ([0; FRAME_BYTES], 0);
        // SAFETY: the channel is open, and each buffer holds a frame.
        unsafe { bcg729Encoder(channel, samples.as_ptr(), frame.as_mut_ptr(), &mut length) };
        out.extend(&frame[..length.into()]);
    }))
}

pub fn decoder() -> Result<Decode, String> {
    import! { library()?;
        initBcg729DecoderChannel() -> Handle;
        bcg729Decoder(Handle, *const u8, u8, u8, u8, u8, *mut i16);
    }
    // SAFETY: the call has no preconditions.
    let channel = unsafe { initBcg729DecoderChannel() };
    let mut samples = [0; FRAME];
    Ok(Box::new(move |frame| {
        assert_eq!(frame.len(), FRAME_BYTES);
        let (bytes, length) = (frame.as_ptr(), FRAME_BYTES as u8);
        // SAFETY: the channel is open, and each buffer holds a frame.
        unsafe { bcg729Decoder(channel, bytes, length, 0, 0, 0, samples.as_mut_ptr()) };
    }))
}
