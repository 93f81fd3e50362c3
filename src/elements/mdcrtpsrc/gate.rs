//! Decides which of the streams that reach a port is the call.
//!
//! A stream must announce itself, and takes over only from one that has ended or fallen silent.

use crate::elements::call::Header;
use crate::elements::caps::StreamInfo;
use crate::transport::rtcp::is_newer;
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// How many announced streams are remembered besides the call.
const MAX_CANDIDATES: usize = 8;
/// Another sender may take over after this long without a packet.
pub const SILENCE: Duration = Duration::from_millis(300);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stream {
    pub ssrc: u32,
    pub payload_type: u8,
    pub info: StreamInfo,
}

impl Stream {
    fn has(&self, ssrc: u32, payload_type: u8) -> bool {
        (self.ssrc, self.payload_type) == (ssrc, payload_type)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Pass(Stream),
    /// The packet is the first of this stream, which is now the call.
    Open(Stream),
    Ignore,
}

struct Call {
    stream: Stream,
    heard: Instant,
    /// The highest sequence number.
    highest: u16,
}

#[derive(Default)]
pub struct Gate {
    call: Option<Call>,
    candidates: VecDeque<Stream>,
}

impl Gate {
    pub fn ssrc(&self) -> Option<u32> {
        self.call.as_ref().map(|call| call.stream.ssrc)
    }

    pub fn is_flowing(&self, now: Instant) -> bool {
        self.call
            .as_ref()
            .is_some_and(|call| now - call.heard < SILENCE)
    }

    pub fn announce(&mut self, stream: Stream) {
        let same = |other: &Stream| other.has(stream.ssrc, stream.payload_type);
        if let Some(call) = self.call.as_mut().filter(|call| same(&call.stream)) {
            if call.stream.info.format == stream.info.format {
                call.stream = stream;
                return;
            }
            self.call = None;
        }
        self.candidates.retain(|other| !same(other));
        self.candidates.truncate(MAX_CANDIDATES - 1);
        self.candidates.push_front(stream);
    }

    pub fn judge(&mut self, header: Header, now: Instant) -> Verdict {
        let own = |stream: &Stream| stream.has(header.ssrc, header.payload_type);
        if let Some(call) = self.call.as_mut().filter(|call| own(&call.stream)) {
            if is_newer(header.sequence, call.highest) {
                call.highest = header.sequence;
            }
            call.heard = now;
            return Verdict::Pass(call.stream);
        }
        let changes_format = |call: &Call| {
            call.stream.ssrc == header.ssrc && is_newer(header.sequence, call.highest)
        };
        let may_open = !self.is_flowing(now) || self.call.as_ref().is_some_and(changes_format);
        let place = self.candidates.iter().position(own).filter(|_| may_open);
        let Some(stream) = place.and_then(|place| self.candidates.remove(place)) else {
            return Verdict::Ignore;
        };
        self.call = Some(Call {
            stream,
            heard: now,
            highest: header.sequence,
        });
        Verdict::Open(stream)
    }

    /// Forgets a sender that said BYE. Returns whether it was the call's.
    pub fn end(&mut self, ssrc: u32) -> bool {
        self.candidates.retain(|stream| stream.ssrc != ssrc);
        self.call.take_if(|call| call.stream.ssrc == ssrc).is_some()
    }

    /// Has the call's next packet open it anew.
    pub fn interrupt(&mut self) {
        if let Some(call) = self.call.take() {
            self.announce(call.stream);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scheme::format::{Codec, Format, SchemeId};

    fn stream(ssrc: u32, payload_type: u8) -> Stream {
        let format = Format::new(SchemeId::Shadow, Codec::Pcmu, 8000, 0).unwrap();
        let info = StreamInfo { format, depth: 1 };
        Stream {
            ssrc,
            payload_type,
            info,
        }
    }

    fn judge(gate: &mut Gate, stream: Stream, sequence: u16, now: Instant) -> Verdict {
        let Stream {
            ssrc, payload_type, ..
        } = stream;
        gate.judge(
            Header {
                payload_type,
                sequence,
                ssrc,
            },
            now,
        )
    }

    #[test]
    fn another_sender_takes_over_only_after_a_silence() {
        let (mut gate, now, first) = (Gate::default(), Instant::now(), stream(0, 96));
        assert_eq!(judge(&mut gate, first, 0, now), Verdict::Ignore);
        gate.announce(first);
        assert_eq!(judge(&mut gate, first, 1, now), Verdict::Open(first));
        for other in (1..=1000).map(|ssrc| stream(ssrc, 96)) {
            gate.announce(other);
            assert_eq!(judge(&mut gate, other, 2, now), Verdict::Ignore);
        }
        assert_eq!(gate.candidates.len(), MAX_CANDIDATES);
        assert_eq!(judge(&mut gate, first, 2, now), Verdict::Pass(first));
        let last = stream(1000, 96);
        assert_eq!(
            judge(&mut gate, last, 3, now + SILENCE),
            Verdict::Open(last)
        );
    }

    #[test]
    fn a_straggler_does_not_undo_a_change_of_format() {
        let (mut gate, now, old, new) = (
            Gate::default(),
            Instant::now(),
            stream(0, 96),
            stream(0, 97),
        );
        for (stream, sequence) in [(old, 65_534), (new, 0)] {
            gate.announce(stream);
            assert_eq!(
                judge(&mut gate, stream, sequence, now),
                Verdict::Open(stream)
            );
        }
        gate.announce(old);
        assert_eq!(judge(&mut gate, old, 65_535, now), Verdict::Ignore);
    }
}
