//! The packet format of `docs/formats/payload.md`, version 1, and its RTP form.

use crate::*;

fn hex(packet: &gst::Buffer) -> String {
    packet
        .map_readable()
        .unwrap()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

#[test]
fn staggered_headers_hold_mode_description_route_and_counter() {
    let headers = |settings| {
        let (_, packets) = packets(&speech::speech(130 * 160), settings);
        [0, 1, 127, 128, packets.len() - 1].map(|index| hex(&packets[index])[..4].to_owned())
    };
    assert_eq!(
        headers("scheme=shadow"),
        ["0000", "0001", "007f", "0000", "1001"]
    );
    assert_eq!(
        headers("scheme=shadow interleave-factor=4 spread=3"),
        ["8100", "8101", "817f", "8100", "b101"]
    );
    assert_eq!(
        headers("scheme=spd entropy-coding=false spread=8"),
        ["4380", "4381", "43ff", "4380", "5381"]
    );
}

#[test]
fn the_caps_hold_what_cannot_change() {
    let run = Run::audio(&[0; 160], "mdcsplit codec=pcma spread=2");
    let expected =
        "audio/x-mdc,version=1,scheme=shadow,codec=pcma,rate=8000,frame-size=160,depth=2";
    assert_eq!(output_caps(&run), expected.parse::<gst::Caps>().unwrap());
}

#[test]
fn rtp_caps_hold_the_format_parameters_as_strings() {
    let caps = output_caps(&Run::audio(
        &[0; 160],
        "mdcsplit scheme=spd ptime=10 ! rtpmdcpay",
    ));
    let expected = "application/x-rtp,media=audio,clock-rate=8000,encoding-name=X-MDC,payload=96,\
        version=(string)1,scheme=spd,codec=pcmu,frame-size=(string)80,depth=(string)1";
    assert!(
        caps.is_subset(&expected.parse::<gst::Caps>().unwrap()),
        "{caps}"
    );
}

#[test]
fn an_rtp_packet_is_one_packet_with_its_slots_timestamp() {
    let samples = speech::speech(800);
    let (_, plain) = packets(&samples, "");
    let run = Run::audio(
        &samples,
        "mdcsplit ! rtpmdcpay timestamp-offset=1000 seqnum-offset=65535",
    );
    assert_eq!(run.buffers.len(), plain.len());
    for (index, (packet, payload)) in run.buffers.iter().zip(&plain).enumerate() {
        let packet = gst_rtp::RTPBuffer::from_buffer_readable(packet).unwrap();
        assert_eq!(
            (packet.seq(), packet.timestamp()),
            ((65535 + index) as u16, 1000 + 160 * index as u32)
        );
        assert_eq!(
            packet.payload().unwrap(),
            payload.map_readable().unwrap().as_slice()
        );
    }
}

#[test]
fn every_scheme_sounds_the_same_through_rtp() {
    let samples = speech::speech(11_520);
    for (settings, _) in SCHEMES {
        let loss = losing(&format!("{:0<200}", "000100011"));
        let direct = Run::audio(
            &samples,
            &format!("mdcsplit {settings} ! {loss} ! mdcmerge"),
        );
        let rtp = Run::audio(
            &samples,
            &format!("mdcsplit {settings} ! rtpmdcpay ! {loss} ! rtpmdcdepay ! mdcmerge"),
        );
        assert!(direct.samples() == rtp.samples(), "{settings}");
    }
}

#[test]
fn caps_without_the_optional_fields_are_enough() {
    let samples = mulaw_speech(48);
    for (scheme, settings) in [
        ("shadow", "spread=4"),
        ("spd", "spread=2"),
        ("interleave", "codec=pcmu interleave-factor=4"),
    ] {
        let (_, packets) = packets(&samples, &format!("scheme={scheme} {settings}"));
        let caps = format!("audio/x-mdc,version=1,scheme={scheme},codec=pcmu,rate=8000");
        assert!(
            Run::new(&caps, packets, "mdcmerge").unwrap().samples() == samples,
            "{scheme}"
        );
    }
}
