//! Time is kept, whatever is lost.

use crate::*;

#[test]
fn output_has_the_inputs_timestamps_and_length_whatever_is_lost() {
    let samples = speech::speech(4100);
    for (settings, frame) in SCHEMES {
        for pattern in ["0", "1", "10", "01", "1110000", "0001111111"] {
            let mut input = timed(&speech::to_bytes(&samples), 202, 16_000);
            for buffer in &mut input {
                let pts = buffer.pts().unwrap() + ms(1234);
                buffer.make_mut().set_pts(pts);
            }
            let run = Run::new(
                S16,
                input,
                &format!(
                    "mdcsplit {settings} ! {} ! mdcmerge name=m",
                    losing(pattern)
                ),
            )
            .unwrap();
            let expected = samples.len().next_multiple_of(frame);
            assert_eq!(run.samples().len(), expected, "{settings} {pattern}");
            assert_eq!(
                frames(&run).iter().sum::<u64>(),
                (expected / frame) as u64,
                "{settings} {pattern}"
            );
            assert_contiguous(&run.buffers, ms(1234));
        }
    }
}

#[test]
fn streams_of_a_few_samples_or_none_end_cleanly() {
    for (settings, frame) in SCHEMES {
        for length in [0, 1, frame, frame + 1] {
            let run = Run::audio(
                &speech::speech(length),
                &format!("mdcsplit {settings} ! mdcmerge"),
            );
            assert_eq!(
                run.samples().len(),
                length.next_multiple_of(frame),
                "{settings}"
            );
        }
    }
}

#[test]
fn buffers_may_end_in_the_middle_of_a_sample_and_lack_timestamps() {
    let samples = mulaw_speech(30);
    init();
    let bytes = speech::to_bytes(&samples);
    let input = bytes
        .chunks(333)
        .map(|chunk| gst::Buffer::from_slice(chunk.to_vec()))
        .collect();
    let run = Run::new(S16, input, "mdcsplit ! mdcmerge").unwrap();
    assert!(run.samples() == samples);
    assert_contiguous(&run.buffers, ms(0));
}

#[test]
fn packets_without_timestamps_are_placed_by_their_counter() {
    let samples = mulaw_speech(200);
    for settings in EXACT {
        let (caps, mut packets) = packets(&samples, settings);
        for packet in &mut packets {
            packet.make_mut().set_pts(None);
            packet.make_mut().set_duration(None);
        }
        let run = Run::new(&caps, packets, "mdcmerge").unwrap();
        assert!(run.samples() == samples, "{settings}");
    }
}

#[test]
fn a_jump_in_timestamps_sounds_the_same_as_gap_events() {
    let samples = speech::speech(16_000);
    for (settings, _) in SCHEMES {
        let (caps, packets) = packets(&samples, settings);
        let lost = |index: usize| matches!(index, 5 | 12..=17 | 30 | 31);
        let pattern: String = (0..packets.len())
            .map(|index| if lost(index) { '1' } else { '0' })
            .collect();
        let kept = packets
            .iter()
            .enumerate()
            .filter(|(index, _)| !lost(*index))
            .map(|(_, packet)| packet.clone());
        let jumps = Run::new(&caps, kept.collect(), "mdcmerge").unwrap();
        let gaps = Run::new(&caps, packets, &format!("{} ! mdcmerge", losing(&pattern))).unwrap();
        assert!(jumps.samples() == gaps.samples(), "{settings}");
    }
}

#[test]
fn a_receiver_joins_at_any_packet() {
    let samples = mulaw_speech(40);
    for settings in EXACT {
        let (caps, packets) = packets(&samples, settings);
        for first in 1..9 {
            let run = Run::new(&caps, packets[first..].to_vec(), "mdcmerge").unwrap();
            assert!(
                run.samples().ends_with(&samples[14 * 160..]),
                "{settings} from {first}"
            );
            assert_contiguous(&run.buffers, ms(800 - run.samples().len() as u64 / 8));
        }
    }
}

