//! The receiver of any ordinary voice call: from datagrams to a [`Source`] for the playout.
//!
//! A packet is taken apart ([`parts`]), its sender is checked ([`admission`]), and its audio is put
//! in its place ([`standard`], [`store`]). The [`player`] moves through the store, and the
//! [`renderer`] decodes and conceals. X-MDC goes to the source that `mdcrtpsrc` uses.

mod admission;
mod call;
mod codec;
mod decoder;
mod keys;
mod parts;
pub mod payload_types;
mod player;
mod renderer;
mod standard;
mod store;
#[cfg(test)]
mod tests;

pub use admission::Datagram;

use super::events::Event;
use super::monitor::Monitor;
use super::playout::source::{Arrival, Next, Source};
use super::red::Block;
use crate::codec::Continuation;
use crate::codec::Invalid;
use crate::scheme::DecoderOptions;
use crate::scheme::format::{Format, Unsupported};
use crate::scheme::set::Audio;
use crate::time::rtp::{Header, Refused};
use crate::time::{FrameIndex, Nanos};
use admission::Probation;
use call::Call;
use keys::Keys;
use parts::Parts;
use payload_types::{Encoding, PayloadTypes};
use standard::Sound;

/// What the application should hear of.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Notice {
    /// The first report of a key press.
    Key(Event),
    /// A payload type that cannot be played, with the reason if it was named. Each is told of once.
    UnknownType(u8, Option<Unsupported>),
}

/// The receiver to go on with, after a change to or from X-MDC, and the packets to give it.
pub struct Successor {
    pub voice: Voice,
    pub datagrams: Vec<Datagram<Vec<u8>>>,
}

#[derive(Default)]
pub struct Voice {
    pub types: PayloadTypes,
    call: Call,
    options: DecoderOptions,
    probation: Probation,
    keys: Keys,
    /// Whether the last packet was a report of an event.
    after_event: bool,
    /// The SSRC and payload type of the last packet of an unknown type, and a bit for each type told of.
    last_unknown: Option<(u32, u8)>,
    told_types: u128,
    notices: Vec<Notice>,
}

impl Voice {
    pub fn new(types: PayloadTypes) -> Self {
        Self {
            types,
            ..Self::default()
        }
    }

    /// The first payload type in a datagram that `types` lacks.
    pub fn unknown_type(&self, datagram: &[u8]) -> Option<u8> {
        let parts = Parts::parse(datagram, &self.types).ok()?;
        let mut types = parts.blocks().map(|block| block.payload_type);
        let unknown = types.find(|&number| self.types.get(number).is_none());
        unknown.filter(|_| !admission::is_other_protocol(datagram))
    }

    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    /// Takes whatever has come to the call's port, and reports what it brought.
    pub fn push(
        &mut self,
        datagram: Datagram<&[u8]>,
        arrivals: &mut Vec<Arrival>,
    ) -> Option<Box<Successor>> {
        if admission::is_other_protocol(datagram.bytes) {
            log::trace!("Ignoring RTCP or STUN");
            return None;
        }
        let successor = self.admit(datagram, arrivals).unwrap_or_else(|invalid| {
            self.count_junk(invalid);
            None
        });
        self.count_dropped();
        successor
    }

    fn admit(
        &mut self,
        datagram: Datagram<&[u8]>,
        arrivals: &mut Vec<Arrival>,
    ) -> Result<Option<Box<Successor>>, Invalid> {
        let parts = Parts::parse(datagram.bytes, &self.types)?;
        let Block {
            payload_type, data, ..
        } = parts.primary;
        self.types.assign(payload_type);
        let descriptions = match self.types.get(payload_type) {
            Some(Encoding::Descriptions(format, depth)) => Some((format, depth)),
            Some(Encoding::Audio(_)) if !data.is_empty() => None,
            Some(Encoding::ComfortNoise(_)) if self.call.format().is_none() => None,
            _ => {
                self.take(&parts, datagram, arrivals);
                return Ok(None);
            }
        };
        let is_same_kind = self.call.format() == descriptions.map(|(format, _)| format);
        // The paths of X-MDC each have an SSRC of their own.
        let is_known = descriptions.is_some() || self.probation.knows(parts.header.ssrc);
        if !is_same_kind && self.end().is_none() {
            let monitor = *self.monitor();
            self.call = Call::new(descriptions, self.options);
            *self.monitor() = monitor;
        } else if !(is_same_kind && is_known) {
            let datagrams = self.probation.hold(parts.header, datagram);
            if !is_same_kind && !datagrams.is_empty() {
                return Ok(Some(self.succeed(descriptions, datagrams)));
            }
            for held in &datagrams {
                let parts = Parts::parse(&held.bytes, &self.types)?;
                self.take(&parts, held.borrowed(), arrivals);
            }
            return Ok(None);
        }
        self.take(&parts, datagram, arrivals);
        Ok(None)
    }

    fn succeed(
        &mut self,
        descriptions: Option<(Format, FrameIndex)>,
        datagrams: Vec<Datagram<Vec<u8>>>,
    ) -> Box<Successor> {
        log::debug!("Resync: the call goes on with {descriptions:?} as its X-MDC format");
        let voice = Self {
            call: Call::new(descriptions, self.options),
            keys: std::mem::take(&mut self.keys),
            told_types: self.told_types,
            ..Self::new(self.types.clone())
        };
        Box::new(Successor { voice, datagrams })
    }

