//! `g711plc` through a harness and through real pipelines.

mod common;

use common::capture::{pcap, replay, rtp};
use common::speech::{from_bytes, shared, snr, speech, to_bytes};
use common::{ALAW, MULAW, Run, S16, buffer, concatenate, init, losing, ms, stat, timed};
use gst::ClockTime;
use gst::prelude::*;
use gst_check::Harness;

const MODES: [&str; 3] = ["interpolate", "extrapolate", "silence"];

/// The element in a harness, with 20 ms packets of speech to give it.
struct Call {
    harness: Harness,
    audio: Vec<i16>,
    out: Vec<gst::Buffer>,
}

impl Call {
    fn new(properties: &str) -> Self {
        init();
        let element = gst::parse::launch(&format!("g711plc {properties}")).unwrap();
        let mut harness = Harness::with_element(&element, Some("sink"), Some("src"));
        harness.set_src_caps_str(S16);
        let audio = speech(16_000);
        Self {
            harness,
            audio,
            out: Vec::new(),
        }
    }

    fn packet(&self, index: u64, pts: ClockTime) -> gst::Buffer {
        let samples = &self.audio[160 * index as usize..][..160];
        buffer(&to_bytes(samples), pts, ms(20))
    }

    fn send(&mut self, packets: std::ops::Range<u64>) -> &mut Self {
        for index in packets {
            self.harness
                .push(self.packet(index, ms(20 * index)))
                .unwrap();
        }
        self
    }

    fn gap(&mut self, start: u64, duration: u64) -> &mut Self {
        let gap = gst::event::Gap::builder(ms(start)).duration(ms(duration));
        assert!(self.harness.push_event(gap.build()));
        self
    }

    /// All that has come out so far.
    fn samples(&mut self) -> Vec<i16> {
        self.out
            .extend(std::iter::from_fn(|| self.harness.try_pull()));
        from_bytes(&concatenate(&self.out))
    }

    fn end(&mut self) -> Vec<i16> {
        assert!(self.harness.push_event(gst::event::Eos::new()));
        self.samples()
    }

    fn stat(&self, field: &str) -> u64 {
        stat(&self.harness.element().unwrap(), field)
    }

    /// Lets the clock run to the next alarm, and waits for the audio that it brings.
    fn crank(&mut self) {
        self.samples();
        self.harness.crank_single_clock_wait().unwrap();
        self.out.push(self.harness.pull().unwrap());
    }
}

fn assert_contiguous(buffers: &[gst::Buffer], mut time: ClockTime) {
    for buffer in buffers {
        assert_eq!(buffer.pts(), Some(time));
        time += ClockTime::from_useconds(125) * (buffer.size() as u64 / 2);
        assert_eq!(buffer.pts().opt_add(buffer.duration()), Some(time));
    }
}

#[test]
fn without_loss_it_is_a_g711_decoder() {
    let codes: Vec<u8> = (0..=255).cycle().take(2000).collect();
    for (caps, decoder) in [(MULAW, "mulawdec"), (ALAW, "alawdec")] {
        let expected = Run::new(caps, timed(&codes, 160, 8000), decoder).unwrap();
        for (mode, size) in MODES
            .iter()
            .flat_map(|mode| [1, 77, 160, 2000].map(|size| (mode, size)))
        {
            let fragment = format!("g711plc concealment={mode}");
            let run = Run::new(caps, timed(&codes, size, 8000), &fragment).unwrap();
            assert!(run.bytes() == expected.bytes(), "{caps} {mode} {size}");
            assert_contiguous(&run.buffers, ClockTime::ZERO);
        }
    }
}

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn extrapolation_matches_the_appendix_i_vectors() {
    let folder = shared("vectors/g711");
    let read = |name: &str| std::fs::read(folder.join(name)).unwrap();
    for (pattern, expected) in [("fe10.g192", "f2_10.raw"), ("fe10_2.g192", "f2_10_2.raw")] {
        let trace = folder.join(pattern);
        let fragment = format!("losssim trace={trace:?} ! g711plc concealment=extrapolate");
        let run = Run::new(S16, timed(&read("f2.le"), 160, 16_000), &fragment).unwrap();
        let (out, expected) = (run.samples(), from_bytes(&read(expected)));
        assert_eq!(out.len(), expected.len());
        assert!(out.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 2));
    }
}

