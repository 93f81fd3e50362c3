//! What the encoder and decoder elements of all four vocoders have in common.

mod common;

use common::speech::{speech, to_bytes};
use common::*;
use gst::prelude::*;
use gst_check::Harness;

#[derive(Debug, Clone, Copy)]
struct Vocoder {
    name: &'static str,
    media_type: &'static str,
    frame_samples: usize,
    frame_bytes: usize,
}

const fn vocoder(
    name: &'static str,
    media_type: &'static str,
    frame_samples: usize,
    frame_bytes: usize,
) -> Vocoder {
    Vocoder {
        name,
        media_type,
        frame_samples,
        frame_bytes,
    }
}

const G729: Vocoder = vocoder("g729", "audio/G729", 80, 10);
const G7231: Vocoder = vocoder("g7231", "audio/G723", 240, 24);
const VOCODERS: &[Vocoder] = &[
    G729,
    G7231,
    vocoder("fs1016", "audio/x-fs1016", 240, 18),
    vocoder("melp", "audio/x-melp", 180, 7),
];

fn time(samples: usize) -> gst::ClockTime {
    gst::ClockTime::USECOND * 125 * samples as u64
}

impl Vocoder {
    fn caps(self) -> String {
        format!("{},rate=8000,channels=1", self.media_type)
    }

    fn time(self, frames: usize) -> gst::ClockTime {
        time(frames * self.frame_samples)
    }

    /// That many frames of speech, each a packet.
    fn packets(self, frames: usize) -> Vec<gst::Buffer> {
        let audio = speech(frames * self.frame_samples);
        Run::audio(&audio, &format!("{}enc ptime=1", self.name))
            .buffers
            .clone()
    }

    fn decode(self, packets: Vec<gst::Buffer>) -> Run {
        Run::new(&self.caps(), packets, &format!("{}dec name=d", self.name)).unwrap()
    }

    fn harness(self, role: &str) -> Harness {
        init();
        let mut harness = Harness::new(&format!("{}{role}", self.name));
        harness.set_src_caps_str(&if role == "enc" {
            S16.into()
        } else {
            self.caps()
        });
        harness
    }

    /// A pipeline that decodes these bytes from a file.
    fn player(self, bytes: &[u8], test: &str, source: &str) -> gst::Pipeline {
        let path = scratch(&format!("{test}.{}", self.name));
        std::fs::write(&path, bytes).unwrap();
        launch(&format!(
            "filesrc location=\"{}\" {source} ! {}dec ! fakesink name=out",
            path.display(),
            self.name
        ))
    }
}

/// Checks that the buffers follow each other without a hole from `start` to `end`.
#[track_caller]
fn assert_covers(buffers: &[gst::Buffer], start: gst::ClockTime, end: gst::ClockTime) {
    let reached = buffers.iter().fold(start, |expected, buffer| {
        assert_eq!(buffer.pts(), Some(expected));
        expected + buffer.duration().unwrap()
    });
    assert_eq!(reached, end);
}

fn drain(harness: &mut Harness) -> Vec<gst::Buffer> {
    std::iter::from_fn(|| harness.try_pull()).collect()
}

fn moved(packet: &gst::Buffer, pts: gst::ClockTime) -> gst::Buffer {
    buffer(
        &packet.map_readable().unwrap(),
        pts,
        packet.duration().unwrap(),
    )
}

fn is_discont(buffer: &gst::Buffer) -> bool {
    buffer.flags().contains(gst::BufferFlags::DISCONT)
}

#[test]
fn output_has_the_time_of_the_input_in_whole_frames_whatever_the_buffer_size() {
    for &v in VOCODERS {
        for length in [1, 20 * v.frame_samples, 20 * v.frame_samples + 1] {
            let fragment = format!("{0}enc ptime=60 ! {0}dec", v.name);
            let [small, large] = [14, 100_000].map(|size| {
                let input = timed(&to_bytes(&speech(length)), size, 16_000);
                Run::new(S16, input, &fragment).unwrap()
            });
            assert_covers(
                &small.buffers,
                ms(0),
                v.time(length.div_ceil(v.frame_samples)),
            );
            assert!(small.bytes() == large.bytes(), "{v:?}");
        }
    }
}

