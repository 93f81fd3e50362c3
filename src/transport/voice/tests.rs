use super::payload_types::PayloadTypes;
use super::{Datagram, Notice, Voice};
use crate::codec::g711::Law;
use crate::codec::{FrameDecoder, FrameEncoder, g729, g7231, opus};
use crate::conceal::Concealment;
use crate::conceal::vciit::Vciit;
use crate::scheme::DecoderOptions;
use crate::speech::{snr, speech};
use crate::time::{MILLISECOND, span_of};
use crate::transport::events::Event;
use crate::transport::monitor::Counts;
use crate::transport::playout::source::{Arrival, Gain, Source};
use crate::transport::playout::{Bounds, Output, Playout, Timing};
use crate::transport::red::{self, Block};

const OPUS: u8 = 111;
const RED: u8 = 63;
const EVENTS: u8 = 101;
const NOISE: u8 = 13;
const ADAPTIVE: Timing = Timing::Adaptive(Bounds {
    min: 0,
    max: 2000 * MILLISECOND,
});
const FIXED: Timing = Timing::Fixed(60 * MILLISECOND);
const TIMINGS: [Timing; 3] = [Timing::Untimed, FIXED, ADAPTIVE];

/// A sender whose sequence numbers and timestamps soon wrap. Packets are (arrival in ms, bytes).
#[derive(Clone)]
struct Sender {
    ssrc: u32,
    sequence: u16,
    timestamp: u32,
    ticks_per_ms: u32,
    time: i64,
    marker: bool,
    packets: Vec<(i64, Vec<u8>)>,
}

impl Sender {
    fn new(ticks_per_ms: u32) -> Self {
        Self {
            ssrc: 7,
            sequence: 65530,
            timestamp: u32::MAX - 1000,
            ticks_per_ms,
            time: 0,
            marker: true,
            packets: Vec::new(),
        }
    }

    fn send(&mut self, payload_type: u8, payload: &[u8], ms: u32) {
        let marker = u8::from(std::mem::take(&mut self.marker)) << 7;
        let mut packet = vec![0x80, marker | payload_type];
        packet.extend(self.sequence.to_be_bytes());
        packet.extend([self.timestamp, self.ssrc].map(u32::to_be_bytes).concat());
        packet.extend(payload);
        self.packets.push((self.time, packet));
        self.sequence = self.sequence.wrapping_add(1);
        self.wait(ms);
    }

    fn wait(&mut self, ms: u32) {
        self.timestamp = self.timestamp.wrapping_add(ms * self.ticks_per_ms);
        self.time += i64::from(ms);
    }

    /// Sends µ-law in packets of that length.
    fn speak(&mut self, samples: &[i16], ms: u32) {
        for chunk in samples.chunks(8 * ms as usize) {
            self.send(0, &mulaw(chunk), chunk.len() as u32 / 8);
        }
    }

    /// Sends a key press of 100 ms in place of audio.
    fn press(&mut self, code: u8) {
        self.marker = true;
        for (duration, ms) in [
            (160, 20),
            (320, 20),
            (480, 20),
            (640, 20),
            (800, 0),
            (800, 0),
            (800, 20),
        ] {
            let event = Event {
                code,
                end: duration == 800,
                volume: 10,
                duration,
            };
            self.send(EVENTS, &event.to_bytes(), 0);
            self.time += ms;
        }
        self.timestamp = self.timestamp.wrapping_add(800);
    }

    fn lose(&mut self, lost: &[usize]) {
        lost.iter()
            .rev()
            .for_each(|&index| _ = self.packets.remove(index));
    }

    fn hear(&self, timing: Timing) -> Heard {
        self.hear_with(timing, Concealment::Interpolate)
    }