#[test]
fn interpolation_comes_closer_than_extrapolation_and_silence() {
    let audio = speech(80_000);
    let [interpolated, others @ ..] = MODES.map(|mode| {
        let fragment = format!("{} ! g711plc concealment={mode}", losing("0001000"));
        snr(&audio, &Run::audio(&audio, &fragment).samples())
    });
    assert!(
        others.iter().all(|other| interpolated > other + 3.0),
        "{interpolated} {others:?}"
    );
}

#[test]
fn time_is_kept_when_the_first_and_last_packets_are_lost() {
    for mode in MODES {
        let fragment = format!(
            "{} ! g711plc name=plc concealment={mode}",
            losing("1100010011")
        );
        let run = Run::audio(&speech(1600), &fragment);
        assert_eq!(run.samples().len(), 1600);
        assert_contiguous(&run.buffers, ClockTime::ZERO);
        assert_eq!(run.stat("plc", "frames-complete"), 5);
        assert_eq!(run.stat("plc", "frames-concealed"), 5);
        assert_eq!(run.stat("plc", "samples-concealed"), 800);
    }
}

#[test]
fn one_long_gap_several_short_ones_and_a_jump_are_alike() {
    for mode in MODES {
        let outputs = [60, 20, 5, 0].map(|step| {
            let mut call = Call::new(&format!("concealment={mode}"));
            call.send(0..10);
            for start in (200..260).step_by(step.max(1)).filter(|_| step > 0) {
                call.gap(start, step as u64);
            }
            let out = call.send(13..20).end();
            assert_eq!((out.len(), call.stat("frames-concealed")), (3200, 3));
            out
        });
        assert!(outputs.iter().all(|out| *out == outputs[0]), "{mode}");
    }
}

#[test]
fn a_burst_plays_on_within_the_reported_latency_and_fades() {
    for (mode, microseconds) in MODES.into_iter().zip([20_000, 3750, 0]) {
        let mut call = Call::new(&format!("concealment={mode}"));
        call.send(0..10);
        assert_eq!(
            call.harness.query_latency(),
            Some(ClockTime::from_useconds(microseconds))
        );
        for index in 10..40 {
            let played = call.gap(20 * index, 20).samples().len() as u64;
            assert_eq!(played, 160 * (index + 1) - microseconds / 125);
        }
        let out = call.send(40..42).end();
        assert_eq!(
            out[1760..1920].iter().any(|&x| x.abs() > 200),
            mode != "silence"
        );
        assert_eq!(out[3200..6240], [0; 3040]);
    }
}

#[test]
fn latency_follows_the_packet_length() {
    let mut call = Call::new("");
    let bus = gst::Bus::new();
    call.harness.element().unwrap().set_bus(Some(&bus));
    assert_eq!(call.harness.query_latency(), Some(ms(20)));
    call.harness.push(buffer(&[0; 640], ms(0), ms(40))).unwrap();
    assert!(bus.pop_filtered(&[gst::MessageType::Latency]).is_some());
    assert_eq!(call.harness.query_latency(), Some(ms(40)));
}

#[test]
fn statistics_are_posted_at_an_interval_and_at_the_end() {
    let mut call = Call::new("stats-interval=200");
    let bus = gst::Bus::new();
    call.harness.element().unwrap().set_bus(Some(&bus));
    call.send(0..12).gap(240, 20).send(13..25).end();
    let messages = bus.iter_filtered(&[gst::MessageType::Element]);
    let field = |stats: &gst::StructureRef, name: &str| stats.get::<u64>(name).unwrap();
    let counts = messages.map(|message| {
        ["frames-complete", "frames-concealed"]
            .map(|name| field(message.structure().unwrap(), name))
    });
    assert_eq!(counts.collect::<Vec<_>>(), [[10, 0], [19, 1], [24, 1]]);
}

