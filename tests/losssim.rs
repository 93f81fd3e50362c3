//! `losssim` through harnesses and pipelines.

mod common;

use common::*;
use gst::prelude::*;
use gst_check::Harness;

const RTP: &str = "application/x-rtp,media=audio,clock-rate=8000,encoding-name=PCMU,payload=0";

/// Packet `index` of a stream of 20 ms packets. Its one byte is its number.
fn packet(index: u8) -> gst::Buffer {
    buffer(&[index], ms(20 * u64::from(index)), ms(20))
}

fn packets(count: u8) -> Vec<gst::Buffer> {
    (0..count).map(packet).collect()
}

fn arrivals(fragment: &str) -> Vec<u8> {
    Run::new("video/x-h264", packets(200), fragment)
        .unwrap()
        .bytes()
}

/// A live upstream, with a clock that moves only when cranked.
fn harness(description: &str, caps: &str) -> Harness {
    init();
    let mut harness = Harness::with_element(
        &gst::parse::launch(description).unwrap(),
        Some("sink"),
        Some("src"),
    );
    harness.use_testclock();
    harness.set_src_caps_str(caps);
    harness
}

fn gaps(harness: &mut Harness) -> Vec<(gst::ClockTime, Option<gst::ClockTime>)> {
    let gap = |event: gst::Event| match event.view() {
        gst::EventView::Gap(gap) => Some(gap.get()),
        _ => None,
    };
    std::iter::from_fn(|| harness.try_pull_event())
        .filter_map(gap)
        .collect()
}

fn number(buffer: gst::Buffer) -> u8 {
    buffer.map_readable().unwrap()[0]
}

fn failure(settings: &str) -> String {
    Run::new(S16, packets(3), &format!("losssim {settings}"))
        .err()
        .unwrap()
}

#[test]
fn a_seed_gives_the_same_losses_in_every_release() {
    let lost: Vec<u8> = {
        let arrived = arrivals("losssim loss=0.2 burst=2 seed=1");
        (0..40).filter(|index| !arrived.contains(index)).collect()
    };
    assert_eq!(lost, [1, 12, 13, 14, 15, 23, 24, 25, 28, 29, 32]);
    assert_ne!(
        arrivals("losssim loss=0.2 seed=1"),
        arrivals("losssim loss=0.2 seed=2")
    );
}

#[test]
fn a_restart_repeats_the_run() {
    let pipeline = launch(
        "audiotestsrc num-buffers=200 samplesperbuffer=441 ! losssim name=l loss=0.3 jitter=40 duplicate=0.1 ! fakesink name=out",
    );
    let output = tap(&pipeline, "out");
    let runs = [gst::State::Ready, gst::State::Null, gst::State::Null].map(|rest| {
        play(&pipeline).unwrap();
        pipeline.set_state(rest).unwrap();
        assert_eq!(stat(&pipeline.by_name("l").unwrap(), "received"), 200);
        output
            .lock()
            .unwrap()
            .drain(..)
            .map(|buffer| buffer.pts())
            .collect::<Vec<_>>()
    });
    assert!(runs[0].len() > 100 && runs[0] == runs[1] && runs[1] == runs[2]);
}

#[test]
fn a_recording_replays() {
    let file = scratch("recording").display().to_string();
    let first = arrivals(&format!("losssim loss=0.3 burst=3 record=\"{file}\""));
    assert!(first.len() < 180);
    assert_eq!(arrivals(&format!("losssim loss=1 trace=\"{file}\"")), first);
    assert!(failure(&format!("trace=\"{file}\" record=\"{file}\"")).contains("overwrite"));
    assert_eq!(std::fs::read_to_string(file).unwrap().lines().count(), 200);
}

#[test]
fn unusable_files_are_errors_that_name_them() {
    let (faulty, huge) = (scratch("faulty.txt"), scratch("huge.txt"));
    std::fs::write(&faulty, "0\n1\nx\n").unwrap();
    std::fs::File::create(&huge)
        .unwrap()
        .set_len((64 << 20) + 1)
        .unwrap();
    for (property, path, cause) in [
        ("trace", faulty, "line 3: expected 0"),
        ("trace", huge, "larger than the limit of 64 MiB"),
        (
            "trace",
            "/dev/zero".into(),
            "larger than the limit of 64 MiB",
        ),
        ("trace", scratch("absent"), "No such file"),
        ("record", scratch("absent/file"), "No such file"),
        ("record", "/dev/full".into(), "No space"),
    ] {
        let error = failure(&format!("{property}=\"{}\"", path.display()));
        assert!(
            error.contains(&format!("{}: {cause}", path.display())),
            "{error}"
        );
    }
}