#[test]
fn decoded_audio_does_not_trail_the_input() {
    // MELP keeps no waveform, so the envelopes are compared.
    let envelope = |samples: &[i16]| -> Vec<f64> {
        let power = |window: &[i16]| window.iter().map(|&s| f64::from(s).powi(2)).sum::<f64>();
        samples
            .windows(160)
            .step_by(4)
            .map(|window| power(window).sqrt())
            .collect()
    };
    let audio = speech(32_000);
    for v in VOCODERS {
        let decoded = Run::audio(&audio, &format!("{0}enc ! {0}dec", v.name)).samples();
        let (spoken, heard) = (envelope(&audio), envelope(&decoded));
        let likeness = |shift: &usize| {
            let pairs = spoken[100..spoken.len() - 100].iter().zip(&heard[*shift..]);
            pairs.map(|(a, b)| a * b).sum::<f64>() as u64
        };
        let lag = 4 * ((0..200).max_by_key(likeness).unwrap() as i32 - 100);
        assert!(lag.abs() <= 24, "{v:?} trails by {lag} samples");
    }
}

#[test]
fn the_encoder_reports_the_wait_for_its_first_packet_as_latency() {
    for v in VOCODERS {
        let mut harness = v.harness("enc");
        harness.element().unwrap().set_property("ptime", 90u32);
        let mut waited = 0;
        while harness.buffers_received() == 0 {
            harness
                .push(buffer(&[0, 0], time(waited), time(1)))
                .unwrap();
            waited += 1;
        }
        assert_eq!(harness.query_latency(), Some(time(waited)), "{v:?}");
        let packet = harness.pull().unwrap();
        assert_eq!(packet.size(), 720 / v.frame_samples * v.frame_bytes);
        assert_covers(&[packet], ms(0), ms(90));

        harness.element().unwrap().set_property("ptime", 180u32);
        assert_eq!(harness.query_latency(), Some(time(waited) + ms(90)));
    }
}

#[test]
fn the_encoder_codes_a_gap_as_silence() {
    for v in VOCODERS {
        let mut harness = v.harness("enc");
        let audio = to_bytes(&speech(720));
        harness.push(buffer(&audio, ms(0), ms(90))).unwrap();
        assert!(harness.push_event(gst::event::Gap::new(ms(90), ms(180))));
        harness.push(buffer(&audio, ms(270), ms(90))).unwrap();
        harness.push_event(gst::event::Eos::new());
        assert_covers(&drain(&mut harness), ms(0), ms(360));
    }
}

#[test]
fn gaps_and_jumps_are_concealed_alike() {
    for &v in VOCODERS {
        let mut packets = v.packets(21);
        let fragment = format!("{} ! {}dec name=d", losing("0001100"), v.name);
        let told = Run::new(&v.caps(), packets.clone(), &fragment).unwrap();
        for index in [19, 12, 5] {
            packets[index]
                .make_mut()
                .set_flags(gst::BufferFlags::DISCONT);
            packets.drain(index - 2..index);
        }
        let untold = v.decode(packets);
        for run in [&told, &untold] {
            assert_covers(&run.buffers, ms(0), v.time(21));
            assert_eq!(
                (
                    run.stat("d", "frames-complete"),
                    run.stat("d", "frames-concealed")
                ),
                (15, 6)
            );
            assert!(!run.buffers[1..].iter().any(is_discont));
        }
        assert!(told.bytes() == untold.bytes(), "{v:?}");
        let lost = &told.samples()[10 * v.frame_samples..11 * v.frame_samples];
        assert!(lost.iter().any(|&sample| sample != 0), "{v:?}");
    }
}

#[test]
fn time_is_kept_when_the_first_the_last_or_every_packet_is_lost() {
    for &v in VOCODERS {
        for pattern in ["1001", "1"] {
            let fragment = format!("{} ! {}dec", losing(pattern), v.name);
            let run = Run::new(&v.caps(), v.packets(8), &fragment).unwrap();
            assert_covers(&run.buffers, ms(0), v.time(8));
        }
    }
}

