//! SRTP (RFC 3711) by the stock `srtpenc` and `srtpdec`, a packet at a time.
//!
//! They stand outside `rtpbin`, so that a packet is authenticated before it can choose the sender.

use super::{Fault, Header, Inlet, make, outlet, pad};
use crate::transport::rtcp::is_rtcp;
use gst::glib;
use gst::prelude::*;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const AUTHENTICATION: &str = "hmac-sha1-80";
/// The most authenticated sources whose state is kept.
const MAX_SOURCES: usize = 8;
/// Deriving the keys of an unknown source can take milliseconds. Trials that fail get one part in this
/// many of the time, measured over the period below, so that forgeries cannot starve the call.
const TRIAL_SHARE: u32 = 20;
const TRIAL_PERIOD: Duration = Duration::from_secs(1);

pub fn spec() -> glib::ParamSpec {
    glib::ParamSpecString::builder("srtp-key")
        .nick("SRTP key")
        .blurb("Master key and salt, the same at both ends: 60 hexadecimal digits for AES-128 or 92 for AES-256 (unset = plain RTP)")
        .write_only()
        .mutable_ready()
        .build()
}

/// A master key with its salt.
#[derive(Clone)]
pub struct Key {
    bytes: gst::Buffer,
    cipher: &'static str,
}

impl Key {
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let digits: Option<Vec<u32>> = text.chars().map(|digit| digit.to_digit(16)).collect();
        let digits = digits.unwrap_or_default();
        let cipher = match digits.len() {
            60 => "aes-128-icm",
            92 => "aes-256-icm",
            _ => {
                return Err(glib::bool_error!(
                    "srtp-key is not 60 or 92 hexadecimal digits"
                ));
            }
        };
        let byte = |pair: &[u32]| (pair[0] << 4 | pair[1]) as u8;
        let bytes = gst::Buffer::from_slice(digits.chunks(2).map(byte).collect::<Vec<_>>());
        Ok(Self { bytes, cipher })
    }

    fn to_caps(&self, rollovers: u32) -> gst::Caps {
        gst::Caps::builder("application/x-srtp")
            .field("srtp-key", &self.bytes)
            .field("srtp-cipher", self.cipher)
            .field("srtcp-cipher", self.cipher)
            .field("srtp-auth", AUTHENTICATION)
            .field("srtcp-auth", AUTHENTICATION)
            .field("roc", rollovers)
            .build()
    }
}

/// An element with pads for RTP and RTCP, used as a function.
struct Filter {
    element: gst::Element,
    rtp: Inlet,
    rtcp: Inlet,
    _outlets: [gst::Pad; 2],
    output: Arc<Mutex<Option<Vec<u8>>>>,
}

impl Filter {
    /// `suffix` ends the names of its pads, and `protocol` is what they take.
    fn new(element: gst::Element, suffix: &str, protocol: [&str; 2]) -> Result<Self, Fault> {
        let output = Arc::new(Mutex::new(None));
        let connect = |kind: &str, protocol: &str| -> Result<_, Fault> {
            let caps = gst::Caps::new_empty_simple(format!("application/x-{protocol}"));
            let inlet = Inlet::new(&pad(&element, &format!("{kind}_sink{suffix}"))?, caps)?;
            let output = output.clone();
            let keep = move |packet: &[u8]| *output.lock().unwrap() = Some(packet.to_vec());
            Ok((
                inlet,
                outlet(&pad(&element, &format!("{kind}_src{suffix}"))?, keep)?,
            ))
        };
        let (rtp, rtcp) = (connect("rtp", protocol[0])?, connect("rtcp", protocol[1])?);
        let filter = Self {
            element,
            rtp: rtp.0,
            rtcp: rtcp.0,
            _outlets: [rtp.1, rtcp.1],
            output,
        };
        match filter.element.set_state(gst::State::Playing) {
            Ok(_) => Ok(filter),
            Err(_) => Err(glib::bool_error!("Cannot start {}", filter.element.name())),
        }
    }

    fn apply(&mut self, packet: &[u8]) -> Option<Vec<u8>> {
        let inlet = if is_rtcp(packet) {
            &self.rtcp
        } else {
            &self.rtp
        };
        let _ = inlet.push(packet, None);
        self.output.lock().unwrap().take()
    }
}

