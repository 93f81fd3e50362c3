//! SRTP by the stock `srtpenc` and `srtpdec`: inside the bins, and beside the separate elements.

mod common;

use common::net::{AMPLE, Live, Relay, free_address, is_rtcp, mulaw, unharmed};
use gst::prelude::*;
use std::collections::HashSet;
use std::sync::{Arc, Mutex};

const KEY: &str = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d";

/// `srtpdec` as a receiver that knows only the key would set it up.
fn decrypting() -> String {
    format!(
        "udpsrc name=udp address=127.0.0.1 port=0 reuse=false caps=\"application/x-srtp,media=audio,clock-rate=8000,\
         encoding-name=X-MDC,payload=96,scheme=shadow,codec=pcmu\" ! srtpdec name=decrypt decrypt.rtp_src \
         ! rtpjitterbuffer latency=200 ! rtpmdcdepay ! mdcmerge name=it latency={AMPLE} ! audio/x-mulaw ! fakesink name=out \
         decrypt.rtcp_src ! fakesink async=false"
    )
}

fn give_key(srtpdec: &gst::Element) {
    let caps = format!(
        "application/x-srtp,srtp-key=(buffer){KEY},srtp-cipher=aes-128-icm,srtp-auth=hmac-sha1-80,\
         srtcp-cipher=aes-128-icm,srtcp-auth=hmac-sha1-80"
    );
    let key = move |_: &_| Some(caps.parse::<gst::Caps>().unwrap().to_value());
    srtpdec.connect("request-key", false, key);
}

#[test]
fn the_bins_hide_audio_format_and_reports_and_drop_what_was_tampered_with() {
    let audio = mulaw(100);
    for key in [KEY.to_string(), format!("{KEY}{}", &KEY[..32])] {
        let receiver = Live::receiver(
            1,
            &format!("srtp-key={key} latency={AMPLE} keep-listening=false ! audio/x-mulaw"),
        );
        let wire = Arc::new(Mutex::new(Vec::new()));
        // Before each packet comes a copy with one bit changed, in the SSRC or further on.
        let tamper = |wire: Arc<Mutex<Vec<u8>>>| {
            move |packet: Vec<u8>| {
                let (mut wire, mut forged) = (wire.lock().unwrap(), packet.clone());
                wire.extend(&packet);
                forged[4 + wire.len() % 16] ^= 1;
                vec![(0, forged), (0, packet)]
            }
        };
        let relay = Relay::new(
            receiver.addresses()[0],
            tamper(wire.clone()),
            tamper(wire.clone()),
        );
        let sender = Live::sending(
            &audio,
            &format!("mdcrtpsink name=it paths={} srtp-key={key}", relay.address),
        );
        receiver.wait_for_end();
        assert!(receiver.bytes() == audio, "{}", receiver.stats());
        assert!(receiver.stat("packets-ignored") > 100);
        sender.wait(|| sender.stat("packets-ignored") > 0);

        let wire = wire.lock().unwrap();
        let plain = common::Run::new(common::MULAW, common::timed(&audio, 160, 8000), "mdcsplit")
            .unwrap()
            .bytes();
        for secret in [&b"XMDC"[..], b"scheme=", &plain[20..30]] {
            assert!(!wire.windows(secret.len()).any(|part| part == secret));
        }
    }
}

#[test]
fn only_a_sender_with_the_key_is_heard_and_answered() {
    let receiver = Live::receiver(1, &format!("srtp-key={KEY}"));
    for wrong in [String::new(), format!("srtp-key={}", KEY.replace('1', "2"))] {
        let _sender = Live::sender(&receiver.addresses(), &wrong);
        receiver.wait_for_more("packets-ignored", 20);
        assert_eq!(receiver.stat("packets-received"), 0);
    }
    Live::sender(&receiver.addresses(), &format!("srtp-key={KEY}"))
        .wait_for_more("reports-received", 1);
}

#[test]
fn the_key_may_come_from_a_file_and_then_shows_in_no_log() {
    let file = common::scratch("srtp.key").display().to_string();
    std::fs::write(&file, format!("{KEY}\r\n")).unwrap();
    let receiver = Live::receiver(1, &format!("srtp-key-file={file}"));
    let _sender = Live::sender(&receiver.addresses(), &format!("srtp-key={KEY}"));
    receiver.wait_for_more("frames-complete", 5);

    let (address, key) = (free_address(), format!("srtp-key-file={file}"));
    let call = format!(
        "30 gst-launch-1.0 -v audiotestsrc num-buffers=3 ! mdcrtpsink paths={address} {key} \
         mdcrtpsrc paths={address} {key} keep-listening=false ! fakesink"
    );
    let output = std::process::Command::new("timeout")
        .args(call.split_whitespace())
        .env("GST_PLUGIN_PATH", common::plugin::folder())
        .env("GST_REGISTRY", common::scratch("srtp-registry.bin"))
        .env("GST_DEBUG", "5")
        .output()
        .unwrap();
    let log = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success() && log.contains("srtp-cipher"));
    assert!(!log.contains(KEY));

    // None of these may fall back to plain RTP.
    std::fs::write(&file, "").unwrap();
    for (options, cause) in [
        (format!("srtp-key-file={file}"), "hexadecimal digits"),
        (format!("srtp-key-file={file}.missing"), "Cannot read"),
        (format!("srtp-key-file={file} srtp-key={KEY}"), "Both"),
    ] {
        let errors = Live::receiver(1, &options).texts(gst::MessageType::Error);
        assert!(errors.concat().contains(cause), "{errors:?}");
    }
}

