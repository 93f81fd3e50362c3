//! The receiver of `rtpvoicedec`: its parsers, its store and its decoders.

use super::Choices;
use crate::conceal::Concealment;
use crate::scheme::DecoderOptions;
use crate::scheme::format::{Codec, Format, SchemeId};
use crate::scheme::set::Audio;
use crate::time::{MILLISECOND, Nanos};
use crate::transport::playout::source::{Next, Source};
use crate::transport::red::{self, Block};
use crate::transport::voice::payload_types::{Encoding, PayloadTypes};
use crate::transport::voice::{Datagram, Voice};

const LIST: &str = "111=opus/48000,63=red/48000,101=telephone-event/8000,97=pcma/44100";
const RED: u8 = 63;
const TYPES: [u8; 12] = [0, 0, 0, 111, 9, 18, 4, 13, 101, 97, 96, 55];

/// A few arbitrary bytes, repeated to a length that some codec takes.
fn payload(choices: &mut Choices<'_>) -> Vec<u8> {
    let length = choices.pick(&[160, 20, 24, 4, 80, 12, 2, 1, 0, 48, 960, 23]);
    let bytes = choices.bytes(4).iter().copied();
    bytes.chain([0x55]).cycle().take(length).collect()
}

#[derive(Default)]
struct Sender {
    ssrc: u32,
    sequence: u16,
    timestamp: u32,
}

impl Sender {
    fn packet(&mut self, choices: &mut Choices<'_>) -> Vec<u8> {
        let (packets, ticks): (i32, i32) = choices.pick(&[
            (1, 160),
            (1, 160),
            (2, 320),
            (-1, -160),
            (1, 960),
            (3, 720),
            (1, 4000),
            (0, 0),
            (1, 0),
            (1, 7),
            (-40, -6400),
            (20_000, 160),
            (1, i32::MAX),
        ]);
        self.sequence = self.sequence.wrapping_add(packets as u16);
        self.timestamp = self.timestamp.wrapping_add(ticks as u32);
        self.ssrc += u32::from(choices.byte() > 240);
        let block = |choices: &mut Choices<'_>| (choices.pick(&TYPES), payload(choices));
        let (payload_type, data) = block(choices);
        let copies = choices.pick(&[0, 0, 0, 0, 1, 3]);
        let outer = if copies == 0 { payload_type } else { RED };
        let mut packet = vec![0x80, outer | choices.byte() & 0x80];
        packet.extend(self.sequence.to_be_bytes());
        packet.extend([self.timestamp, self.ssrc].map(u32::to_be_bytes).concat());
        if copies == 0 {
            return [packet, data].concat();
        }
        let copies: Vec<_> = (0..copies).map(|_| block(choices)).collect();
        let as_block = |(payload_type, data): (u8, _), offset| Block {
            payload_type,
            offset,
            data,
        };
        let copies: Vec<_> = (copies.iter())
            .map(|copy| {
                as_block(
                    (copy.0, &copy.1[..]),
                    choices.pick(&[160, 320, 0, 240, 77, 16000]),
                )
            })
            .collect();
        red::Payload::write(&copies, as_block((payload_type, &data), 0), &mut packet);
        packet
    }
}

/// Any datagrams at any times, between any steps of a playout.
pub fn voice(data: &[u8]) {
    let mut choices = Choices(data);
    let mut types = PayloadTypes::default();
    let _ = types.set_list(&String::from_utf8_lossy(data));
    types.set_list(LIST).expect("the list is well formed");
    let format = Format::new(SchemeId::Interleave, Codec::Pcmu, 8000, 0);
    types.learn(
        Some(96),
        format.map(|format| Encoding::Descriptions(format, 1)),
    );
    let (mut voice, mut sender, mut now) = (Voice::new(types), Sender::default(), 0);
    let (mut arrivals, mut audio) = (Vec::new(), Audio::default());
    while choices.remain() {
        now += choices.pick(&[20, 0, 1, 20, 300, 5000]) * MILLISECOND;
        let bytes = match choices.below(8) {
            7 => choices.blob().to_vec(),
            _ => sender.packet(&mut choices),
        };
        let datagram = Datagram {
            bytes: &bytes[..],
            path: choices.below(2),
            arrival: (choices.byte() < 250).then_some(now),
        };
        let end = voice.end();
        voice.unknown_type(&bytes);
        match voice.push(datagram, &mut arrivals) {
            Some(successor) => voice = successor.voice,
            None => assert!(end.is_none() || voice.end().is_some()),
        }
        assert!(arrivals.drain(..).all(|arrival| arrival.duration > 0));
        for _ in 0..choices.below(3) {
            step(&mut voice, &mut choices, &mut audio);
        }
    }
    voice.finish(&mut audio);
}

fn step(voice: &mut Voice, choices: &mut Choices<'_>, audio: &mut Audio) {
    let Some(position) = voice.position() else {
        return;
    };
    audio.clear();
    if let Next::Missing { until } | Next::Pause { until: Some(until) } = voice.next() {
        assert!(until > position);
    }
    match choices.below(8) {
        5 => {
            let target = position + Nanos::from(choices.byte()) * 3 * MILLISECOND;
            voice.skip_to(target);
            assert!(voice.position() >= Some(position.max(target - 10 * MILLISECOND)));
        }
        6 => {
            voice.fill_pause(123, audio);
            assert!(audio.samples.len() >= 123 && voice.position() == Some(position));
        }
        7 => voice.set_options(DecoderOptions {
            concealment: choices.pick(&[
                Concealment::Interpolate,
                Concealment::Extrapolate,
                Concealment::Silence,
            ]),
            ..DecoderOptions::default()
        }),
        _ => {
            voice.play(audio);
            assert!(voice.position() > Some(position));
        }
    }
}