    fn hear_with(&self, timing: Timing, concealment: Concealment) -> Heard {
        let mut types = PayloadTypes::default();
        (types.set_list("111=opus/48000,63=red/8000,101=telephone-event/8000")).unwrap();
        let options = DecoderOptions {
            concealment,
            ..DecoderOptions::default()
        };
        let mut playout = Playout::new(Voice::new(types), timing, options);
        let (mut heard, mut output) = (Heard::default(), Output::default());
        let mut pull = |playout: &mut Playout<Voice>, heard: &mut Heard, now| {
            while playout.pull(now, &mut output) {
                heard.samples.extend(&output.audio.samples);
                heard.duration += span_of(output.audio.samples.len() as i64, output.rate);
            }
        };
        let mut packets = self.packets.clone();
        packets.sort_by_key(|packet| packet.0);
        for (ms, bytes) in &packets {
            pull(&mut playout, &mut heard, ms * MILLISECOND - 1);
            let datagram = Datagram {
                bytes: &bytes[..],
                path: 0,
                arrival: Some(ms * MILLISECOND),
            };
            let mut arrivals = Vec::new();
            assert!(playout.source.push(datagram, &mut arrivals).is_none());
            arrivals.iter().for_each(|&arrival| playout.note(arrival));
            heard.arrivals.extend(arrivals);
        }
        playout.end();
        pull(&mut playout, &mut heard, i64::MAX);
        heard.counts = playout.source.monitor().counts;
        heard.notices = playout.source.take_notices();
        heard
    }
}

#[derive(Default)]
struct Heard {
    samples: Vec<i16>,
    duration: i64,
    counts: Counts,
    notices: Vec<Notice>,
    arrivals: Vec<Arrival>,
}

impl Heard {
    /// Frames concealed, and packets late and invalid.
    fn faults(&self) -> [u64; 3] {
        let counts = self.counts;
        [
            counts.frames_concealed,
            counts.packets_late,
            counts.packets_invalid,
        ]
    }

    /// What packets did for the frame at that time: (gain, arrival in ms).
    fn gains(&self, ms: i64) -> Vec<(Gain, i64)> {
        let arrivals = self
            .arrivals
            .iter()
            .filter(|arrival| arrival.position == ms * MILLISECOND);
        arrivals
            .map(|arrival| (arrival.gain, arrival.time / MILLISECOND))
            .collect()
    }
}

fn mulaw(samples: &[i16]) -> Vec<u8> {
    samples
        .iter()
        .map(|&sample| Law::Mu.encode(sample))
        .collect()
}

/// That many milliseconds of speech that µ-law carries exactly.
fn voice(ms: usize) -> Vec<i16> {
    let codes = mulaw(&speech(8 * ms));
    codes.into_iter().map(|code| Law::Mu.decode(code)).collect()
}

fn call(ms: usize) -> Sender {
    let mut sender = Sender::new(8);
    sender.speak(&voice(ms), 20);
    sender
}

fn level(samples: &[i16]) -> f64 {
    let energy: f64 = samples.iter().map(|&x| f64::from(x).powi(2)).sum();
    10.0 * (energy / samples.len() as f64 / 32767.0f64.powi(2)).log10()
}

fn frames(mut encoder: impl FrameEncoder, count: usize) -> Vec<Vec<u8>> {
    let size = encoder.frame_samples();
    let encode = |samples: &[i16]| {
        let mut frame = Vec::new();
        encoder.encode(samples, &mut frame);
        frame
    };
    speech(size * count).chunks(size).map(encode).collect()
}

/// What a decoder makes of these frames, where `None` is a frame that it is not given.
fn decoded<'a>(
    mut decoder: impl FrameDecoder,
    frames: impl Iterator<Item = Option<&'a [u8]>>,
) -> Vec<i16> {
    let decode = |frame: Option<&[u8]>| {
        let mut samples = vec![0; decoder.frame_samples()];
        match frame {
            Some(frame) => decoder.decode(frame, &mut samples).unwrap(),
            None => decoder.conceal(&mut samples),
        }
        samples
    };
    frames.flat_map(decode).collect()
}

#[test]
fn a_clean_call_is_exact_with_every_timing_and_concealment() {
    for timing in TIMINGS {
        for concealment in [
            Concealment::Interpolate,
            Concealment::Extrapolate,
            Concealment::Silence,
        ] {
            let heard = call(3000).hear_with(timing, concealment);
            assert!(heard.samples == voice(3000), "{timing:?} {concealment:?}");
            assert_eq!(
                (heard.counts.frames_complete, heard.faults()),
                (150, [0; 3])
            );
        }
    }
}

