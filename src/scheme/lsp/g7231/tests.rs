use super::*;
use crate::scheme::set::Mode;
use crate::seeded::seeded;
use crate::speech::speech;
use proptest::prelude::*;

const MODES: [(&Allocation, usize); 4] = [
    (&HIGH_RATE, 2),
    (&HIGH_RATE, 4),
    (&LOW_RATE, 2),
    (&LOW_RATE, 4),
];

fn first_alone(factor: usize, bytes: &[u8]) -> Set<'_> {
    Set {
        mode: Mode::new(factor),
        descriptions: [Some(bytes), None, None, None],
    }
}

fn peak(samples: &[i16]) -> u16 {
    samples
        .iter()
        .map(|sample| sample.unsigned_abs())
        .max()
        .unwrap()
}

#[test]
fn the_largest_excitation_fits_its_bytes() {
    for (allocation, factor) in MODES {
        let radices =
            (0..SUBFRAMES).flat_map(|index| packing::radices(allocation.layout(factor), index));
        let bits: f64 = radices.map(|radix| (radix as f64).log2()).sum();
        assert!(
            bits <= 8.0 * (allocation.bytes - Spectra::BYTES) as f64,
            "{bits}"
        );
    }
}

#[test]
fn what_the_search_chose_is_what_is_unpacked() {
    for (allocation, factor) in MODES {
        let (layout, mut encoder) = (allocation.layout(factor), Encoder::new(allocation));
        for samples in speech(48_000).chunks(factor * FRAME) {
            encoder.analysis.advance(samples);
            let filters = [encoder.analysis.spectra()[0].to_lpc(); MAX_FACTOR * BLOCKS];
            let subframes = encoder.search.code(layout, &encoder.analysis, &filters);
            let bytes = &mut Vec::new();
            packing::pack(layout, &subframes).append(allocation.bytes - Spectra::BYTES, bytes);
            assert_eq!(packing::unpack(layout, bytes), subframes);
        }
    }
}

/// The expected values follow from docs/formats/lsp.md.
#[test]
fn the_excitation_format_is_pinned() {
    let bytes: Vec<u8> = (1..=24u8).map(|n| n.wrapping_mul(73)).collect();
    let expected = [
        [
            "32 54 0 0 +28-30+44+78",
            "33 40 8 32 -37-47-109",
            "69 8 15 69 +6+18-20-54",
            "68 6 15 69 -45-69-117",
        ],
        [
            "32 54 0 0 -20-80-188",
            "44 1 3 0 -137-143+215",
            "133 48 14 133 -47+77+233",
            "125 61 7 125 -68-152+236",
        ],
        [
            "96 0 23 0 -66+78",
            "97 69 2 96 -11-26",
            "65 23 5 65 -54+60",
            "64 54 11 65 -11-47",
        ],
        [
            "96 0 23 0 -30+102",
            "88 49 17 0 +130",
            "39 40 18 39 +135-159",
            "52 75 3 52 -118",
        ],
    ];
    for ((allocation, factor), expected) in MODES.into_iter().zip(expected) {
        let set = first_alone(factor, &bytes[..allocation.bytes]);
        let text = Decoder::new(allocation).subframes(&set).map(|subframe| {
            let Subframe {
                lag, taps, gain, ..
            } = subframe;
            let sign = |negative| if negative { '-' } else { '+' };
            let pulses = subframe
                .pulses
                .iter()
                .map(|p| format!("{}{}", sign(p.negative), p.position));
            let train = subframe.repeat.map_or(0, |repeat| repeat.lag);
            format!("{lag} {taps} {gain} {train} {}", pulses.collect::<String>())
        });
        assert_eq!(text, expected);
    }
}

#[test]
fn the_spectrum_format_is_pinned() {
    let spectra = Spectra::from_bytes([73, 146, 219, 36, 109]);
    let hertz = |lsp: Lsp| {
        lsp.0
            .map(|radians| (radians * 4000.0 / std::f32::consts::PI).round() as u32)
    };
    assert_eq!(
        hertz(spectra.vector(None)),
        [421, 486, 1008, 1583, 1886, 2408, 2458, 2634, 2958, 3444]
    );
    assert_eq!(
        hertz(spectra.correct(&spectrum::mean(), 1.0)),
        [411, 532, 1188, 1568, 1972, 2323, 2411, 2717, 3111, 3384]
    );
}

#[test]
fn a_long_loss_goes_on_past_a_set_and_then_falls_silent() {
    let vowel: Vec<i16> = (0..20 * FRAME)
        .map(|n| 6000 / (1 + n as i16 % 50))
        .collect();
    let (mut encoder, mut decoder) = (Encoder::new(&HIGH_RATE), Decoder::new(&HIGH_RATE));
    let mut out = [0; 2 * FRAME];
    for samples in vowel.chunks(2 * FRAME) {
        let mut descriptions = [Vec::new(), Vec::new()];
        encoder.encode(samples, &mut descriptions);
        let set = first_alone(2, &descriptions[0]);
        let lsp = spectra_of(&set)[0].unwrap().vector(None);
        decoder.decode(&set, &[lsp; 2], &mut out);
    }
    let peaks = [(); 25].map(|()| {
        decoder.conceal(None, &mut out[..FRAME]);
        peak(&out[..FRAME])
    });
    assert!(peaks[3] > 100 && peaks[24] == 0, "{peaks:?}");
}

proptest! {
    #![proptest_config(seeded(200, 7231))]

    /// A NaN or a runaway left in any memory would keep the output from falling silent.
    #[test]
    fn any_bytes_decode_and_die_away(junk: [[u8; 24]; 12], mode in 0..MODES.len()) {
        let (allocation, factor) = MODES[mode];
        let mut decoder = Decoder::new(allocation);
        let out = &mut vec![0; factor * FRAME];
        for bytes in &junk {
            let set = first_alone(factor, &bytes[..allocation.bytes]);
            let lsp = spectra_of(&set)[0].unwrap().vector(None);
            if bytes[0] % 2 == 0 {
                decoder.conceal(Some(Ahead { gap: 1, set }), &mut out[..FRAME]);
            }
            decoder.decode(&set, &vec![lsp; factor], out);
        }
        prop_assert!(peak(out) > 0);
        for _ in 0..60 {
            decoder.conceal(None, &mut out[..FRAME]);
        }
        prop_assert_eq!(peak(&out[..FRAME]), 0);
    }
}