#[test]
fn a_live_outage_is_concealed_by_the_clock() {
    let mut call = Call::new("");
    call.harness.use_testclock();
    let latency = call.harness.query_latency().unwrap();
    call.harness
        .push_upstream_event(gst::event::Latency::new(latency));
    call.send(0..10);
    for index in 10..14 {
        call.crank();
        assert_eq!(
            call.harness.testclock().unwrap().time(),
            ms(20 * index) + latency
        );
    }
    let out = call.send(13..20).end();
    assert_contiguous(&call.out, ClockTime::ZERO);
    assert_eq!(out.len(), 3200);
    assert!(out[1760..1920].iter().any(|&x| x.abs() > 200));
    assert_eq!(
        (call.stat("frames-concealed"), call.stat("packets-late")),
        (4, 1)
    );
}

#[test]
fn late_and_repeated_packets_are_dropped_and_counted() {
    for mode in MODES {
        let mut call = Call::new(&format!("concealment={mode}"));
        call.send(0..5).gap(100, 40).send(5..6).send(7..9);
        let out = call.send(6..7).send(8..10).end();
        assert_contiguous(&call.out, ClockTime::ZERO);
        assert_eq!(out[1280..], call.audio[1280..1600]);
        assert_eq!(call.stat("packets-late"), 3);
    }
}

#[test]
fn a_packet_that_comes_while_its_gap_is_held_open_is_played() {
    let mut call = Call::new("");
    let out = call.send(0..5).gap(100, 20).send(5..10).end();
    assert_eq!(out, call.audio[..1600]);
    assert_eq!(call.stat("frames-concealed"), 0);
}

#[test]
fn jitter_and_drift_in_timestamps_are_not_loss() {
    let mut call = Call::new("");
    let time = |index: u64| ClockTime::from_useconds(20_300 * index + 4000 * (index % 2));
    for index in 0..100 {
        call.harness.push(call.packet(index, time(index))).unwrap();
    }
    assert_eq!(call.end(), call.audio);
    assert_eq!(call.out[99].pts(), Some(time(99)));
}

#[test]
fn a_leap_of_hours_is_a_discontinuity() {
    let leap = 5 * 3_600_000;
    for announced in [false, true] {
        let mut call = Call::new("concealment=extrapolate");
        call.send(0..5);
        if announced {
            call.gap(100, leap - 100);
        }
        call.harness.push(call.packet(5, ms(leap))).unwrap();
        assert_eq!(call.send(6..10).end(), call.audio[..1600]);
        let restarts = call
            .out
            .iter()
            .filter(|buffer| buffer.flags().contains(gst::BufferFlags::DISCONT));
        let restarts: Vec<_> = restarts
            .map(|buffer| buffer.pts().unwrap().mseconds())
            .collect();
        assert_eq!(restarts, [0, leap, 120]);
        assert_eq!(call.stat("discontinuities"), 2);
    }
    let mut call = Call::new("");
    assert_eq!(call.send(0..1).gap(20, 60_000).end().len(), 480_160);
}

#[test]
fn a_flush_and_a_restart_forget_the_past() {
    let fresh = Call::new("").gap(0, 20).send(1..5).end();
    for flush in [true, false] {
        let mut call = Call::new("");
        call.send(0..10).gap(200, 20).samples();
        call.out.clear();
        if flush {
            call.harness.push_event(gst::event::FlushStart::new());
            call.harness.push_event(gst::event::FlushStop::new(true));
            let segment = gst::FormattedSegment::<ClockTime>::new();
            call.harness.push_event(gst::event::Segment::new(&segment));
        } else {
            call.harness
                .element()
                .unwrap()
                .set_state(gst::State::Null)
                .unwrap();
            call.harness.play();
            call.harness
                .push_event(gst::event::StreamStart::new("again"));
            call.harness.set_src_caps_str(S16);
        }
        assert_eq!(call.gap(0, 20).send(1..5).end(), fresh);
    }
}

