//! Decides which paths make up the call that is playing.
//!
//! Each path has an RTP stream of its own, so only their formats and their timing show that two
//! belong together.

use super::gate::SILENCE;
use crate::scheme::format::Format;
use std::time::Instant;

#[derive(Debug, PartialEq, Eq)]
pub enum Role {
    Member,
    /// The path's stream begins another call, which replaces the one that was playing.
    Founder,
    /// It is left over from an earlier call, or from a second sender.
    Stranger,
}

struct Call {
    format: Format,
    /// A bit for each path that has brought it.
    paths: u32,
    heard: Instant,
    has_ended: bool,
}

#[derive(Default)]
pub struct Membership {
    call: Option<Call>,
}

impl Membership {
    /// Takes a packet that its path's gate let in. `is_first` says that it opened a stream there.
    pub fn admit(&mut self, path: usize, format: Format, is_first: bool, now: Instant) -> Role {
        let bit = 1 << path;
        if let Some(call) = &mut self.call {
            let (is_member, is_flowing) = (call.paths & bit != 0, now - call.heard < SILENCE);
            let joins = is_first && call.format == format && (is_flowing || !call.has_ended);
            if (is_member && !is_first) || (!is_member && joins) {
                (call.paths, call.heard) = (call.paths | bit, now);
                return Role::Member;
            }
            if !is_member && is_flowing && !call.has_ended {
                return Role::Stranger;
            }
        }
        self.call = Some(Call {
            format,
            paths: bit,
            heard: now,
            has_ended: false,
        });
        Role::Founder
    }

    /// Notes that a path's sender has left. Returns whether that was the call's.
    pub fn leave(&mut self, path: usize) -> bool {
        let call = self
            .call
            .as_mut()
            .filter(|call| call.paths & 1 << path != 0);
        call.map(|call| call.has_ended = true).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::Role::*;
    use super::*;
    use crate::scheme::format::{Codec, SchemeId};

    #[test]
    fn a_slow_path_follows_a_change_of_format_and_does_not_undo_it() {
        let [old, new] = [SchemeId::Shadow, SchemeId::Spd]
            .map(|scheme| Format::new(scheme, Codec::Pcmu, 8000, 0).unwrap());
        let (mut paths, now) = (Membership::default(), Instant::now());
        for (path, format, is_first, role) in [
            (0, old, true, Founder),
            (1, old, true, Member),
            (0, new, true, Founder),
            (1, old, false, Stranger),
            (1, new, true, Member),
            (2, old, true, Stranger),
        ] {
            assert_eq!(paths.admit(path, format, is_first, now), role);
        }
        assert!(!paths.leave(2));
        assert_eq!(paths.admit(2, old, false, now + SILENCE), Founder);
    }
}
