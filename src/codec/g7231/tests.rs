use super::frame::{Frame, frame_bytes};
use super::*;
use crate::codec::{FrameDecoder, FrameEncoder};
use crate::seeded::seeded;
use crate::speech::{snr, speech};
use proptest::prelude::*;

const RATES: [Rate; 2] = [Rate::Mpmlq, Rate::Acelp];

/// The frames of all but the last samples.
pub fn encode(rate: Rate, samples: &[i16]) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::new(rate);
    encoder.prime(&samples[..LOOKAHEAD]);
    let code = |samples| {
        let mut frame = Vec::new();
        encoder.encode(samples, &mut frame);
        frame
    };
    samples[LOOKAHEAD..].chunks_exact(FRAME).map(code).collect()
}

/// Conceals what is not a frame.
pub fn decode(frames: &[Vec<u8>]) -> Vec<i16> {
    let mut decoder = Decoder::default();
    let mut audio = vec![0; frames.len() * FRAME];
    for (frame, out) in frames.iter().zip(audio.chunks_mut(FRAME)) {
        if decoder.decode(frame, out).is_err() {
            decoder.conceal(out);
        }
    }
    audio
}

fn rms(samples: &[i16]) -> f64 {
    let energy: f64 = samples.iter().map(|&x| f64::from(x).powi(2)).sum();
    (energy / samples.len() as f64).sqrt()
}

fn tone(hertz: f64, peak: f64, samples: usize) -> Vec<i16> {
    let phase = |n: usize| std::f64::consts::TAU * hertz * n as f64 / 8000.0;
    (0..samples)
        .map(|n| (peak * phase(n).sin()) as i16)
        .collect()
}

fn sid(level: u8) -> Vec<u8> {
    vec![2, 0, 0, level << 2]
}

#[test]
fn speech_comes_back_in_time_and_close_to_the_original() {
    let original = speech(40_000);
    for (rate, floor) in [(Rate::Mpmlq, 11.0), (Rate::Acelp, 9.5)] {
        let snr = snr(&original, &decode(&encode(rate, &original)));
        assert!(snr > floor, "{rate:?}: {snr}");
    }
}

#[test]
fn a_parsed_frame_is_written_as_the_same_bytes() {
    for frame in RATES
        .into_iter()
        .flat_map(|rate| encode(rate, &speech(40_000)))
    {
        let Ok(Frame::Speech(speech)) = Frame::parse(&frame) else {
            panic!("{frame:?} is not speech");
        };
        let mut written = Vec::new();
        speech.write(&mut written);
        assert_eq!(written, frame);
    }
}

#[test]
fn forbidden_lags_and_gains_and_wrong_lengths_are_invalid() {
    let frame = |fields: u128| [&fields.to_le_bytes()[..], &[0; 4]].concat();
    assert!(Frame::parse(&frame(1 | 123 << 26 | 4079 << 44)).is_ok());
    assert!(Frame::parse(&frame(1 | 124 << 26)).is_err());
    assert!(Frame::parse(&frame(1 | 4080 << 44)).is_err());
    assert!(Frame::parse(&frame(0)).is_err());
    assert!(Frame::parse(&[]).is_err());
}

#[test]
fn an_erased_tone_goes_on_for_two_frames_and_then_stops() {
    let mut frames = encode(Rate::Mpmlq, &tone(200.0, 8000.0, 30 * FRAME));
    frames[20..].fill(Vec::new());
    let levels: Vec<f64> = decode(&frames).chunks(FRAME).map(rms).collect();
    assert!(
        levels[19] > levels[20] && levels[20] > levels[21],
        "{levels:?}"
    );
    assert!(
        levels[20] > 0.3 * levels[19] && levels[21] > 50.0,
        "{levels:?}"
    );
    assert_eq!(levels[24], 0.0);
}

#[test]
fn comfort_noise_has_the_level_sent_through_untransmitted_and_lost_frames() {
    let level = |code: u8, filler: &[u8]| {
        let mut frames = vec![filler.to_vec(); 80];
        frames[0] = sid(code);
        rms(&decode(&frames)[40 * FRAME..])
    };
    assert_eq!(level(0, &[3]), 0.0);
    assert_eq!(level(10, &[3]), level(10, &[]));
    // The codes stand for 20, 64 and 320.
    assert!((level(24, &[3]) / level(10, &[3]) - 3.2).abs() < 0.1);
    assert!((level(60, &[3]) / level(10, &[3]) - 16.0).abs() < 0.5);
}

#[test]
fn silence_and_dc_come_back_as_near_silence() {
    for rate in RATES {
        for value in [0, i16::MAX, i16::MIN] {
            let decoded = decode(&encode(rate, &[value; 100 * FRAME]));
            assert!(rms(&decoded[50 * FRAME..]) < 4.0, "{rate:?} {value}");
        }
    }
}

#[test]
fn tones_and_square_waves_keep_their_level_even_after_a_loss() {
    let length = 300 * FRAME;
    let tones = [100.0, 440.0, 697.0, 1000.0, 2100.0, 3400.0].map(|f| tone(f, 12_000.0, length));
    let squares = [100.0, 333.0, 1000.0].map(|hertz| tone(hertz, 1e12, length));
    for (index, signal) in tones.iter().chain(&squares).enumerate() {
        for rate in RATES {
            let mut frames = encode(rate, signal);
            frames[20].clear();
            let ratio = rms(&decode(&frames)[200 * FRAME..]) / rms(signal);
            assert!((0.6..1.4).contains(&ratio), "{index} {rate:?}: {ratio}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(64, 7231))]

    /// A NaN or a runaway left in any memory would spoil the speech that follows.
    #[test]
    fn the_decoder_recovers_from_random_frames(junk in any::<[[u8; 24]; 32]>(), times in 1..6usize) {
        let clean = encode(Rate::Mpmlq, &speech(40 * FRAME));
        let cut = |bytes: &[u8; 24]| vec![bytes[..frame_bytes(bytes[0])].to_vec(); times];
        let mut frames: Vec<_> = junk.iter().flat_map(cut).collect();
        frames.extend([clean[0].clone(), vec![], vec![], vec![]]);
        let start = frames.len() + 10;
        frames.extend_from_slice(&clean);
        let snr = snr(&decode(&clean)[10 * FRAME..], &decode(&frames)[start * FRAME..]);
        prop_assert!(snr > 25.0, "{snr}");
    }
}
