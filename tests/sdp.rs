//! A stream set up from SDP by the stock `sdpdemux`, and a sender that restarts behind stock elements.

mod common;

use common::net::{Live, free_port_pair, mulaw};
use gst::prelude::*;

#[test]
fn sdp_is_all_that_a_receiver_needs() {
    let audio = mulaw(50);
    for (properties, parameters) in [
        (
            "scheme=shadow",
            "version=1;scheme=shadow;codec=pcmu;frame-size=160;depth=1",
        ),
        (
            "scheme=spd ptime=10",
            "codec=PCMU; scheme=spd; frame-size=80; unknown=1",
        ),
    ] {
        let (port, file) = (free_port_pair(), common::scratch("call.sdp"));
        let sdp = format!(
            "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
             m=audio {port} RTP/AVP 111\r\na=rtpmap:111 x-mdc/8000\r\na=fmtp:111 {parameters}\r\n"
        );
        std::fs::write(&file, sdp).unwrap();
        let receiver = Live::new(&format!(
            "filesrc location=\"{}\" ! sdpdemux timeout=0 ! rtpmdcdepay ! mdcmerge name=it latency=1500 ! audio/x-mulaw ! fakesink name=out",
            file.display()
        ));
        receiver.wait(|| {
            let mut elements = receiver.pipeline.iterate_recurse().into_iter().flatten();
            elements.any(|element| {
                element.has_property("used-socket")
                    && element.property::<i32>("port") == i32::from(port)
                    && element.current_state() >= gst::State::Paused
            })
        });
        let _sender = Live::sending(
            &audio,
            &format!(
                "mdcsplit {properties} ! rtpmdcpay pt=111 ! udpsink host=127.0.0.1 port={port}"
            ),
        );
        receiver.wait(|| receiver.bytes().len() >= audio.len());
        assert!(
            receiver.bytes()[..audio.len()] == audio,
            "{properties}: {}",
            receiver.stats()
        );
    }
}

#[test]
fn a_sender_may_restart_with_a_new_ssrc_behind_a_stock_jitter_buffer() {
    let receiver = Live::new(
        "udpsrc name=udp address=127.0.0.1 port=0 reuse=false \
         caps=\"application/x-rtp,media=audio,clock-rate=8000,encoding-name=X-MDC,payload=96,scheme=shadow,codec=pcmu\" \
         ! rtpjitterbuffer ! rtpmdcdepay ! mdcmerge name=it ! fakesink",
    );
    let port: i32 = receiver.element("udp").property("port");
    for (ssrc, sequence) in [(1, 30_000), (2, 10_000), (3, 50_000)] {
        let _sender = Live::new(&format!(
            "audiotestsrc is-live=true ! mdcsplit ! rtpmdcpay ssrc={ssrc} seqnum-offset={sequence} ! udpsink host=127.0.0.1 port={port}"
        ));
        receiver.wait_for_more("frames-complete", 30);
    }
}