#[test]
fn without_plc_a_gap_passes_on() {
    let fragment = format!("{} ! g729dec plc=false", losing("01"));
    let run = Run::new(&G729.caps(), G729.packets(8), &fragment).unwrap();
    assert_eq!(run.samples().len(), 4 * 80);
}

#[test]
fn up_to_a_minute_is_concealed_and_more_is_a_discontinuity() {
    let packets = G729.packets(2);
    for (hole, filled) in [(60_000, true), (60_010, false), (36_000_000, false)] {
        for told in [false, true] {
            let mut harness = G729.harness("dec");
            harness.push(packets[0].clone()).unwrap();
            if told {
                assert!(harness.push_event(gst::event::Gap::new(ms(10), ms(hole))));
            }
            harness.push(moved(&packets[1], ms(10 + hole))).unwrap();
            let output = drain(&mut harness);
            if filled {
                assert_covers(&output, ms(0), ms(20 + hole));
            } else {
                assert_covers(&output[1..], ms(10 + hole), ms(20 + hole));
                assert!(is_discont(&output[1]));
            }
        }
    }
}

#[test]
fn late_and_duplicate_packets_are_dropped_and_counted() {
    for &v in VOCODERS {
        let packets = v.packets(5);
        let run = v.decode(
            [0, 1, 1, 3, 2, 4]
                .map(|index| packets[index].clone())
                .into(),
        );
        assert_covers(&run.buffers, ms(0), v.time(5));
        assert_eq!(
            (
                run.stat("d", "packets-late"),
                run.stat("d", "frames-concealed")
            ),
            (2, 1)
        );
    }
}

#[test]
fn a_truncated_packet_is_counted_and_concealed_and_the_next_is_in_step() {
    for &v in VOCODERS {
        let mut packets = v.packets(6);
        let mut without = packets.clone();
        without.remove(2);
        packets[2].make_mut().set_size(v.frame_bytes - 1);
        let run = v.decode(packets);
        assert_eq!(
            (
                run.stat("d", "frames-invalid"),
                run.stat("d", "frames-concealed")
            ),
            (1, 1)
        );
        assert!(run.bytes() == v.decode(without).bytes(), "{v:?}");
    }
}

#[test]
fn silence_descriptors_are_frames() {
    let g729 = [&concatenate(&G729.packets(1))[..], &[0x34, 0x50]].concat();
    let g7231 = [
        &concatenate(&G7231.packets(1))[..],
        &[0x02, 0x10, 0x20, 0x30, 0x03],
    ]
    .concat();
    for (v, bytes, frames) in [(G729, g729, 2), (G7231, g7231, 3)] {
        let run = v.decode(vec![buffer(&bytes, ms(0), v.time(frames))]);
        assert_covers(&run.buffers, ms(0), v.time(frames));
        assert_eq!(run.stat("d", "frames-complete"), frames as u64);
    }
}

#[test]
fn a_file_plays_like_packets_and_to_the_cut_with_a_warning() {
    for &v in VOCODERS {
        let packets = v.packets(120);
        let (bytes, expected) = (concatenate(&packets), v.decode(packets).bytes());
        let typed = format!("! {}", v.media_type);
        for (cut, source) in [(0, "blocksize=5"), (0, &typed), (3, "")] {
            let pipeline = v.player(&bytes[..bytes.len() - cut], "file", source);
            let output = tap(&pipeline, "out");
            pipeline.set_state(gst::State::Playing).unwrap();
            let messages = pipeline.bus().unwrap();
            let kinds = [
                gst::MessageType::Warning,
                gst::MessageType::Error,
                gst::MessageType::Eos,
            ];
            let first = messages.timed_pop_filtered(ms(60_000), &kinds).unwrap();
            assert_eq!(
                first.type_(),
                kinds[if cut > 0 { 0 } else { 2 }],
                "{first:?}"
            );
            pipeline.set_state(gst::State::Null).unwrap();

            let (output, frames) = (output.lock().unwrap(), 120 - usize::from(cut > 0));
            assert_covers(&output, ms(0), v.time(frames));
            assert!(
                concatenate(&output) == expected[..2 * frames * v.frame_samples],
                "{v:?}"
            );
        }
    }
}

