use super::frame::Frame;
use super::*;
use crate::codec::{FrameDecoder, FrameEncoder};
use crate::seeded::seeded;
use crate::speech::{read_wav, shared, snr, speech};
use proptest::prelude::*;

const LOOKAHEAD: usize = 40;

fn encode(encoder: &mut Encoder, samples: &[i16]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for frame in samples.chunks_exact(FRAME) {
        encoder.encode(frame, &mut bytes);
    }
    bytes
}

fn decode(decoder: &mut Decoder, bytes: &[u8]) -> Vec<i16> {
    let mut out = vec![0; bytes.len() / FRAME_BYTES * FRAME];
    for (frame, out) in bytes.chunks(FRAME_BYTES).zip(out.chunks_mut(FRAME)) {
        decoder.decode(frame, out).unwrap();
    }
    out
}

fn conceal(decoder: &mut Decoder, frames: usize) -> Vec<i16> {
    let mut out = vec![0; frames * FRAME];
    out.chunks_mut(FRAME).for_each(|out| decoder.conceal(out));
    out
}

/// Of the mean square, in dB.
pub fn level(samples: &[i16]) -> f64 {
    let energy: f64 = samples
        .iter()
        .map(|&sample| f64::from(sample).powi(2))
        .sum();
    10.0 * (energy / samples.len() as f64 + 1e-9).log10()
}

/// Two seconds each of what is hard on a speech coder, and whether it lies in the passband.
pub fn hard_signals() -> Vec<(Vec<i16>, bool)> {
    let signal = |sample: &dyn Fn(usize) -> i16| (0..16_320).map(sample).collect();
    let square = |half: usize| signal(&|n| [i16::MAX, i16::MIN][n / half % 2]);
    let tone = |hertz: f64| {
        signal(&|n| (32767.0 * (n as f64 * hertz * std::f64::consts::TAU / 8000.0).sin()) as i16)
    };
    let mut signals = vec![
        (signal(&|_| 0), false),
        (signal(&|_| i16::MIN), false),
        (square(1), false),
    ];
    signals.extend(
        [
            square(4),
            square(20),
            tone(300.0),
            tone(1000.0),
            tone(3400.0),
        ]
        .map(|signal| (signal, true)),
    );
    signals
}

/// The decoder's filters turn the phase, so the ratio to the input is low even when all is well.
fn assert_codes_speech(encoder: &mut Encoder, decoder: &mut Decoder) {
    let speech = speech(16_000);
    let heard = decode(decoder, &encode(encoder, &speech));
    let fresh = decode(
        &mut Decoder::default(),
        &encode(&mut Encoder::default(), &speech),
    );
    assert!(snr(&fresh[4000..], &heard[4000..]) > 12.0);
    assert!((level(&heard[4000 + LOOKAHEAD..]) - level(&speech[4000..])).abs() < 1.5);
}

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn the_vectors_decode_as_bcg729_decodes_them() {
    let folder = shared("vectors/g729");
    for name in ["acclivity-1", "codec2-1", "speedenza-1"] {
        let path = folder.join(name);
        let bytes = std::fs::read(path.with_extension("g729")).unwrap();
        let ratio = snr(
            &read_wav(&path.with_extension("wav")),
            &decode(&mut Decoder::default(), &bytes),
        );
        assert!(ratio > 30.0, "{name}: {ratio} dB");
    }
}

#[test]
fn hard_signals_keep_their_level_and_leave_the_codec_working() {
    for (index, (signal, audible)) in hard_signals().into_iter().enumerate() {
        let (mut encoder, mut decoder) = (Encoder::default(), Decoder::default());
        let heard = level(&decode(&mut decoder, &encode(&mut encoder, &signal))[8000..]);
        if audible {
            assert!((heard - level(&signal)).abs() < 4.0, "{index}: {heard} dB");
        } else if signal[0] == signal[1] {
            assert!(heard < 10.0, "{index}: {heard} dB");
        }
        assert_codes_speech(&mut encoder, &mut decoder);
    }
}