#[test]
fn the_law_and_the_rate_can_change_during_a_call() {
    let mut call = Call::new("concealment=extrapolate");
    let wide = S16.replace("8000", "16000");
    for (index, (caps, bytes)) in (0..).zip([(MULAW, 160), (ALAW, 160), (&wide, 640)]) {
        call.harness.set_src_caps_str(caps);
        call.harness
            .push(buffer(&vec![0xd5; bytes], ms(20 * index), ms(20)))
            .unwrap();
    }
    let linear = i16::from_ne_bytes([0xd5; 2]);
    assert_eq!(
        call.end(),
        [vec![716; 160], vec![8; 160], vec![linear; 320]].concat()
    );
}

const PCMU: u8 = 0;
const COMFORT_NOISE: u8 = 13;
const DTMF: u8 = 101;
const MARKER: u8 = 0x80;

/// One RTP stream through the stock receiver. A packet is its second byte and its frame, or `None`
/// where it is lost.
fn receive_rtp(packets: &[Option<(u8, u32)>], properties: &str) -> Run {
    let packet = |(sequence, packet): (u16, &Option<(u8, u32)>)| {
        let (kind, frame) = (*packet)?;
        let mut bytes = vec![0x80, kind];
        bytes.extend(sequence.to_be_bytes());
        bytes.extend((160 * frame).to_be_bytes());
        bytes.extend([0, 0, 0, 1]);
        bytes.extend(match kind & !MARKER {
            PCMU => vec![0xd5; 160],
            DTMF => vec![5, 10, 0, 160],
            _ => vec![60],
        });
        Some(buffer(&bytes, ms(20 * u64::from(frame)), ms(0)))
    };
    let buffers = (0..).zip(packets).filter_map(packet).collect();
    let fragment = format!(
        "rtpjitterbuffer do-lost=true mode=none ! rtpptdemux name=demux ignored-payload-types=<13,101> \
         demux.src_0 ! capssetter caps=application/x-rtp,encoding-name=PCMU \
         ! rtppcmudepay ! g711plc name=plc {properties}"
    );
    Run::new(
        "application/x-rtp,media=audio,clock-rate=8000",
        buffers,
        &fragment,
    )
    .unwrap()
}

fn voice(frames: std::ops::Range<u32>) -> Vec<Option<(u8, u32)>> {
    frames.map(|frame| Some((PCMU, frame))).collect()
}

#[test]
fn the_jitter_buffers_losses_are_concealed() {
    let packets = [voice(0..5), vec![None; 2], voice(7..10)].concat();
    for properties in ["", "gaps-only=true"] {
        let run = receive_rtp(&packets, properties);
        assert_eq!(run.samples().len(), 1600);
        assert_eq!(run.stat("plc", "frames-concealed"), 2);
    }
}

#[test]
fn dtmf_between_voice_packets_is_not_loss() {
    let both = |frame| [Some((PCMU, frame)), Some((DTMF, 3))];
    let packets = [voice(0..3), (3..8).flat_map(both).collect(), voice(8..10)].concat();
    for mode in MODES {
        let run = receive_rtp(&packets, &format!("concealment={mode}"));
        assert_eq!(run.samples(), [716; 1600]);
        assert_eq!(run.stat("plc", "frames-concealed"), 0);
    }
}

#[test]
fn dtmf_and_comfort_noise_in_place_of_voice_are_a_pause() {
    for (kind, count) in [(DTMF, 5), (COMFORT_NOISE, 1)] {
        for (marker, properties) in [(MARKER, ""), (0, "gaps-only=true")] {
            let other = vec![Some((kind, 3)); count];
            let packets = [voice(0..3), other, vec![Some((marker, 8))], voice(9..10)].concat();
            let run = receive_rtp(&packets, properties);
            assert_eq!(
                run.samples(),
                [vec![716; 480], vec![0; 800], vec![716; 320]].concat()
            );
            assert_eq!(run.stat("plc", "frames-concealed"), 0);
        }
    }
}