#[test]
fn packets_may_change_size_and_their_timestamps_be_a_little_off() {
    let (mut sender, said) = (Sender::new(8), voice(2880));
    for (chunk, ms) in said.chunks(8 * 480).zip([20, 120, 10, 30, 60, 40]) {
        sender.speak(chunk, ms);
        sender.timestamp = sender
            .timestamp
            .wrapping_add_signed(if ms < 40 { 3 } else { -3 });
    }
    for timing in [Timing::Untimed, FIXED] {
        let heard = sender.hear(timing);
        assert!(heard.samples == said);
        assert_eq!(heard.faults(), [0; 3]);
    }
}

#[test]
fn padding_extensions_and_csrcs_are_no_audio() {
    let mut sender = call(200);
    for (_, packet) in &mut sender.packets {
        packet[0] = 0xb2;
        let inserted = [[1; 4], [2; 4], [0xbe, 0xde, 0, 1], [0x10, 9, 0, 0]].concat();
        packet.splice(12..12, inserted);
        packet.extend([0, 0, 3]);
    }
    assert!(sender.hear(FIXED).samples == voice(200));
}

#[test]
fn a_loss_is_concealed_in_its_place_and_better_from_both_sides() {
    let (mut sender, said) = (call(6000), voice(6000));
    let lost: Vec<_> = (5..295).step_by(10).collect();
    sender.lose(&lost);
    let both = sender.hear(FIXED);
    assert_eq!(both.faults(), [29, 0, 0]);
    assert_eq!(both.gains(100), [(Gain::FarSide, 120)]);
    for (index, (said, heard)) in said.chunks(160).zip(both.samples.chunks(160)).enumerate() {
        assert!(said == heard || lost.contains(&index), "{index}");
    }
    let past = sender.hear_with(FIXED, Concealment::Extrapolate);
    assert_eq!((past.samples.len(), past.gains(100)), (said.len(), vec![]));
    assert!(snr(&said, &both.samples) > snr(&said, &past.samples) + 2.0);
    let silent = sender.hear_with(FIXED, Concealment::Silence);
    assert_eq!(silent.samples[800..960], [0; 160]);
}

#[test]
fn a_capture_uses_every_packet_however_late() {
    let mut sender = call(50_000);
    for (index, ms) in [(0, 300), (40, 30), (41, 45_000), (700, 9000)] {
        sender.packets[index].0 += ms;
    }
    let heard = sender.hear(Timing::Untimed);
    assert!(heard.samples == voice(50_000));
    assert_eq!(heard.faults(), [0; 3]);
}

#[test]
fn a_late_packet_is_counted_and_reported_once() {
    let mut sender = call(1000);
    sender.packets[10].0 += 200;
    sender.packets.push((500, sender.packets[10].1.clone()));
    let heard = sender.hear(FIXED);
    assert_eq!(
        (heard.faults(), heard.counts.packets_duplicate),
        ([1, 1, 0], 1)
    );
    assert_eq!(
        heard.gains(200),
        [(Gain::FarSide, 220), (Gain::Usable, 400)]
    );
}

#[test]
fn the_rest_of_a_long_packet_is_played_when_its_start_is_late() {
    let (mut sender, said) = (Sender::new(8), voice(1200));
    sender.speak(&said, 120);
    sender.packets[5].0 += 90;
    let heard = sender.hear(FIXED);
    assert_eq!(heard.samples.len(), said.len());
    assert!(heard.samples[8 * 660..] == said[8 * 660..]);
}

#[test]
fn two_paths_fill_each_others_losses() {
    let (mut first, mut second) = (call(1000), call(1000));
    first.lose(&[3, 4, 20]);
    second.lose(&[5, 30]);
    first.packets.extend(
        second
            .packets
            .into_iter()
            .map(|(ms, bytes)| (ms + 35, bytes)),
    );
    let heard = first.hear(FIXED);
    assert!(heard.samples == voice(1000));
    assert_eq!(
        (heard.faults(), heard.counts.packets_duplicate),
        ([0; 3], 45)
    );
}

