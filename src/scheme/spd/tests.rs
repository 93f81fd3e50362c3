use super::*;
use crate::scheme::SpdFill;
use crate::scheme::format::SchemeId;
use crate::scheme::set::{Ahead, Audio, Description, Set};
use crate::seeded::seeded;
use crate::speech::{read_wav, shared, snr, speech};
use proptest::prelude::*;
use std::f32::consts::TAU;

const HUFFMAN: Mode = Mode::new(2);
const FIXED: Mode = Mode::plain(2);
const FILLS: [SpdFill; 2] = [SpdFill::Model, SpdFill::Pulse];
const BOTH: [bool; 2] = [true, true];

fn format(codec: Codec, ptime: u32) -> Format {
    Format::new(SchemeId::Spd, codec, 8000, ptime).unwrap()
}

fn compand(format: Format, samples: &[i16]) -> Vec<u8> {
    samples.iter().map(|&x| law(format).encode(x)).collect()
}

fn encode(format: Format, mode: Mode, codes: &[u8]) -> Vec<[Vec<u8>; 2]> {
    let mut encoder = Spd.encoder(format);
    let encode = |codes| {
        let mut descriptions = [Vec::new(), Vec::new()];
        let input = Input {
            samples: &[],
            codes,
            overhead: 0,
        };
        assert_eq!(encoder.encode(input, mode, &mut descriptions), mode);
        descriptions
    };
    codes.chunks_exact(format.frame_size).map(encode).collect()
}

/// Decodes the descriptions of each frame that `arrives` lets through.
fn decode(
    format: Format,
    mode: Mode,
    spd_fill: SpdFill,
    frames: &[[Vec<u8>; 2]],
    arrives: impl Fn(usize) -> [bool; 2],
) -> Audio {
    let options = DecoderOptions {
        spd_fill,
        ..Default::default()
    };
    let mut decoder = Spd.decoder(format, options);
    let set = |index: usize| {
        let frame = frames.get(index)?;
        let [n, p] = [0, 1].map(|which| arrives(index)[which].then_some(&frame[which][..]));
        let descriptions = [n, p, None, None];
        n.or(p).map(|_| Set { mode, descriptions })
    };
    let mut out = Audio::default();
    for index in 0..frames.len() {
        let ahead = set(index + 1).map(|set| Ahead { gap: 0, set });
        match set(index) {
            Some(set) => decoder.decode(&set, ahead, &mut out).unwrap(),
            None => decoder.conceal(ahead, &mut out),
        }
    }
    decoder.finish(&mut out);
    out
}

/// Table I of the paper, whose magnitudes count from 1.
fn table_i(law: Law) -> [Half; 2] {
    let codes = [-3i8, 4, 28, 7, -11, 32, 67, -7];
    let codes = codes.map(|code| law.join(code > 0, code.unsigned_abs() - 1));
    let mut halves = Half::pair(8);
    decompose(law, &codes, &mut halves);
    halves
}

fn written(half: &Half, mode: Mode) -> Vec<u8> {
    let mut bytes = Vec::new();
    half.write(mode, &mut bytes);
    bytes
}

#[test]
fn the_decomposition_is_that_of_table_i() {
    for law in [Law::A, Law::Mu] {
        let [n, p] = table_i(law);
        let magnitudes = |half: &Half| half.steps().iter().map(|step| step + 1).collect::<Vec<_>>();
        assert_eq!([n.signs(), p.signs()], [[0b0111_0110]; 2]);
        assert_eq!(magnitudes(&n), [3, 11, 7]);
        assert_eq!(magnitudes(&p), [4, 28, 7, 32, 67]);
    }
}

#[test]
fn the_description_format_is_fixed() {
    let [n, p] = table_i(Law::Mu);
    assert_eq!(written(&n, FIXED), [0x76, 0x04, 0x28, 0x30]);
    assert_eq!(written(&p, FIXED), [0x76, 0x06, 0x6c, 0x31, 0xf8, 0x40]);
    assert_eq!(written(&n, HUFFMAN), [0x3d, 0x00, 0xc1, 0x40, 0x10]);
    assert_eq!(
        written(&p, HUFFMAN),
        [0x5d, 0x03, 0xb6, 0xc1, 0x8f, 0xc2, 0xc2]
    );
    let lengths = [
        &tables::SIGN_LENGTHS,
        tables::MAGNITUDE_LENGTHS.as_flattened(),
    ]
    .concat();
    let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
    assert_eq!(crc.checksum(&lengths), 0x2ae1_7300);
}

