//! `vciitconceal`.

mod common;

use common::spectrum::spectral_distance;
use common::speech::{from_bytes, snr, speech};
use common::{Run, buffer, ffmpeg, init, losing, ms};
use gst::prelude::*;
use gst_check::Harness;

const CAPS: &str = "audio/G723,rate=8000,channels=1";

#[derive(Debug, PartialEq, Eq, Clone, Copy)]
enum Out {
    /// At that many milliseconds.
    Frame(u64),
    /// From, and for how long.
    Gap(u64, u64),
}
use Out::{Frame, Gap};

struct Rig {
    harness: Harness,
    frame: Vec<u8>,
    seen: std::sync::mpsc::Receiver<Out>,
}

impl Rig {
    fn new() -> Self {
        init();
        let mut harness = Harness::new("vciitconceal");
        harness.set_src_caps_str(CAPS);
        let (sender, seen) = std::sync::mpsc::channel();
        let pad = harness.element().unwrap().static_pad("src").unwrap();
        pad.add_probe(gst::PadProbeType::DATA_DOWNSTREAM, move |_, info| {
            if let Some(buffer) = info.buffer() {
                let _ = sender.send(Frame(buffer.pts().unwrap().mseconds()));
            } else if let Some(gst::EventView::Gap(gap)) = info.event().map(|event| event.view()) {
                let _ = sender.send(Gap(gap.get().0.mseconds(), gap.get().1.unwrap().mseconds()));
            }
            gst::PadProbeReturn::Ok
        });
        let frame = Run::audio(&speech(2400), "g7231enc").bytes()[216..].to_vec();
        Self {
            harness,
            frame,
            seen,
        }
    }

    fn packet(&mut self, bytes: &[u8], time: u64) -> Vec<Out> {
        self.harness.push(buffer(bytes, ms(time), ms(30))).unwrap();
        self.seen.try_iter().collect()
    }

    fn speech(&mut self, time: u64) -> Vec<Out> {
        self.packet(&self.frame.clone(), time)
    }

    fn event(&mut self, event: gst::Event) -> Vec<Out> {
        assert!(self.harness.push_event(event));
        self.seen.try_iter().collect()
    }

    fn gap(&mut self, time: u64, length: u64) -> Vec<Out> {
        self.event(gst::event::Gap::new(ms(time), ms(length)))
    }
}

#[test]
fn frames_that_arrive_pass_unchanged_and_the_lost_are_filled() {
    for bitrate in [6300, 5300] {
        let encoder = format!("g7231enc bitrate={bitrate}");
        let sent = Run::audio(&speech(24_000), &encoder);
        let run = Run::audio(
            &speech(24_000),
            &format!("{encoder} ! {} ! vciitconceal name=v", losing("0100001100")),
        );
        assert_eq!(run.buffers.len(), 100);
        for (index, (sent, out)) in sent.buffers.iter().zip(&run.buffers).enumerate() {
            assert_eq!(
                (out.pts(), out.duration(), out.size()),
                (sent.pts(), sent.duration(), sent.size())
            );
            let is_same = *out.map_readable().unwrap() == *sent.map_readable().unwrap();
            assert_eq!(is_same, ![1, 6, 7].contains(&(index % 10)));
            assert!(index == 0 || !out.flags().contains(gst::BufferFlags::DISCONT));
        }
        let stats = ["frames-complete", "frames-concealed", "frames-missing"];
        assert_eq!(stats.map(|field| run.stat("v", field)), [70, 30, 0]);
        let theirs = from_bytes(&ffmpeg::convert(&run.bytes(), "-f g723_1", ffmpeg::RAW));
        let ours = Run::new(CAPS, run.buffers.clone(), "g7231dec name=d").unwrap();
        assert_eq!(
            (theirs.len(), ours.stat("d", "frames-concealed")),
            (24_000, 0)
        );
        assert!(snr(&theirs, &ours.samples()) > 25.0);
    }
}

