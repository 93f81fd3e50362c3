use super::frame::{Frame, LspCode};
use super::*;
use crate::codec::FrameDecoder;
use crate::dsp::lsp::Lsp;
use crate::seeded::seeded;
use crate::speech::shared;
use proptest::prelude::*;

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn the_references_frames_are_written_again_bit_for_bit() {
    let path = shared("vectors/fs1016/codec2-1.fs1016");
    let stream = std::fs::read(path).unwrap();
    for (index, bytes) in stream.chunks(FRAME_BYTES).enumerate() {
        assert_eq!(Frame::unpack(bytes).unwrap().pack(index % 2 == 1), bytes);
    }
}

#[test]
fn levels_that_rise_are_quantised_to_themselves() {
    let code = LspCode([3, 9, 8, 7, 9, 4, 5, 4, 5, 6]);
    assert_eq!(envelope::quantize(&envelope::dequantize(&code)), code);
}

#[test]
fn a_frame_of_the_wrong_length_is_invalid() {
    for length in [0, 17, 19] {
        let decoded = Decoder::default().decode(&vec![0; length], &mut [0; FRAME_SAMPLES]);
        assert!(decoded.is_err());
    }
}

proptest! {
    #![proptest_config(seeded(256, 1016))]

    #[test]
    fn quantised_lsps_always_rise(mut frequencies in prop::array::uniform10(0.0f32..3.1)) {
        frequencies.sort_by(f32::total_cmp);
        let code = envelope::quantize(&Lsp(frequencies));
        let levels = tables::LSP_LEVELS.iter().zip(code.0).map(|(levels, level)| levels[level]);
        prop_assert!(levels.is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn any_frames_decode_and_then_fade_to_silence(frames: Vec<Option<[u8; FRAME_BYTES]>>) {
        let (mut decoder, mut out) = (Decoder::default(), [0; FRAME_SAMPLES]);
        for frame in frames.iter().chain(&[None; 60]) {
            match frame {
                Some(frame) => decoder.decode(frame, &mut out).unwrap(),
                None => decoder.conceal(&mut out),
            }
        }
        prop_assert_eq!(out, [0; FRAME_SAMPLES]);
    }
}