fn mulaw_speech(samples: usize) -> (Vec<u8>, Vec<i16>) {
    let codes = Run::audio(&speech(samples), "mulawenc").bytes();
    let decoded = Run::new(MULAW, timed(&codes, 160, 8000), "mulawdec").unwrap();
    (codes, decoded.samples())
}

/// Gives the size of a packet from its number, and its time in microseconds from its first sample.
type Sender = (fn(usize) -> usize, fn(usize) -> usize);

const UNTIDY_SENDERS: [Sender; 5] = [
    // FFmpeg sends 256 ms at once.
    (
        |n| [1460, 588][n % 2],
        |at| at / 2048 * 256_000 + at % 2048 / 20,
    ),
    (|_| 160, |at| at / 640 * 80_000),
    (|_| 160, |at| at * 125 + at / 160 * 7919 % 19_000),
    (|n| 40 + n * 37 % 300, |at| at * 125 + at * 31 % 4000),
    (|_| 80, |_| 0),
];

fn send(codes: &[u8], (size, time): Sender) -> Vec<(usize, usize, &[u8])> {
    let (mut packets, mut at) = (Vec::new(), 0);
    while at < codes.len() {
        let end = codes.len().min(at + size(packets.len()));
        packets.push((at, time(at), &codes[at..end]));
        at = end;
    }
    packets
}

const CAPTURED: &str = "pcapparse caps=application/x-rtp,media=audio,clock-rate=8000,payload=0";

#[test]
fn without_loss_it_is_exact_however_packets_are_sized_and_stamped() {
    let (codes, expected) = mulaw_speech(24_000);
    for (index, sender) in UNTIDY_SENDERS.into_iter().enumerate() {
        let stamp = |(_, time, bytes)| buffer(bytes, ClockTime::from_useconds(time as u64), ms(0));
        let buffers = send(&codes, sender).into_iter().map(stamp).collect();
        assert!(
            Run::new(MULAW, buffers, "g711plc").unwrap().samples() == expected,
            "{index}"
        );
    }
    let stalled: Sender = (
        |_| 160,
        |at| {
            if (8000..9600).contains(&at) {
                1_200_000
            } else {
                at * 125
            }
        },
    );
    for (index, sender) in UNTIDY_SENDERS.into_iter().chain([stalled]).enumerate() {
        let packets = send(&codes, sender).into_iter().enumerate();
        let file = pcap(
            "untidy.pcap",
            packets.map(|(n, (at, time, bytes))| (time, rtp(PCMU, n, at, bytes))),
        );
        for jitter_buffer in ["identity", "rtpjitterbuffer do-lost=true"] {
            let run = replay(&format!(
                "filesrc location={file:?} ! {CAPTURED} ! {jitter_buffer} ! rtppcmudepay ! g711plc"
            ));
            assert!(run.samples() == expected, "{index} {jitter_buffer}");
        }
    }
}

#[test]
fn a_capture_keeps_its_length_and_each_packet_its_place() {
    let (codes, expected) = mulaw_speech(32_000);
    let (lost, paused) = (|n: usize| n % 20 == 10, 141..149);
    let packets = codes
        .chunks(160)
        .enumerate()
        .filter(|(n, _)| !lost(*n) && !paused.contains(n));
    let datagram = |(n, bytes)| {
        let (sequence, marker) = (if n < 149 { n } else { n - 8 }, u8::from(n == 149) * MARKER);
        (
            20_000 * n + n * 7919 % 6000,
            rtp(marker, sequence, 160 * n, bytes),
        )
    };
    let file = pcap("lossy.pcap", packets.map(datagram));
    for (jitter_buffer, properties) in [
        ("identity", ""),
        ("rtpjitterbuffer", ""),
        ("rtpjitterbuffer do-lost=true", ""),
        ("rtpjitterbuffer do-lost=true", "gaps-only=true"),
    ] {
        let run = replay(&format!(
            "filesrc location={file:?} ! {CAPTURED} ! {jitter_buffer} ! rtppcmudepay ! g711plc name=plc {properties}"
        ));
        let heard = run.samples();
        assert_eq!(
            (heard.len(), run.stat("plc", "frames-concealed")),
            (32_000, 10),
            "{jitter_buffer}"
        );
        for (n, (heard, expected)) in heard.chunks(160).zip(expected.chunks(160)).enumerate() {
            match (lost(n), paused.contains(&n)) {
                (true, _) => assert_ne!(heard, [0; 160]),
                (_, true) => assert_eq!(heard, [0; 160]),
                _ => assert_eq!(heard, expected),
            }
        }
    }
}

