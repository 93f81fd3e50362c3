use super::*;
use crate::seeded::seeded;
use proptest::prelude::*;

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn every_form_gives_the_same_pattern() {
    let forms: &[&[u8]] = &[
        b"0\n1\n1\n0\n",
        b"0110",
        b"0,1,1,0,",
        b"0; 1; 1; 0\n;;;\n",
        b"0 1\t1  0",
        b",0,1\n,1,0\n",
        b"0.0\n1.0\n1.000000000000000000e+00\n0E+00\n",
        b"0\r\n1\r\n\r\n1\r\n0\r\n\x1a",
        b"0\r1\r1\r0\r",
        b"\xef\xbb\xbf01\n\xef\xbb\xbf10",
        b"# 1 is lost\n0 // 1\n1 # 0\n10\n",
        b"lost\n0\n1\n1\n0\n",
        b"10 % loss, run 1\n0110",
        b"run 2011-01-01 10:10\n0110",
        b" kb/s\n0110",
        b"Pertes mesur\xe9es\n0110",
        b"sep=;\n\"lost\"\n\"0\";\"1\";\"1\";\"0\"",
        &utf16(
            "\u{feff}Verluste ü\r\n0\r\n1\r\n1\r\n0\r\n",
            u16::to_le_bytes,
        ),
        &utf16("\u{feff}0,1,1,0", u16::to_be_bytes),
        &utf16("0110", u16::to_le_bytes),
        &utf16("0110", u16::to_be_bytes),
        b"\x21\x6b\x20\x6b\x20\x6b\x21\x6b",
        b"\x6b\x21\x6b\x20\x6b\x20\x6b\x21",
        b"\x21\x20\x20\x21",
    ];
    for form in forms {
        let parsed = Losses::parse(form).map_err(|cause| cause.to_string());
        let expected = Ok(Losses(vec![false, true, true, false]));
        assert_eq!(parsed, expected, "{}", form.escape_ascii());
    }
}

#[test]
fn anything_else_is_an_error_with_its_place_and_cause() {
    let faults: &[(&[u8], &str, &str)] = &[
        (b"", "line 1:", "without any"),
        (b"title\n# nothing\n", "line 2:", "without any"),
        (b"0\r\n1\r\n2\r\n", "line 3:", "\"2\""),
        (b"0\r\r0.5\r", "line 3:", "\"0.5\""),
        (b"0,1,,0\n", "line 1:", "empty cell"),
        (b"0;1\n;1\n", "line 2:", "empty cell"),
        (b"#N/A\n1\n", "line 1:", "#N/A"),
        (b"0,#DIV/0!,1\n", "line 1:", "#DIV/0!"),
        (b"0\n1e1\n", "line 2:", "1e1"),
        (b"0\n-1\n", "line 2:", "\"-1\""),
        (b"0\nlost\n1\n", "line 2:", "\"lost\""),
        (b"title\nmore\n0\n", "line 2:", "\"more\""),
        (b"0101x0101\n01\n", "line 1:", "\"0101x0101\""),
        (b"0,1,lost,0\n01\n", "line 1:", "\"lost\""),
        (b"lost 0101010101\n01\n", "line 1:", "\"lost\""),
        (b"2\n0\n", "line 1:", "\"2\""),
        (b"seq,lost\n0,0\n1,0\n2,1\n", "line 4:", "\"2\""),
        (b"RIFF\x01\x02WAVE\n01", "line 1:", "RIFF"),
        (b"0\x001\x000", "line 1:", "\u{fffd}"),
        (b"\x21\x6b\x50\x00\x7f\x00", "word 2:", "0x0050"),
        (b"\x21\x6b\x20\x6b\x21", "word 3:", "half a word"),
    ];
    for (bytes, place, cause) in faults {
        let text = Losses::parse(bytes).unwrap_err().to_string();
        assert!(text.starts_with(place) && text.contains(cause), "{text}");
    }
}

proptest! {
    #![proptest_config(seeded(256, 1))]

    #[test]
    fn any_bytes_give_a_pattern_or_an_error(
        bytes in prop::collection::vec(
            prop_oneof![any::<u8>(), prop::sample::select(&b"01\n\r,#! k\0"[..])],
            0..40,
        )
    ) {
        if let Ok(trace) = Losses::parse(&bytes) {
            prop_assert!((1..=bytes.len()).contains(&trace.0.len()));
        }
    }
}