#[test]
fn a_restart_takes_new_ssrcs_even_in_a_program_that_seeds_glib() {
    let ssrcs = || {
        gst::glib::random_set_seed(1);
        let receiver = Live::receiver(1, &format!("srtp-key={KEY}"));
        let seen = Arc::new(Mutex::new(HashSet::new()));
        let note = |seen: Arc<Mutex<HashSet<Vec<u8>>>>| {
            move |packet: Vec<u8>| {
                let place = if is_rtcp(&packet) { 4..8 } else { 8..12 };
                seen.lock().unwrap().insert(packet[place].to_vec());
                unharmed(packet)
            }
        };
        let relay = Relay::new(
            receiver.addresses()[0],
            note(seen.clone()),
            note(seen.clone()),
        );
        let sender = Live::sender(&[relay.address], &format!("srtp-key={KEY}"));
        sender.wait(|| seen.lock().unwrap().len() == 2);
        seen.lock().unwrap().clone()
    };
    assert!(ssrcs().is_disjoint(&ssrcs()));
}

#[test]
fn a_receiver_joins_after_the_sequence_number_has_wrapped() {
    let (address, caps) = (free_address(), common::MULAW);
    let sender = Live::new(&format!(
        "appsrc name=in format=time max-bytes=0 caps={caps} ! mdcrtpsink name=it scheme=interleave sync=false \
         paths={address} srtp-key={KEY}"
    ));
    let source: gst_app::AppSrc = sender.element("in").downcast().unwrap();
    let send =
        |frames: usize| _ = source.push_buffer(gst::Buffer::from_slice(vec![0; 160 * frames]));
    send(1 << 16);
    sender.wait(|| sender.of_paths::<u64>("packets-sent") == [1 << 16]);
    let receiver = Live::new(&format!(
        "mdcrtpsrc name=it paths={address} srtp-key={KEY} ! fakesink"
    ));
    receiver.wait(|| {
        send(1);
        receiver.stat("frames-complete") >= 10
    });
}

#[test]
fn stock_srtpdec_takes_the_stream_of_the_separate_elements_and_of_the_bin() {
    let audio = mulaw(25);
    let senders: [fn(i32) -> String; 2] = [
        |port| {
            format!("mdcsplit ! rtpmdcpay ! srtpenc key={KEY} ! udpsink host=127.0.0.1 port={port}")
        },
        |port| format!("mdcrtpsink srtp-key={KEY} paths=127.0.0.1:{port}"),
    ];
    for sender in senders {
        let receiver = Live::prepared(&decrypting(), |pipeline| {
            give_key(&pipeline.by_name("decrypt").unwrap());
        });
        let _sender = Live::sending(&audio, &sender(receiver.element("udp").property("port")));
        receiver.wait(|| receiver.bytes().len() >= audio.len());
        assert!(receiver.bytes()[..audio.len()] == audio);
    }
}

#[test]
fn rtpbin_takes_srtpenc_and_srtpdec_by_its_signals() {
    let audio = mulaw(25);
    let description = format!(
        "appsrc name=in format=time max-bytes=0 caps={} ! mdcsplit ! rtpmdcpay name=pay  rtpbin name=near \
         identity name=wire sync=true  rtpbin name=far latency=200 \
         rtpmdcdepay name=depay ! mdcmerge latency={AMPLE} ! audio/x-mulaw ! fakesink name=out async=false",
        common::MULAW
    );
    // The signals are emitted when the pads are requested, so the links come after the handlers.
    let call = Live::prepared(&description, |pipeline| {
        let [pay, near, wire, far, depay] =
            ["pay", "near", "wire", "far", "depay"].map(|name| pipeline.by_name(name).unwrap());
        let encoder = gst::parse::launch(&format!("srtpenc key={KEY}")).unwrap();
        encoder.request_pad_simple("rtp_sink_0").unwrap();
        let decoder = gst::parse::launch("srtpdec").unwrap();
        give_key(&decoder);
        near.connect("request-rtp-encoder", false, move |_| {
            Some(encoder.to_value())
        });
        far.connect("request-rtp-decoder", false, move |_| {
            Some(decoder.to_value())
        });
        far.connect_pad_added(move |_, pad| {
            if pad.name().starts_with("recv_rtp_src") {
                pad.link(&depay.static_pad("sink").unwrap()).unwrap();
            }
        });
        pay.link_pads(None, &near, Some("send_rtp_sink_0")).unwrap();
        near.link_pads(Some("send_rtp_src_0"), &wire, None).unwrap();
        wire.link_pads(None, &far, Some("recv_rtp_sink_0")).unwrap();
    });
    call.feed(&audio);
    call.wait(|| call.bytes().len() >= audio.len());
    assert!(call.bytes()[..audio.len()] == audio);
    let wire = call.element("wire").static_pad("src").unwrap();
    assert!(
        wire.current_caps()
            .unwrap()
            .structure(0)
            .unwrap()
            .has_name("application/x-srtp")
    );
}
