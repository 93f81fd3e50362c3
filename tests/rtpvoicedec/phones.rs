//! Calls from FFmpeg and from baresip, over loopback.

use crate::common::ffmpeg::{self, RAW};
use crate::common::net::{Live, free_address, socket};
use crate::common::speech::{from_bytes, snr, speech, speech_file, to_bytes};
use crate::common::{Run, buffer, ms, scratch};
use crate::{RTP, faults, keys, samples, voice};
use gst::prelude::*;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

const WIDE: &str = "-f s16le -ar 16000 -ac 1";

/// The datagrams that FFmpeg sends for this 8 kHz speech, RTCP among them, as fast as it can.
fn from_ffmpeg(said: &[i16], codec: &str) -> Vec<gst::Buffer> {
    crate::common::init();
    let (socket, mut bytes) = (socket(), [0; 2000]);
    let port = socket.local_addr().unwrap().port();
    let input = scratch(&format!("{port}.raw"));
    std::fs::write(&input, to_bytes(said)).unwrap();
    let output = Command::new("ffmpeg")
        .args(format!("-nostdin -v error {RAW} -i").split(' '))
        .arg(input)
        .args(
            format!("{codec} -f rtp rtp://127.0.0.1:{port}?rtcpport={port}&localaddr=127.0.0.1")
                .split(' '),
        )
        .output()
        .expect("install ffmpeg, or run tests/run.sh");
    assert!(output.status.success(), "{output:?}");
    socket.set_nonblocking(true).unwrap();
    let receive = || {
        let length = socket.recv(&mut bytes).ok()?;
        Some(gst::Buffer::from_slice(bytes[..length].to_vec()))
    };
    std::iter::from_fn(receive).collect()
}

fn hear(packets: Vec<gst::Buffer>, properties: &str) -> Run {
    let run = Run::new(RTP, packets, &format!("rtpvoicedec name=it {properties}")).unwrap();
    assert_eq!(faults(&run.pipeline), [0; 3]);
    run
}

#[test]
fn g711_and_g722_from_ffmpeg_are_what_ffmpeg_decodes() {
    let said = voice(1500);
    for (options, format, raw) in [
        ("-c:a pcm_mulaw", "-f mulaw -ar 8000", RAW),
        ("-c:a pcm_alaw", "-f alaw -ar 8000", RAW),
        ("-c:a g722 -ar 16000", "-f g722", WIDE),
    ] {
        let coded = ffmpeg::convert(&to_bytes(&said), RAW, &format!("{options} {format}"));
        let wanted = ffmpeg::convert(&coded, format, raw);
        assert!(
            hear(from_ffmpeg(&said, options), "").bytes() == wanted,
            "{options}"
        );
    }
}

#[test]
fn opus_from_ffmpeg_plays_in_any_frame_length() {
    let said = speech(4800);
    for length in [10, 20, 60, 120] {
        let options = format!(
            "-c:a libopus -b:a 64k -vbr off -ar 48000 -frame_duration {length} -payload_type 111"
        );
        let run = hear(from_ffmpeg(&said, &options), "payload-types=111=opus/48000");
        // The encoder's delay is 6.5 ms.
        let heard: Vec<_> = run.samples().into_iter().skip(312).step_by(6).collect();
        assert!(
            heard.len() >= said.len() && snr(&said, &heard) > 15.0,
            "{length}"
        );
    }
}

/// RTP packets of these payloads, 20 ms apart at a clock of 8 kHz.
fn packets<'a>(payload_type: u8, payloads: impl Iterator<Item = &'a [u8]>) -> Vec<gst::Buffer> {
    let packet = |(index, payload): (usize, &[u8])| {
        let (sequence, timestamp) = (
            (index as u16).to_be_bytes(),
            (160 * index as u32).to_be_bytes(),
        );
        let bytes = [
            &[0x80, payload_type][..],
            &sequence,
            &timestamp,
            &[1; 4],
            payload,
        ]
        .concat();
        buffer(&bytes, ms(20 * index as u64), ms(20))
    };
    payloads.enumerate().map(packet).collect()
}

#[test]
fn g722_is_what_ffmpeg_decodes_even_from_codes_that_overload_it() {
    let noise = to_bytes(&speech(16_000));
    let held = noise.iter().take(160).flat_map(|&code| [code; 200]);
    let codes: Vec<u8> = noise.iter().copied().chain(held).collect();
    let wanted = ffmpeg::convert(&codes, "-f g722", WIDE);
    assert!(hear(packets(9, codes.chunks(160)), "").bytes() == wanted);
}

