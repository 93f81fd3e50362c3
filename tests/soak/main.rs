//! Long calls and many calls leave memory flat and leak nothing.

#[path = "../common/mod.rs"]
mod common;
mod leaks;

use common::*;
use gst::prelude::*;
use leaks::isolated;

/// What is allocated and not freed. The resident size would also show the heap's fragmentation.
fn heap_kib() -> u64 {
    // SAFETY: it takes no arguments, and locks the heap itself.
    let info = unsafe { libc::mallinfo2() };
    (info.uordblks + info.hblkhd) as u64 / 1024
}

#[test]
fn hours_of_speech_in_one_call_leave_memory_flat() {
    isolated(|| {
        // About a minute of CPU time. The variable asks for another length.
        let minutes = std::env::var("MDC_SOAK_MINUTES").map_or(240, |text| text.parse().unwrap());
        let scheme = std::env::var("MDC_SOAK_SCHEME").map(|name| format!("scheme={name}"));
        let scheme = scheme.unwrap_or_default();
        let minute = gst::Buffer::from_slice(speech::to_bytes(&speech::speech(60 * 8000)));
        let mut harness = gst_check::Harness::new_parse(&format!(
            "mdcsplit {scheme} adaptive=true ! rtpmdcpay ! losssim loss=0.1 burst=2 duplicate=0.01 ! rtpmdcdepay ! mdcmerge"
        ));
        harness.set_live(false);
        harness.set_src_caps_str(S16);
        let (mut end, mut heap) = (ms(0), Vec::new());
        for index in 0..minutes {
            let mut buffer = minute.copy();
            buffer.make_mut().set_pts(ms(index * 60_000));
            harness.push(buffer).unwrap();
            while let Some(output) = harness.try_pull() {
                assert_eq!(output.pts(), Some(end));
                end += output.duration().unwrap();
            }
            while harness
                .try_pull_event()
                .or_else(|| harness.try_pull_upstream_event())
                .is_some()
            {}
            heap.push(heap_kib());
        }
        let (early, last) = (heap[heap.len() / 10], heap[heap.len() - 1]);
        eprintln!("heap KiB after a tenth of the call and at its end: {early}, {last}");
        assert!(end > ms(minutes * 60_000 - 1000));
        assert!(last < early + 64);
    });
}

#[test]
fn two_hundred_calls_start_and_stop_without_growth() {
    isolated(|| {
        let schemes = [
            "shadow",
            "spd",
            "interleave",
            "transform",
            "lsp",
            "layered",
            "replicate",
        ];
        let call = |index: usize| {
            let (scheme, live) = (schemes[index % schemes.len()], index.is_multiple_of(2));
            launch(&format!(
                "audiotestsrc is-live={live} num-buffers=12 samplesperbuffer=160 ! {S16} ! mdcsplit name=s scheme={scheme} \
                 s. ! rtpmdcpay ! losssim loss=0.2 ! rtpmdcdepay ! m.  s. ! queue ! m.  mdcmerge name=m ! fakesink"
            ))
        };
        let mut heap = Vec::new();
        for round in 0..6 {
            let calls: Vec<_> = (0..200).map(call).collect();
            calls
                .iter()
                .for_each(|call| _ = call.set_state(gst::State::Playing).unwrap());
            // Half are hung up in mid-call.
            for (index, call) in calls.iter().enumerate().rev() {
                if (index / 2 + round).is_multiple_of(2) {
                    play(call).unwrap();
                }
                call.set_state(gst::State::Null).unwrap();
            }
            drop(calls);
            heap.push(heap_kib());
        }
        eprintln!("heap KiB after each round: {heap:?}");
        assert!(heap[5] < heap[..3].iter().max().unwrap() + 768);
    });
}

#[test]
fn two_hundred_calls_between_the_bins_leave_nothing_behind() {
    isolated(|| {
        let count = |folder: &str| std::fs::read_dir(folder).unwrap().count();
        // One receiver that outlives its callers, and one for each call.
        let lasting = net::Live::receiver(1, "stats-interval=0");
        let mut usage = Vec::new();
        for _ in 0..20 {
            let call = |index: usize| {
                let key = if index == 0 {
                    format!("srtp-key={:060}", 1)
                } else {
                    String::new()
                };
                let receiver = net::Live::receiver(1 + index % 2, &key);
                (net::Live::sender(&receiver.addresses(), &key), receiver)
            };
            let calls: Vec<_> = (0..10).map(call).collect();
            let caller = net::Live::sender(&lasting.addresses(), "");
            lasting.wait_for_more("frames-complete", 5);
            for (_, receiver) in &calls {
                receiver.wait(|| !receiver.bytes().is_empty());
            }
            drop((calls, caller));
            lasting.forget();
            usage.push((count("/proc/self/fd"), heap_kib()));
        }
        eprintln!("open files and heap KiB after each round: {usage:?}");
        assert_eq!(usage[19].0, usage[1].0);
        assert!(usage[19].1 < usage[9].1 + 256);
    });
}

#[test]
fn a_flood_of_new_ssrcs_leaves_memory_flat() {
    isolated(|| {
        for key in [String::new(), format!("srtp-key={:060}", 1)] {
            let (receiver, socket) = (net::Live::receiver(1, &key), net::socket());
            socket.connect(receiver.addresses()[0]).unwrap();
            let mut heap = Vec::new();
            // In batches that the socket's buffer holds.
            for batch in 1..=100u32 {
                for ssrc in 50 * batch..50 * (batch + 1) {
                    let start: &[u8] = match ssrc % 2 {
                        0 => &[0x80, 96, 0, 0, 0, 0, 0, 0],
                        _ => &[0x80, 201, 0, 1],
                    };
                    socket
                        .send(&[start, &ssrc.to_be_bytes(), &[0; 40]].concat())
                        .unwrap();
                }
                receiver.wait(|| receiver.stat("packets-ignored") == u64::from(50 * batch));
                heap.push(heap_kib());
            }
            eprintln!("heap KiB during the flood: {} to {}", heap[9], heap[99]);
            assert!(heap[99] < heap[9] + 512);
        }
    });
}
