//! `codec=opus`: rates, the bit rate, what each copy saves, and adaptation.

use crate::*;

/// That many seconds of speech at this rate.
fn speech_at(rate: usize, seconds: usize) -> Vec<i16> {
    let fragment = format!("audioresample ! audio/x-raw,rate={rate}");
    let mut samples = Run::audio(&speech::speech(seconds * 8000), &fragment).samples();
    samples.resize(seconds * rate, 0);
    samples
}

fn run(rate: usize, samples: &[i16], fragment: &str) -> Run {
    let caps = S16.replace("8000", &rate.to_string());
    let buffers = timed(&speech::to_bytes(samples), 640, 2 * rate as u64);
    Run::new(&caps, buffers, fragment).unwrap_or_else(|error| panic!("{fragment}: {error}"))
}

/// A wideband call that loses packets in this pattern.
fn call(samples: &[i16], sender: &str, pattern: &str, receiver: &str) -> Run {
    let network = losing(pattern);
    let fragment = format!("mdcsplit codec=opus {sender} ! {network} ! mdcmerge name=m {receiver}");
    run(16000, samples, &fragment)
}

#[test]
fn audio_of_any_rate_and_ptime_comes_back_in_its_place() {
    for (rate, ptime) in [
        (8000, 20),
        (16000, 10),
        (16000, 60),
        (22050, 10),
        (24000, 40),
        (32000, 20),
        (44100, 20),
        (48000, 20),
    ] {
        let samples = speech_at(rate, 1);
        let run = run(
            rate,
            &samples,
            &format!("mdcsplit codec=opus ptime={ptime} ! mdcmerge"),
        );
        let (heard, frame) = (run.samples(), rate * ptime / 1000);
        assert_eq!(heard.len(), samples.len().next_multiple_of(frame), "{rate}");
        assert_contiguous(&run.buffers, ms(0));
        let snr = speech::snr(&samples, &heard);
        assert!(snr > 12.0, "{snr} dB at {rate} Hz and {ptime} ms");
    }
}

#[test]
fn fullband_input_keeps_its_treble() {
    let mut samples = speech_at(48000, 1);
    let tone = |index: usize| [0, 1, 0, -1][index % 4];
    for (index, sample) in samples.iter_mut().enumerate() {
        *sample = *sample / 2 + 1000 * tone(index);
    }
    let heard = run(48000, &samples, "mdcsplit codec=opus ! mdcmerge").samples();
    // A fourth difference leaves little but what lies near the tone's 12 kHz and above.
    let treble = |samples: &[i16]| -> f64 {
        let difference = |window: &[i16]| {
            let terms = window.iter().zip([1.0, -4.0, 6.0, -4.0, 1.0]);
            terms
                .map(|(&sample, weight)| f64::from(sample) * weight)
                .sum::<f64>()
        };
        samples
            .windows(5)
            .map(|window| difference(window).powi(2))
            .sum()
    };
    assert!(treble(&heard) > 0.4 * treble(&samples));
}

#[test]
fn bitrate_covers_all_copies_and_packets_fit_the_mtu() {
    let samples = speech_at(16000, 4);
    for (settings, bitrate) in [
        ("", 60_000),
        ("interleave-factor=1 bitrate=32000", 32_000),
        ("interleave-factor=3", 60_000),
        ("interleave-factor=4 ptime=10", 60_000),
        ("interleave-factor=3 bitrate=30000", 30_000),
        ("interleave-factor=4 bitrate=16000", 16_000),
        ("interleave-factor=3 bitrate=128000", 128_000),
        ("interleave-factor=4 bitrate=320000 ptime=60", 106_666),
        ("bitrate=320000", 320_000),
    ] {
        let run = run(16000, &samples, &format!("mdcsplit codec=opus {settings}"));
        let share = (run.bytes().len() * 8 / 4) as f64 / f64::from(bitrate);
        assert!((0.9..1.03).contains(&share), "{settings}: {share}");
        assert!(run.buffers.iter().all(|packet| packet.size() <= 1200));
    }
}

#[test]
fn the_second_copy_is_as_good_as_the_first() {
    let samples = speech_at(16000, 1);
    let whole = call(&samples, "", "0", "").samples();
    for (sender, pattern) in [("", "01"), ("spread=3", "000111")] {
        let run = call(&samples, sender, pattern, "");
        assert!(run.samples() == whole, "{sender}");
        assert_eq!(frames(&run), [50, 0, 0]);
    }
}