impl Drop for Filter {
    fn drop(&mut self) {
        let _ = self.element.set_state(gst::State::Null);
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Source {
    ssrc: u32,
    /// How often its sequence number had wrapped when it was first heard.
    rollovers: u32,
}

/// An `srtpdec` for one source. One for all would grow with each forged SSRC, because the signal
/// `remove-key` of GStreamer 1.22 does not free the state of a source.
struct Decoder {
    filter: Filter,
    source: Arc<Mutex<Source>>,
}

impl Decoder {
    fn new(key: &Key) -> Result<Self, Fault> {
        let (element, source) = (make("srtpdec")?, Arc::<Mutex<Source>>::default());
        let (key, own) = (key.clone(), source.clone());
        let give_key = glib::closure!(move |_: gst::Element, ssrc: u32| {
            let own = *own.lock().unwrap();
            (ssrc == own.ssrc).then(|| key.to_caps(own.rollovers))
        });
        element.connect_closure("request-key", false, give_key);
        let filter = Filter::new(element, "", ["srtp", "srtcp"])?;
        Ok(Self { filter, source })
    }

    fn source(&self) -> Source {
        *self.source.lock().unwrap()
    }

    fn restart(&mut self, source: Source) {
        *self.source.lock().unwrap() = source;
        self.filter.element.emit_by_name::<()>("clear-keys", &[]);
    }
}

struct Decoders {
    authenticated: VecDeque<Decoder>,
    /// Tries the RTCP of every other source.
    spare: Decoder,
    /// When the trials that failed will have been paid for.
    trials_paid: Instant,
}

impl Decoders {
    fn find(&mut self, ssrc: u32) -> Option<&mut Decoder> {
        self.authenticated
            .iter_mut()
            .find(|decoder| decoder.source().ssrc == ssrc)
    }
}

pub struct Cipher {
    key: Key,
    encoder: Mutex<Filter>,
    decoders: Mutex<Decoders>,
}

impl Cipher {
    pub fn new(key: &Key) -> Result<Self, Fault> {
        let encoder = make("srtpenc")?;
        encoder.set_property("key", &key.bytes);
        for kind in ["rtp", "rtcp"] {
            encoder.set_property_from_str(&format!("{kind}-cipher"), key.cipher);
            encoder.set_property_from_str(&format!("{kind}-auth"), AUTHENTICATION);
        }
        Ok(Self {
            key: key.clone(),
            encoder: Mutex::new(Filter::new(encoder, "_0", ["rtp", "rtcp"])?),
            decoders: Mutex::new(Decoders {
                authenticated: VecDeque::new(),
                spare: Decoder::new(key)?,
                trials_paid: Instant::now(),
            }),
        })
    }

    pub fn protect(&self, packet: &[u8]) -> Option<Vec<u8>> {
        self.encoder.lock().unwrap().apply(packet)
    }

    pub fn unprotect(&self, datagram: &[u8]) -> Option<Vec<u8>> {
        let ssrc = match is_rtcp(datagram) {
            true => u32::from_be_bytes(*datagram.get(4..)?.first_chunk()?),
            false => Header::parse(datagram)?.ssrc,
        };
        let decoders = &mut *self.decoders.lock().unwrap();
        if let Some(decoder) = decoders.find(ssrc) {
            return decoder.filter.apply(datagram);
        }
        // Either end makes itself known by RTCP.
        let start = Instant::now();
        if !is_rtcp(datagram) || decoders.trials_paid > start + TRIAL_PERIOD {
            return None;
        }
        decoders.spare.restart(Source { ssrc, rollovers: 0 });
        let Some(packet) = decoders.spare.filter.apply(datagram) else {
            decoders.trials_paid = decoders.trials_paid.max(start) + TRIAL_SHARE * start.elapsed();
            return None;
        };
        let proven = std::mem::replace(&mut decoders.spare, Decoder::new(&self.key).ok()?);
        decoders.authenticated.truncate(MAX_SOURCES - 1);
        decoders.authenticated.push_front(proven);
        Some(packet)
    }

    /// Prepares for a stream whose sequence number has wrapped unheard.
    pub fn join(&self, ssrc: u32, rollovers: u32) {
        if let Some(decoder) = self.decoders.lock().unwrap().find(ssrc)
            && decoder.source().rollovers < rollovers
        {
            decoder.restart(Source { ssrc, rollovers });
        }
    }
}
