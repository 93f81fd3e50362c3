use super::decoder::Decoder;
use super::description::SetCode;
use super::description::unpack_lsps;
use super::encoder::Encoder;
use super::gain_books::{LevelPredictor, TRAINED};
use super::layout::Layout;
use super::layout::{ALL, MAX_VECTORS};
use super::*;
use crate::codec::g729::fixed_codebook::Pulse;
use crate::codec::g729::tests::{hard_signals, level};
use crate::dsp::lsp::Lsp;
use crate::scheme::parametric::{SetDecoder, SetEncoder};
use crate::scheme::set::{Ahead, Set};
use crate::seeded::seeded;
use crate::speech::{snr, speech};
use proptest::prelude::*;
use std::fmt::Write;
use std::sync::LazyLock;

/// For each layout, the descriptions of one set in hexadecimal, each followed by what it says.
const GOLDEN: &str = include_str!("golden.txt");

fn vectors(layout: &Layout, arrived: &Arrived<'_>) -> [Option<Lsp>; MAX_VECTORS] {
    let mut vectors = [None; MAX_VECTORS];
    unpack_lsps(layout, arrived, &mut vectors);
    vectors
}

fn decode(decoder: &mut Decoder, layout: &Layout, arrived: &Arrived<'_>) -> Vec<i16> {
    let mut out = vec![0; layout.samples()];
    let lsps = vectors(layout, arrived).map(Option::unwrap_or_default);
    decoder.play(layout, arrived, &lsps, &mut out);
    out
}

/// Codes and decodes sets in these layouts, by turns, for as long as there are samples.
fn round_trip(
    encoder: &mut Encoder,
    decoder: &mut Decoder,
    layouts: &[&Layout],
    mut samples: &[i16],
) -> Vec<i16> {
    let mut heard = Vec::new();
    for layout in layouts.iter().cycle() {
        let Some(set) = samples.split_off(..layout.samples()) else {
            break;
        };
        let mut descriptions = vec![Vec::new(); layout.descriptions];
        encoder.prime(set);
        encoder.write(layout, &mut descriptions);
        assert!(
            descriptions
                .iter()
                .all(|bytes| bytes.len() == DESCRIPTION_BYTES)
        );
        let arrived: Vec<_> = descriptions.iter().map(|bytes| Some(&bytes[..])).collect();
        heard.extend(decode(decoder, layout, &arrived));
    }
    heard
}

fn assert_codes_speech(encoder: &mut Encoder, decoder: &mut Decoder, layouts: &[&Layout]) {
    static SPEECH: LazyLock<Vec<i16>> = LazyLock::new(|| speech(14_400));
    static FRESH: LazyLock<Vec<i16>> = LazyLock::new(|| {
        round_trip(
            &mut Encoder::new(&ALL),
            &mut Decoder::new(&ALL),
            &ALL[..1],
            &SPEECH,
        )
    });
    let heard = round_trip(encoder, decoder, layouts, &SPEECH);
    let ratio = snr(&FRESH[4800..], &heard[4800..]);
    assert!(ratio > 6.0, "{layouts:?}: {ratio} dB");
}

/// Every parameter that one description gives.
fn spelled_out(layout: &Layout, description: usize, bytes: &[u8]) -> String {
    let mut arrived = vec![None; layout.descriptions];
    arrived[description] = Some(bytes);
    let mut text = String::new();
    for (place, lsp) in vectors(layout, &arrived).iter().enumerate() {
        if let Some(lsp) = lsp {
            writeln!(text, "  vector {place}: {:.3?}", lsp.0).unwrap();
        }
    }
    let mut levels = LevelPredictor::default();
    for code in &SetCode::read(layout, &arrived).subframes[..layout.subframes()] {
        let share = code.share;
        let [pitch, level] = share.gains.row(&TRAINED, code.gains, levels.predicted());
        levels.record(level);
        write!(
            text,
            "  {:?}, {} thirds, gain {pitch:.2}, level {level:.1}:",
            share.class,
            code.pitch.delay().0
        )
        .unwrap();
        let pulses = if code.complete {
            &code.pulses[..share.pulses]
        } else {
            &code.protected[..share.protected]
        };
        for Pulse { position, positive } in pulses {
            write!(text, " {}{position}", if *positive { '+' } else { '-' }).unwrap();
        }
        text.push('\n');
    }
    text
}

#[test]
fn golden_descriptions_say_what_they_always_said() {
    let mut entries = GOLDEN.split("\n\n");
    for layout in ALL {
        for description in 0..layout.descriptions {
            let (heading, wanted) = entries.next().unwrap().split_once('\n').unwrap();
            let hex = heading.rsplit(' ').next().unwrap();
            let byte = |at: usize| u8::from_str_radix(&hex[2 * at..][..2], 16).unwrap();
            let bytes: [u8; DESCRIPTION_BYTES] = std::array::from_fn(byte);
            assert_eq!(
                spelled_out(layout, description, &bytes).trim_end(),
                wanted.trim_end(),
                "{heading}"
            );
        }
    }
}

