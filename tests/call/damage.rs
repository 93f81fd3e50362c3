//! Bad packets and bad settings.

use crate::*;

fn with_bytes(packet: &gst::Buffer, change: impl FnOnce(&mut Vec<u8>)) -> gst::Buffer {
    let mut bytes = packet.map_readable().unwrap().to_vec();
    change(&mut bytes);
    buffer(&bytes, packet.pts().unwrap(), packet.duration().unwrap())
}

#[test]
fn a_truncated_or_foreign_packet_is_counted_and_treated_as_lost() {
    let changes: [fn(&mut Vec<u8>); 5] = [
        |bytes| bytes.clear(),
        |bytes| bytes.truncate(1),
        |bytes| _ = bytes.pop(),
        |bytes| bytes.extend([0x55; 700]),
        |bytes| *bytes = b"OPTIONS sip:nobody@example.org SIP/2.0".to_vec(),
    ];
    for (settings, _) in SCHEMES {
        let (caps, packets) = packets(&speech::speech(8000), settings);
        let lost = Run::new(&caps, [&packets[..9], &packets[10..]].concat(), "mdcmerge").unwrap();
        for (index, change) in changes.into_iter().enumerate() {
            let mut damaged = packets.clone();
            damaged[9] = with_bytes(&packets[9], change);
            let run = Run::new(&caps, damaged, "mdcmerge name=m").unwrap();
            assert_eq!(
                run.stat("m", "packets-invalid"),
                1,
                "{settings}, change {index}"
            );
            assert!(
                run.samples() == lost.samples(),
                "{settings}, change {index}"
            );
        }
    }
}

#[test]
fn a_flipped_bit_is_caught_wherever_there_is_a_checksum() {
    for (settings, _) in SCHEMES
        .into_iter()
        .filter(|(settings, _)| !settings.contains("spd"))
    {
        let (caps, mut packets) = packets(&speech::speech(32_000), settings);
        for (bit, packet) in packets.iter_mut().skip(2).step_by(2).take(40).enumerate() {
            *packet = with_bytes(packet, |bytes| bytes[bit / 8] ^= 1 << (bit % 8));
        }
        let run = Run::new(&caps, packets, "mdcmerge name=m").unwrap();
        assert_eq!(run.stat("m", "packets-invalid"), 40, "{settings}");
    }
}

#[test]
fn a_flipped_bit_in_an_spd_header_spoils_only_the_frames_nearby() {
    let samples = mulaw_speech(100);
    let (caps, packets) = packets(&samples, "scheme=spd");
    for bit in 0..16 {
        let mut damaged = packets.clone();
        damaged[40] = with_bytes(&packets[40], |bytes| bytes[bit / 8] ^= 1 << (bit % 8));
        let heard = Run::new(&caps, damaged, "mdcmerge").unwrap().samples();
        assert_eq!(heard.len(), samples.len(), "bit {bit}");
        let wrong = heard
            .chunks(160)
            .zip(samples.chunks(160))
            .filter(|(a, b)| a != b)
            .count();
        assert!(wrong <= 4, "bit {bit} spoils {wrong} frames");
    }
}

#[test]
fn a_stream_of_another_scheme_is_all_concealed() {
    let samples = speech::speech(8000);
    let (caps, _) = packets(&samples, "scheme=shadow");
    let (_, foreign) = packets(&samples, "scheme=interleave");
    let run = Run::new(&caps, foreign, "mdcmerge name=m").unwrap();
    assert_eq!(frames(&run), [0, 0, 50]);
}

fn error_of(fragment: &str) -> String {
    let pipeline = launch(&format!(
        "audiotestsrc num-buffers=5 ! {fragment} ! fakesink"
    ));
    let error = play(&pipeline).expect_err(fragment);
    pipeline.set_state(gst::State::Null).unwrap();
    error
}

#[test]
fn an_invalid_combination_is_an_error_that_lists_the_valid_ones() {
    for fragment in [
        "mdcsplit scheme=spd interleave-factor=3",
        "mdcsplit codec=melp",
        "lspinterleave codec=pcmu",
        "lspinterleave interleave-factor=3",
    ] {
        let error = error_of(fragment);
        assert!(
            error.contains("scheme=layered codec=g729 interleave-factor=2|3"),
            "{error}"
        );
    }
}

#[test]
fn other_wrong_settings_name_their_cause() {
    assert!(error_of("mdcsplit ptime=3").contains("ptime=3"));
    assert!(error_of("mdcsplit silence-suppression=true").contains("silence-suppression needs"));
    assert!(error_of("mdcsplit codec=pcmu ! mdcmerge ! audio/x-alaw").contains("codec=pcmu"));
}

#[test]
fn wrong_caps_name_their_cause() {
    let (_, packets) = packets(&speech::speech(800), "");
    for (fields, cause) in [
        ("codec=pcmu", "lack the sender's scheme"),
        ("scheme=morse,codec=pcmu", "scheme=morse is unknown"),
        ("scheme=opus,codec=pcmu", "does not work with codec=pcmu"),
        ("scheme=shadow,codec=pcmu,rate=16000", "8000 Hz"),
        (
            "scheme=shadow,codec=pcmu,frame-size=2000000000",
            "no frames of",
        ),
        ("scheme=shadow,codec=pcmu,depth=-1", "depth"),
    ] {
        let error = Run::new(
            &format!("audio/x-mdc,version=1,{fields}"),
            packets.clone(),
            "mdcmerge",
        )
        .err()
        .unwrap();
        assert!(error.contains(cause), "{error}");
    }
}
