//! Silence suppression.

use crate::*;

/// A second of speech, three of faint noise, and so on, ending in noise that stops inside a set.
fn talk_spurts() -> Vec<i16> {
    let spurt = speech::speech(8000);
    let noise: Vec<i16> = (0..24_000)
        .map(|index| (index * 7919 % 13 - 6) as i16)
        .collect();
    [&spurt[..], &noise, &spurt, &noise[..23_840]].concat()
}

const SENDER: &str = "mdcsplit name=s scheme=interleave silence-suppression=true";

#[test]
fn silence_is_sent_unless_it_is_suppressed() {
    let samples = talk_spurts();
    assert!(Run::audio(&samples, "mdcsplit scheme=interleave ! mdcmerge").samples() == samples);
}

#[test]
fn suppressed_silence_keeps_time_and_is_not_loss() {
    let samples = talk_spurts();
    for links in [
        "s. ! m.",
        "s. ! queue ! m. s. ! queue ! m.",
        "s. ! rtpmdcpay ! rtpmdcdepay ! m.",
    ] {
        let run = Run::audio(&samples, &format!("{SENDER} {links} mdcmerge name=m"));
        let heard = run.samples();
        assert!(
            heard.len().abs_diff(samples.len()) <= if links.contains("rtp") { 160 } else { 0 },
            "{links}"
        );
        assert!(
            heard[..8000] == samples[..8000] && heard[32_000..40_000] == samples[..8000],
            "{links}"
        );
        assert!(heard[12_000..32_000].iter().all(|&sample| sample == 0));
        assert_eq!(frames(&run)[1..], [0, 0], "{links}");
        assert!(
            run.stat("m", "frames-silent") >= 270 && run.stat("s", "packets-sent") <= 170,
            "{links}"
        );
        assert_contiguous(&run.buffers, ms(0));
    }
}

#[test]
fn the_receiver_needs_no_gap_events_to_tell_silence_from_loss() {
    let samples = talk_spurts();
    let (caps, mut packets) = packets(&samples, "scheme=transform silence-suppression=true");
    // One set of speech, and the first that announces the silence.
    let marker = packets
        .iter()
        .position(|packet| packet.size() == 2)
        .unwrap();
    packets.drain(marker..marker + 2);
    packets.drain(10..12);
    let run = Run::new(&caps, packets, "mdcmerge name=m").unwrap();
    assert_eq!(
        (run.samples().len(), run.stat("m", "frames-concealed")),
        (samples.len(), 4)
    );
}

#[test]
fn a_stream_that_ends_in_silence_keeps_its_length_without_gap_events() {
    let samples = &talk_spurts()[..64 * 320];
    let (caps, packets) = packets(samples, "scheme=interleave silence-suppression=true");
    let run = Run::new(&caps, packets, "mdcmerge").unwrap();
    assert_eq!(run.samples().len(), samples.len());
}
