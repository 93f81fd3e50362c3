use super::kind::Kind;
use super::*;
use crate::conceal::Concealment;
use crate::dsp::noise::Noise;
use crate::scheme::Input;
use crate::scheme::format::SchemeId;
use crate::scheme::set::{Ahead, Audio, Description, Set};
use crate::seeded::seeded;
use crate::speech::{snr, speech};
use proptest::prelude::*;

mod golden;

const FRAME: usize = 160;

type Descriptions = Vec<Vec<u8>>;

fn format(codec: Codec, ptime: u32) -> Format {
    Format::new(SchemeId::Shadow, codec, 8000, ptime).unwrap()
}

fn default_format() -> Format {
    format(Codec::Pcmu, 0)
}

fn compand(format: Format, samples: &[i16]) -> Vec<u8> {
    samples
        .iter()
        .map(|&sample| law(format).encode(sample))
        .collect()
}

fn overhead(factor: usize) -> usize {
    2 + factor
}

fn encode(format: Format, factor: usize, codes: &[u8]) -> Vec<Descriptions> {
    let mut encoder = Shadow.encoder(format);
    let frame = |codes: &[u8]| {
        let samples: Vec<_> = codes.iter().map(|&code| law(format).decode(code)).collect();
        let input = Input {
            samples: &samples,
            codes,
            overhead: overhead(factor),
        };
        let mut descriptions = vec![Vec::new(); factor];
        encoder.encode(input, Mode::new(factor), &mut descriptions);
        descriptions
    };
    codes.chunks_exact(format.frame_size).map(frame).collect()
}

fn set(descriptions: &[Vec<u8>]) -> Set<'_> {
    Set {
        mode: Mode::new(4),
        descriptions: std::array::from_fn(|index| descriptions.get(index).map(Vec::as_slice)),
    }
}

/// Decodes a frame with a decoder that has seen nothing else.
fn decode_alone(format: Format, descriptions: &[Vec<u8>]) -> Audio {
    let mut decoder = Shadow.decoder(format, DecoderOptions::default());
    for bytes in descriptions {
        assert_eq!(
            decoder.measure(Mode::new(2), Description(0), bytes),
            Ok(bytes.len())
        );
    }
    let mut audio = Audio::default();
    decoder
        .decode(&set(descriptions), None, &mut audio)
        .unwrap();
    audio
}

/// The frame before those descriptions, when nothing of it arrived.
fn frame_before(format: Format, concealment: Concealment, next: &[Vec<u8>]) -> Vec<i16> {
    let options = DecoderOptions {
        concealment,
        ..DecoderOptions::default()
    };
    let mut audio = Audio::default();
    let ahead = Ahead {
        gap: 0,
        set: set(next),
    };
    Shadow
        .decoder(format, options)
        .conceal(Some(ahead), &mut audio);
    audio.samples
}

fn from_copies(format: Format, frames: &[Descriptions], which: std::ops::Range<usize>) -> Vec<i16> {
    let frame = |frame: &Descriptions| decode_alone(format, &frame[which.clone()]).samples;
    frames.iter().flat_map(frame).collect()
}

fn bytes(frame: &Descriptions) -> usize {
    overhead(frame.len()) + frame.iter().map(Vec::len).sum::<usize>()
}

/// Silence, both zeros, extremes, a tone, clicks, and every code at random.
fn hard_codes(format: Format) -> Vec<u8> {
    let (mut random, length) = (Noise::new(1), 3 * format.frame_size);
    let mut codes = Vec::new();
    for pattern in [
        &[0xff][..],
        &[0x7f],
        &[0xd5],
        &[0xff, 0x7f],
        &[0x80, 0x00],
        &[0xaa, 0x2a],
        &[0x80],
        &[0x2a],
    ] {
        codes.extend(pattern.iter().cycle().take(length));
    }
    let tone = (0..length).map(|n| (32767.0 * (0.03 * n as f32).sin()) as i16);
    let clicks = (0..length).map(|n| if n % 97 == 3 { i16::MIN } else { 0 });
    codes.extend(compand(format, &tone.chain(clicks).collect::<Vec<_>>()));
    codes.extend((0..length).map(|_| random.below(256) as u8));
    codes
}