#[test]
fn a_loss_in_a_tone_does_not_make_it_grow() {
    let tone: Vec<i16> = (0..80_000)
        .map(|n| (3000.0 * (f64::from(n) * 0.35).sin()) as i16)
        .collect();
    let bytes = encode(&mut Encoder::default(), &tone);
    let mut decoder = Decoder::default();
    decode(&mut decoder, &bytes[..1000]);
    conceal(&mut decoder, 3);
    let heard = decode(&mut decoder, &bytes[1030..]);
    assert!((level(&heard[60_000..]) - level(&tone)).abs() < 3.0);
}

#[test]
fn the_last_minute_of_an_hour_is_coded_like_the_first() {
    let minute = speech(480_000);
    let (mut encoder, mut decoder) = (Encoder::default(), Decoder::default());
    let mut ratio = |_| {
        snr(
            &minute,
            &decode(&mut decoder, &encode(&mut encoder, &minute))[LOOKAHEAD..],
        )
    };
    let first = ratio(0);
    assert!(first > 1.0);
    assert!((1..60).all(|minute| (ratio(minute) - first).abs() < 0.1));
}

#[test]
fn a_parity_error_takes_the_delay_of_the_frame_before() {
    let mut bytes = encode(&mut Encoder::default(), &speech(2400));
    let last = bytes.len() - FRAME_BYTES;
    let frame = Frame::from_bytes(bytes[last..].try_into().unwrap());
    let [a, b, sound] = [0x80, 0x40, 0xc0].map(|flips| {
        let mut frame = frame;
        frame.subframes[0].delay ^= flips;
        bytes[last..].copy_from_slice(&frame.to_bytes());
        decode(&mut Decoder::default(), &bytes)
    });
    assert_eq!(a, b);
    assert_ne!(a, sound);
}

#[test]
fn an_erasure_continues_the_speech_then_fades_and_the_decoder_recovers() {
    let bytes = encode(&mut Encoder::default(), &speech(16_000));
    let clean = decode(&mut Decoder::default(), &bytes);
    let loudest = (10..60)
        .max_by_key(|frame| level(&clean[frame * FRAME..][..FRAME]) as i64)
        .unwrap();
    let mut decoder = Decoder::default();
    decode(&mut decoder, &bytes[..loudest * FRAME_BYTES]);
    let made_up = conceal(&mut decoder, 300);
    assert!(snr(&clean[loudest * FRAME..], &made_up[..SUBFRAME]) > 3.0);
    assert!(level(&made_up[250 * FRAME..]) < 0.0);
    let resumed = decode(&mut decoder, &bytes[100 * FRAME_BYTES..]);
    assert!(snr(&clean[150 * FRAME..], &resumed[50 * FRAME..]) > 30.0);
}

#[test]
fn comfort_noise_holds_the_level_of_its_sid_until_speech_returns() {
    // The levels at which bcg729 plays them.
    for (sid, wanted) in [
        ([0x36, 0xd4], 31.9),
        ([0x28, 0x5a], 41.8),
        ([0x80, 0x46], 13.9),
    ] {
        let mut decoder = Decoder::default();
        for _ in 0..5 {
            decoder.decode(&sid, &mut [0; FRAME]).unwrap();
        }
        let heard = level(&conceal(&mut decoder, 400)[200 * FRAME..]);
        assert!((heard - wanted).abs() < 1.0, "{heard} dB");
        assert_codes_speech(&mut Encoder::default(), &mut decoder);
        assert!(level(&conceal(&mut decoder, 400)[300 * FRAME..]) < 0.0);
    }
}

proptest! {
    #![proptest_config(seeded(64, 729))]

    /// A NaN would stay in the filters, and spoil the speech that follows.
    #[test]
    fn random_bytes_leave_the_decoder_working(
        frames in prop::collection::vec((any::<[u8; 12]>(), prop_oneof![8 => Just(10), 1 => Just(2), 1 => 0..=12usize], 1..20), 1..40)
    ) {
        let (mut decoder, mut out) = (Decoder::default(), [0; FRAME]);
        for (bytes, length, repeats) in frames {
            for _ in 0..repeats {
                let result = decoder.decode(&bytes[..length], &mut out);
                prop_assert_eq!(result.is_ok(), length == 2 || length == FRAME_BYTES);
                if result.is_err() {
                    decoder.conceal(&mut out);
                }
            }
        }
        decode(&mut decoder, &encode(&mut Encoder::default(), &[0; 8000]));
        assert_codes_speech(&mut Encoder::default(), &mut decoder);
    }
}