#[test]
fn an_impossible_burst_is_a_warning_and_the_loss_is_kept() {
    let pipeline = launch("fakesrc num-buffers=5000 ! losssim name=l loss=0.8 burst=2 ! fakesink");
    pipeline.set_state(gst::State::Playing).unwrap();
    let warning = pipeline
        .bus()
        .unwrap()
        .timed_pop_filtered(ms(60_000), &[gst::MessageType::Warning]);
    let text = warning
        .unwrap()
        .structure()
        .unwrap()
        .get::<gst::glib::Error>("gerror");
    assert!(text.unwrap().message().contains("burst=4.00"));
    play(&pipeline).unwrap();
    pipeline.set_state(gst::State::Null).unwrap();
    assert!(stat(&pipeline.by_name("l").unwrap(), "dropped").abs_diff(4000) < 150);
}

#[test]
fn a_lost_buffer_becomes_a_gap_except_on_rtp() {
    let expected = [(ms(20), Some(ms(20))), (ms(40), Some(ms(0)))];
    for (caps, expected) in [
        (S16, &expected[..]),
        (RTP, &[]),
        ("application/x-srtcp", &[]),
    ] {
        let mut harness = harness(&losing("011"), caps);
        let list = [packet(0), packet(1), buffer(&[2], ms(40), ms(0)), packet(3)];
        harness.srcpad().unwrap().push_list(list.into()).unwrap();
        assert_eq!(gaps(&mut harness), expected);
        let arrived = std::iter::from_fn(|| harness.try_pull()).map(number);
        assert_eq!(arrived.collect::<Vec<_>>(), [0, 3]);
    }
}

#[test]
fn loss_changes_while_playing_and_a_lost_discontinuity_moves_on() {
    let mut harness = harness("losssim loss=1", S16);
    let mut first = packet(0);
    first.make_mut().set_flags(gst::BufferFlags::DISCONT);
    harness.push(first).unwrap();
    harness.element().unwrap().set_property("loss", 0.0);
    let marked = [1, 2].map(|index| {
        let arrived = harness.push_and_pull(packet(index)).unwrap();
        arrived.flags().contains(gst::BufferFlags::DISCONT)
    });
    assert_eq!(marked, [true, false]);
}

#[test]
fn stream_headers_are_not_lost() {
    let pipeline =
        launch("audiotestsrc num-buffers=20 ! vorbisenc ! losssim loss=1 ! fakesink name=out");
    let output = tap(&pipeline, "out");
    play(&pipeline).unwrap();
    pipeline.set_state(gst::State::Null).unwrap();
    assert_eq!(output.lock().unwrap().len(), 3);
}

#[test]
fn without_a_clock_jitter_reorders_by_timestamp_and_the_end_drains() {
    let run = Run::new(
        S16,
        packets(200),
        "losssim name=l delay=60000 jitter=70 duplicate=0.2",
    )
    .unwrap();
    let mut order = run.bytes();
    assert!(
        run.buffers
            .iter()
            .all(|buffer| buffer.pts() == packet(number(buffer.clone())).pts())
    );
    assert_eq!(order.len() as u64, 200 + run.stat("l", "duplicated"));
    assert!((20..60).contains(&run.stat("l", "duplicated")) && run.stat("l", "reordered") > 20);
    assert!(
        order
            .windows(2)
            .all(|pair| pair[0].saturating_sub(pair[1]) <= 3)
    );
    order.sort();
    order.dedup();
    assert_eq!(order, (0..200).collect::<Vec<_>>());
}

