//! Descriptions that must decode to the same samples for good. The signal is a pulse every 57
//! samples and some noise, through a resonance. µ-law has 20 ms, and A-law 31 ms in two blocks.

use super::*;
use crc::{CRC_32_ISO_HDLC, Crc};

const MU_EXACT: &str = "\
    03ba9cb9714c422a7b60756e628ec6781c874f64e1a3a572e52b825d96e7c15c948020f739dac8b2bb854b82\
    18d04c3621788dd2d80d2e908497dbfb72c075f68ab7c7";
const MU_LED_IN: &str = "\
    c3fb54800065f3cbbff58726a0431bc05716e9f34ad4ba857825f0314be59acccd8056608671eedee244a62b\
    b022177b4d5b9924441094576bb220db0e288cb4ded5cd8219ebcbb1b460f6cb219f";
const A_EXACT: &str = "\
    0817041cb0ed7190cbf3b4b6cc443789691e27aae9c69abcd2c1d5765b0451b97cef8742b46a228a05097101\
    d1454c3730234f50bc024c31cf09122c6af64b201deffab0293a9406ab94fe1d0cf7b4eb2aae817761510f";
const A_SHADOW: &str = "\
    840b828660e14a4da28fae666a05b198e480c207e174716623d41e14ad8575087eaca6";

fn description(hex: &str) -> Descriptions {
    let byte = |at: usize| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
    vec![(0..hex.len()).step_by(2).map(byte).collect()]
}

/// The first samples, and the CRC-32 of all as little-endian bytes.
fn digest(samples: &[i16]) -> ([i16; 4], u32) {
    let bytes = crate::speech::to_bytes(samples);
    (
        *samples.first_chunk().unwrap(),
        Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(&bytes),
    )
}

#[test]
fn known_descriptions_decode_to_known_samples() {
    let (mu, a) = (format(Codec::Pcmu, 20), format(Codec::Pcma, 31));
    for (format, hex, expected) in [
        (mu, MU_EXACT, ([-292, -620, -812, -748], 0x611d_b1cd)),
        (mu, MU_LED_IN, ([-284, -607, -803, -731], 0x8302_f935)),
        (a, A_EXACT, ([-88, -232, -312, -312], 0xb13e_3468)),
        (a, A_SHADOW, ([-92, -174, -209, -195], 0xaa8b_d8dd)),
    ] {
        assert_eq!(
            digest(&decode_alone(format, &description(hex)).samples),
            expected
        );
    }
    let lead_in = frame_before(mu, Concealment::Interpolate, &description(MU_LED_IN));
    assert_eq!(digest(&lead_in), ([76, -161, -336, -419], 0x1eb9_db0d));
}

#[test]
fn a_verbatim_copy_is_its_codes_after_one_byte() {
    let codes: Vec<u8> = (0..160).collect();
    let description = [&[0xff], &codes[..]].concat();
    assert_eq!(decode_alone(default_format(), &[description]).codes, codes);
}
