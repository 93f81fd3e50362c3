//! The playout, on real packets that come at any times, with any headers and any damage.

use super::Choices;
use crate::scheme::DecoderOptions;
use crate::scheme::format::{Codec, Format, SchemeId};
use crate::time::rtp::Header;
use crate::time::{MILLISECOND, Nanos, SECOND};
use crate::transport::playout::descriptions::Descriptions;
use crate::transport::playout::source::Source;
use crate::transport::playout::{Bounds, Output, Playout, Timing};
use crate::transport::sender::{Config, Outgoing, Sender};

const MAX_LATENCY: Nanos = 300 * MILLISECOND;
/// A set of the longest kind, and what stays in the store when speech is dropped.
const SLACK: Nanos = 200 * MILLISECOND;

/// Asserts that the output is unbroken and keeps up with the clock, that an adaptive playout holds
/// no more than `max-latency`, and that every playout comes to an end.
pub fn playout(data: &[u8]) {
    let mut choices = Choices(data);
    let (scheme, codec, rate) = choices.pick(&[
        (SchemeId::Shadow, Codec::Pcmu, 8000),
        (SchemeId::Spd, Codec::Pcma, 8000),
        (SchemeId::Interleave, Codec::Pcm, 11_025),
        (SchemeId::Interleave, Codec::Adpcm, 8000),
    ]);
    let format =
        Format::new(scheme, codec, rate, choices.pick(&[20, 10, 30])).expect("it is valid");
    let config = Config {
        spread: 1 + choices.below(3),
        paths: 1 + choices.below(2),
        silence_suppression: codec == Codec::Adpcm,
        ..Config::default()
    };
    let adaptive = Timing::Adaptive(Bounds {
        min: choices.pick(&[0, 100, 900]) * MILLISECOND,
        max: MAX_LATENCY,
    });
    let timing = choices.pick(&[
        adaptive,
        adaptive,
        Timing::Fixed(40 * MILLISECOND),
        Timing::Untimed,
    ]);
    let mut sender = Sender::new(format, config, Default::default()).expect("it is valid");
    let source = Descriptions::new(format, sender.depth());
    let mut playout = Playout::new(source, timing, DecoderOptions::default());

    let (mut output, mut arrivals, mut packets) = (Output::default(), Vec::new(), Vec::new());
    let (mut now, mut end, mut sequence, mut base) = (0, 0, [0u16; 2], [0u32; 2]);
    let mut pull = |playout: &mut Playout<Descriptions>, now: Nanos| {
        while playout.pull(now, &mut output) {
            assert!(output.discont || output.time == end);
            assert!(output.time >= end && output.duration > 0);
            end = output.time + output.duration;
        }
        assert!(timing == Timing::Untimed || playout.due().is_none_or(|due| due > now));
    };
    while choices.remain() {
        let level = i16::from(choices.byte() & !3) * 60;
        let law = codec.law();
        let tone = (0..format.frame_size).map(|index| if index % 40 < 20 { level } else { -level });
        let samples: Vec<_> = tone
            .map(|sample| law.map_or(sample, |law| law.decode(law.encode(sample))))
            .collect();
        let codes: Vec<_> = samples
            .iter()
            .filter_map(|&sample| Some(law?.encode(sample)))
            .collect();
        sender.push(&samples, &codes, &mut |out: Outgoing<'_>| {
            if let Some(bytes) = out.packet {
                sequence[out.path] = sequence[out.path].wrapping_add(1);
                let timestamp = base[out.path].wrapping_add(format.samples_in(out.time) as u32);
                let header = Header {
                    ssrc: 0,
                    sequence: sequence[out.path],
                    timestamp,
                    marker: false,
                    clock_rate: rate,
                };
                packets.push(((out.path, header), bytes.to_vec()));
            }
        });
        now += choices.pick(&[20, 20, 20, 20, 0, 0, 3, 45, 300, 2600]) * MILLISECOND;
        pull(&mut playout, now);

        while let Some(index) = packets.len().checked_sub(1) {
            let ((path, mut header), mut bytes) = packets.remove(choices.below(index + 1));
            let mut leap = || u32::from(choices.byte()) << choices.below(25);
            let (first, second) = (leap(), leap());
            match choices.below(20) {
                10 | 11 => continue,
                12 => header.timestamp = header.timestamp.wrapping_add(first),
                13 => header.sequence = header.sequence.wrapping_add(first as u16),
                14 => base[path] = base[path].wrapping_add(first).wrapping_sub(second),
                15 => (header.marker, header.ssrc) = (true, first % 2),
                16 => bytes[first as usize % 2] ^= second as u8,
                17 => playout.end(),
                18 | 19 => {
                    packets.push(((path, header), bytes));
                    break;
                }
                _ => {}
            }
            playout
                .source
                .push((path, header), &bytes, now, &mut arrivals);
            arrivals.drain(..).for_each(|arrival| playout.note(arrival));
        }
    }

    // However far ahead the last packets were, they are played or dropped within the limit.
    playout.end();
    if timing == adaptive {
        let waited_for_start = SECOND / 4;
        pull(&mut playout, now + waited_for_start + MAX_LATENCY + SLACK);
        assert!(
            playout.is_finished(),
            "{:?} of {:?}",
            playout.source.position(),
            playout.source.end()
        );
    }
    pull(&mut playout, Nanos::MAX);
    assert!(playout.is_finished());
}