#[test]
fn the_exact_copy_is_exact_and_a_frame_is_bounded_for_any_input_law_and_ptime() {
    for codec in [Codec::Pcmu, Codec::Pcma] {
        for (ptime, factor) in [10, 11, 20, 30, 31, 60, 97, 120]
            .into_iter()
            .zip([2, 4, 3].into_iter().cycle())
        {
            let format = format(codec, ptime);
            let codes = [
                compand(format, &speech(20 * format.frame_size)),
                hard_codes(format),
            ]
            .concat();
            for (frame, codes) in encode(format, factor, &codes)
                .iter()
                .zip(codes.chunks(format.frame_size))
            {
                assert_eq!(decode_alone(format, &frame[..1]).codes, codes);
                assert_eq!(decode_alone(format, &frame[1..]).samples.len(), codes.len());
                assert!(
                    2 * bytes(frame) <= 3 * codes.len(),
                    "{format:?}: {}",
                    bytes(frame)
                );
            }
        }
    }
}

#[test]
fn speech_is_within_the_rate_wherever_it_ends_and_wastes_little() {
    for (codec, ptime, factor) in [
        (Codec::Pcmu, 20, 2),
        (Codec::Pcma, 20, 4),
        (Codec::Pcmu, 10, 3),
        (Codec::Pcma, 120, 2),
    ] {
        let format = format(codec, ptime);
        let (mut plain, mut sent) = (0, 0);
        for frame in encode(format, factor, &compand(format, &speech(96_000))) {
            plain += format.frame_size;
            sent += bytes(&frame);
            assert!(sent <= plain, "{format:?}: {sent} of {plain}");
        }
        assert!(sent > plain * 97 / 100, "{format:?}: {sent} of {plain}");
    }
}

#[test]
fn each_shadow_decodes_alone_and_several_are_better_than_one() {
    let (format, original) = (default_format(), speech(200 * FRAME));
    for (factor, least) in [(2, 17.0), (3, 13.0), (4, 8.0)] {
        let frames = encode(format, factor, &compand(format, &original));
        let alone = |which| snr(&original, &from_copies(format, &frames, which..which + 1));
        let alone: Vec<_> = (1..factor).map(alone).collect();
        assert!(alone.iter().all(|&snr| snr > least), "{alone:?}");
        let together = snr(&original, &from_copies(format, &frames, 1..factor));
        assert!(
            factor == 2 || together > alone[0] + 1.5,
            "{together} {alone:?}"
        );
    }
}

#[test]
fn only_an_exact_copy_completes_a_set_in_whichever_place() {
    let format = default_format();
    let codes = compand(format, &speech(FRAME));
    let mut frame = encode(format, 3, &codes).remove(0);
    frame.swap(0, 2);
    let decoder = Shadow.decoder(format, DecoderOptions::default());
    assert!(!decoder.is_complete(&set(&frame[..2])));
    assert!(decoder.is_complete(&set(&frame)));
    assert_eq!(decode_alone(format, &frame).codes, codes);
}

#[test]
fn a_lead_in_stands_in_for_the_frame_before_only_when_interpolating() {
    let (format, original) = (default_format(), speech(200 * FRAME));
    let frames = encode(format, 2, &compand(format, &original));
    let heard = |concealment| -> Vec<_> {
        let before = |next: &Descriptions| frame_before(format, concealment, &next[1..]);
        frames[1..].iter().flat_map(before).collect()
    };
    let snr = snr(&original, &heard(Concealment::Interpolate));
    assert!(snr > 10.0, "{snr}");
    assert!(
        heard(Concealment::Silence)
            .iter()
            .all(|&sample| sample == 0)
    );
}