#[test]
fn pauses_and_key_presses_are_no_loss_and_each_key_is_told_once() {
    let (mut sender, said) = (Sender::new(8), voice(400));
    sender.speak(&said, 20);
    [5, 5, 11].into_iter().for_each(|code| sender.press(code));
    sender.speak(&said, 20);
    sender.wait(3000);
    sender.speak(&said, 20);
    let wanted = [&said[..], &[0; 2400], &said, &[0; 24_000], &said].concat();
    assert!(sender.hear(Timing::Untimed).samples == wanted);
    for timing in TIMINGS {
        let heard = sender.hear(timing);
        let key = |notice: &Notice| match notice {
            Notice::Key(event) => event.key(),
            Notice::UnknownType(..) => None,
        };
        assert_eq!(
            heard
                .notices
                .iter()
                .map(key)
                .collect::<Option<String>>()
                .unwrap(),
            "55#"
        );
        assert_eq!(
            (heard.faults(), heard.counts.frames_silent),
            ([0; 3], 165),
            "{timing:?}"
        );
        assert_eq!(heard.samples.len(), wanted.len(), "{timing:?}");
    }
}

#[test]
fn comfort_noise_fills_a_pause_at_each_level_that_is_sent() {
    let mut sender = Sender::new(8);
    sender.send(NOISE, &[60], 500);
    sender.marker = true;
    sender.speak(&voice(500), 20);
    sender.send(NOISE, &[50, 60], 500);
    sender.send(NOISE, &[45], 500);
    sender.send(NOISE, &[40], 500);
    sender.marker = true;
    sender.speak(&voice(500), 20);
    sender.lose(&[27]);
    for timing in TIMINGS {
        let heard = sender.hear(timing);
        assert_eq!(
            (heard.samples.len(), heard.faults()),
            (24_000, [0; 3]),
            "{timing:?}"
        );
        for (half_second, wanted) in [(0, -60.0), (2, -50.0), (3, -50.0), (4, -40.0)] {
            let found = level(&heard.samples[4000 * half_second..][400..4000]);
            assert!((found - wanted).abs() < 0.7, "{timing:?} {found}");
        }
    }
}

#[test]
fn a_new_ssrc_sequence_or_timestamp_base_loses_nothing() {
    let said = voice(1000);
    for (ssrc, sequence, timestamp) in
        [(9, 0, 0), (7, 30_000, 0), (7, 0, 1 << 30), (9, 500, 99_999)]
    {
        for hold in [0, 700] {
            let mut sender = call(1000);
            sender.time += hold;
            sender.ssrc = ssrc;
            sender.sequence = sender.sequence.wrapping_add(sequence);
            sender.timestamp = sender.timestamp.wrapping_add(timestamp);
            sender.speak(&said, 20);
            let wanted = [&said[..], &vec![0; 8 * hold as usize], &said].concat();
            assert!(
                sender.hear(Timing::Untimed).samples == wanted,
                "{ssrc} {sequence} {hold}"
            );
            assert_eq!(sender.hear(FIXED).faults(), [0; 3]);
        }
    }
}

#[test]
fn the_codec_may_change_in_mid_call() {
    let mut sender = call(400);
    (0..20).for_each(|_| sender.send(9, &[0x5a; 160], 20));
    let vocoded = frames(g729::Encoder::default(), 40);
    vocoded
        .chunks(2)
        .for_each(|pair| sender.send(18, &pair.concat(), 20));
    sender.ticks_per_ms = 48;
    opus_packets(20, 0)
        .iter()
        .for_each(|packet| sender.send(OPUS, packet, 20));
    sender.ticks_per_ms = 8;
    (0..20).for_each(|_| sender.send(8, &[0xd5; 160], 20));
    for timing in TIMINGS {
        for concealment in [Concealment::Interpolate, Concealment::Extrapolate] {
            let heard = sender.hear_with(timing, concealment);
            assert_eq!(
                (heard.duration, heard.faults()),
                (2000 * MILLISECOND, [0; 3])
            );
            assert_eq!(heard.counts.frames_complete, 100);
        }
    }
}

