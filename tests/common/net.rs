//! Live pipelines on loopback, and a network between them that a test controls.

use super::speech::speech;
use super::{MULAW, Run, concatenate, launch, stat, tap, timed};
use gst::prelude::*;
use std::collections::BTreeMap;
use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Bytes in 20 ms of G.711.
pub const FRAME: usize = 160;
/// A latency that no stall of a busy machine exceeds.
pub const AMPLE: u32 = 1500;

#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !condition() {
        assert!(Instant::now() < deadline, "waited in vain");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn socket() -> UdpSocket {
    UdpSocket::bind("127.0.0.1:0").unwrap()
}

pub fn free_address() -> SocketAddr {
    socket().local_addr().unwrap()
}

/// An even port for RTP, whose next is free for RTCP.
pub fn free_port_pair() -> u16 {
    let is_free =
        |port: &u16| port.is_multiple_of(2) && UdpSocket::bind(("127.0.0.1", port + 1)).is_ok();
    let mut ports = (0..100).map(|_| free_address().port());
    ports.find(is_free).expect("two ports are free")
}

/// That many frames of µ-law speech.
pub fn mulaw(frames: usize) -> Vec<u8> {
    Run::audio(&speech(frames * FRAME), "mulawenc").bytes()
}

/// The value of a `paths` property.
pub fn paths(addresses: &[SocketAddr]) -> String {
    let texts: Vec<_> = addresses.iter().map(SocketAddr::to_string).collect();
    texts.join(",")
}

/// A playing pipeline. The element whose statistics matter is named `it`, and the sink `out`.
pub struct Live {
    pub pipeline: gst::Pipeline,
    output: Arc<Mutex<Vec<gst::Buffer>>>,
    pub messages: Arc<Mutex<Vec<gst::Message>>>,
}

impl Live {
    pub fn new(description: &str) -> Self {
        Self::prepared(description, |_| {})
    }

    pub fn prepared(description: &str, prepare: impl FnOnce(&gst::Pipeline)) -> Self {
        let pipeline = launch(description);
        prepare(&pipeline);
        let output = pipeline.by_name("out").map(|_| tap(&pipeline, "out"));
        let live = Self {
            pipeline,
            output: output.unwrap_or_default(),
            messages: Arc::default(),
        };
        let messages = live.messages.clone();
        live.pipeline
            .bus()
            .unwrap()
            .set_sync_handler(move |_, message| {
                use gst::MessageType::{Element, Eos, Error, Warning};
                if matches!(message.type_(), Element | Eos | Error | Warning) {
                    messages.lock().unwrap().push(message.clone());
                }
                gst::BusSyncReply::Drop
            });
        let _ = live.pipeline.set_state(gst::State::Playing);
        live
    }

    /// Plays µ-law through a fragment that ends in sinks.
    pub fn sending(audio: &[u8], fragment: &str) -> Self {
        Self::sending_as(MULAW, audio, fragment)
    }

    /// The same for either law.
    pub fn sending_as(caps: &str, audio: &[u8], fragment: &str) -> Self {
        let live = Self::new(&format!(
            "appsrc name=in format=time max-bytes=0 caps={caps} ! {fragment}"
        ));
        live.feed(audio);
        live
    }

    /// Gives G.711 to the `appsrc` named `in`, and ends its stream.
    pub fn feed(&self, audio: &[u8]) {
        let source: gst_app::AppSrc = self.element("in").downcast().unwrap();
        for buffer in timed(audio, FRAME, 8000) {
            source.push_buffer(buffer).unwrap();
        }
        source.end_of_stream().unwrap();
    }

    /// An `mdcrtpsink` that sends a tone until it is dropped.
    pub fn sender(to: &[SocketAddr], properties: &str) -> Self {
        Self::new(&format!(
            "audiotestsrc is-live=true samplesperbuffer=160 ! mdcrtpsink name=it paths={} {properties}",
            paths(to)
        ))
    }

    /// An `mdcrtpsrc` on that many free ports. `rest` is its properties and any elements after it.
    pub fn receiver(paths: usize, rest: &str) -> Self {
        let paths = vec!["127.0.0.1:0"; paths].join(",");
        Self::new(&format!(
            "mdcrtpsrc name=it paths={paths} {rest} ! fakesink name=out"
        ))
    }

    /// Drops the output and the messages that were gathered so far.
    pub fn forget(&self) {
        self.output.lock().unwrap().clear();
        self.messages.lock().unwrap().clear();
    }

    pub fn element(&self, name: &str) -> gst::Element {
        self.pipeline.by_name(name).unwrap()
    }

    pub fn stats(&self) -> gst::Structure {
        self.element("it").property("stats")
    }

    pub fn stat(&self, field: &str) -> u64 {
        stat(&self.element("it"), field)
    }

    pub fn factor(&self) -> u32 {
        self.stats().get("interleave-factor").unwrap()
    }

    /// One field of each path in a bin's statistics.
    pub fn of_paths<T: for<'a> gst::glib::value::FromValue<'a>>(&self, field: &str) -> Vec<T> {
        let paths: gst::Array = self.stats().get("paths").unwrap();
        let read =
            |path: &gst::glib::SendValue| path.get::<gst::Structure>().unwrap().get(field).unwrap();
        paths.iter().map(read).collect()
    }

