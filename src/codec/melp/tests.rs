use super::analysis::Analysis;
use super::frame::Frame;
use super::*;
use crate::codec::FrameDecoder;
use crate::dsp::noise::Noise;
use crate::seeded::seeded;
use crate::speech::shared;
use proptest::prelude::*;

/// The parameters of a steady signal.
fn analyse(mut signal: impl FnMut(usize) -> f32) -> Parameters {
    let samples: Vec<_> = (0..10 * FRAME_SAMPLES).map(|n| signal(n) as i16).collect();
    let mut analysis = Analysis::default();
    let frames = samples.chunks(FRAME_SAMPLES);
    frames
        .map(|frame| analysis.frame(frame))
        .collect::<Vec<_>>()[9]
}

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn the_references_frames_are_written_again_bit_for_bit() {
    let path = shared("vectors/melp/codec2-1.melp");
    for bytes in std::fs::read(path).unwrap().chunks(FRAME_BYTES) {
        assert_eq!(Frame::unpack(bytes).unwrap().pack(), bytes);
    }
}

#[test]
fn the_pitch_is_found_over_its_whole_range() {
    for period in [20.5, 27.3, 41.0, 66.6, 101.2, 158.0] {
        let found = analyse(|n| {
            let phase = std::f32::consts::TAU * n as f32 / period;
            (1..10)
                .map(|k| 2000.0 * (k as f32 * phase).sin() / k as f32)
                .sum()
        });
        assert!(found.voicing.is_voiced(), "{period}");
        assert!((found.pitch - period).abs() < 0.3, "{period}: {found:?}");
    }
}

#[test]
fn noise_is_unvoiced_and_its_level_is_measured() {
    let mut noise = Noise::new(3);
    let found = analyse(|_| 1000.0 * noise.gaussian());
    assert_eq!(found.voicing, Voicing::UNVOICED);
    assert!(found.gains.iter().all(|gain| (gain - 60.0).abs() < 2.0));
}

#[test]
fn a_step_in_gain_after_a_loss_is_not_taken_for_a_bit_error() {
    let end_after = |lost: bool| {
        let mut gains = gain::Quantizer::default();
        gains.dequantize([1, 0]);
        if lost {
            gains.skip();
        }
        gains.dequantize([0, 31])[1].round()
    };
    assert_eq!((end_after(false), end_after(true)), (10.0, 77.0));
}

#[test]
fn a_frame_of_the_wrong_length_is_invalid() {
    for length in [0, 6, 8] {
        let decoded = Decoder::default().decode(&vec![0; length], &mut [0; FRAME_SAMPLES]);
        assert!(decoded.is_err());
    }
}

proptest! {
    #![proptest_config(seeded(256, 3005))]

    #[test]
    fn one_wrong_bit_spares_what_an_unvoiced_frame_guards(
        stage in 0..128usize, middle in 0..8usize, end in 0..32usize, wrong in 0..54usize,
    ) {
        let sent = Frame { lsf: [stage, 0, 0, 0], gains: [middle, end], ..Frame::default() };
        let mut bytes = sent.pack();
        bytes[wrong / 8] ^= 1 << (wrong % 8);
        let read = Frame::unpack(&bytes).unwrap();
        prop_assert_eq!((read.lsf[0], read.gains, read.pitch), (stage, sent.gains, None));
    }

    #[test]
    fn any_frames_decode_or_are_concealed_and_then_fade(frames: Vec<Option<[u8; FRAME_BYTES]>>) {
        let (mut decoder, mut out) = (Decoder::default(), [0; FRAME_SAMPLES]);
        for frame in frames.iter().chain(&[None; 60]) {
            if frame.is_none_or(|frame| decoder.decode(&frame, &mut out).is_err()) {
                decoder.conceal(&mut out);
            }
        }
        prop_assert_eq!(out, [0; FRAME_SAMPLES]);
    }
}