#[test]
fn a_hole_in_the_input_is_a_pause_and_not_loss() {
    let samples = mulaw_speech(60);
    let mut expected = samples.clone();
    expected[20 * 160..28 * 160].fill(0);
    let mut input = timed(&speech::to_bytes(&samples), 320, 16_000);
    input.drain(20..28);
    for settings in EXACT {
        let play = |caps: &str, input: &[gst::Buffer], fragment: &str| {
            Run::new(caps, input.to_vec(), fragment).unwrap()
        };
        // Only its buffers go on, as over a network.
        let sent = play(S16, &input, &format!("mdcsplit {settings} ! rtpmdcpay"));
        for run in [
            play(
                S16,
                &input,
                &format!("mdcsplit {settings} ! mdcmerge name=m"),
            ),
            play(
                S16,
                &input,
                &format!("mdcsplit {settings} name=s s. ! m. s. ! m. mdcmerge name=m"),
            ),
            play(
                &output_caps(&sent).to_string(),
                &sent.buffers,
                "rtpmdcdepay ! mdcmerge name=m",
            ),
        ] {
            assert_eq!(
                (frames(&run), run.stat("m", "frames-silent")),
                ([52, 0, 0], 8),
                "{settings}"
            );
            assert!(run.samples() == expected, "{settings}");
            assert_contiguous(&run.buffers, ms(0));
        }
    }
}

#[test]
fn a_leap_of_hours_is_a_discontinuity() {
    let samples = mulaw_speech(40);
    let hours = ms(5 * 3_600_000);
    let leap = |buffers: &mut [gst::Buffer]| {
        for buffer in &mut buffers[20..] {
            let pts = buffer.pts().unwrap() + hours;
            buffer.make_mut().set_pts(pts);
        }
    };
    for settings in EXACT {
        let mut input = timed(&speech::to_bytes(&samples), 320, 16_000);
        let (caps, mut packets) = packets(&samples, settings);
        leap(&mut input);
        leap(&mut packets);
        let before_sender = Run::new(S16, input, &format!("mdcsplit {settings} ! mdcmerge"));
        for run in [
            before_sender.unwrap(),
            Run::new(&caps, packets, "mdcmerge").unwrap(),
        ] {
            assert_eq!(run.samples().len(), samples.len(), "{settings}");
            let after = run
                .buffers
                .iter()
                .find(|buffer| buffer.pts() > Some(hours))
                .unwrap();
            assert_eq!(after.pts(), Some(hours + ms(400)), "{settings}");
            assert!(after.flags().contains(gst::BufferFlags::DISCONT));
        }
    }
}

#[test]
fn timestamps_that_leap_by_years_back_and_forth_are_followed() {
    let samples = mulaw_speech(320);
    let offset = |index: usize| ms(1_000_000_000_000 * (index / 8 % 2) as u64);
    for settings in ["scheme=shadow", "scheme=interleave"] {
        let mut input = timed(&speech::to_bytes(&samples), 320, 16_000);
        for (index, buffer) in input.iter_mut().enumerate() {
            let pts = buffer.pts().unwrap() + offset(index);
            buffer.make_mut().set_pts(pts);
        }
        let run = Run::new(
            S16,
            input,
            &format!("mdcsplit {settings} ! mdcmerge concealment=silence"),
        )
        .unwrap();
        assert!(
            run.samples() == samples,
            "{settings}: {}",
            run.samples().len()
        );
        assert_eq!(
            run.buffers.last().unwrap().pts(),
            Some(offset(319) + ms(6400))
                .map(|end| end - run.buffers.last().unwrap().duration().unwrap())
        );
    }
}

#[test]
fn jitter_and_duplicates_change_nothing() {
    let samples = mulaw_speech(200);
    for settings in EXACT {
        let run = Run::audio(
            &samples,
            &format!(
                "mdcsplit {settings} ! losssim jitter=90 duplicate=0.2 name=l ! mdcmerge name=m"
            ),
        );
        assert!(run.samples() == samples, "{settings}");
        assert_eq!(
            run.stat("m", "packets-duplicate"),
            run.stat("l", "duplicated"),
            "{settings}"
        );
    }
}

#[test]
fn one_path_carries_one_packet_a_frame() {
    for (settings, frame) in SCHEMES {
        let (_, packets) = packets(&speech::speech(frame * 24), settings);
        let timed: Vec<_> = packets
            .into_iter()
            .filter(|packet| packet.duration() != Some(ms(0)))
            .collect();
        assert_eq!(timed.len(), 24, "{settings}");
        assert_contiguous(&timed, ms(0));
    }
}