    pub fn addresses(&self) -> Vec<SocketAddr> {
        let texts = self.of_paths::<String>("address");
        texts.iter().map(|text| text.parse().unwrap()).collect()
    }

    /// The texts of the errors or warnings so far.
    pub fn texts(&self, kind: gst::MessageType) -> Vec<String> {
        let messages = self.messages.lock().unwrap();
        let text = |message: &gst::Message| match message.view() {
            gst::MessageView::Error(error) => error.error().to_string(),
            gst::MessageView::Warning(warning) => warning.error().to_string(),
            _ => String::new(),
        };
        messages
            .iter()
            .filter(|message| message.type_() == kind)
            .map(text)
            .collect()
    }

    /// Waits for something, and fails at any error.
    #[track_caller]
    pub fn wait(&self, mut condition: impl FnMut() -> bool) {
        wait_until(|| {
            assert_eq!(self.texts(gst::MessageType::Error), [""; 0]);
            condition()
        });
    }

    /// Waits for a counter to rise by that much.
    #[track_caller]
    pub fn wait_for_more(&self, field: &str, more: u64) {
        let goal = self.stat(field) + more;
        self.wait(|| self.stat(field) >= goal);
    }

    /// How often the stream has ended.
    pub fn ends(&self) -> usize {
        self.texts(gst::MessageType::Eos).len()
    }

    #[track_caller]
    pub fn wait_for_end(&self) {
        self.wait(|| self.ends() > 0);
    }

    /// As `gst-launch-1.0 -e` does on Ctrl-C.
    #[track_caller]
    pub fn finish(&self) {
        self.pipeline.send_event(gst::event::Eos::new());
        self.wait_for_end();
    }

    pub fn bytes(&self) -> Vec<u8> {
        concatenate(&self.output.lock().unwrap())
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

pub fn is_rtcp(packet: &[u8]) -> bool {
    (192..224).contains(&packet[1])
}

/// What arrives in place of a datagram, each after its milliseconds.
pub type Fate = Vec<(u64, Vec<u8>)>;

pub fn unharmed(packet: Vec<u8>) -> Fate {
    vec![(0, packet)]
}

/// Forwards datagrams to a receiver, and its answers to the last sender, as a NAT does.
pub struct Relay {
    pub address: SocketAddr,
    queue: Arc<Mutex<Queue>>,
    stop: Arc<AtomicBool>,
}

type Queue = BTreeMap<(Instant, u64), (SocketAddr, Vec<u8>)>;

impl Relay {
    pub fn new(
        receiver: SocketAddr,
        forward: impl FnMut(Vec<u8>) -> Fate + Send + 'static,
        back: impl FnMut(Vec<u8>) -> Fate + Send + 'static,
    ) -> Self {
        Self::at(([127, 0, 0, 1], 0).into(), receiver, forward, back)
    }

    /// The same on a chosen address.
    pub fn at(
        address: SocketAddr,
        receiver: SocketAddr,
        mut forward: impl FnMut(Vec<u8>) -> Fate + Send + 'static,
        mut back: impl FnMut(Vec<u8>) -> Fate + Send + 'static,
    ) -> Self {
        let socket = UdpSocket::bind(address).unwrap();
        socket
            .set_read_timeout(Some(Duration::from_millis(2)))
            .unwrap();
        let relay = Self {
            address: socket.local_addr().unwrap(),
            queue: Arc::default(),
            stop: Arc::default(),
        };
        let (queue, stop) = (relay.queue.clone(), relay.stop.clone());
        std::thread::spawn(move || {
            let (mut sender, mut bytes, mut count) = (None, [0; 16384], 0);
            while !stop.load(Ordering::Acquire) {
                let received = socket.recv_from(&mut bytes);
                let mut queue = queue.lock().unwrap();
                if let Ok((length, from)) = received {
                    let packet = bytes[..length].to_vec();
                    let (to, fate) = match sender.filter(|_| from == receiver) {
                        Some(sender) => (sender, back(packet)),
                        None => {
                            sender = Some(from);
                            (receiver, forward(packet))
                        }
                    };
                    for (delay, packet) in fate {
                        count += 1;
                        queue.insert(
                            (Instant::now() + Duration::from_millis(delay), count),
                            (to, packet),
                        );
                    }
                }
                while let Some(due) = queue
                    .first_entry()
                    .filter(|due| due.key().0 <= Instant::now())
                {
                    let (to, packet) = due.remove();
                    socket.send_to(&packet, to).unwrap();
                }
            }
        });
        relay
    }

    pub fn is_empty(&self) -> bool {
        self.queue.lock().unwrap().is_empty()
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Release);
    }
}

/// A flag that a test and its relay share.
#[derive(Clone, Default)]
pub struct Switch(Arc<AtomicBool>);

impl Switch {
    pub fn set(&self, on: bool) {
        self.0.store(on, Ordering::Release);
    }

    pub fn is_on(&self) -> bool {
        self.0.load(Ordering::Acquire)
    }
}

/// Not `eprintln!`, which the test harness hides for a test that passes.
pub fn say(text: &str) {
    use std::io::Write;
    let _ = writeln!(std::io::stderr(), "{text}");
}
