//! What the encoder and decoder elements of all four vocoders share. A vocoder describes itself in
//! a [`Vocoder`], and [`elements!`] makes its two elements.

pub mod decoder;
pub mod encoder;
mod packer;
mod subclass;

pub(super) use subclass::elements;

use crate::codec::{self, NARROWBAND_RATE};
use crate::time::MAX_GAP;
use gst::subclass::ElementMetadata;

/// A longer hole in a stream is a discontinuity, and is not filled.
const LONGEST_GAP: gst::ClockTime = gst::ClockTime::from_nseconds(MAX_GAP as u64);

pub struct Vocoder {
    /// The elements are called this, followed by `enc` and `dec`.
    pub name: &'static str,
    /// What people call the codec.
    pub title: &'static str,
    pub media_type: &'static str,
    /// Bits a second, the default first. With more than one, the encoder has a `bitrate` property.
    pub bitrates: &'static [u32],
    /// Frames in a packet when `ptime` is 0.
    pub packet_frames: usize,
    /// The codec at the default bit rate.
    pub codec: &'static codec::Vocoder,
}

impl Vocoder {
    pub fn coded_caps(&self) -> gst::Caps {
        gst::Caps::builder(self.media_type)
            .field("rate", NARROWBAND_RATE as i32)
            .field("channels", 1)
            .build()
    }

    fn metadata(&self, role: &str, description: &str) -> ElementMetadata {
        ElementMetadata::new(
            &format!("{} {}", self.title, role.to_lowercase()),
            &format!("Codec/{role}/Audio"),
            description,
            super::AUTHOR,
        )
    }

    fn category(&self, suffix: &str) -> gst::DebugCategory {
        let name = format!("{}{suffix}", self.name);
        crate::elements::debug_category(&name, self.title)
    }
}

/// How long that many samples last.
pub fn duration(samples: usize) -> gst::ClockTime {
    gst::ClockTime::SECOND / u64::from(NARROWBAND_RATE) * samples as u64
}

/// Cuts a packet into frames, given each one's size from its first byte. The last may be short.
fn split_frames(mut bytes: &[u8], size: impl Fn(u8) -> usize) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || bytes.split_off(..size(*bytes.first()?).min(bytes.len())))
}

/// The frames in a packet, and the bytes in the last.
pub fn count_frames(bytes: &[u8], size: impl Fn(u8) -> usize) -> (usize, Option<usize>) {
    split_frames(bytes, size).fold((0, None), |(count, _), frame| {
        (count + 1, Some(frame.len()))
    })
}
