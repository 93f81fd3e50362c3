//! Speech and reference material for tests, benchmarks and trainers. Uses no GStreamer.
#![allow(
    dead_code,
    reason = "each program that includes this file uses a part of it"
)]

use std::path::{Path, PathBuf};

/// Where Debian's `asterisk-core-sounds-*-wav` packages put their voices.
pub const SOUNDS: &str = "/usr/share/asterisk/sounds";

/// 73 seconds of English from `asterisk-core-sounds-en-wav`: 8 kHz, mono.
pub fn speech_file() -> PathBuf {
    let path = Path::new(SOUNDS).join("en_US_f_Allison/demo-instruct.wav");
    assert!(
        path.exists(),
        "install asterisk-core-sounds-en-wav, or run tests/run.sh"
    );
    path
}

/// That many samples of 8 kHz speech, repeated if need be.
pub fn speech(samples: usize) -> Vec<i16> {
    let whole = read_wav(&speech_file());
    whole.into_iter().skip(6400).cycle().take(samples).collect()
}

/// The samples of a 16-bit WAV file.
pub fn read_wav(path: &Path) -> Vec<i16> {
    let bytes = std::fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let mut chunks = &bytes[12..];
    loop {
        let size = u32::from_le_bytes(chunks[4..8].try_into().unwrap()) as usize;
        if &chunks[..4] == b"data" {
            return from_bytes(&chunks[8..chunks.len().min(8 + size)]);
        }
        chunks = &chunks[8 + size.next_multiple_of(2)..];
    }
}

pub fn from_bytes(bytes: &[u8]) -> Vec<i16> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&pair| i16::from_le_bytes(pair))
        .collect()
}

pub fn to_bytes(samples: &[i16]) -> Vec<u8> {
    samples
        .iter()
        .flat_map(|sample| sample.to_le_bytes())
        .collect()
}

/// Signal-to-noise ratio in dB, over the length of the shorter one.
pub fn snr(original: &[i16], decoded: &[i16]) -> f64 {
    let (mut signal, mut noise) = (0.0, 0.0);
    for (&a, &b) in original.iter().zip(decoded) {
        signal += f64::from(a).powi(2);
        noise += (f64::from(a) - f64::from(b)).powi(2);
    }
    10.0 * (signal / noise).log10()
}

/// A path in the reference material beside the checkout.
///
/// Mark a test that calls this `#[cfg_attr(not(has_shared), ignore = "needs ../shared")]`.
pub fn shared(path: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let path = folder.join(path);
    assert!(path.exists(), "{} is not there", path.display());
    path
}