#[test]
fn a_loss_in_g722_is_concealed_in_place() {
    let codes = ffmpeg::convert(&to_bytes(&speech(48_000)), RAW, "-ar 16000 -f g722");
    let clean = from_bytes(&ffmpeg::convert(&codes, "-f g722", WIDE));
    let mut sent = packets(9, codes.chunks(160));
    (5..295)
        .step_by(20)
        .rev()
        .for_each(|index| _ = sent.remove(index));
    let [both, silent] = ["interpolate", "silence"].map(|concealment| {
        let fragment = format!("rtpvoicedec name=it concealment={concealment}");
        let run = Run::new(RTP, sent.clone(), &fragment).unwrap();
        assert_eq!(
            (run.samples().len(), faults(&run.pipeline)),
            (clean.len(), [15, 0, 0])
        );
        snr(&clean, &run.samples())
    });
    assert!(both > silent + 1.0, "{both} {silent}");
}

/// Ends the program with the test.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// The answer to an INVITE, which takes µ-law and key presses at that port.
fn accept(invite: &str, contact: &str, port: i32) -> String {
    let copied = ["Via:", "From:", "Call-ID:", "CSeq:"];
    let header = |name: &str| invite.lines().find(|line| line.starts_with(name)).unwrap();
    let sdp = format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
         m=audio {port} RTP/AVP 0 101\r\na=rtpmap:101 telephone-event/8000\r\na=rtcp-mux\r\n"
    );
    format!(
        "SIP/2.0 200 OK\r\n{}\r\n{};tag=1\r\nContact: <{contact}>\r\nContent-Type: application/sdp\r\n\
         Content-Length: {}\r\n\r\n{sdp}",
        copied.map(header).join("\r\n"),
        header("To:"),
        sdp.len()
    )
}

#[test]
fn a_call_from_baresip_brings_its_speech_and_its_keys() {
    let live = Live::new(
        "udpsrc name=in address=127.0.0.1 port=0 \
         ! rtpvoicedec name=it latency=5000 payload-types=101=telephone-event/8000 ! fakesink name=out",
    );
    let (sip, console, folder) = (socket(), free_address(), scratch("baresip"));
    std::fs::create_dir_all(&folder).unwrap();
    let config = format!(
        "sip_listen 127.0.0.1:0\nnet_interface 127.0.0.1\ncons_listen {console}\nrtcp_mux yes\n\
         audio_source aufile,{}\naudio_player aubridge,none\naudio_alert aubridge,none\n\
         module_path /usr/lib/baresip/modules\nmodule cons.so\nmodule g711.so\nmodule aufile.so\n\
         module aubridge.so\nmodule_app account.so\nmodule_app menu.so\n",
        speech_file().display()
    );
    std::fs::write(folder.join("config"), config).unwrap();
    std::fs::write(folder.join("accounts"), "<sip:phone@127.0.0.1>;regint=0\n").unwrap();
    let contact = format!("sip:test@{}", sip.local_addr().unwrap());
    let phone = Command::new("baresip")
        .args(["-4", "-t", "60", "-e", &format!("/dial {contact}"), "-f"])
        .arg(folder)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn();
    let _phone = Running(phone.expect("install baresip-core, or run tests/run.sh"));

    let mut invite = [0; 4000];
    sip.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    let (length, caller) = sip.recv_from(&mut invite).unwrap();
    let invite = String::from_utf8_lossy(&invite[..length]);
    let answer = accept(&invite, &contact, live.element("in").property("port"));
    sip.send_to(answer.as_bytes(), caller).unwrap();
    live.wait_for_more("packets-received", 75);
    for (count, key) in [(1, "7"), (2, "#")] {
        socket().send_to(key.as_bytes(), console).unwrap();
        live.wait(|| keys(&live).len() == count);
        live.wait_for_more("packets-received", 20);
    }
    live.finish();

    let numbers: Vec<i32> = keys(&live)
        .iter()
        .map(|key| key.get("number").unwrap())
        .collect();
    assert_eq!((numbers, faults(&live.pipeline)), (vec![7, 11], [0; 3]));
    let (heard, said) = (samples(&live), speech(1600));
    let best = heard
        .windows(said.len())
        .take(16_000)
        .map(|piece| snr(&said, piece));
    assert!(best.fold(0.0, f64::max) > 30.0);
    assert_eq!(live.texts(gst::MessageType::Warning), [""; 0]);
}
