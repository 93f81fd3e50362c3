//! The master key, and the two properties that give it.

use crate::elements::TYPE_CHECKED;
use gst::glib;
use gst::prelude::*;
use std::fs::File;
use std::io::Read;

pub const AUTHENTICATION: &str = "hmac-sha1-80";
/// More than a key with any sensible white space, so that a wrong file is not read to its end.
const MAX_FILE_SIZE: u64 = 1024;

/// The properties `srtp-key` and `srtp-key-file`.
#[derive(Clone, Default)]
pub struct Settings {
    key: Option<String>,
    file: Option<String>,
}

impl Settings {
    pub fn specs() -> [glib::ParamSpec; 2] {
        [
            glib::ParamSpecString::builder("srtp-key")
                .nick("SRTP key")
                .blurb("Master key and salt, the same at both ends: 60 hexadecimal digits for AES-128 or 92 for AES-256 (unset = plain RTP)")
                .write_only()
                .mutable_ready()
                .build(),
            glib::ParamSpecString::builder("srtp-key-file")
                .nick("SRTP key file")
                .blurb("A file that holds the digits of srtp-key, which keeps them out of command lines and logs")
                .mutable_ready()
                .build(),
        ]
    }

    /// Sets the property of that name, which is one of the two.
    pub fn set(&mut self, name: &str, value: &glib::Value) {
        let text = value.get().expect(TYPE_CHECKED);
        match name {
            "srtp-key" => self.key = text,
            _ => self.file = text,
        }
    }

    /// The value of `srtp-key-file`. The key itself cannot be read back.
    pub fn file(&self) -> glib::Value {
        self.file.to_value()
    }

    pub(super) fn read(&self) -> Result<Option<MasterKey>, glib::BoolError> {
        match (&self.key, &self.file) {
            (None, None) => Ok(None),
            (Some(key), None) => MasterKey::parse(key.as_bytes(), "srtp-key").map(Some),
            (None, Some(path)) => {
                let (name, mut text) = (format!("srtp-key-file \"{path}\""), Vec::new());
                File::open(path)
                    .and_then(|file| file.take(MAX_FILE_SIZE).read_to_end(&mut text))
                    .map_err(|error| glib::bool_error!("Cannot read {name}: {error}"))?;
                let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
                MasterKey::parse(text.trim_ascii(), &name).map(Some)
            }
            (Some(_), Some(_)) => Err(glib::bool_error!(
                "Both srtp-key and srtp-key-file are set. Give one of them"
            )),
        }
    }
}

/// A master key with its salt.
#[derive(Clone)]
pub struct MasterKey {
    pub bytes: gst::Buffer,
    pub cipher: &'static str,
}

impl MasterKey {
    /// The error names `origin` and never quotes the text, which may be a key with a typing error.
    fn parse(text: &[u8], origin: &str) -> Result<Self, glib::BoolError> {
        let digit = |byte: &u8| char::from(*byte).to_digit(16);
        let digits: Option<Vec<u32>> = text.iter().map(digit).collect();
        let digits = digits.unwrap_or_default();
        let cipher = match digits.len() {
            60 => "aes-128-icm",
            92 => "aes-256-icm",
            _ => {
                return Err(glib::bool_error!(
                    "{origin} is not 60 or 92 hexadecimal digits"
                ));
            }
        };
        let byte = |pair: &[u32]| (pair[0] << 4 | pair[1]) as u8;
        let bytes = gst::Buffer::from_slice(digits.chunks(2).map(byte).collect::<Vec<_>>());
        Ok(Self { bytes, cipher })
    }

    /// The key as `srtpdec` asks for it.
    pub fn to_caps(&self, rollovers: u32) -> gst::Caps {
        gst::Caps::builder("application/x-srtp")
            .field("srtp-key", &self.bytes)
            .field("srtp-cipher", self.cipher)
            .field("srtcp-cipher", self.cipher)
            .field("srtp-auth", AUTHENTICATION)
            .field("srtcp-auth", AUTHENTICATION)
            .field("roc", rollovers)
            // Without this field, GStreamer logs that it is missing, and with that all the others.
            .field("mki", None::<gst::Buffer>)
            .build()
    }
}
