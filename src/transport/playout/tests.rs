//! Whole calls in simulated time: a sender, a network, the playout and the reports back.

use super::descriptions::Descriptions;
use super::*;
use crate::dsp::noise::Noise;
use crate::scheme::adapt::Report;
use crate::scheme::format::{Codec, Format, SchemeId};
use crate::speech::speech;
use crate::time::rtp::Header;
use crate::transport::monitor::Counts;
use crate::transport::sender::{Config, Sender};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const MS: Nanos = MILLISECOND;
const DEFAULT: Timing = Timing::Adaptive(Bounds {
    min: 0,
    max: 2 * SECOND,
});

/// A packet's delay in milliseconds, or nothing if it is lost, by its path and when it is sent.
type Network<'a> = &'a mut dyn FnMut(usize, Nanos) -> Option<Nanos>;

struct Call {
    format: Format,
    config: Config,
    timing: Timing,
    /// How much faster the sender's clock runs, in thousandths.
    drift: i64,
    /// The milliseconds in which the sender's input has a hole.
    mute: std::ops::Range<Nanos>,
}

impl Default for Call {
    fn default() -> Self {
        Self::new(SchemeId::Shadow, Codec::Pcmu, 8000)
    }
}

#[derive(Default)]
struct Heard {
    samples: Vec<i16>,
    start: Nanos,
    /// The delay in milliseconds, for each 100 ms of the call.
    delays: Vec<Nanos>,
    stats: Stats,
    counts: Counts,
    spread: usize,
}

impl Heard {
    fn delay_at(&self, milliseconds: usize) -> Nanos {
        self.delays[milliseconds / 100]
    }

    fn stretch(&self) -> (u64, u64) {
        (self.stats.samples_inserted, self.stats.samples_removed)
    }
}

impl Call {
    fn new(scheme: SchemeId, codec: Codec, rate: u32) -> Self {
        Self {
            format: Format::new(scheme, codec, rate, 0).unwrap(),
            config: Config::default(),
            timing: DEFAULT,
            drift: 0,
            mute: 0..0,
        }
    }

    /// The cheapest scheme, whose audio arrives exact.
    fn linear(rate: u32) -> Self {
        Self::new(SchemeId::Interleave, Codec::Pcm, rate)
    }

    fn run(&self, audio: &[i16], network: Network<'_>) -> Heard {
        let format = self.format;
        let mut sender = Sender::new(format, self.config, Default::default()).unwrap();
        let source = Descriptions::new(format, sender.depth());
        let mut playout = Playout::new(source, self.timing, DecoderOptions::default());
        let (mut heard, mut output, mut arrivals) =
            (Heard::default(), Output::default(), Vec::new());
        let (mut flying, mut sequences) = (BinaryHeap::new(), [65_000u16, 7]);
        let mut pieces = audio
            .chunks(format.rate as usize / 100)
            .map(Some)
            .chain([None]);
        let mut expected = None;
        for tick in 0.. {
            let (spoken, now) = (
                tick * 10 * MS,
                (tick + 1) * 10 * MS * 1000 / (1000 + self.drift),
            );
            let mut send = |out: crate::transport::sender::Outgoing<'_>| {
                let Some(bytes) = out.packet else { return };
                sequences[out.path] = sequences[out.path].wrapping_add(1);
                let (sent, timestamp) = (now.max(out.time), format.samples_in(out.time) as u32);
                let sent = if self.drift == 0 { sent } else { now };
                if let Some(delay) = network(out.path, sent / MS) {
                    let header = (out.path, sequences[out.path], timestamp);
                    flying.push(Reverse((
                        sent + delay * MS,
                        timestamp,
                        header,
                        bytes.to_vec(),
                    )));
                }
            };
            let piece = pieces.next();
            match piece {
                Some(Some(_)) if self.mute.contains(&(spoken / MS)) => {}
                Some(Some(piece)) => {
                    let law = format.codec.law();
                    let codes: Vec<_> = piece
                        .iter()
                        .filter_map(|&sample| Some(law?.encode(sample)))
                        .collect();
                    let decoded: Vec<_> = codes
                        .iter()
                        .filter_map(|&code| Some(law?.decode(code)))
                        .collect();
                    sender.advance(spoken, false, &mut send);
                    sender.push(
                        if law.is_some() { &decoded } else { piece },
                        &codes,
                        &mut send,
                    );
                }
                Some(None) => sender.drain(&mut send),
                None => {}
            }

            let next_tick = (tick + 2) * 10 * MS * 1000 / (1000 + self.drift);
            loop {
                let arrival = flying
                    .peek()
                    .map(|packet| packet.0.0)
                    .filter(|&time| time < next_tick);
                while playout.pull(arrival.unwrap_or(next_tick) - 1, &mut output) {
                    let end = expected.replace(output.time + output.duration);
                    assert_eq!(
                        end.unwrap_or(output.time),
                        output.time,
                        "the stream is unbroken"
                    );
                    heard.start = end.map_or(output.time + playout.latency(), |_| heard.start);
                    heard.samples.extend(&output.audio.samples);
                }
                let Some(Reverse((time, _, (path, sequence, timestamp), bytes))) =
                    arrival.and_then(|_| flying.pop())
                else {
                    break;
                };
                let header = Header {
                    ssrc: 1,
                    sequence,
                    timestamp,
                    marker: false,
                    clock_rate: format.rate,
                };
                playout
                    .source
                    .push((path, header), &bytes, time, &mut arrivals);
                arrivals.drain(..).for_each(|arrival| playout.note(arrival));
                if piece.is_none() && flying.is_empty() {
                    playout.end();
                }
            }
            if let Some(report) = playout.source.monitor().take_report() {
                sender.report(&Report {
                    is_prompt: true,
                    ..report
                });
            }
            if tick % 10 == 0 {
                heard.delays.push(playout.stats().delay / MS);
            }
            if piece.is_none() && flying.is_empty() {
                playout.end();
                if playout.is_finished() {
                    break;
                }
            }
        }
        (heard.stats, heard.counts) = (playout.stats(), playout.source.monitor().counts);
        heard.spread = sender.plan().spread;
        heard
    }
}