    /// Takes a packet that has been admitted.
    fn take(&mut self, parts: &Parts<'_>, datagram: Datagram<&[u8]>, arrivals: &mut Vec<Arrival>) {
        let (header, reported) = (parts.header, arrivals.len());
        let encoding = self.types.get(parts.primary.payload_type);
        let mut result = match encoding {
            None if !parts.primary.data.is_empty() => Err(Invalid("its payload type is unknown")),
            _ => Ok(()),
        };
        for block in parts.blocks() {
            match self.types.get(block.payload_type) {
                Some(Encoding::Events) => result = result.and(self.take_events(header, block)),
                None => self.take_unknown(header.ssrc, block.payload_type),
                Some(_) => {}
            }
        }
        let types = &self.types;
        let mut refusal = None;
        match &mut self.call {
            Call::Standard(standard) => {
                let own = Sound::parse(encoding, parts.primary.data);
                let copies = parts.copies().filter_map(|block| {
                    let sound = Sound::parse(types.get(block.payload_type), block.data).ok()??;
                    Some((block.offset, sound))
                });
                // Audio that is malformed stays a missing sequence number, and is concealed.
                match own {
                    Ok(own) => {
                        let pushed = standard.push(header, own, copies, datagram.arrival, arrivals);
                        refusal = pushed.err();
                    }
                    Err(invalid) => result = Err(invalid),
                }
            }
            Call::Descriptions(descriptions) => {
                if call::push_descriptions(descriptions, parts, types, datagram, arrivals) {
                    return self.note_heard(header, arrivals.len() > reported);
                }
            }
        }
        self.after_event = encoding == Some(Encoding::Events);
        self.note_heard(header, arrivals.len() > reported);
        match (result, refusal) {
            (Err(invalid), _) => self.count_junk(invalid),
            (_, Some(Refused::Foreign)) => self.count_junk(Invalid("another sender is playing")),
            (_, refusal) => {
                let counts = &mut self.monitor().counts;
                counts.packets_received += 1;
                counts.packets_duplicate += u64::from(refusal.is_some());
            }
        }
    }

    fn note_heard(&mut self, header: Header, brought_audio: bool) {
        if brought_audio {
            self.probation.heard(header.ssrc);
        }
    }

    fn take_events(&mut self, header: Header, block: Block<'_>) -> Result<(), Invalid> {
        for (start, event) in Event::parse(block.data)? {
            let timestamp = block.timestamp(header.timestamp).wrapping_add(start);
            let marker = header.marker && block.offset == 0;
            let is_new = self.keys.is_new(header.ssrc, timestamp, marker, event);
            if is_new && event.key().is_some() {
                self.notices.push(Notice::Key(event));
            }
            // Some senders go on with their audio between the reports, and others pause.
            if let Call::Standard(standard) = &mut self.call {
                standard.player.in_key_press |= block.offset == 0 && (is_new || self.after_event);
            }
        }
        Ok(())
    }

    /// Junk can look like RTP, so one packet of an unknown sender is no reason to warn.
    fn take_unknown(&mut self, ssrc: u32, payload_type: u8) {
        let is_repeated =
            self.last_unknown.replace((ssrc, payload_type)) == Some((ssrc, payload_type));
        let is_of_call = self.end().is_some() && self.probation.knows(ssrc);
        if (is_repeated || is_of_call) && self.told_types >> payload_type & 1 == 0 {
            self.told_types |= 1 << payload_type;
            let problem = self.types.problem(payload_type);
            self.notices
                .push(Notice::UnknownType(payload_type, problem));
        }
    }

    fn count_junk(&mut self, invalid: Invalid) {
        log::debug!("Dropping a packet: {invalid}");
        let counts = &mut self.monitor().counts;
        counts.packets_received += 1;
        counts.packets_invalid += 1;
    }

    fn count_dropped(&mut self) {
        for _ in 0..self.probation.take_dropped() {
            self.count_junk(Invalid("its sender did not take over the call"));
        }
    }
}

impl Source for Voice {
    fn position(&self) -> Option<Nanos> {
        self.call.source().position()
    }

    fn end(&self) -> Option<Nanos> {
        self.call.source().end()
    }

    fn rate(&self) -> u32 {
        self.call.source().rate()
    }

    fn latency(&self) -> Nanos {
        self.call.source().latency()
    }

    fn is_full(&self) -> bool {
        self.call.source().is_full()
    }

    fn set_options(&mut self, options: DecoderOptions) {
        self.options = options;
        self.call.source_mut().set_options(options);
    }

    fn monitor(&mut self) -> &mut Monitor {
        self.call.source_mut().monitor()
    }

    fn next(&self) -> Next {
        self.call.source().next()
    }

    fn play(&mut self, out: &mut Audio) {
        self.call.source_mut().play(out);
    }

    fn continuation(&self) -> Option<Continuation> {
        self.call.source().continuation()
    }

    fn fill_pause(&mut self, samples: usize, out: &mut Audio) {
        self.call.source_mut().fill_pause(samples, out);
    }

    fn skip_to(&mut self, position: Nanos) {
        self.call.source_mut().skip_to(position);
    }

    fn finish(&mut self, out: &mut Audio) {
        self.probation.drop_all();
        self.count_dropped();
        self.call.source_mut().finish(out);
    }
}