#[test]
fn both_descriptions_give_every_code_exactly() {
    for codec in [Codec::Pcmu, Codec::Pcma] {
        for ptime in [10, 11, 20, 40, 120] {
            let format = format(codec, ptime);
            let mut codes: Vec<u8> = (0..=255).cycle().take(1024).collect();
            codes.extend([0x00, 0x7f, 0xff, 0x2a].iter().flat_map(|&x| [x; 2000]));
            codes.extend(compand(format, &speech(8000)));
            codes.truncate(codes.len() / format.frame_size * format.frame_size);
            for mode in [HUFFMAN, FIXED] {
                let frames = encode(format, mode, &codes);
                let out = decode(format, mode, SpdFill::Model, &frames, |_| BOTH);
                assert!(out.codes == codes, "{codec} {ptime} ms {mode:?}");
            }
        }
    }
}

#[test]
fn a_description_is_measured_whatever_follows_and_refused_when_cut() {
    let format = format(Codec::Pcmu, 20);
    let decoder = Spd.decoder(format, DecoderOptions::default());
    for mode in [HUFFMAN, FIXED] {
        for frame in encode(format, mode, &compand(format, &speech(3200))) {
            for (index, bytes) in frame.iter().enumerate() {
                let measure = |bytes: &[u8]| decoder.measure(mode, Description(index), bytes);
                assert_eq!(measure(bytes), Ok(bytes.len()));
                assert_eq!(measure(&[bytes, &[0xff; 9][..]].concat()), Ok(bytes.len()));
                assert!((0..bytes.len()).all(|cut| measure(&bytes[..cut]).is_err()));
            }
        }
    }
}

#[test]
fn a_flipped_bit_in_a_huffman_description_is_found() {
    let format = format(Codec::Pcmu, 20);
    let decoder = Spd.decoder(format, DecoderOptions::default());
    let [bytes, _] = &encode(format, HUFFMAN, &compand(format, &speech(3200)))[19];
    for bit in 0..8 * bytes.len() {
        let mut bytes = bytes.clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        let length = decoder.measure(HUFFMAN, Description(0), &bytes);
        assert_ne!(length, Ok(bytes.len()));
    }
}

#[test]
fn the_fixed_form_takes_nine_bits_a_sample() {
    let format = format(Codec::Pcma, 20);
    for [n, p] in encode(format, FIXED, &compand(format, &speech(8000))) {
        assert!((180..=181).contains(&(n.len() + p.len())));
    }
}

fn assert_huffman_form_takes_less_than_g711(clip: &[i16]) {
    for codec in [Codec::Pcmu, Codec::Pcma] {
        for ptime in [10, 20] {
            let format = format(codec, ptime);
            let frames = encode(format, HUFFMAN, &compand(format, clip));
            let bytes: usize = frames.as_flattened().iter().map(Vec::len).sum();
            let bits = 8.0 * bytes as f64 / clip.len() as f64;
            println!("{codec} {ptime} ms: {bits:.2} bits a sample");
            assert!(bits <= 7.9);
        }
    }
}

#[test]
fn the_huffman_form_takes_less_than_g711() {
    assert_huffman_form_takes_less_than_g711(&speech(160_000));
}

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn the_huffman_form_takes_less_than_g711_for_voices_it_was_not_trained_on() {
    let files = shared("speech").read_dir().unwrap();
    let clips = files.flat_map(|file| read_wav(&file.unwrap().path()));
    assert_huffman_form_takes_less_than_g711(&clips.collect::<Vec<_>>());
}

#[test]
fn pulses_follow_equations_3_to_6() {
    let law = Law::Mu;
    let codes = [-9i8, 5, 5, -41, -61, 5, 5, 5, 5, 5, -21, 5, 5, 5, 5, 5];
    let codes = codes.map(|code| law.join(code > 0, code.unsigned_abs() - 1));
    let mut halves = Half::pair(16);
    decompose(law, &codes, &mut halves);
    let mut filled = Vec::new();
    pulse::fill(law, &halves[0], &mut filled);
    let magnitude = |&sample: &f32| law.split(law.encode(sample as i16)).1 + 1;
    let magnitudes: Vec<_> = filled.iter().map(magnitude).collect();
    // The gains are 27, 32.4 and 18.9, and a pulse of five is 0.319, 0.920, 1, 0.920, 0.319.
    let expected = [9, 27, 8, 41, 61, 11, 30, 32, 30, 11, 21, 7, 17, 19, 17, 7];
    assert_eq!(magnitudes, expected);
}