#[test]
fn long_silence_or_noise_does_not_spoil_the_speech_after_it() {
    let (format, original) = (default_format(), speech(200 * FRAME));
    let after = |before: &[u8]| {
        let frames = encode(format, 2, &[before, &compand(format, &original)].concat());
        snr(
            &original,
            &from_copies(format, &frames[before.len() / FRAME..], 1..2),
        )
    };
    let mut random = Noise::new(1);
    let noise: Vec<_> = (0..1000 * FRAME).map(|_| random.below(256) as u8).collect();
    let [fresh, after_silence, after_noise] =
        [&[][..], &vec![0xff; 3000 * FRAME], &noise].map(after);
    assert!(after_silence > fresh - 1.0, "{after_silence} {fresh}");
    assert!(after_noise > fresh - 3.0, "{after_noise} {fresh}");
}

#[test]
fn input_that_does_not_compress_still_has_a_shadow_like_it() {
    let (format, mut random) = (default_format(), Noise::new(1));
    let noise: Vec<_> = (0..100 * FRAME)
        .map(|_| (8000.0 * random.gaussian()) as i16)
        .collect();
    let frames = encode(format, 2, &compand(format, &noise));
    let snr = snr(
        &noise[50 * FRAME..],
        &from_copies(format, &frames[50..], 1..2),
    );
    assert!(snr > 4.0, "{snr}");
}

#[test]
fn noisy_speech_keeps_the_rate_with_fewer_shadows_and_a_blank_is_concealed() {
    let (format, mut random) = (default_format(), Noise::new(1));
    let mut noisy = speech(300 * FRAME);
    for sample in &mut noisy {
        *sample = sample.saturating_add((500.0 * random.gaussian()) as i16);
    }
    let frames = encode(format, 4, &compand(format, &noisy));
    assert!(frames.iter().map(bytes).sum::<usize>() <= noisy.len());
    assert!(frames[50..].iter().all(|frame| frame[3] == [0x80]));
    let snr = snr(&noisy, &from_copies(format, &frames, 1..4));
    assert!(snr > 6.0, "{snr}");

    let mut decoder = Shadow.decoder(format, DecoderOptions::default());
    let mut audio = Audio::default();
    for descriptions in [&frames[60][..1], &frames[61][3..]] {
        decoder
            .decode(&set(descriptions), None, &mut audio)
            .unwrap();
    }
    assert!(audio.samples[FRAME..].iter().any(|&sample| sample != 0));
}

#[test]
fn impossible_lengths_are_invalid() {
    let decoder = Shadow.decoder(default_format(), DecoderOptions::default());
    for bytes in [
        &[][..],
        &[0xff; FRAME],
        &[0xff; FRAME + 2],
        &[0x11; FRAME + 2],
    ] {
        assert!(
            decoder
                .measure(Mode::new(2), Description(0), bytes)
                .is_err()
        );
    }
}

proptest! {
    #![proptest_config(seeded(1000, 1))]

    #[test]
    fn any_bytes_give_a_whole_frame_or_nothing(
        mut descriptions in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..200), 1..4),
        codec in prop::sample::select(Shadow.codecs()),
        ptime in prop::sample::select(&[10, 20, 30, 31, 120][..]),
    ) {
        let format = format(codec, ptime);
        let mut decoder = Shadow.decoder(format, DecoderOptions::default());
        descriptions.retain(|bytes| decoder.measure(Mode::new(2), Description(0), bytes).is_ok());
        let (set, mut audio) = (set(&descriptions), Audio::default());
        let frames = usize::from(decoder.decode(&set, None, &mut audio).is_ok());
        prop_assert_eq!(audio.samples.len(), frames * format.frame_size);
        if descriptions.iter().any(|bytes| Kind::of(bytes) == Some(Kind::LedIn)) {
            decoder.conceal(Some(Ahead { gap: 0, set }), &mut audio);
            prop_assert_eq!(audio.samples.len(), (frames + 1) * format.frame_size);
        }
    }
}
