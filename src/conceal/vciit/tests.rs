use super::*;
use crate::codec::g7231::tests::encode;
use crate::codec::g7231::{FRAME, Rate};
use crate::seeded::seeded;
use proptest::prelude::*;

const SID: [u8; 4] = [2, 0, 0, 40];

fn speech(frame: &[u8]) -> Option<Speech> {
    match Frame::parse(frame) {
        Ok(Frame::Speech(speech)) => Some(speech),
        _ => None,
    }
}

fn frame(rate: Rate, lag: usize, gain: usize) -> Vec<u8> {
    let mut frame = speech(&encode(rate, &crate::speech::speech(9 * FRAME))[7]).unwrap();
    for subframe in &mut frame.subframes {
        (subframe.lag, subframe.gain, subframe.taps, subframe.repeat) = (lag, gain, 0, None);
    }
    let mut bytes = Vec::new();
    frame.write(&mut bytes);
    bytes
}

/// What becomes of each frame of a burst.
fn burst(before: &[u8], length: usize, after: &[u8]) -> Vec<Option<Speech>> {
    let mut vciit = Vciit::default();
    vciit.arrived(before);
    let replace = |place| {
        let mut out = Vec::new();
        let replaced = vciit.replace((place == length).then_some(after), &mut out);
        assert_eq!(replaced, !out.is_empty());
        replaced.then(|| speech(&out).expect("a valid frame"))
    };
    (1..=length).map(replace).collect()
}

#[test]
fn lag_and_gain_are_interpolated_and_pulses_repeated() {
    for (rate, other) in [(Rate::Mpmlq, Rate::Acelp), (Rate::Acelp, Rate::Mpmlq)] {
        let before = frame(rate, 52, 5);
        let built = burst(&before, 1, &frame(other, 62, 15))[0].unwrap();
        assert_eq!(built.rate, rate);
        assert_eq!(built.subframes.map(|s| s.lag), [55, 55, 59, 59]);
        assert_eq!(built.subframes.map(|s| s.gain), [7, 9, 11, 13]);
        let pulses = |frame: Speech| frame.subframes.map(|s| s.pulses);
        assert_eq!(pulses(built), pulses(speech(&before).unwrap()));
    }
}

#[test]
fn a_doubled_lag_is_not_interpolated() {
    let built = burst(&frame(Rate::Mpmlq, 40, 9), 1, &frame(Rate::Mpmlq, 80, 9))[0].unwrap();
    assert_eq!(built.subframes.map(|s| s.lag), [40, 40, 80, 80]);
}

#[test]
fn only_the_ends_of_a_burst_are_filled() {
    let frame = frame(Rate::Acelp, 50, 9);
    for length in [2, 3, 4, 300] {
        for (place, built) in burst(&frame, length, &frame).iter().enumerate() {
            assert_eq!(built.is_some(), place == 0 || place == length - 1);
        }
    }
}

#[test]
fn a_loss_next_to_anything_but_speech_is_left_to_the_decoder() {
    let frame = frame(Rate::Mpmlq, 50, 9);
    for other in [&SID[..], &[3], &[], &frame[..23]] {
        assert_eq!(burst(other, 1, &frame), [None]);
        assert_eq!(burst(&frame, 1, other), [None]);
    }
}

#[test]
fn the_neighbours_are_the_nearest_frames_of_longer_packets() {
    let frame = frame(Rate::Mpmlq, 50, 9);
    let (before, after) = ([&SID[..], &frame].concat(), [&frame, &SID[..]].concat());
    assert_eq!(burst(&before, 1, &after), burst(&frame, 1, &frame));
    assert_eq!(burst(&after, 1, &frame), [None]);
}

proptest! {
    #![proptest_config(seeded(4000, 7231))]

    #[test]
    fn any_neighbours_give_a_valid_frame_or_none(before: [u8; 24], after: [u8; 24], length in 1..6usize) {
        let before = &before[..frame_bytes(before[0])];
        let expected = speech(before).and(speech(&after[..frame_bytes(after[0])]));
        prop_assert_eq!(burst(before, length, &after)[length - 1].is_some(), expected.is_some());
    }
}
