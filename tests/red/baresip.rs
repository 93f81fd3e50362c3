//! Two baresip phones call each other through the relay, over a link that loses a fifth of the packets.
//!
//! The phones use loopback alone, and no registrar. The test forwards their SIP, and puts the relays'
//! ports into the SDP, as a SIP proxy with a media relay does.

use crate::common::net::{Relay, free_address, socket, unharmed};
use crate::common::scratch;
use crate::common::speech::speech_file;
use crate::relay::{Link, Process, local, port_pair};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};
use std::io::Read;
use std::net::{SocketAddr, UdpSocket};
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const KEYS: &str = "1559#0*";

struct Phone {
    process: Process,
    sip: SocketAddr,
    console: SocketAddr,
    /// Types on its console. It also stands for the name server, which the phone has no reason to ask.
    keyboard: UdpSocket,
}

impl Phone {
    fn start(name: &str, rtp: u16) -> Self {
        let (sip, console, keyboard) = (local(port_pair()), free_address(), socket());
        let folder = scratch(name);
        std::fs::create_dir_all(&folder).unwrap();
        let config = format!(
            "sip_listen {sip}\nnet_interface 127.0.0.1\ndns_server {dns}\nrtp_ports {rtp}-{rtcp}\n\
             audio_source aufile,{speech}\naudio_player aubridge,ear\naudio_alert aubridge,bell\n\
             audio_path {folder}\ncons_listen {console}\nmodule_path /usr/lib/baresip/modules\n\
             module g711.so\nmodule aufile.so\nmodule aubridge.so\nmodule cons.so\n\
             module_tmp account.so\nmodule_app menu.so\n",
            dns = keyboard.local_addr().unwrap(),
            rtcp = rtp + 1,
            speech = speech_file().display(),
            folder = folder.display(),
        );
        std::fs::write(folder.join("config"), config).unwrap();
        let account =
            format!("<sip:{name}@127.0.0.1>;regint=0;answermode=auto;audio_codecs=PCMU\n");
        std::fs::write(folder.join("accounts"), account).unwrap();
        let mut command = Process::command("baresip");
        command.args(["-4", "-f"]).arg(folder).stderr(Stdio::null());
        let process = Process::start(&mut command, "is ready");
        Self {
            process,
            sip,
            console,
            keyboard,
        }
    }

    fn press(&self, keys: &str) {
        self.keyboard
            .send_to(keys.as_bytes(), self.console)
            .unwrap();
    }

    /// The keys whose press it has reported.
    fn hang_up(mut self) -> String {
        self.process.stop();
        let mut log = Vec::new();
        self.process.1.read_to_end(&mut log).unwrap();
        let log = String::from_utf8_lossy(&log);
        let reports = log.split("received event: '").skip(1);
        let presses = reports.filter(|report| report[1..].starts_with("' (end=0)"));
        presses.map(|report| &report[..1]).collect()
    }
}

/// When each voice packet came, and its timestamp.
type Heard = Arc<Mutex<Vec<(Instant, u32)>>>;

/// Stands before a port for RTP and that for RTCP, and notes the voice that comes.
fn wiretap(behind: u16) -> (u16, Heard, [Relay; 2]) {
    let (port, heard) = (port_pair(), Heard::default());
    let notes = heard.clone();
    let note = move |packet: Vec<u8>| {
        if packet[1] & 0x7f == 0 {
            let timestamp = u32::from_be_bytes(packet[4..8].try_into().unwrap());
            notes.lock().unwrap().push((Instant::now(), timestamp));
        }
        unharmed(packet)
    };
    let rtp = Relay::at(local(port), local(behind), note, unharmed);
    let rtcp = Relay::at(local(port + 1), local(behind + 1), unharmed, unharmed);
    (port, heard, [rtp, rtcp])
}

/// Ports have five digits, so the length of the message stays.
fn rewrite_sdp(own: u16, relay: u16) -> impl FnMut(Vec<u8>) -> crate::common::net::Fate {
    move |message| {
        let text = String::from_utf8(message).unwrap();
        unharmed(
            text.replace(&format!("m=audio {own} "), &format!("m=audio {relay} "))
                .into(),
        )
    }
}

fn call(seconds: usize, properties: &[&str]) {
    let rtp = [port_pair(), port_pair()];
    let taps = rtp.map(wiretap);
    let mut seed = 0;
    let link = Link::new([taps[0].0, taps[1].0], 1, properties, |_| {
        seed += 1;
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        move |packet| match random.next_u32() % 5 {
            0 => Vec::new(),
            _ => unharmed(packet),
        }
    });
    let phones = [Phone::start("ann", rtp[0]), Phone::start("bob", rtp[1])];
    let spoken = link.ports.map(wiretap);
    let offer = rewrite_sdp(rtp[0], spoken[1].0);
    let proxy = Relay::new(phones[1].sip, offer, rewrite_sdp(rtp[1], spoken[0].0));
    phones[0].press(&format!("/dial sip:bob@{}\n", proxy.address));

    let await_voice = |packets: usize| {
        crate::common::net::wait_until(|| {
            taps.iter()
                .all(|tap| tap.1.lock().unwrap().len() >= packets)
        });
    };
    let spacing = 50 * seconds / (KEYS.len() + 2);
    for (index, key) in KEYS.char_indices() {
        await_voice((index + 1) * spacing);
        phones
            .iter()
            .for_each(|phone| phone.press(&key.to_string()));
    }
    await_voice(50 * seconds + 50);

    for (side, keys) in phones.map(Phone::hang_up).into_iter().enumerate() {
        let [heard, spoken] =
            [&taps[side], &spoken[1 - side]].map(|tap| tap.1.lock().unwrap().clone());
        let last_heard = heard[heard.len() - 1].1;
        let sent = 1 + spoken
            .iter()
            .position(|&(_, timestamp)| timestamp == last_heard)
            .unwrap();
        let missing = 100.0 * (sent - heard.len()) as f64 / sent as f64;
        let is_even = |pair: &&[(Instant, u32)]| {
            let due = Duration::from_micros(125) * pair[1].1.wrapping_sub(pair[0].1);
            (pair[1].0 - pair[0].0).abs_diff(due) <= Duration::from_millis(5)
        };
        let even =
            100.0 * heard.windows(2).filter(is_even).count() as f64 / (heard.len() - 1) as f64;
        println!(
            "keys {keys}; of {sent} voice packets {missing:.2} % missing, {even:.1} % paced within 5 ms"
        );
        assert_eq!(keys, KEYS);
        assert!(missing < 2.0);
    }
}

/// The longer latency and the third copy keep a busy machine and chance from failing a short call.
#[test]
fn every_key_arrives_once_and_little_voice_is_missing() {
    call(6, &["latency=500", "distances=1,2,3"]);
}

#[test]
#[ignore = "a measurement in real time, which needs an idle machine"]
fn a_minute_with_the_relays_defaults() {
    call(60, &[]);
}