#[test]
fn junk_is_counted_and_rtcp_and_stun_are_ignored() {
    let mut sender = call(1000);
    let mut stranger = Sender::new(8);
    stranger.ssrc = 99;
    stranger.send(0, &[0; 800], 0);
    stranger.send(77, &[0; 20], 0);
    let rtcp = vec![0x80, 201, 0, 1, 0, 0, 0, 7];
    let stun = [&[0, 1, 0, 0, 0x21, 0x12, 0xa4, 0x42][..], &[5; 12]].concat();
    let others = [
        vec![],
        vec![0x80; 5],
        b"hello, is anyone there?".to_vec(),
        rtcp,
        stun,
    ];
    let others = others
        .into_iter()
        .chain(stranger.packets.into_iter().map(|packet| packet.1));
    sender.packets.extend(others.map(|bytes| (310, bytes)));
    for timing in TIMINGS {
        let heard = sender.hear(timing);
        assert!(heard.samples == voice(1000));
        assert_eq!((heard.faults(), heard.notices), ([0, 0, 5], vec![]));
    }
}

#[test]
fn a_second_sender_does_not_break_into_the_call() {
    let (mut sender, mut second) = (call(1000), Sender::new(8));
    (second.ssrc, second.time) = (99, 105);
    second.speak(&[5000; 6400], 20);
    sender.packets.extend(second.packets);
    let heard = sender.hear(ADAPTIVE);
    assert!(heard.samples == voice(1000));
    assert_eq!(heard.faults(), [0, 0, 40]);
}

#[test]
fn an_unknown_payload_type_is_told_of_once_and_is_no_loss() {
    let mut sender = call(200);
    (0..5).for_each(|_| sender.send(77, &[1; 30], 20));
    sender.speak(&voice(200), 20);
    let heard = sender.hear(FIXED);
    assert_eq!(
        (heard.faults(), heard.notices),
        ([0, 0, 5], vec![Notice::UnknownType(77, None)])
    );
}

/// Wraps each packet of 20 ms in RED, with copies of those that many packets before it.
fn protect(sender: &mut Sender, distances: &[usize]) {
    let plain = sender.packets.clone();
    let timestamp = |index: usize| u32::from_be_bytes(plain[index].1[4..8].try_into().unwrap());
    for (index, (_, packet)) in sender.packets.iter_mut().enumerate() {
        let block = |from: usize| Block {
            payload_type: plain[from].1[1] & 0x7f,
            offset: timestamp(index).wrapping_sub(timestamp(from)),
            data: &plain[from].1[12..],
        };
        let earlier = distances
            .iter()
            .filter_map(|&distance| index.checked_sub(distance));
        packet.truncate(12);
        packet[1] = packet[1] & 0x80 | RED;
        red::Payload::write(
            &earlier.map(block).collect::<Vec<_>>(),
            block(index),
            packet,
        );
    }
}

#[test]
fn red_restores_what_any_of_its_blocks_holds() {
    let (mut sender, said) = (call(600), voice(600));
    sender.wait(200);
    sender.speak(&said, 20);
    sender.press(3);
    sender.speak(&said, 20);
    protect(&mut sender, &[3, 2, 1]);
    // The first packet, a burst, and the packets before a pause and before a key press.
    sender.lose(&[0, 10, 11, 12, 29, 59]);
    let heard = sender.hear(Timing::Untimed);
    assert!(heard.samples == [&said[..], &[0; 1600], &said, &[0; 800], &said].concat());
    assert_eq!(
        (heard.faults(), heard.counts.packets_duplicate),
        ([0; 3], 0)
    );
    assert_eq!(heard.notices.len(), 1);
    // Positions count from the first packet that came.
    assert_eq!(heard.gains(180), [(Gain::Usable, 260)]);
}

fn opus_packets(count: usize, loss: u8) -> Vec<Vec<u8>> {
    let mut encoder = opus::Encoder::new(opus::Rate::at_least(8000));
    encoder.set_bitrate(32_000);
    encoder.set_fec(loss);
    let encode = |samples: &[i16]| {
        let mut packet = Vec::new();
        encoder.encode(samples, &mut packet).unwrap();
        packet
    };
    speech(160 * count).chunks(160).map(encode).collect()
}

