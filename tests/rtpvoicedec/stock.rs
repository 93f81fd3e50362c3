//! GStreamer's own elements before it.

use crate::common::net::{AMPLE, Live, free_port_pair, socket, wait_until};
use crate::common::speech::{from_bytes, snr, speech};
use crate::common::{Run, launch, losing, play, scratch};
use crate::{PCMU, RTP, faults, keys, samples, voice};
use gst::prelude::*;

const OPUS: &str =
    "audioresample ! audio/x-raw,rate=48000 ! opusenc audio-type=voice bitrate=32000";

fn hear(said: &[i16], sender: &str, properties: &str) -> Run {
    Run::audio(
        said,
        &format!("{sender} ! rtpvoicedec name=it {properties}"),
    )
}

#[test]
fn each_payloader_gives_what_its_depayloader_and_decoder_give() {
    let said = speech(9600);
    for (sender, receiver) in [
        ("mulawenc ! rtppcmupay", "rtppcmudepay ! mulawdec"),
        (
            "alawenc ! rtppcmapay max-ptime=10000000",
            "rtppcmadepay ! alawdec",
        ),
        ("g729enc ! rtpg729pay", "rtpg729depay ! g729dec"),
        ("g7231enc ! rtpg723pay", "rtpg723depay ! g7231dec"),
        (
            "g7231enc bitrate=5300 ! rtpg723pay min-ptime=60000000",
            "rtpg723depay ! g7231dec",
        ),
        (
            "mdcsplit ! rtpmdcpay",
            "rtpmdcdepay ! mdcmerge ! audio/x-raw",
        ),
    ] {
        let wanted = Run::audio(&said, &format!("{sender} ! {receiver}")).samples();
        let heard = hear(&said, sender, "");
        assert!(heard.samples() == wanted, "{sender}");
        assert_eq!(faults(&heard.pipeline), [0; 3]);
    }
}

#[test]
fn opus_lives_beside_the_stock_encoder_and_its_dtx_is_no_loss() {
    let said = [speech(8000), vec![0; 16_000], speech(8000)].concat();
    let run = hear(&said, &format!("{OPUS} dtx=true ! rtpopuspay dtx=true"), "");
    assert_eq!(faults(&run.pipeline), [0; 3]);
    assert!(run.stat("it", "frames-silent") > 50);
    let heard: Vec<_> = run.samples().into_iter().skip(312).step_by(6).collect();
    assert!(heard.len().abs_diff(said.len()) <= 160);
    let last = |shift: usize| snr(&said[24_800..], &heard[24_792 + shift..]);
    assert!((0..16).map(last).fold(0.0, f64::max) > 8.0);
}

#[test]
fn red_from_rtpredenc_restores_single_losses() {
    let said = voice(2000);
    let red = format!(
        "rtpredenc pt=63 distance=1 allow-no-red-blocks=true ! {}",
        losing("00100")
    );
    let types = "payload-types=63=red/8000";
    assert!(hear(&said, &format!("{PCMU} ! {red}"), types).samples() == said);
    let opus = format!("{OPUS} ! rtpopuspay pt=111");
    assert!(
        hear(&said, &format!("{opus} ! {red}"), types).bytes() == hear(&said, &opus, "").bytes()
    );
    let spd = "mdcsplit scheme=interleave ! rtpmdcpay";
    assert!(hear(&said, &format!("{spd} ! {red}"), types).bytes() == hear(&said, spd, "").bytes());
}

#[test]
fn keys_from_rtpdtmfmux_are_posted_as_rtpdtmfdepay_posts_them() {
    let live = Live::new(&format!(
        "audiotestsrc is-live=true samplesperbuffer=160 ! {PCMU} \
         ! {RTP},media=audio,clock-rate=8000,encoding-name=PCMU ! mux.sink_0 rtpdtmfmux name=mux \
         ! rtpvoicedec name=it latency=5000 payload-types=101=telephone-event/8000 ! fakesink name=out async=false \
         rtpdtmfsrc name=keypad pt=101 ! tee name=events ! mux.priority_sink_0 \
         events. ! rtpdtmfdepay name=stock ! fakesink async=false"
    ));
    let keypad = live.element("keypad").static_pad("src").unwrap();
    for number in [4, 4, 10] {
        for start in [true, false] {
            live.wait_for_more("packets-received", 12);
            let fields = gst::Structure::builder("dtmf-event")
                .field("type", 1)
                .field("start", start);
            let fields = fields.field("number", number).field("volume", 12).build();
            keypad.send_event(gst::event::CustomUpstream::new(fields));
        }
    }
    live.wait_for_more("packets-received", 12);
    live.finish();
    let posted_by = |name: &str| -> Vec<gst::Structure> {
        let messages = live.messages.lock().unwrap();
        let own = messages
            .iter()
            .filter(|message| message.src().is_some_and(|src| src.name() == name));
        let fields = own.filter_map(|message| message.structure());
        fields
            .filter(|fields| fields.has_name("dtmf-event"))
            .map(ToOwned::to_owned)
            .collect()
    };
    assert_eq!(
        (posted_by("it"), keys(&live).len()),
        (posted_by("stock"), 6)
    );
    assert_eq!(faults(&live.pipeline), [0; 3]);
}

