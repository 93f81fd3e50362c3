//! The packet parser, the receiver and every scheme's decoder.
//!
//! Checksums and exact lengths would keep arbitrary bytes from the inside of a decoder, so these
//! targets also damage what a real sender wrote.

use super::Choices;
use crate::conceal::Concealment;
use crate::scheme::format::{Format, SchemeId};
use crate::scheme::set::{Ahead, Audio, Description, MAX_FACTOR, Mode, Set};
use crate::scheme::{DecoderOptions, Delivery, SpdFill};
use crate::time::{LATEST, MILLISECOND, Nanos, SECOND};
use crate::transport::packet::Packet;
use crate::transport::receiver::{PathId, Receiver, Stamp, Wait};
use crate::transport::sender::{Config, Counts, Outgoing, Sender};
use std::sync::{LazyLock, OnceLock};

/// Frames in each sample stream.
const FRAMES: usize = 12;
/// An input ends after this much output, since a few bytes can ask for minutes of concealment.
const MOST_STRETCHES: usize = 150;

struct Stream {
    format: Format,
    mode: Mode,
    packets: OnceLock<Vec<Vec<u8>>>,
}

/// Every scheme, codec and mode, with the default frame and with an odd one.
static STREAMS: LazyLock<Vec<Stream>> = LazyLock::new(|| {
    let mut streams = Vec::new();
    for &id in SchemeId::ALL {
        for &codec in id.scheme().codecs() {
            let formats = [(8000, 0), (8000, 45), (11025, 10)]
                .map(|(rate, ptime)| Format::new(id, codec, rate, ptime));
            for format in formats.into_iter().flatten() {
                streams.extend(id.scheme().modes().iter().map(|&mode| Stream {
                    format,
                    mode,
                    packets: OnceLock::new(),
                }));
            }
        }
    }
    streams
});

impl Stream {
    fn choose(choices: &mut Choices<'_>) -> (&'static Self, DecoderOptions) {
        let scheme = choices.pick(SchemeId::ALL);
        let streams: Vec<_> = STREAMS
            .iter()
            .filter(|stream| stream.format.scheme == scheme)
            .collect();
        let options = DecoderOptions {
            concealment: choices.pick(&[
                Concealment::Interpolate,
                Concealment::Extrapolate,
                Concealment::Silence,
            ]),
            spd_fill: choices.pick(&[SpdFill::Model, SpdFill::Pulse]),
        };
        (choices.pick(&streams), options)
    }

    /// The packets of a buzz that swells.
    fn packets(&self) -> &[Vec<u8>] {
        self.packets.get_or_init(|| {
            let config = Config {
                factor: self.mode.factor,
                spread: 1,
                bitrate: 60_000,
                entropy_coding: !self.mode.plain,
                adaptive: false,
                max_delay: 0,
                silence_suppression: false,
                paths: 1,
            };
            let mut sender = Sender::new(self.format, config, Counts::default())
                .expect("the scheme lists the mode");
            let length = FRAMES * self.format.frame_size;
            let mut samples: Vec<_> = (0..length)
                .map(|n| ((n % 57) as f32 - 28.0) * n as f32 / length as f32 * 900.0)
                .map(|sample| sample as i16)
                .collect();
            let mut codes = Vec::new();
            if let Some(law) = self.format.codec.law() {
                codes.extend(samples.iter().map(|&sample| law.encode(sample)));
                samples = codes.iter().map(|&code| law.decode(code)).collect();
            }
            let mut packets = Vec::new();
            let sink =
                &mut |outgoing: Outgoing<'_>| packets.extend(outgoing.packet.map(<[u8]>::to_vec));
            sender.push(&samples, &codes, sink);
            sender.drain(sink);
            packets
        })
    }
}