#[test]
fn a_seek_in_a_file_lands_on_a_frame() {
    for &v in VOCODERS {
        let packets = v.packets(40);
        let pipeline = v.player(&concatenate(&packets), "seek", "blocksize=33");
        pipeline.set_state(gst::State::Paused).unwrap();
        pipeline.state(ms(60_000)).0.unwrap();
        let output = tap(&pipeline, "out");
        pipeline
            .seek_simple(gst::SeekFlags::FLUSH, v.time(17) + ms(3))
            .unwrap();
        play(&pipeline).unwrap();
        pipeline.set_state(gst::State::Null).unwrap();
        let output = output.lock().unwrap();
        assert_covers(&output, v.time(17), v.time(40));
        assert!(
            concatenate(&output) == v.decode(packets[17..].into()).bytes(),
            "{v:?}"
        );
    }
}

#[test]
fn a_flush_or_a_restart_forgets_the_past() {
    for &v in VOCODERS {
        let audio = timed(&to_bytes(&speech(2000)), 500, 16_000);
        for (role, input) in [("enc", audio), ("dec", v.packets(8))] {
            let mut harness = v.harness(role);
            let runs = [(); 2].map(|()| {
                for buffer in &input {
                    harness.push(buffer.clone()).unwrap();
                }
                harness.push_event(gst::event::FlushStart::new());
                harness.push_event(gst::event::FlushStop::new(true));
                harness.push_event(gst::event::Segment::new(&gst::FormattedSegment::<
                    gst::ClockTime,
                >::new()));
                concatenate(&drain(&mut harness))
            });
            assert!(!runs[0].is_empty() && runs[0] == runs[1], "{v:?} {role}");
        }

        let pipeline = launch(&format!(
            "audiotestsrc num-buffers=3 ! {0}enc ! {0}dec ! fakesink name=out",
            v.name
        ));
        let output = tap(&pipeline, "out");
        let runs = [(); 2].map(|()| {
            play(&pipeline).unwrap();
            pipeline.set_state(gst::State::Null).unwrap();
            concatenate(&std::mem::take(&mut *output.lock().unwrap()))
        });
        assert!(!runs[0].is_empty() && runs[0] == runs[1], "{v:?}");
    }
}

#[test]
fn the_stock_payloaders_carry_the_frames_and_their_losses_are_concealed() {
    let audio = speech(4800);
    for (name, rtp) in [("g729", "rtpg729"), ("g7231", "rtpg723")] {
        let network = losing("00100");
        let direct = Run::audio(&audio, &format!("{name}enc ! {network} ! {name}dec"));
        let call = Run::audio(
            &audio,
            &format!("{name}enc ! {rtp}pay ! {network} ! {rtp}depay ! {name}dec"),
        );
        assert_covers(&call.buffers, ms(0), ms(600));
        assert!(call.bytes() == direct.bytes(), "{name}");
    }
}

#[test]
fn the_bit_rate_changes_between_frames_and_a_file_of_both_rates_plays() {
    let mut harness = G7231.harness("enc");
    let element = harness.element().unwrap();
    let audio = timed(&to_bytes(&speech(960)), 480, 16_000);
    for (audio, bitrate) in audio.into_iter().zip([6300u32, 6300, 5400, 6300]) {
        element.set_property("bitrate", bitrate);
        harness.push(audio).unwrap();
    }
    let packets = drain(&mut harness);
    assert_eq!(
        packets
            .iter()
            .map(|packet| packet.size())
            .collect::<Vec<_>>(),
        [24, 20, 24]
    );

    let pipeline = G7231.player(&concatenate(&packets), "rates", "blocksize=7");
    let output = tap(&pipeline, "out");
    play(&pipeline).unwrap();
    assert!(pipeline.seek_simple(gst::SeekFlags::FLUSH, ms(60)).is_err());
    pipeline.set_state(gst::State::Null).unwrap();
    assert!(concatenate(&output.lock().unwrap()) == G7231.decode(packets).bytes());
}

