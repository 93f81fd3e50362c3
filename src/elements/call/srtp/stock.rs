//! The stock `srtpenc` and `srtpdec`, used as functions from one packet to another.

use super::key::{AUTHENTICATION, MasterKey};
use super::pads::{Inlet, outlet};
use crate::elements::call::{Fault, make, pad};
use crate::transport::rtcp::is_rtcp;
use gst::glib;
use gst::prelude::*;
use std::sync::{Arc, Mutex};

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
        let connect = |kind: &str| -> Result<_, Fault> {
            let inlet = Inlet::new(&pad(&element, &format!("{kind}_sink{suffix}"))?)?;
            let output = output.clone();
            let keep = move |packet: &[u8]| *output.lock().unwrap() = Some(packet.to_vec());
            Ok((
                inlet,
                outlet(&pad(&element, &format!("{kind}_src{suffix}"))?, keep)?,
            ))
        };
        let (rtp, rtcp) = (connect("rtp")?, connect("rtcp")?);
        let filter = Self {
            element,
            rtp: rtp.0,
            rtcp: rtcp.0,
            _outlets: [rtp.1, rtcp.1],
            output,
        };
        if filter.element.set_state(gst::State::Playing).is_err() {
            return Err(glib::bool_error!("Cannot start {}", filter.element.name()));
        }
        for (inlet, protocol) in [&filter.rtp, &filter.rtcp].into_iter().zip(protocol) {
            inlet.start(&format!("application/x-{protocol}"));
        }
        Ok(filter)
    }

    fn apply(&mut self, packet: &[u8]) -> Option<Vec<u8>> {
        let inlet = if is_rtcp(packet) {
            &self.rtcp
        } else {
            &self.rtp
        };
        inlet.push(packet);
        self.output.lock().unwrap().take()
    }
}

impl Drop for Filter {
    fn drop(&mut self) {
        let _ = self.element.set_state(gst::State::Null);
    }
}

/// An `srtpenc`. It counts the RTCP packets of each SSRC, and refuses an RTP index that it has used.
pub struct Encoder(Filter);

impl Encoder {
    pub fn new(key: &MasterKey) -> Result<Self, Fault> {
        let element = make("srtpenc")?;
        // `srtpenc` puts its key into its output caps, which GStreamer logs. So it negotiates with a
        // blank key, and the flush has it take up the real one without new caps.
        element.set_property("key", gst::Buffer::from_slice(vec![0; key.bytes.size()]));
        for kind in ["rtp", "rtcp"] {
            element.set_property_from_str(&format!("{kind}-cipher"), key.cipher);
            element.set_property_from_str(&format!("{kind}-auth"), AUTHENTICATION);
        }
        let filter = Filter::new(element, "_0", ["rtp", "rtcp"])?;
        filter.element.set_property("key", &key.bytes);
        filter.rtp.flush();
        Ok(Self(filter))
    }

    pub fn protect(&mut self, packet: &[u8]) -> Option<Vec<u8>> {
        self.0.apply(packet)
    }
}

/// An `srtpdec` for one source. One for all would grow with each forged SSRC, because the signal
/// `remove-key` of GStreamer 1.22 does not free the state of a source.
pub struct Decoder(Filter);

impl Decoder {
    /// `rollovers` is the rollover counter of the first RTP packet that it will accept.
    pub fn new(key: &MasterKey, rollovers: u32) -> Result<Self, Fault> {
        let (element, caps) = (make("srtpdec")?, key.to_caps(rollovers));
        let give_key = glib::closure!(move |_: gst::Element, _: u32| caps.clone());
        element.connect_closure("request-key", false, give_key);
        Filter::new(element, "", ["srtp", "srtcp"]).map(Self)
    }

    /// The packet, unless it fails authentication or is a replay.
    pub fn unprotect(&mut self, datagram: &[u8]) -> Option<Vec<u8>> {
        self.0.apply(datagram)
    }

    /// Frees the state of the source, so that it can be tried on another.
    pub fn forget_source(&mut self) {
        self.0.element.emit_by_name::<()>("clear-keys", &[]);
    }
}