#[test]
fn a_pause_without_the_marker_bit_is_not_loss_after_a_jitter_buffer() {
    let run = receive_rtp(&[voice(0..3), voice(8..10)].concat(), "");
    assert_eq!(
        run.samples(),
        [vec![716; 480], vec![0; 800], vec![716; 320]].concat()
    );
    assert_eq!(run.stat("plc", "frames-concealed"), 0);
}

#[test]
fn buffers_without_timestamps_start_with_their_segment() {
    let mut call = Call::new("");
    let mut segment = gst::FormattedSegment::<ClockTime>::new();
    segment.set_start(ms(10_000));
    call.harness.push_event(gst::event::Segment::new(&segment));
    for samples in call.audio.chunks(160) {
        call.harness
            .push(gst::Buffer::from_slice(to_bytes(samples)))
            .unwrap();
    }
    assert_eq!(call.end(), call.audio);
    assert_contiguous(&call.out, ms(10_000));
}

#[test]
fn it_takes_and_conceals_every_rate_and_channel_count_of_mulawdec() {
    let (codes, _) = mulaw_speech(24_000);
    for (rate, channels) in [(16_000, 1), (11_025, 1), (8000, 2), (192_000, 1)] {
        let caps = format!("audio/x-mulaw,rate={rate},channels={channels}");
        let size = rate / 50 * channels;
        let play = |fragment: &str| {
            let buffers = timed(&codes[24_000 - 6 * size..], size, (rate * channels) as u64);
            Run::new(&caps, buffers, fragment).unwrap().samples()
        };
        let expected = play("mulawdec");
        assert!(play("g711plc") == expected, "{caps}");
        for mode in ["interpolate", "extrapolate"] {
            let heard = play(&format!(
                "{} ! g711plc concealment={mode}",
                losing("000100")
            ));
            assert!(
                heard.len() == expected.len() && heard[5 * size..] == expected[5 * size..],
                "{caps}"
            );
            assert!(
                heard[3 * size..4 * size].iter().any(|&sample| sample != 0),
                "{caps}"
            );
        }
    }
}

#[test]
fn wild_timestamps_flags_and_gaps_never_make_more_than_a_minute_at_once() {
    let mut call = Call::new("concealment=silence");
    let mut time = 0u64;
    for turn in 0..300u64 {
        let pick = (turn * 2_654_435_761 % 1009) as usize;
        let steps = [
            20,
            20,
            20,
            0,
            -20,
            -7,
            13,
            40,
            -1500,
            900,
            61_000,
            1 << 41,
            -1 << 41,
        ];
        time = time.saturating_add_signed(steps[pick % 13]).min(1 << 43);
        if pick.is_multiple_of(5) {
            call.gap(time, [0, 20, 333, 61_000][pick % 4]);
        } else {
            let mut packet = buffer(&[1; 700][..pick % 7 * 107], ms(time), ms(0));
            let flags = [
                gst::BufferFlags::empty(),
                gst::BufferFlags::DISCONT,
                gst::BufferFlags::RESYNC,
            ];
            packet.make_mut().set_flags(flags[pick % 3]);
            call.harness.push(packet).unwrap();
        }
        assert!(call.samples().len() <= 61 * 8000);
        call.out.clear();
    }
}