#[test]
fn live_packets_wait_for_the_clock_and_the_end_waits_behind_them() {
    let mut harness = harness("losssim delay=100 jitter=50", S16);
    assert_eq!(harness.query_latency(), Some(ms(150)));
    for packet in packets(30) {
        harness.push(packet).unwrap();
    }
    harness.push_event(gst::event::Eos::new());
    assert_eq!(harness.buffers_received(), 0);

    let clock = harness.testclock().unwrap();
    let mut order = Vec::new();
    while order.len() < 30 {
        harness.crank_single_clock_wait().unwrap();
        let arrived = harness.pull().unwrap();
        let transit = clock.time() - arrived.pts().unwrap();
        assert!((ms(100)..ms(150)).contains(&transit), "{transit}");
        order.push(number(arrived));
    }
    assert!(!order.is_sorted());
    while harness.pull_event().unwrap().type_() != gst::EventType::Eos {}
}

#[test]
fn a_flush_drops_what_is_held_but_keeps_the_caps() {
    let mut harness = harness("losssim delay=100", S16);
    harness.push(packet(0)).unwrap();
    harness.push_event(gst::event::Caps::new(&MULAW.parse().unwrap()));
    harness.wait_for_clock_id_waits(1, 60).unwrap();
    harness.push_event(gst::event::FlushStart::new());
    assert_eq!(harness.push(packet(1)), Err(gst::FlowError::Flushing));
    harness.push_event(gst::event::FlushStop::new(true));
    harness.push_event(gst::event::Segment::new(&gst::FormattedSegment::<
        gst::ClockTime,
    >::new()));
    harness.push(packet(2)).unwrap();
    harness.crank_single_clock_wait().unwrap();
    assert_eq!(number(harness.pull().unwrap()), 2);
    assert_eq!(
        harness.sinkpad().unwrap().current_caps(),
        MULAW.parse().ok()
    );
}

#[test]
fn rtp_carries_its_transit_in_its_timestamps_and_not_in_the_latency() {
    let mut harness = harness("losssim delay=100", RTP);
    harness.push(packet(1)).unwrap();
    harness.crank_single_clock_wait().unwrap();
    let arrived = harness.pull().unwrap();
    assert_eq!(
        (arrived.pts(), arrived.dts()),
        (Some(ms(120)), Some(ms(120)))
    );
    assert_eq!(harness.query_latency(), Some(ms(0)));
}

#[test]
fn a_jitter_buffer_undoes_jitter_and_duplicates() {
    let call = |network: &str| {
        let pipeline = launch(&format!(
            "audiotestsrc is-live=true wave=white-noise num-buffers=40 samplesperbuffer=160 ! mulawenc ! rtppcmupay \
             ! losssim name=l {network} ! rtpjitterbuffer latency=1000 ! rtppcmudepay ! fakesink name=out"
        ));
        let output = tap(&pipeline, "out");
        play(&pipeline).unwrap();
        pipeline.set_state(gst::State::Null).unwrap();
        let bytes = concatenate(&output.lock().unwrap()).len();
        (
            bytes,
            stat(&pipeline.by_name("l").unwrap(), "reordered") > 0,
        )
    };
    assert_eq!(call("delay=30 jitter=80 duplicate=0.2"), (40 * 160, true));
}

/// The number, PTS and DTS in ms of each RTP packet that arrives, not live.
fn rtp_arrivals(count: u8, settings: &str) -> Vec<(u8, u64, u64)> {
    let run = Run::new(RTP, packets(count), &format!("losssim {settings}")).unwrap();
    let row = |buffer: &gst::Buffer| {
        let [pts, dts] = [buffer.pts(), buffer.dts()].map(|time| time.unwrap().mseconds());
        (number(buffer.clone()), pts, dts)
    };
    run.buffers.iter().map(row).collect()
}

#[test]
fn a_delay_trace_gives_packets_in_order_of_arrival_with_their_times() {
    let file = scratch("delays.txt");
    std::fs::write(&file, "5\n70\n-1\n10\n").unwrap();
    let settings = format!("delay-trace=\"{}\" delay=100", file.display());
    assert_eq!(
        rtp_arrivals(5, &settings),
        [(0, 105, 105), (3, 170, 170), (4, 185, 185), (1, 190, 190)]
    );
    assert_eq!(
        rtp_arrivals(5, &format!("{settings} reorder=false")),
        [(0, 105, 105), (1, 190, 190), (3, 190, 190), (4, 190, 190)]
    );
}

