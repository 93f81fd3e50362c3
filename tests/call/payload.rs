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

#[test]
fn rtp_packets_that_are_reordered_but_in_time_are_used() {
    let samples = mulaw_speech(48);
    for settings in EXACT {
        let sent = Run::audio(&samples, &format!("mdcsplit {settings} ! rtpmdcpay"));
        let mut packets = sent.buffers.clone();
        for index in [10, 21, 30] {
            let times = [index, index + 1].map(|index| packets[index].pts());
            packets.swap(index, index + 1);
            packets[index].make_mut().set_pts(times[0]);
            packets[index + 1].make_mut().set_pts(times[1]);
        }
        let run = Run::new(
            &output_caps(&sent).to_string(),
            packets,
            "rtpmdcdepay ! mdcmerge name=m latency=100",
        )
        .unwrap();
        assert!(
            frames(&run) == [48, 0, 0] && run.samples() == samples,
            "{settings}"
        );
    }
}

#[test]
fn a_recording_and_a_capture_replay_whole() {
    // Enough short packets to fill the write buffer of `filesink`, and a pause longer than the counter.
    let mut input = timed(&speech::to_bytes(&mulaw_speech(600)), 320, 16_000);
    input.drain(100..240);
    for scheme in ["shadow", "interleave"] {
        let (sender, file) = (
            format!("mdcsplit scheme={scheme} codec=pcmu ptime=10"),
            scratch("recording.rtp"),
        );
        let expected = Run::new(S16, input.clone(), &format!("{sender} ! mdcmerge"))
            .unwrap()
            .samples();
        let recorder = format!(
            "{sender} ! rtpmdcpay ! tee name=t ! queue ! rtpstreampay ! filesink location={file:?} t. ! queue"
        );
        let packets = Run::new(S16, input.clone(), &recorder)
            .unwrap()
            .buffers
            .clone();
        let datagram = |(n, packet): (usize, &gst::Buffer)| {
            (
                packet.pts().unwrap().useconds() as usize + n * 7919 % 4000,
                packet.map_readable().unwrap().to_vec(),
            )
        };
        let capture = capture::pcap("recording.pcap", packets.iter().enumerate().map(datagram));
        let caps = format!(
            "media=audio,clock-rate=8000,encoding-name=X-MDC,scheme={scheme},codec=pcmu,frame-size=80"
        );
        for source in [
            format!("filesrc location={file:?} ! application/x-rtp-stream,{caps} ! rtpstreamdepay"),
            format!("filesrc location={capture:?} ! pcapparse caps=application/x-rtp,{caps}"),
            format!(
                "filesrc location={capture:?} ! pcapparse caps=application/x-rtp,{caps} ! rtpjitterbuffer"
            ),
        ] {
            let heard = capture::replay(&format!("{source} ! rtpmdcdepay ! mdcmerge")).samples();
            assert!(
                heard == expected,
                "{source}: {} of {}",
                heard.len(),
                expected.len()
            );
        }
    }
}

#[test]
fn caps_that_do_not_fit_the_packets_are_reported_once() {
    let sent = Run::audio(&speech::speech(120 * 160), "mdcsplit ! rtpmdcpay");
    let caps = output_caps(&sent).to_string();
    let said = |caps: &str, packets: usize| {
        warnings(
            caps,
            sent.buffers[..packets].to_vec(),
            "rtpmdcdepay ! mdcmerge",
        )
    };
    assert_eq!(said(&caps, 120), [""; 0]);
    for (right, wrong, packets, named) in [
        ("shadow", "spd", 120, "scheme=spd"),
        ("shadow", "interleave", 10, "scheme=interleave"),
        ("payload=(int)96", "payload=97", 120, "payload=97"),
    ] {
        let said = said(&caps.replace(right, wrong), packets);
        assert!(
            said.len() == 1 && said[0].contains(named),
            "{wrong}: {said:?}"
        );
    }
}

#[test]
fn pcm_in_either_default_frame_size_needs_no_frame_size_in_rtp_caps() {
    let samples = speech::speech(8 * 960);
    let caps = "application/x-rtp,media=audio,clock-rate=48000,encoding-name=X-MDC,scheme=interleave,codec=pcm";
    for ptime in [0, 20] {
        let input = timed(&speech::to_bytes(&samples), 1920, 96_000);
        let sender = format!("mdcsplit scheme=interleave codec=pcm ptime={ptime} ! rtpmdcpay");
        let sent = Run::new(&S16.replace("8000", "48000"), input, &sender).unwrap();
        let run = Run::new(caps, sent.buffers.clone(), "rtpmdcdepay ! mdcmerge").unwrap();
        assert!(run.samples() == samples, "{ptime}");
    }
}
