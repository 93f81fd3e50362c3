//! Drives every parser and decoder with arbitrary bytes, and asserts what must hold for any input.
//!
//! The targets in `fuzz/` call these functions, and so do the seeded property tests below.

pub(crate) mod network;
mod playout;
mod red;
mod schemes;
mod voice;

pub use network::{capture, mahimahi, ping, table, trace};
pub use playout::playout;
pub use red::red;
pub use schemes::{descriptions, receiver};
pub use voice::voice;

use crate::codec::{FrameDecoder, fs1016, g729, g7231, melp};
use crate::conceal::vciit::Vciit;
use crate::scheme::adapt::Report;
use crate::transport::rtcp::{Announcement, Compound, Feedback, Message};

/// Arbitrary bytes, read as choices. They are zero once used up.
struct Choices<'a>(&'a [u8]);

impl<'a> Choices<'a> {
    fn remain(&self) -> bool {
        !self.0.is_empty()
    }

    fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or_default()
    }

    fn below(&mut self, bound: usize) -> usize {
        usize::from(self.byte()) % bound
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    fn bytes(&mut self, most: usize) -> &'a [u8] {
        self.0
            .split_off(..most.min(self.0.len()))
            .unwrap_or_default()
    }

    fn blob(&mut self) -> &'a [u8] {
        let length = self.byte();
        self.bytes(length.into())
    }
}

/// The four vocoders' decoders, on whole frames, cut ones and losses.
pub fn vocoders(data: &[u8]) {
    let mut choices = Choices(data);
    let mut decoder: Box<dyn FrameDecoder> = match choices.below(4) {
        0 => Box::new(g729::Decoder::default()),
        1 => Box::new(g7231::Decoder::default()),
        2 => Box::new(fs1016::Decoder::default()),
        _ => Box::new(melp::Decoder::default()),
    };
    let mut out = vec![0; decoder.frame_samples()];
    while choices.remain() {
        let frame = match choices.below(8) {
            0 => None,
            1 => Some(choices.below(32)),
            _ => Some(decoder.frame_bytes(choices.0.first().copied().unwrap_or_default())),
        };
        if frame.is_none_or(|length| decoder.decode(choices.bytes(length), &mut out).is_err()) {
            decoder.conceal(&mut out);
        }
    }
}

/// VCIIT, whose every frame must be valid G.723.1.
pub fn vciit(data: &[u8]) {
    let mut choices = Choices(data);
    let (mut vciit, mut decoder) = (Vciit::default(), g7231::Decoder::default());
    while choices.remain() {
        let length = choices.pick(&[24, 20, 48, 4, 1, 23, 0]);
        let packet = choices.bytes(length);
        for later in (0..choices.below(3)).rev() {
            let mut frame = Vec::new();
            if vciit.replace(Some(packet).filter(|_| later == 0), &mut frame) {
                assert_eq!(decoder.decode(&frame, &mut [0; g7231::FRAME]), Ok(()));
            }
        }
        vciit.arrived(packet);
    }
}

/// The parser of RTCP, on arbitrary bytes and on a damaged packet of each kind that we send.
pub fn rtcp(data: &[u8]) {
    let _ = Compound::parse(data);
    let mut choices = Choices(data);
    let feedback = Feedback {
        about: 1,
        number: 2,
        report: Report::default(),
    };
    let announcement = Announcement {
        payload_type: 96,
        clock_rate: 8000,
        rollovers: 0,
        parameters: "scheme=spd",
    };
    let mut bytes = choices
        .pick(&[
            Message::Feedback(feedback),
            Message::Announcement(announcement),
        ])
        .to_compound(3, "name");
    while choices.remain() {
        let index = choices.below(bytes.len());
        bytes[index] = choices.byte();
        if let Ok(Compound {
            message: Some(Message::Feedback(Feedback { report, .. })),
            ..
        }) = Compound::parse(&bytes)
        {
            assert!(
                [report.loss, report.unrecovered, report.late]
                    .iter()
                    .all(|share| (0.0..=1.0).contains(share))
                    && report.burst.is_finite()
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed, TestRunner};

    fn survives(target: fn(&[u8]), cases: u32) {
        let config = Config {
            cases,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            max_shrink_iters: 200,
            ..Config::default()
        };
        // Small bytes make the tame choices, without which a stream would be nothing but faults.
        let byte = prop_oneof![any::<u8>(), 0..4u8];
        let run = |data: Vec<u8>| {
            target(&data);
            Ok(())
        };
        TestRunner::new(config)
            .run(&prop::collection::vec(byte, 0..600), run)
            .unwrap();
    }

    #[test]
    fn the_receiver_survives_any_packets_at_any_times() {
        survives(super::receiver, 600);
    }

    #[test]
    fn the_playout_survives_any_packets_at_any_times() {
        survives(super::playout, 600);
    }

    #[test]
    fn the_voice_receiver_survives_any_datagrams_at_any_times() {
        survives(super::voice, 150);
    }

    #[test]
    fn every_scheme_survives_any_descriptions() {
        survives(super::descriptions, 600);
    }

    #[test]
    fn every_vocoder_survives_any_frames() {
        survives(super::vocoders, 400);
    }

    #[test]
    fn vciit_makes_valid_frames_from_any_neighbours() {
        survives(super::vciit, 400);
    }

    #[test]
    fn the_rtcp_parser_survives_any_datagram() {
        survives(super::rtcp, 400);
    }

    #[test]
    fn red_survives_any_packets_at_any_times() {
        survives(super::red, 600);
    }

    #[test]
    fn the_trace_readers_survive_any_file() {
        for reader in [
            super::trace,
            super::capture,
            super::mahimahi,
            super::ping,
            super::table,
        ] {
            survives(reader, 400);
        }
    }
}