#[test]
fn it_is_nearer_the_speech_than_the_decoders_own_concealment() {
    let speech = speech(160_000);
    for bitrate in [6300, 5300] {
        let mut gain = 0.0;
        for pattern in ["0000100", "00001100000", "0000111100000"] {
            let [with, without] = ["vciitconceal", "identity"].map(|element| {
                let pipeline = format!(
                    "g7231enc bitrate={bitrate} ! {} ! {element} ! g7231dec",
                    losing(pattern)
                );
                let heard = Run::audio(&speech, &pipeline).samples();
                assert_eq!(heard.len(), speech.len().next_multiple_of(240));
                spectral_distance(&speech, &heard)
            });
            // The calmer envelope that prevents pops may cost a little in a burst.
            let most = if pattern.contains("11") { 1.03 } else { 1.0 };
            assert!(
                with < most * without,
                "{bitrate} {pattern}: {with} {without}"
            );
            gain += without - with;
        }
        assert!(gain > 0.0, "{bitrate}: {gain}");
    }
}

#[test]
fn a_lost_frame_waits_one_frame_which_is_the_latency() {
    let mut rig = Rig::new();
    assert_eq!(rig.harness.query_latency(), Some(ms(30)));
    assert_eq!(rig.speech(0), [Frame(0)]);
    assert_eq!(rig.gap(30, 30), []);
    assert_eq!(rig.gap(60, 30), [Frame(30)]);
    assert_eq!(rig.gap(90, 30), [Gap(60, 30)]);
    assert_eq!(rig.speech(120), [Frame(90), Frame(120)]);
}

#[test]
fn a_jump_in_timestamps_is_a_loss() {
    let mut rig = Rig::new();
    rig.speech(0);
    assert_eq!(rig.speech(60), [Frame(30), Frame(60)]);
    assert_eq!(
        rig.speech(240),
        [Frame(90), Gap(120, 90), Frame(210), Frame(240)]
    );
    assert_eq!(rig.speech(275), [Frame(275)]);
}

#[test]
fn more_than_a_minute_is_a_discontinuity() {
    let mut rig = Rig::new();
    rig.speech(0);
    assert_eq!(
        rig.speech(60_030),
        [Frame(30), Gap(60, 59_940), Frame(60_000), Frame(60_030)]
    );
    assert_eq!(rig.speech(120_090), [Frame(120_090)]);
    assert_eq!(rig.gap(120_120, 60_030), [Gap(120_120, 60_030)]);
    assert_eq!(rig.speech(180_150), [Frame(180_150)]);
}

#[test]
fn a_loss_without_speech_on_both_sides_is_passed_on() {
    let mut rig = Rig::new();
    rig.gap(0, 30);
    assert_eq!(rig.speech(30), [Gap(0, 30), Frame(30)]);
    assert_eq!(rig.packet(&[2, 0, 0, 40], 90), [Gap(60, 30), Frame(90)]);
    assert_eq!(rig.speech(150), [Gap(120, 30), Frame(150)]);
    assert_eq!(rig.packet(&[0; 7], 210), [Gap(180, 30), Frame(210)]);
}

#[test]
fn a_packet_that_comes_after_its_gap_event_is_used() {
    let mut rig = Rig::new();
    rig.speech(0);
    rig.gap(30, 30);
    assert_eq!(rig.speech(30), [Frame(30)]);
    assert_eq!(rig.speech(0), [Frame(0)]);
    assert_eq!(rig.speech(90), [Frame(60), Frame(90)]);
}

#[test]
fn the_end_releases_a_waiting_frame_and_a_flush_drops_it() {
    let mut rig = Rig::new();
    rig.speech(0);
    rig.gap(30, 30);
    rig.event(gst::event::FlushStart::new());
    rig.event(gst::event::FlushStop::new(true));
    rig.event(gst::event::Segment::new(&gst::FormattedSegment::<
        gst::ClockTime,
    >::new()));
    assert_eq!(rig.speech(900), [Frame(900)]);
    rig.gap(930, 30);
    assert_eq!(rig.event(gst::event::Eos::new()), [Frame(930)]);
}

#[test]
fn it_fills_what_rtp_loses() {
    let pipeline = format!(
        "g7231enc ! rtpg723pay ! {} ! rtpg723depay ! vciitconceal name=v ! g7231dec name=d",
        losing("00100")
    );
    let run = Run::audio(&speech(24_000), &pipeline);
    assert_eq!(run.samples().len(), 24_000);
    assert_eq!(
        [
            run.stat("v", "frames-concealed"),
            run.stat("d", "frames-concealed")
        ],
        [20, 0]
    );
}
