//! SRTP (RFC 3711) by the stock `srtpenc` and `srtpdec`, a packet at a time, so that a packet is
//! authenticated before it can choose the sender.
//!
//! Two packets with the same key, SSRC and index share a keystream, which reveals both (RFC 3711, 9.1).
//! So all paths of a bin share one encoder, and each start of a bin takes its SSRCs from `new_ssrc`.

mod key;
mod pads;
mod source;
mod stock;
#[cfg(test)]
mod tests;

pub use key::Settings;

use super::Fault;
use crate::transport::rtcp::is_rtcp;
use key::MasterKey;
use source::Source;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use stock::{Decoder, Encoder};

/// The most authenticated sources whose state is kept.
const MAX_SOURCES: usize = 8;
/// Deriving the keys of an unknown source can take milliseconds. Trials that fail get one part in this
/// many of the time, measured over the period below, so that forgeries cannot starve the call.
const TRIAL_SHARE: u32 = 20;
const TRIAL_PERIOD: Duration = Duration::from_secs(1);

/// A master key with the one encoder that uses it. An SSRC must not outlive the `Key` that it was sent
/// under, because the next one counts from 0 again.
#[derive(Clone)]
pub struct Key {
    master: MasterKey,
    encoder: Arc<Mutex<Encoder>>,
}

impl Key {
    /// `None` means plain RTP.
    pub fn load(settings: &Settings) -> Result<Option<Self>, Fault> {
        let Some(master) = settings.read()? else {
            return Ok(None);
        };
        let encoder = Arc::new(Mutex::new(Encoder::new(&master)?));
        Ok(Some(Self { master, encoder }))
    }
}

struct Sources {
    /// The one whose RTCP came last is first.
    authenticated: VecDeque<Source>,
    /// Tries the RTCP of every other source.
    spare: Decoder,
    /// When the trials that failed will have been paid for.
    trials_paid: Instant,
}

impl Sources {
    fn unprotect_rtcp(&mut self, key: &MasterKey, datagram: &[u8]) -> Option<Vec<u8>> {
        let ssrc = u32::from_be_bytes(*datagram.get(4..)?.first_chunk()?);
        let known = self
            .authenticated
            .iter()
            .position(|source| source.ssrc == ssrc);
        let (packet, mut source) = match known {
            Some(place) => (
                self.authenticated[place].control.unprotect(datagram)?,
                self.authenticated.remove(place)?,
            ),
            None => {
                let packet = self.try_unknown(datagram)?;
                let proven = std::mem::replace(&mut self.spare, Decoder::new(key, 0).ok()?);
                (packet, Source::new(ssrc, proven))
            }
        };
        source.note_rtcp(&packet);
        self.authenticated.truncate(MAX_SOURCES - 1);
        self.authenticated.push_front(source);
        Some(packet)
    }

    fn try_unknown(&mut self, datagram: &[u8]) -> Option<Vec<u8>> {
        let start = Instant::now();
        if self.trials_paid > start + TRIAL_PERIOD {
            log::debug!("Dropping SRTCP of an unknown source: too many have failed of late");
            return None;
        }
        self.spare.forget_source();
        let packet = self.spare.unprotect(datagram);
        if packet.is_none() {
            self.trials_paid = self.trials_paid.max(start) + TRIAL_SHARE * start.elapsed();
        }
        packet
    }
}

/// The SRTP of one path.
pub struct Cipher {
    key: Key,
    sources: Mutex<Sources>,
}

impl Cipher {
    pub fn new(key: &Key) -> Result<Self, Fault> {
        Ok(Self {
            key: key.clone(),
            sources: Mutex::new(Sources {
                authenticated: VecDeque::new(),
                spare: Decoder::new(&key.master, 0)?,
                trials_paid: Instant::now(),
            }),
        })
    }

    pub fn protect(&self, packet: &[u8]) -> Option<Vec<u8>> {
        self.key.encoder.lock().unwrap().protect(packet)
    }

    /// RTP passes only once its source has made itself known by RTCP.
    pub fn unprotect(&self, datagram: &[u8]) -> Option<Vec<u8>> {
        let sources = &mut *self.sources.lock().unwrap();
        if is_rtcp(datagram) {
            return sources.unprotect_rtcp(&self.key.master, datagram);
        }
        // Only the fixed header can be read yet: the length of any padding is encrypted.
        let &[_, _, high, low, _, _, _, _, ref ssrc @ ..] = datagram.first_chunk::<12>()?;
        let (sequence, ssrc) = (u16::from_be_bytes([high, low]), u32::from_be_bytes(*ssrc));
        let mut known = sources.authenticated.iter_mut();
        let source = known.find(|source| source.ssrc == ssrc)?;
        source.unprotect_rtp(&self.key.master, datagram, sequence)
    }
}
