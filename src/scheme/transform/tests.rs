//! Formats, changes of mode and bad input, for `interleave` as well, which shares them.

use super::*;
use crate::scheme::Input;
use crate::scheme::format::SchemeId;
use crate::scheme::set::{Audio, Description, Set};
use crate::seeded::seeded;
use crate::speech::{snr, speech};
use proptest::prelude::*;

fn format(scheme: SchemeId, codec: Codec) -> Format {
    Format::new(scheme, codec, 8000, 10).unwrap()
}

fn encode(encoder: &mut dyn Encoder, samples: &[i16], mode: Mode) -> (Mode, Vec<Vec<u8>>) {
    let mut descriptions = vec![Vec::new(); mode.factor];
    let input = Input {
        samples,
        codes: &[],
        overhead: 0,
    };
    (encoder.encode(input, mode, &mut descriptions), descriptions)
}

fn set(mode: Mode, descriptions: &[Vec<u8>]) -> Set<'_> {
    let arrived = |index| {
        descriptions
            .get(index)
            .map(Vec::as_slice)
            .filter(|bytes| !bytes.is_empty())
    };
    Set {
        mode,
        descriptions: std::array::from_fn(arrived),
    }
}

#[test]
fn interleaved_descriptions_keep_their_format() {
    let ramp: Vec<i16> = (0..320).map(|index| 256 + 10 * index).collect();
    for (codec, length, start) in [
        (Codec::Pcm, 160, [0x01, 0x0a, 0x01, 0x32, 0x01, 0x5a]),
        (Codec::Adpcm, 44, [0x01, 0x0a, 25, 0, 0x01, 0x22]),
    ] {
        let mut encoder = Interleave.encoder(format(SchemeId::Interleave, codec));
        let (_, descriptions) = encode(&mut *encoder, &ramp, Mode::new(4));
        assert_eq!(
            (descriptions[1].len(), &descriptions[1][..6]),
            (length, &start[..])
        );
    }
}

/// The samples are those of docs/formats/transform.md's equations, solved in double precision.
#[test]
fn transformed_descriptions_keep_their_format() {
    let mut descriptions = vec![vec![0; 160]; 2];
    descriptions[0][..4].copy_from_slice(&[0x03, 0xe8, 0xfe, 0x0c]);
    descriptions[1][..4].copy_from_slice(&[0x00, 0xc9, 0x00, 0x64]);
    let mut decoder = Transform.decoder(
        format(SchemeId::Transform, Codec::Pcm),
        DecoderOptions::default(),
    );
    let mut out = Audio::default();
    decoder
        .decode(&set(Mode::new(2), &descriptions), None, &mut out)
        .unwrap();
    assert_eq!(
        out.samples[..8],
        [868, 616, -1276, 1333, -789, 400, -169, 69]
    );
}

#[test]
fn the_mode_may_change_at_every_set() {
    let audio = speech(40_000);
    for (scheme, codec) in [
        (SchemeId::Transform, Codec::Pcm),
        (SchemeId::Transform, Codec::Adpcm),
        (SchemeId::Interleave, Codec::G729),
        (SchemeId::Interleave, Codec::G7231Mpmlq),
        (SchemeId::Interleave, Codec::Fs1016),
        (SchemeId::Interleave, Codec::Melp),
    ] {
        let (format, scheme) = (format(scheme, codec), scheme.scheme());
        let (mut encoder, mut decoder) = (
            scheme.encoder(format),
            scheme.decoder(format, DecoderOptions::default()),
        );
        let mut out = Audio::default();
        for &mode in scheme.modes().iter().cycle() {
            let length = mode.factor * format.frame_size + encoder.lookahead();
            let Some(samples) = audio[out.samples.len()..].get(..length) else {
                break;
            };
            let (mode, descriptions) = encode(&mut *encoder, samples, mode);
            decoder
                .decode(&set(mode, &descriptions), None, &mut out)
                .unwrap();
        }
        let levels = |samples: &[i16]| -> Vec<i16> {
            let mean = |block: &[i16]| {
                block
                    .iter()
                    .map(|&sample| i32::from(sample).abs())
                    .sum::<i32>()
                    / 400
            };
            samples
                .as_chunks::<400>()
                .0
                .iter()
                .map(|block| mean(block) as i16)
                .collect()
        };
        let (found, least) = match codec {
            Codec::Pcm => (snr(&audio, &out.samples), 60.0),
            Codec::Adpcm => (snr(&audio, &out.samples), 12.0),
            _ => (snr(&levels(&audio), &levels(&out.samples)), 6.0),
        };
        assert!(found > least, "{codec}: {found}");
    }
}

#[test]
fn the_plan_follows_loss_and_bursts_with_hysteresis_and_within_what_is_allowed() {
    let plan = |mode| Plan { mode, spread: 1 };
    let allowed: Vec<_> = Transform.modes().iter().copied().map(plan).collect();
    let report = |loss, burst| Report {
        loss,
        burst,
        unrecovered: 0.0,
        late: 0.0,
        is_prompt: false,
    };
    let mut current = plan(Mode::new(2));
    for (loss, burst, expected) in [
        (0.0, 0.0, Mode::plain(2)),
        (0.02, 1.0, Mode::plain(2)),
        (0.2, 1.0, Mode::new(2)),
        (0.08, 2.0, Mode::new(2)),
        (0.2, 2.0, Mode::new(4)),
        (0.08, 2.0, Mode::new(4)),
        (0.02, 1.0, Mode::new(2)),
    ] {
        current = Transform.adapt(current, &report(loss, burst), &allowed);
        assert_eq!(current.mode, expected, "{loss} {burst}");
    }
    let two_way = [Mode::plain(2), Mode::new(2)].map(plan);
    assert_eq!(
        Transform.adapt(two_way[0], &report(0.5, 3.0), &two_way),
        two_way[1]
    );
    assert_eq!(
        Interleave.adapt(allowed[0], &report(0.5, 3.0), &allowed[..2]),
        allowed[1]
    );
}

proptest! {
    #![proptest_config(seeded(256, 1))]

    #[test]
    fn any_bytes_are_refused_or_give_a_whole_set(
        scheme in prop::sample::select(&[SchemeId::Interleave, SchemeId::Transform][..]),
        (codec, mode) in any::<(prop::sample::Index, prop::sample::Index)>(),
        bytes in prop::array::uniform4(prop::collection::vec(any::<u8>(), 160)),
    ) {
        let format = format(scheme, *codec.get(scheme.scheme().codecs()));
        let mode = *mode.get(scheme.scheme().modes());
        let mut decoder = scheme.scheme().decoder(format, DecoderOptions::default());
        let descriptions: Vec<_> = (0..mode.factor).map(|index| {
            let mut starts = (0..=160).map(|length| &bytes[index][..length]);
            let valid = starts.find(|start| decoder.measure(mode, Description(index), start).is_ok());
            valid.unwrap_or_default().to_vec()
        }).collect();
        let (set, mut out) = (set(mode, &descriptions), Audio::default());
        if set.count() > 0 {
            decoder.decode(&set, None, &mut out).unwrap();
            decoder.conceal(None, &mut out);
            prop_assert_eq!(out.samples.len(), (mode.factor + 1) * format.frame_size);
        }
    }
}