fn seconds(count: usize) -> Vec<i16> {
    speech(count * 8000)
}

/// Holds every packet that is sent in those milliseconds until they are over.
fn stall(during: std::ops::Range<Nanos>) -> impl FnMut(usize, Nanos) -> Option<Nanos> {
    move |_, sent| {
        Some(
            20 + if during.contains(&sent) {
                during.end - sent
            } else {
                0
            },
        )
    }
}

#[test]
fn on_a_steady_network_no_scheme_adds_or_drops_a_sample() {
    let audio = seconds(6);
    for (scheme, codec, paths) in [
        (SchemeId::Shadow, Codec::Pcmu, 1),
        (SchemeId::Shadow, Codec::Pcma, 2),
        (SchemeId::Spd, Codec::Pcmu, 1),
        (SchemeId::Interleave, Codec::Pcm, 2),
        (SchemeId::Transform, Codec::Pcm, 1),
        (SchemeId::Lsp, Codec::G7231Acelp, 1),
        (SchemeId::Replicate, Codec::G729, 1),
    ] {
        let mut call = Call::new(scheme, codec, 8000);
        call.config.paths = paths;
        let mut noise = Noise::new(1);
        let heard = call.run(&audio, &mut |_, _| Some(30 + noise.below(2) as Nanos));
        assert_eq!(heard.stretch(), (0, 0), "{scheme}");
        assert_eq!(heard.samples.len(), audio.len(), "{scheme}");
        assert_eq!(
            heard.counts.frames_partial + heard.counts.frames_concealed,
            0,
            "{scheme}"
        );
    }
}

#[test]
fn a_clean_call_does_not_wait_for_its_copies() {
    let mut call = Call::default();
    (call.config.factor, call.config.spread) = (3, 4);
    let heard = call.run(&seconds(3), &mut |_, _| Some(30));
    assert!(heard.start <= (20 + 30 + 15) * MS, "{}", heard.start);
    assert!(
        heard.delays.iter().all(|&delay| delay <= 15),
        "{:?}",
        heard.delays
    );
}

#[test]
fn a_lossy_call_waits_for_its_copies() {
    let mut call = Call::default();
    call.config.spread = 3;
    let heard = call.run(&seconds(20), &mut |_, sent| {
        (sent / 20 % 10 < 8).then_some(30)
    });
    assert!(
        (60..=80).contains(&heard.delay_at(15_000)),
        "{:?}",
        heard.delays
    );
    assert!(heard.counts.frames_concealed < 15, "{:?}", heard.counts);
}

#[test]
fn a_call_waits_for_the_lead_in_where_bursts_take_every_copy() {
    let mut call = Call::new(SchemeId::Opus, Codec::Opus, 16_000);
    call.config.spread = 2;
    let delay_with_bursts_of = |packets| {
        let mut network = |_, sent: Nanos| (sent / 20 % 25 >= packets).then_some(30);
        call.run(&seconds(20), &mut network).delay_at(9000)
    };
    // The copy comes 40 ms after the frame, and the lead-in 20 ms after that.
    let delays = [2, 3].map(delay_with_bursts_of);
    assert!((40..60).contains(&delays[0]), "{delays:?}");
    assert!((60..80).contains(&delays[1]), "{delays:?}");
}