#[test]
fn a_fill_switches_in_and_out_without_a_click_or_a_shift() {
    let format = format(Codec::Pcmu, 20);
    let tone = |n: u16| (2000.0 * (TAU * 410.0 * f32::from(n) / 8000.0).sin()) as i16;
    let audio: Vec<_> = (0..6400).map(tone).collect();
    let frames = encode(format, HUFFMAN, &compand(format, &audio));
    let largest_step = |audio: &[i16]| audio.windows(2).map(|x| x[0].abs_diff(x[1])).max().unwrap();
    for fill in FILLS {
        let arrives = |index| [index % 5 != 1, !(2..4).contains(&(index % 5))];
        let out = decode(format, HUFFMAN, fill, &frames, arrives).samples;
        assert!(
            largest_step(&out) < largest_step(&audio) * 5 / 4,
            "{fill:?}"
        );
        let aligned = snr(&audio, &out);
        assert!(aligned > snr(&audio[1..], &out) && aligned > snr(&audio, &out[1..]));
    }
}

#[test]
fn the_model_keeps_what_arrived_and_comes_closer_than_pulses() {
    for (codec, ptime) in [(Codec::Pcmu, 20), (Codec::Pcma, 10), (Codec::Pcmu, 45)] {
        let format = format(codec, ptime);
        let codes = compand(format, &speech(14_400));
        let audio: Vec<_> = codes.iter().map(|&code| law(format).decode(code)).collect();
        let frames = encode(format, HUFFMAN, &codes);
        for (arrives, missing) in [([true, false], 1), ([false, true], -1)] {
            let [model, pulse] =
                FILLS.map(|fill| decode(format, HUFFMAN, fill, &frames, |_| arrives).samples);
            for (&sent, &got) in audio.iter().zip(&model) {
                assert!(got == sent || (sent * missing >= 0 && got * missing >= 0));
            }
            let [model, pulse] = [model, pulse].map(|out| snr(&audio, &out));
            assert!(model > pulse + 4.0, "{ptime} ms: {model} and {pulse} dB");
        }
    }
}

#[test]
fn silence_stays_quiet_from_either_description() {
    for codec in [Codec::Pcmu, Codec::Pcma] {
        let format = format(codec, 20);
        let frames = encode(format, HUFFMAN, &compand(format, &[0; 16_000]));
        for (fill, first) in FILLS.iter().flat_map(|&fill| [(fill, false), (fill, true)]) {
            let out = decode(format, HUFFMAN, fill, &frames, |_| [first, !first]).samples;
            let peak = out.iter().map(|sample| sample.unsigned_abs()).max();
            assert!(peak <= Some(32), "{codec} {fill:?}: {peak:?}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(256, 711))]

    #[test]
    fn any_bytes_are_decoded_or_refused(
        mode in prop::sample::select(&[HUFFMAN, FIXED][..]),
        spd_fill in prop::sample::select(&FILLS[..]),
        frames in prop::collection::vec(
            prop::array::uniform2(prop::option::of(prop::collection::vec(any::<u8>(), 0..150))),
            1..8,
        ),
    ) {
        let options = DecoderOptions { spd_fill, ..Default::default() };
        let mut decoder = Spd.decoder(format(Codec::Pcma, 10), options);
        let mut out = Audio::default();
        for (index, [n, p]) in frames.iter().enumerate() {
            let set = Set { mode, descriptions: [n.as_deref(), p.as_deref(), None, None] };
            for (which, bytes) in set.arrived() {
                prop_assert!(decoder.measure(mode, which, bytes).unwrap_or(0) <= bytes.len());
            }
            let ahead = Some(Ahead { gap: 0, set });
            if decoder.decode(&set, ahead, &mut out).is_err() {
                decoder.conceal(ahead, &mut out);
            }
            prop_assert_eq!(out.codes.len(), 80 * (index + 1));
        }
    }
}
