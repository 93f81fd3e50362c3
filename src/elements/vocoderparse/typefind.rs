//! Lets `decodebin` recognise the files that `vocoderparse` reads.
//!
//! They get a media type of their own. With `audio/x-wav` or `audio/G729`, the parser would also be
//! tried on streams that play without it.

use super::framing::Framing;
use super::wav::Header;
use gst::TypeFindProbability;
use gst::glib;
use gst::prelude::*;

/// Enough for the chunks that recorders put before the format chunk.
const MOST_BYTES: u64 = 8192;

pub fn caps() -> gst::Caps {
    gst::Caps::new_empty_simple("audio/x-vocoder-file")
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    // The stock finder is certain of every WAV file, and the first to be certain wins.
    let (name, rank) = ("vocoder-wav", gst::Rank::PRIMARY + 1);
    gst::TypeFind::register(Some(plugin), name, rank, Some("wav"), None, |find| {
        if start(find).and_then(Header::parse).is_some() {
            find.suggest(TypeFindProbability::Maximum, &caps());
        }
    })?;
    let (name, rank) = ("vocoder-frames", gst::Rank::MARGINAL);
    gst::TypeFind::register(Some(plugin), name, rank, None, Some(&caps()), |find| {
        if start(find)
            .and_then(Framing::guess)
            .is_some_and(|guess| guess.convincing)
        {
            find.suggest(TypeFindProbability::NearlyCertain, &caps());
        }
    })?;
    register_extensions(plugin)
}

/// For a file that is too short or too silent to be recognised. GStreamer goes by the extension
/// only for a finder without a function, which the bindings cannot make.
fn register_extensions(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let caps = caps();
    // SAFETY: the function may be null, and the call copies the strings and takes its own references.
    let registered = unsafe {
        gst::ffi::gst_type_find_register(
            plugin.as_ptr(),
            c"vocoder-extensions".as_ptr(),
            gst::ffi::GST_RANK_NONE as u32,
            None,
            c"g729,g723,g7231,g723sf".as_ptr(),
            caps.as_mut_ptr(),
            std::ptr::null_mut(),
            None,
        )
    };
    glib::result_from_gboolean!(registered, "Cannot register the file extensions")
}

/// The start of the stream. How much of it has come can only be found by asking.
fn start(find: &mut gst::TypeFind) -> Option<&[u8]> {
    let mut size = find.length().unwrap_or(MOST_BYTES).min(MOST_BYTES) as u32;
    while size > 0 && find.peek(0, size).is_none() {
        size /= 2;
    }
    find.peek(0, size)
}