#[test]
fn the_delay_rises_with_jitter_at_once_and_falls_within_seconds() {
    let mut noise = Noise::new(2);
    let mut network = |_, sent| {
        Some(
            20 + noise.below(if (5000..15_000).contains(&sent) {
                80
            } else {
                1
            }) as Nanos,
        )
    };
    let heard = Call::default().run(&seconds(28), &mut network);
    assert!(heard.delay_at(4900) <= 15, "{:?}", heard.delays);
    assert!(heard.delay_at(5600) >= 50, "{:?}", heard.delays);
    assert!(
        (70..=110).contains(&heard.delay_at(14_000)),
        "{:?}",
        heard.delays
    );
    assert!(heard.delay_at(22_000) <= 20, "{:?}", heard.delays);
    assert!(heard.counts.frames_concealed <= 5, "{:?}", heard.counts);
}

#[test]
fn a_long_calm_does_not_slow_the_rise_when_packets_start_to_overtake() {
    let mut concealed = 0;
    for seed in 1..6 {
        let mut noise = Noise::new(seed);
        let mut network =
            |_, sent| Some(20 + noise.below(if sent < 35_000 { 1 } else { 180 }) as Nanos);
        let heard = Call::default().run(&seconds(42), &mut network);
        assert!(heard.delay_at(37_500) >= 145, "{:?}", heard.delays);
        concealed += heard.counts.frames_concealed;
    }
    assert!(concealed <= 50, "{concealed}");
}

#[test]
fn after_a_stall_all_speech_is_played_and_the_call_catches_up_at_every_rate() {
    for rate in [8000, 16_000, 44_100, 48_000] {
        let slow = seconds(16);
        let audio: Vec<_> = (0..16 * rate as usize)
            .map(|index| slow[index * 8000 / rate as usize])
            .collect();
        let call = Call::linear(rate);
        let frames = (audio.len() / call.format.frame_size) as u64;
        let heard = call.run(&audio, &mut stall(2000..3500));
        let Counts {
            frames_complete,
            frames_partial,
            packets_late,
            ..
        } = heard.counts;
        assert_eq!(
            (frames_complete + frames_partial, packets_late),
            (frames, 0),
            "{rate}"
        );
        assert!(heard.delay_at(3600) > 1300, "{:?}", heard.delays);
        assert!(heard.delay_at(15_000) <= 25, "{rate}: {:?}", heard.delays);
        let (inserted, removed) = heard.stretch();
        assert_eq!(
            heard.samples.len() as u64 + removed,
            audio.len() as u64 + inserted
        );
    }
}

#[test]
fn opus_waits_through_stalls_and_losses_at_every_rate() {
    for rate in [8000, 16_000, 22_050, 44_100, 48_000] {
        let mut stalled = stall(400..700);
        let mut network =
            |path, sent| stalled(path, sent).filter(|_| !(1000..1100).contains(&sent));
        let audio = speech(2 * rate as usize);
        let heard = Call::new(SchemeId::Opus, Codec::Opus, rate).run(&audio, &mut network);
        assert_eq!(
            (heard.counts.frames_concealed, heard.counts.packets_late),
            (4, 0),
            "{rate}"
        );
        assert!(heard.samples.len() >= audio.len(), "{rate}");
    }
}

#[test]
fn a_bunch_that_ends_a_stall_may_be_slightly_out_of_order() {
    // One of these ends falls just before a tick. With three overtaken, no copy stands in for the first.
    for (end, overtaken) in (1300..1310).flat_map(|end| [(end, 1..21), (end, 1..61)]) {
        let mut stall = stall(1001..end);
        let heard = Call::default().run(&seconds(2), &mut |path, sent| {
            Some(stall(path, sent)? + 2 * Nanos::from(overtaken.contains(&(sent - 1000))))
        });
        let counts = heard.counts;
        assert_eq!(
            (counts.packets_late, counts.frames_complete),
            (0, 100),
            "{end} {overtaken:?}"
        );
    }
}

#[test]
fn max_latency_holds_through_a_stall_of_ten_seconds() {
    let timing = Timing::Adaptive(Bounds {
        min: 0,
        max: 500 * MS,
    });
    let heard = Call {
        timing,
        ..Call::default()
    }
    .run(&seconds(20), &mut stall(2000..12_000));
    assert!(
        (400..=500).contains(heard.delays.iter().max().unwrap()),
        "{:?}",
        heard.delays
    );
    assert!(
        (470..=480).contains(&heard.counts.packets_late),
        "{:?}",
        heard.counts
    );
}

#[test]
fn a_sender_at_twice_the_speed_cannot_grow_the_delay() {
    let timing = Timing::Adaptive(Bounds {
        min: 0,
        max: 300 * MS,
    });
    let heard = Call {
        timing,
        drift: 1000,
        ..Call::linear(8000)
    }
    .run(&seconds(60), &mut |_, _| Some(20));
    assert!(
        heard.delays.iter().all(|&delay| delay <= 340),
        "{:?}",
        heard.delays
    );
    assert!(heard.samples.len() < 31 * 8000);
}