#[test]
fn in_a_live_outage_each_frame_leaves_before_it_is_due() {
    let decoders = VOCODERS.iter().map(|&v| (v, format!("{}dec", v.name)));
    for (v, name) in decoders.chain([(G7231, "vciitconceal".into())]) {
        let packets = v.packets(14);
        let mut harness = Harness::new(&name);
        harness.set_src_caps_str(&v.caps());
        let clock = harness.testclock().unwrap();
        // A sink adds its processing deadline.
        let latency = harness.query_latency().unwrap() + ms(20);
        harness.push_upstream_event(gst::event::Latency::new(latency));
        for packet in &packets[..10] {
            clock.set_time(packet.pts().unwrap());
            harness.push(packet.clone()).unwrap();
        }
        drain(&mut harness);
        while harness.try_pull_event().is_some() {}
        for frame in 10..13 {
            harness.crank_single_clock_wait().unwrap();
            // `vciitconceal` rebuilds the first frame of a burst, and leaves the rest to the decoder.
            let time = match name == "vciitconceal" && frame > 10 {
                false => harness.pull().unwrap().pts().unwrap(),
                true => match harness.pull_event().unwrap().view() {
                    gst::EventView::Gap(gap) => gap.get().0,
                    other => panic!("{other:?}"),
                },
            };
            assert_eq!(time, v.time(frame), "{name}");
            assert!((time..time + latency).contains(&clock.time()), "{name}");
        }
        harness.push(packets[13].clone()).unwrap();
        assert_covers(&drain(&mut harness), v.time(13), v.time(14));
        let concealed = stat(&harness.element().unwrap(), "frames-concealed");
        assert_eq!(concealed, if name == "vciitconceal" { 1 } else { 3 });
    }
}

#[test]
fn a_pause_is_silence_or_comfort_noise_and_is_not_counted() {
    for &v in VOCODERS {
        let mut packets = v.packets(12);
        packets.drain(4..9);
        packets[4].make_mut().set_flags(gst::BufferFlags::RESYNC);
        let before = if v.name == "g7231" {
            "vciitconceal name=v"
        } else {
            "identity"
        };
        let run = Run::new(
            &v.caps(),
            packets,
            &format!("{before} ! {}dec name=d", v.name),
        )
        .unwrap();
        assert_covers(&run.buffers, ms(0), v.time(12));
        let pause = &run.samples()[4 * v.frame_samples..9 * v.frame_samples];
        assert!(pause.iter().all(|&sample| sample == 0), "{v:?}");
        assert_eq!(run.stat("d", "frames-concealed"), 0, "{v:?}");
        assert!(v.name != "g7231" || run.stat("v", "frames-concealed") == 0);
    }
    for (v, sid) in [
        (G729, &[0x34, 0x50][..]),
        (G7231, &[0x02, 0x10, 0x20, 0x60]),
    ] {
        let mut packets = v.packets(12);
        packets.splice(4..9, [buffer(sid, v.time(4), v.time(1))]);
        let run = v.decode(packets);
        assert_covers(&run.buffers, ms(0), v.time(12));
        let pause = &run.samples()[5 * v.frame_samples..9 * v.frame_samples];
        assert!(pause.iter().any(|&sample| sample != 0), "{v:?}");
        assert_eq!(run.stat("d", "frames-concealed"), 0, "{v:?}");
    }
}

#[test]
fn times_of_arrival_add_and_drop_nothing() {
    for &v in VOCODERS {
        let packets = v.packets(24);
        let bunched = |(n, packet)| moved(packet, v.time(n / 4 * 4) + time(n % 4));
        let run = v.decode(packets.iter().enumerate().map(bunched).collect());
        assert!(run.bytes() == v.decode(packets).bytes(), "{v:?}");
    }
}

#[test]
fn a_stream_of_invalid_frames_is_reported_once() {
    for packets in [5, 120] {
        let said = warnings(
            &G729.caps(),
            timed(&vec![1; 7 * packets], 7, 700),
            "g729dec",
        );
        assert!(
            said.len() == 1 && said[0].contains("may not be G.729"),
            "{said:?}"
        );
    }
    assert_eq!(warnings(&G729.caps(), G729.packets(3), "g729dec"), [""; 0]);
}