#[test]
fn either_of_two_paths_is_enough() {
    let samples = speech_at(16000, 1);
    let heard = ["0", "0", "1", "0", "0", "1"]
        .as_chunks()
        .0
        .iter()
        .map(|patterns| {
            let [first, second] = patterns.map(losing);
            let paths = format!("s. ! queue ! {first} ! m.  s. ! queue ! {second} ! m.");
            let fragment = format!("mdcsplit codec=opus name=s  {paths}  mdcmerge name=m");
            run(16000, &samples, &fragment).samples()
        });
    let heard: Vec<_> = heard.collect();
    assert!(speech::snr(&samples, &heard[0]) > 12.0);
    assert!(heard[1] == heard[0] && heard[2] == heard[0]);
}

#[test]
fn coarse_copies_and_lead_ins_bridge_a_burst_as_long_as_the_factor() {
    let samples = speech_at(16000, 2);
    for (factor, pattern) in [(2, "0000011000"), (3, "0000011100")] {
        let sender = format!("interleave-factor={factor}");
        let [led_in, extrapolated, silent] = ["interpolate", "extrapolate", "silence"]
            .map(|method| call(&samples, &sender, pattern, &format!("concealment={method}")));
        assert_eq!(frames(&led_in)[1..], [10 * (factor - 2), 10]);
        let snr = |run: &Run| speech::snr(&samples, &run.samples());
        assert!(snr(&led_in) > 10.0, "{}", snr(&led_in));
        assert!(snr(&led_in) > snr(&extrapolated) + 4.0);
        // The sixth frame, less the codec's delay.
        let lost = 5 * 320 - 104..6 * 320 - 104;
        assert!(silent.samples()[lost.clone()] == [0; 320]);
        assert!(extrapolated.samples()[lost] != [0; 320]);
    }
}

#[test]
fn adaptation_sends_one_copy_on_a_clean_network_and_more_under_loss() {
    let network = losing(&["0".repeat(150), "0011100000".repeat(20), "0".repeat(2000)].concat());
    let fragment = format!("mdcsplit name=s codec=opus adaptive=true ! {network} ! mdcmerge");
    let mut harness = harness(S16, &fragment);
    let split = child(&harness, "s");
    let seconds = timed(
        &speech::to_bytes(&speech::speech(32 * 8000)),
        16_000,
        16_000,
    );
    let factor_after = |second| {
        harness.push(second).unwrap();
        let stats = split.property::<gst::Structure>("stats");
        stats.get::<u32>("interleave-factor").unwrap()
    };
    let factors: Vec<_> = seconds.into_iter().map(factor_after).collect();
    assert_eq!(
        [0, 3, 6, 31].map(|second| factors[second]),
        [2, 1, 3, 1],
        "{factors:?}"
    );
    let heard = finish(harness);
    assert_eq!(concatenate(&heard).len(), 32 * 16_000);
    assert_contiguous(&heard, ms(0));
}

#[test]
fn the_stock_opus_elements_work_in_the_same_process() {
    let samples = speech_at(16000, 1);
    let ours = "mdcsplit codec=opus ! mdcmerge";
    let alone = run(16000, &samples, ours).samples();
    let stock = "audioconvert ! opusenc ! opusdec ! audioresample ! audio/x-raw,rate=16000";
    let beside = format!("tee name=t  t. ! queue ! {stock} ! fakesink  t. ! queue ! {ours}");
    assert!(run(16000, &samples, &beside).samples() == alone);
    let chained = run(16000, &samples, &format!("{ours} ! {stock}")).samples();
    let best_snr = (0..200).map(|lag| speech::snr(&alone, &chained[lag..]));
    assert!(best_snr.fold(0.0, f64::max) > 12.0);
}

#[test]
fn settings_that_do_not_suit_opus_are_named() {
    for (settings, problem) in [
        ("codec=opus ptime=30", "10, 20, 40 or 60 ms, not 30"),
        ("codec=opus scheme=lsp", "does not work with codec=opus"),
        (
            "interleave-factor=1",
            "does not work with interleave-factor=1",
        ),
    ] {
        let error = Run::new(S16, Vec::new(), &format!("mdcsplit {settings}")).err();
        assert!(error.unwrap().contains(problem), "{settings}");
    }
}