/// The receiver, on packets, gaps and clocks that need not make sense.
pub fn receiver(data: &[u8]) {
    let mut choices = Choices(data);
    let (stream, options) = Stream::choose(&mut choices);
    let (format, packets) = (stream.format, stream.packets());
    let mut receiver = Receiver::new(format, choices.below(30) as i64, options);
    let live = choices.below(2) == 1;
    let (mut time, mut now, mut index, mut stretches): (Nanos, Nanos, usize, usize) = (0, 0, 0, 0);
    let mut closed = false;
    while !closed && stretches < MOST_STRETCHES {
        let path = PathId(choices.below(3) as u32);
        let spans = [
            format.span(1),
            7 * MILLISECOND,
            300 * MILLISECOND,
            format.span(128),
            61 * SECOND,
            LATEST,
        ];
        let stamp = Stamp {
            time: Some(time),
            after_end: false,
            pause: choices.below(16) == 1,
            arrival: live.then_some(now),
        };
        let packet = &packets[index % packets.len()];
        match choices.below(24) {
            4 => receiver.push(path, stamp, choices.blob()),
            5 => receiver.push(
                path,
                Stamp {
                    time: None,
                    ..stamp
                },
                packet,
            ),
            6 => receiver.push(
                path,
                Stamp {
                    after_end: true,
                    ..stamp
                },
                packet,
            ),
            7 => receiver.gap(path, stamp, None),
            8 => receiver.gap(path, stamp, Some(choices.pick(&spans))),
            9 => receiver.gap(
                path,
                Stamp {
                    after_end: true,
                    ..stamp
                },
                Some(0),
            ),
            10 => time += choices.pick(&spans),
            11 => time -= choices.pick(&spans),
            12 => now += choices.pick(&spans),
            13 => index += choices.below(FRAMES),
            14 => receiver.await_path(path, choices.below(2) == 1),
            15 => receiver.remove_path(path),
            16 => receiver.set_options(Stream::choose(&mut choices).1),
            _ => receiver.push(path, stamp, packet),
        }
        time = (time + format.span(1)).clamp(-LATEST, LATEST);
        now = (now + format.span(1)).min(LATEST);
        index += 1;
        closed = !choices.remain();
        if closed {
            receiver.close();
        }
        let wait = Wait {
            reorder: 0,
            overdue: live.then_some(now),
        };
        while let Some(output) = receiver.pull(wait).filter(|_| stretches < MOST_STRETCHES) {
            assert!(output.time >= 0 && output.duration >= 0);
            assert!((1..=(MAX_FACTOR + 2) * format.frame_size).contains(&output.samples.len()));
            stretches += 1;
        }
        if live && !closed && stretches < MOST_STRETCHES {
            assert!(
                receiver.next_timeout().is_none_or(|timeout| timeout > now),
                "the timer would spin"
            );
        }
    }
}

/// Each scheme's decoder, which must give audio of the right length from whatever `measure` passes.
pub fn descriptions(data: &[u8]) {
    let mut choices = Choices(data);
    let (stream, options) = Stream::choose(&mut choices);
    let (format, scheme) = (stream.format, stream.format.scheme.scheme());
    let mut decoder = scheme.decoder(format, options);
    let parse = |bytes| {
        Packet::parse(bytes, scheme, decoder.as_ref()).expect("the sender's packets are valid")
    };
    let real: Vec<_> = stream.packets().iter().map(|bytes| parse(bytes)).collect();

    let mut sets = Vec::new();
    while choices.remain() && sets.len() < FRAMES {
        let mode = choices.pick(scheme.modes());
        let descriptions: [_; MAX_FACTOR] = std::array::from_fn(|index| {
            let alike = real
                .iter()
                .flat_map(Packet::descriptions)
                .filter(|(which, _)| which.0 == index)
                .map(|(_, bytes)| bytes);
            let mut bytes = alike
                .take(1 + choices.below(FRAMES))
                .last()
                .unwrap_or_default()
                .to_vec();
            match choices.below(6) {
                0 => return None,
                1 => {}
                2 => bytes = choices.blob().to_vec(),
                3 => bytes.fill(choices.byte()),
                _ => bytes
                    .iter_mut()
                    .skip(choices.byte().into())
                    .zip(choices.blob())
                    .for_each(|(byte, flips)| *byte ^= flips),
            }
            (index < mode.factor && !bytes.is_empty()).then_some(())?;
            let length = decoder.measure(mode, Description(index), &bytes).ok()?;
            assert!(length <= bytes.len());
            bytes.truncate(length);
            Some(bytes)
        });
        sets.push((mode, descriptions));
    }

    let sets: Vec<_> = sets
        .iter()
        .map(|(mode, bytes)| Set {
            mode: *mode,
            descriptions: bytes.each_ref().map(Option::as_deref),
        })
        .collect();
    let (mut audio, mut frames) = (Audio::default(), 0);
    for (index, set) in sets.iter().enumerate() {
        let ahead = sets[index + 1..]
            .iter()
            .enumerate()
            .find(|(_, set)| set.count() > 0)
            .map(|(gap, &set)| Ahead { gap, set });
        if set.count() > 0 && decoder.decode(set, ahead, &mut audio).is_ok() {
            frames += if scheme.delivery() == Delivery::Sequential {
                set.mode.factor
            } else {
                1
            };
        } else {
            decoder.conceal(ahead, &mut audio);
            frames += 1;
        }
    }
    if frames > 0 {
        decoder.finish(&mut audio);
    }
    assert_eq!(audio.samples.len(), frames * format.frame_size);
}