#[test]
fn min_latency_is_kept_and_rides_out_shorter_stalls() {
    let timing = Timing::Adaptive(Bounds {
        min: 200 * MS,
        max: 2 * SECOND,
    });
    let audio = seconds(8);
    let heard = Call {
        timing,
        ..Call::linear(8000)
    }
    .run(&audio, &mut stall(3000..3150));
    assert!(heard.samples == audio);
    assert_eq!(heard.delay_at(7000), 200);
}

#[test]
fn clocks_that_differ_by_half_a_percent_leave_the_delay_bounded_for_an_hour() {
    let audio = seconds(3600);
    for drift in [-5, 5] {
        let heard = Call {
            drift,
            ..Call::linear(8000)
        }
        .run(&audio, &mut |_, _| Some(20));
        let most = heard.delays.iter().max().unwrap();
        assert!(*most <= 100, "{drift}: {most}");
        assert_eq!(
            (heard.counts.frames_concealed, heard.counts.packets_late),
            (0, 0)
        );
    }
}

#[test]
fn a_fixed_playout_follows_drift_without_touching_a_sample() {
    let (audio, timing) = (seconds(120), Timing::Fixed(60 * MS));
    for drift in [-4, 4] {
        let heard = Call {
            timing,
            drift,
            ..Call::linear(8000)
        }
        .run(&audio, &mut |_, _| Some(20));
        assert!(heard.samples == audio, "{drift}");
        assert_eq!(heard.stretch(), (0, 0));
        assert!((90..=110).contains(&heard.delay_at(115_000)), "{drift}");
    }
}

#[test]
fn a_pause_of_the_sender_is_no_loss_and_leaves_the_delay_as_it_was() {
    for timing in [DEFAULT, Timing::Fixed(60 * MS), Timing::Untimed] {
        let heard = Call {
            timing,
            mute: 2000..3000,
            ..Call::default()
        }
        .run(&seconds(6), &mut |_, _| Some(20));
        assert_eq!(
            (heard.counts.frames_complete, heard.counts.frames_concealed),
            (250, 0),
            "{timing:?}"
        );
        assert_eq!(heard.samples.len(), 6 * 8000, "{timing:?}");
        assert_eq!(heard.delay_at(1900), heard.delay_at(3300), "{timing:?}");
    }
}

#[test]
fn suppressed_silence_of_any_length_is_counted_and_keeps_its_length() {
    let mut call = Call::linear(8000);
    call.config.silence_suppression = true;
    let audio = [seconds(2), vec![0; 700 * 8000], seconds(2)].concat();
    let heard = call.run(&audio, &mut |_, _| Some(20));
    assert_eq!(heard.samples.len(), audio.len());
    assert!(heard.counts.frames_silent > 699 * 50, "{:?}", heard.counts);
    assert_eq!(
        heard.counts.frames_concealed + heard.counts.packets_invalid,
        0
    );
}

#[test]
fn a_second_path_hides_the_stall_of_the_first() {
    let mut call = Call::default();
    call.config.paths = 2;
    for during in [0..1500, 2000..3700] {
        let mut stalled = stall(during);
        let heard = call.run(&seconds(8), &mut |path, sent| {
            if path == 1 {
                stalled(path, sent)
            } else {
                Some(20)
            }
        });
        assert_eq!(heard.samples.len(), 8 * 8000);
        assert_eq!(heard.counts.frames_concealed, 0);
        assert!(heard.counts.frames_complete > 340, "{:?}", heard.counts);
    }
}

#[test]
fn a_long_outage_is_concealed_and_keeps_the_time() {
    let heard = Call::default().run(&seconds(10), &mut |_, sent| {
        (!(2000..6000).contains(&sent)).then_some(20)
    });
    assert_eq!(heard.counts.frames_concealed, 199);
    assert!(heard.delay_at(6200) <= 50, "{:?}", heard.delays);
}

#[test]
fn late_packets_do_not_make_the_sender_spread_its_copies_but_bursts_of_loss_do() {
    let mut call = Call {
        timing: Timing::Fixed(0),
        ..Call::default()
    };
    call.config.adaptive = true;
    let hit = |sent: Nanos| sent / 20 % 50 / 3 == 2;
    let late = call.run(&seconds(8), &mut |_, sent| {
        Some(if hit(sent) { 220 } else { 20 })
    });
    let lost = call.run(&seconds(8), &mut |_, sent| (!hit(sent)).then_some(20));
    assert_eq!((late.spread, lost.spread), (1, 3));
}