#[test]
fn the_trained_tables_are_those_of_the_format() {
    let lsps = [lsp_tables::ALONE, lsp_tables::PREDICTED];
    let gains = [TRAINED.onset, TRAINED.voiced];
    let values = lsps
        .as_flattened()
        .as_flattened()
        .as_flattened()
        .iter()
        .chain(gains.as_flattened().as_flattened());
    let bytes: Vec<u8> = values.flat_map(|value| value.to_le_bytes()).collect();
    assert_eq!(
        crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&bytes),
        2_287_593_158
    );
}

#[test]
fn what_the_encoder_chose_is_what_is_read() {
    for layout in ALL {
        let mut encoder = Encoder::new(&ALL);
        for samples in speech(48_000).chunks_exact(layout.samples()) {
            encoder.prime(samples);
            let chosen = encoder.search(layout, &TRAINED, &mut |_, _, _, _| ());
            let mut descriptions = vec![Vec::new(); layout.descriptions];
            for (description, out) in descriptions.iter_mut().enumerate() {
                chosen.clone().write(layout, description, out);
            }
            let arrived: Vec<_> = descriptions.iter().map(|bytes| Some(&bytes[..])).collect();
            let read = SetCode::read(layout, &arrived);
            assert_eq!((read.lsps, read.classes), (chosen.lsps, chosen.classes));
            let fields = |set: SetCode| {
                set.subframes
                    .map(|code| (code.pitch, code.gains, code.pulses, code.protected))
            };
            assert_eq!(fields(read), fields(chosen));
        }
    }
}

#[test]
fn the_layout_may_change_at_every_set() {
    assert_codes_speech(&mut Encoder::new(&ALL), &mut Decoder::new(&ALL), &ALL);
}

#[test]
fn hard_signals_keep_their_level_and_leave_the_codec_working() {
    for layout in ALL {
        for (index, (signal, audible)) in hard_signals().into_iter().enumerate() {
            let (mut encoder, mut decoder) = (Encoder::new(&ALL), Decoder::new(&ALL));
            let heard = level(&round_trip(&mut encoder, &mut decoder, &[layout], &signal)[8000..]);
            if audible {
                assert!(
                    (-10.0..3.0).contains(&(heard - level(&signal))),
                    "{layout:?} {index}: {heard} dB"
                );
            } else if signal[0] == signal[1] {
                assert!(heard < 10.0, "{layout:?} {index}: {heard} dB");
            }
            assert_codes_speech(&mut encoder, &mut decoder, &[layout]);
        }
    }
}

proptest! {
    #![proptest_config(seeded(32, 729))]

    /// A NaN would stay in the filters, and spoil the speech that follows.
    #[test]
    fn random_bytes_leave_the_decoder_working(
        sets in prop::collection::vec((0..ALL.len(), any::<[Option<[u8; DESCRIPTION_BYTES]>; 4]>(), 0..3usize, 1..6), 1..20)
    ) {
        let mut decoder = Decoder::new(&ALL);
        for (layout, descriptions, lost, repeats) in sets {
            let (layout, arrived) = (ALL[layout], &descriptions.each_ref().map(|bytes| bytes.as_ref().map(|bytes| &bytes[..])));
            for gap in (0..lost).rev() {
                let set = Set { mode: Mode::new(layout.descriptions), descriptions: *arrived };
                decoder.conceal(Some(Ahead { gap, set }), &mut [0; PERIOD]);
            }
            for _ in 0..repeats {
                decode(&mut decoder, layout, arrived);
            }
        }
        assert_codes_speech(&mut Encoder::new(&ALL), &mut decoder, &ALL[..1]);
    }
}

fn plan(mode: Mode) -> Plan {
    Plan { mode, spread: 1 }
}

/// Of a second in which so many of 33 packets are lost, in so many runs.
fn report(lost: u8, runs: u8) -> Report {
    Report {
        loss: f32::from(lost) / 33.0,
        burst: f32::from(lost) / f32::from(runs.max(1)),
        ..Report::default()
    }
}

#[test]
fn bursts_raise_the_factor_and_a_calm_second_lowers_it() {
    let allowed = [plan(TWO_WAY), plan(THREE_WAY)];
    for (from, lost, runs, to) in [
        (TWO_WAY, 10, 10, TWO_WAY),
        (TWO_WAY, 2, 1, TWO_WAY),
        (TWO_WAY, 3, 1, THREE_WAY),
        (THREE_WAY, 2, 1, THREE_WAY),
        (THREE_WAY, 5, 5, THREE_WAY),
        (THREE_WAY, 4, 4, TWO_WAY),
        (THREE_WAY, 0, 0, TWO_WAY),
    ] {
        let chosen = LAYERED.adapt(plan(from), &report(lost, runs), &allowed);
        assert_eq!(chosen, plan(to), "{from:?} {lost} {runs}");
    }
}

#[test]
fn a_report_never_picks_a_plan_that_is_not_allowed() {
    let only = plan(TWO_WAY);
    assert_eq!(LAYERED.adapt(only, &report(30, 1), &[only]), only);
}