#[test]
fn it_plays_after_srtpdec() {
    let (said, key) = (voice(1000), "01".repeat(30));
    let sender = format!("{PCMU} ! srtpenc key={key} ! srtpdec");
    assert!(hear(&said, &sender, "").samples() == said);
}

#[test]
fn it_plays_after_rtpbin_and_sdpdemux() {
    let (ports, said) = ([free_port_pair(), free_port_pair()], voice(500));
    let sdp = scratch("call.sdp");
    let media = format!("m=audio {} RTP/AVP 0", ports[1]);
    std::fs::write(&sdp, format!("v=0\nc=IN IP4 127.0.0.1\n{media}\n")).unwrap();
    let rtpbin = format!(
        "udpsrc address=127.0.0.1 port={} caps={RTP},media=audio,clock-rate=8000,payload=0 \
         ! bin.recv_rtp_sink_0 rtpbin name=bin latency=0 bin.",
        ports[0]
    );
    let sdpdemux = format!(
        "filesrc location=\"{}\" ! sdpdemux latency=0 timeout=0",
        sdp.display()
    );
    let packets = Run::audio(&said, PCMU).buffers.clone();
    for (port, before) in ports.into_iter().zip([rtpbin, sdpdemux]) {
        let live = Live::new(&format!(
            "{before} ! rtpvoicedec name=it latency={AMPLE} ! fakesink name=out"
        ));
        let sockets = || std::fs::read_to_string("/proc/net/udp").unwrap();
        wait_until(|| sockets().contains(&format!(":{port:04X} ")));
        let sender = socket();
        for packet in &packets {
            let bytes = packet.map_readable().unwrap();
            sender.send_to(&bytes, ("127.0.0.1", port)).unwrap();
        }
        live.wait(|| samples(&live).len() >= said.len());
        assert!(samples(&live).starts_with(&said), "{before}");
    }
}

/// A capture of these datagrams to port 5004, each with its time in milliseconds.
fn pcap(datagrams: &[(u32, Vec<u8>)]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4u32, 0x0004_0002, 0, 0, 65535, 1]
        .map(u32::to_le_bytes)
        .concat();
    for (ms, bytes) in datagrams {
        let udp = 8 + bytes.len() as u16;
        let size = 34 + u32::from(udp);
        file.extend(
            [1_700_000_000 + ms / 1000, ms % 1000 * 1000, size, size]
                .map(u32::to_le_bytes)
                .concat(),
        );
        file.extend([0; 12]);
        let ip = [
            0x0800,
            0x4500,
            20 + udp,
            0,
            0,
            0x4011,
            0,
            0x7f00,
            1,
            0x7f00,
            1,
        ];
        file.extend(
            ip.into_iter()
                .chain([5006, 5004, udp, 0])
                .flat_map(u16::to_be_bytes),
        );
        file.extend(bytes);
    }
    file
}

#[test]
fn a_capture_gives_the_whole_call_or_what_a_listener_heard() {
    let said = voice(4000);
    let packets = Run::audio(&said, PCMU).buffers.clone();
    let stamp = |(index, packet): (u32, &gst::Buffer)| {
        let delay = if index == 100 { 1500 } else { 0 };
        (20 * index + delay, packet.map_readable().unwrap().to_vec())
    };
    let mut datagrams: Vec<_> = (0..).zip(&packets).map(stamp).collect();
    datagrams.sort();
    let (capture, wav) = (scratch("call.pcap"), scratch("call.wav"));
    std::fs::write(&capture, pcap(&datagrams)).unwrap();
    for (playout, wanted) in [("auto", [0; 3]), ("adaptive", [1, 1, 0])] {
        let pipeline = launch(&format!(
            "filesrc location=\"{}\" ! pcapparse dst-port=5004 ! rtpvoicedec name=it playout={playout} \
             ! wavenc ! filesink location=\"{}\"",
            capture.display(),
            wav.display()
        ));
        play(&pipeline).unwrap();
        assert_eq!(faults(&pipeline), wanted);
        pipeline.set_state(gst::State::Null).unwrap();
        let heard = from_bytes(&std::fs::read(&wav).unwrap()[44..]);
        assert!(heard[..16_000] == said[..16_000]);
        assert_eq!(heard == said, playout == "auto");
    }
}