#[test]
fn opus_restores_a_loss_from_the_next_packets_fec() {
    let (mut sender, packets) = (Sender::new(48), opus_packets(40, 25));
    packets
        .iter()
        .for_each(|packet| sender.send(OPUS, packet, 20));
    sender.packets[20].0 += 30;
    sender.lose(&[10, 11]);
    let (mut decoder, mut wanted) = (opus::Decoder::new(opus::Rate::FULL), Vec::new());
    let packet = |index: usize| opus::Packet::parse(&packets[index]).unwrap();
    for index in 0..40 {
        match index {
            10 => decoder.conceal(960, &mut wanted),
            11 => decoder.recover(packet(12), 960, &mut wanted),
            _ => decoder.decode(packet(index), &mut wanted).unwrap(),
        }
    }
    let heard = sender.hear(FIXED);
    assert!(heard.samples == wanted);
    assert_eq!(
        (heard.faults(), heard.counts.frames_partial),
        ([1, 0, 0], 1)
    );
    assert!(matches!(
        heard.gains(400)[..],
        [(Gain::Usable, 420), (Gain::Better(_), 430)]
    ));
}

#[test]
fn g729_makes_its_own_comfort_noise_after_a_sid_frame() {
    let (mut sender, frames, sid) = (
        Sender::new(8),
        frames(g729::Encoder::default(), 5),
        [0x34, 0x5a],
    );
    sender.send(18, &frames[..2].concat(), 20);
    sender.send(18, &[&frames[2][..], &sid].concat(), 200);
    sender.send(18, &sid, 100);
    sender.send(18, &frames[3..].concat(), 20);
    let mut sent = vec![None; 34];
    for (index, frame) in [0, 1, 2, 32, 33].into_iter().zip(&frames) {
        sent[index] = Some(&frame[..]);
    }
    (sent[3], sent[22]) = (Some(&sid[..]), Some(&sid[..]));
    let wanted = decoded(g729::Decoder::default(), sent.into_iter());
    assert!(level(&wanted[800..1600]) > -70.0);
    for timing in TIMINGS {
        let heard = sender.hear(timing);
        assert!(heard.samples == wanted, "{timing:?}");
        assert_eq!(heard.faults(), [0; 3]);
    }
}

#[test]
fn g7231_is_rebuilt_from_the_next_frame_unless_it_may_only_extrapolate() {
    for rate in [g7231::Rate::Mpmlq, g7231::Rate::Acelp] {
        let (mut sender, mut frames) = (Sender::new(8), frames(g7231::Encoder::new(rate), 20));
        frames[18] = vec![0x02, 0x35, 0x81, 0x5c];
        frames[19] = vec![0x03];
        frames.iter().for_each(|frame| sender.send(4, frame, 30));
        sender.lose(&[10]);
        let (mut vciit, mut rebuilt) = (Vciit::default(), Vec::new());
        vciit.arrived(&frames[9]);
        assert!(vciit.replace(Some(&frames[11]), &mut rebuilt));
        for (concealment, stand_in) in [
            (Concealment::Interpolate, Some(&rebuilt[..])),
            (Concealment::Extrapolate, None),
        ] {
            let given = (0..20).map(|index| {
                if index == 10 {
                    stand_in
                } else {
                    Some(&frames[index][..])
                }
            });
            let heard = sender.hear_with(FIXED, concealment);
            assert!(heard.samples == decoded(g7231::Decoder::default(), given));
            assert_eq!(heard.gains(300), []);
            assert_eq!((heard.faults(), heard.counts.frames_silent), ([1, 0, 0], 2));
        }
    }
}

#[test]
fn a_flood_cannot_grow_the_store_without_bound() {
    for (payload, most) in [(&[0xff; 8][..], 8192), (&[0xff; 8000], 1049)] {
        let (mut sender, mut voice) = (Sender::new(8), Voice::default());
        for _ in 0..most + 100 {
            sender.send(0, payload, payload.len() as u32 / 8);
            let datagram = Datagram {
                bytes: &sender.packets.pop().unwrap().1[..],
                path: 0,
                arrival: Some(0),
            };
            voice.push(datagram, &mut Vec::new());
        }
        assert_eq!(voice.monitor().counts.packets_late, 100);
    }
}