#[test]
fn a_seed_gives_the_same_delays_in_every_release() {
    assert_eq!(
        rtp_arrivals(6, "delay=10 jitter=50 duplicate=0.3 loss=0.2 seed=1"),
        [
            (0, 52, 52),
            (3, 75, 75),
            (2, 77, 77),
            (5, 127, 127),
            (4, 138, 138)
        ]
    );
}

#[test]
fn a_run_is_the_same_live_and_not_live_and_its_recording_replays_exactly() {
    const ROUGH: &str = "profile=wifi reorder=true jitter=20 stall-interval=500 loss=0.1 duplicate=0.1 rate=600 queue-size=60 seed=3";
    let file = scratch("run.csv").display().to_string();
    let times = |buffer: &gst::Buffer| (number(buffer.clone()), buffer.dts());
    let not_live = |settings: &str| {
        let run = Run::new(RTP, packets(250), &format!("losssim name=l {settings}")).unwrap();
        (
            run.buffers.iter().map(times).collect::<Vec<_>>(),
            run.stat("l", "queue-dropped"),
        )
    };
    let (expected, queue_dropped) = not_live(&format!("{ROUGH} record-delays=\"{file}\""));
    assert!(queue_dropped > 0 && !expected.is_sorted());
    assert_eq!(not_live(&format!("delay-trace=\"{file}\"")).0, expected);

    let mut live = harness(&format!("losssim {ROUGH}"), RTP);
    for packet in packets(250) {
        live.push(packet).unwrap();
    }
    live.wait_for_clock_id_waits(1, 60).unwrap();
    live.set_time(ms(60_000)).unwrap();
    live.testclock().unwrap().process_next_clock_id();
    let arrived: Vec<_> = expected
        .iter()
        .map(|_| times(&live.pull().unwrap()))
        .collect();
    assert_eq!(arrived, expected);
}

#[test]
fn video_through_a_bottleneck_gets_its_rate() {
    let pipeline = launch(
        "videotestsrc num-buffers=150 ! video/x-raw,format=I420,width=160,height=120 ! rtpvrawpay \
         ! losssim name=l rate=2000000 queue-size=100 ! fakesink name=out",
    );
    let output = tap(&pipeline, "out");
    play(&pipeline).unwrap();
    pipeline.set_state(gst::State::Null).unwrap();
    let output = output.lock().unwrap();
    let seconds = output.last().unwrap().dts().unwrap().seconds_f64();
    let rate = concatenate(&output).len() as f64 * 8.0 / seconds;
    assert!(
        (rate / 2e6 - 1.0).abs() < 0.002 && (5.0..5.2).contains(&seconds),
        "{rate} for {seconds} s"
    );
}

#[test]
fn profiles_have_the_figures_of_their_sources_and_give_way_to_properties() {
    for (settings, loss, p50, p99) in [
        ("profile=steady", 0.0, 1.0, 2.0),
        ("profile=wifi", 0.02, 3.0, 250.0),
        ("profile=wifi-lossy", 0.2, 3.0, 250.0),
        ("profile=lte", 0.0, 2.7, 761.0),
        ("profile=congested", 0.05, 65.0, 80.0),
        ("profile=satellite", 0.005, 270.0, 280.0),
        (
            "loss=0 stall-interval=0 profile=wifi delay=100",
            0.0,
            102.6,
            136.0,
        ),
        ("profile=wifi-lossy burst=2", 0.2, 3.0, 250.0),
    ] {
        let pipeline = launch(&format!(
            "fakesrc num-buffers=40000 sizetype=fixed sizemax=200 datarate=10000 \
             ! losssim name=l {settings} ! fakesink"
        ));
        play(&pipeline).unwrap();
        pipeline.set_state(gst::State::Null).unwrap();
        let stats: gst::Structure = pipeline.by_name("l").unwrap().property("stats");
        let lost = stats.get::<u64>("dropped").unwrap() as f64 / 40_000.0;
        let delay = |field| stats.get::<f64>(field).unwrap();
        for (found, expected) in [
            (lost, loss),
            (delay("delay-p50"), p50),
            (delay("delay-p99"), p99),
        ] {
            assert!(
                (found - expected).abs() <= 0.2 * expected,
                "{settings}: {stats}"
            );
        }
    }
}

#[test]
fn a_faulty_loss_model_is_an_error_that_says_why() {
    assert!(failure("loss-model=\"gemodel 1% 110%\"").contains("from 0% to 100%, found \"110%\""));
}
