//! Many calls at once in real time, over loopback sockets, each of ours beside the stock elements.

use crate::job::cpu_time;
use crate::pipelines::{FRAME, PERIOD, Playing, S16, Source};
use crate::table::Table;
use gst::prelude::*;
use gstmdc::internals::codec::g711::Law;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};
use std::net::UdpSocket;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// The systems take turns this often, because a machine's speed wanders by more than they differ.
pub const ROUNDS: usize = 5;
const WARM_UP: Range<usize> = 0..50;
const MEASURED: Range<usize> = WARM_UP.end..WARM_UP.end + 150;
/// One packet in this many is lost on the way to a receiver that is measured alone.
const LOSS_INTERVAL: u32 = 20;

const UDP: &str = "udpsrc name=in address=127.0.0.1 port=0 reuse=false \
    caps=application/x-rtp,media=audio,clock-rate=8000,encoding-name=PCMU,payload=0";

#[derive(Clone, Copy)]
enum Shape {
    /// A sender after a live `appsrc`, with `PORT` or `PATHS` for where the receiver listens.
    Call {
        sender: &'static str,
        receiver: &'static str,
    },
    /// Takes lossy G.711 from the benchmark's own socket.
    Receiver(&'static str),
    /// Stands between a live `appsrc` and the sink.
    Filter(&'static str),
}

pub struct System {
    pub name: &'static str,
    /// The system with which it is compared.
    pub peer: &'static str,
    /// How many run at once.
    pub counts: &'static [usize],
    shape: Shape,
}

const fn system(
    name: &'static str,
    peer: &'static str,
    counts: &'static [usize],
    shape: Shape,
) -> System {
    System {
        name,
        peer,
        counts,
        shape,
    }
}

pub const SYSTEMS: &[System] = &[
    system(
        "stock G.711 call",
        "stock G.711 call",
        &[15, 150],
        Shape::Call {
            sender: "mulawenc ! rtppcmupay ! udpsink host=127.0.0.1 port=PORT",
            receiver: "UDP ! rtpjitterbuffer ! rtppcmudepay ! mulawdec",
        },
    ),
    system(
        "stock, sync=false",
        "stock G.711 call",
        &[15, 150],
        Shape::Call {
            sender: "mulawenc ! rtppcmupay ! udpsink host=127.0.0.1 port=PORT sync=false",
            receiver: "UDP ! rtpjitterbuffer ! rtppcmudepay ! mulawdec",
        },
    ),
    system(
        "protected call",
        "stock G.711 call",
        &[15, 150],
        Shape::Call {
            sender: "mdcrtpsink paths=PATHS",
            receiver: "mdcrtpsrc name=in paths=127.0.0.1:0",
        },
    ),
    system(
        "protected, two paths",
        "stock G.711 call",
        &[15],
        Shape::Call {
            sender: "mdcrtpsink paths=PATHS",
            receiver: "mdcrtpsrc name=in paths=127.0.0.1:0,127.0.0.1:0",
        },
    ),
    system(
        "spanplc receiver",
        "spanplc receiver",
        &[15, 150],
        Shape::Receiver("UDP ! rtpjitterbuffer do-lost=true ! rtppcmudepay ! mulawdec ! spanplc"),
    ),
    system(
        "rtpvoicedec receiver",
        "spanplc receiver",
        &[15, 150],
        Shape::Receiver("UDP ! rtpvoicedec"),
    ),
    system(
        "netsim",
        "netsim",
        &[15],
        Shape::Filter("netsim drop-probability=0.05 delay-probability=1 min-delay=20 max-delay=60"),
    ),
    system(
        "losssim",
        "netsim",
        &[15],
        Shape::Filter("losssim loss=0.05 delay=20 jitter=40"),
    ),
];

/// What reaches the sink while the measurement runs.
#[derive(Default)]
struct Heard {
    is_on: AtomicBool,
    /// The clock time, in nanoseconds, by which a buffer with timestamp 0 must be there.
    deadline: AtomicU64,
    bytes: AtomicU64,
    late: AtomicU64,
}

enum Input {
    Microphone(gst_app::AppSrc),
    Port(u16),
}

struct Call {
    input: Input,
    heard: Arc<Heard>,
    receiver: Playing,
    _sender: Option<gst::Pipeline>,
}

fn addresses(source: &gst::Element) -> Vec<String> {
    let stats: gst::Structure = source.property("stats");
    let paths: gst::Array = stats.get("paths").unwrap();
    let address = |path: &gst::glib::SendValue| {
        path.get::<gst::Structure>()
            .unwrap()
            .get("address")
            .unwrap()
    };
    paths.iter().map(address).collect()
}

impl Call {
    fn new(shape: Shape) -> Result<Self, String> {
        let period = PERIOD.nseconds();
        let microphone = format!(
            "appsrc name=in is-live=true format=time min-latency={period} max-latency=-1 caps={S16}"
        );
        let receiver = Playing::new(&match shape {
            Shape::Call { receiver, .. } | Shape::Receiver(receiver) => {
                receiver.replace("UDP", UDP)
            }
            Shape::Filter(filter) => format!("{microphone} ! {filter}"),
        })?;
        let first = receiver.pipeline.by_name("in").unwrap();
        let port = || first.property::<i32>("port") as u16;
        let (input, sender) = match shape {
            Shape::Call { sender, .. } => {
                let sender = match first.has_property("port") {
                    true => sender.replace("PORT", &port().to_string()),
                    false => sender.replace("PATHS", &addresses(&first).join(",")),
                };
                let sender = crate::pipelines::play(&format!("{microphone} ! {sender}"))?;
                let source = sender.by_name("in").and_downcast().unwrap();
                (Input::Microphone(source), Some(sender))
            }
            Shape::Receiver(_) => (Input::Port(port()), None),
            Shape::Filter(_) => (Input::Microphone(first.downcast().unwrap()), None),
        };
        let (heard, clock) = (Arc::<Heard>::default(), gst::SystemClock::obtain());
        let noted = heard.clone();
        receiver
            .sink_pad()
            .add_probe(gst::PadProbeType::BUFFER, move |_, info| {
                if let Some(buffer) = info.buffer().filter(|_| noted.is_on.load(Relaxed)) {
                    let due =
                        noted.deadline.load(Relaxed) + buffer.pts().unwrap_or_default().nseconds();
                    noted.bytes.fetch_add(buffer.size() as u64, Relaxed);
                    noted
                        .late
                        .fetch_add(u64::from(clock.time().nseconds() > due), Relaxed);
                }
                gst::PadProbeReturn::Ok
            });
        Ok(Self {
            input,
            heard,
            receiver,
            _sender: sender,
        })
    }

    /// A buffer is late if it comes after an audio sink's usual 20 ms of processing deadline.
    fn listen(&self) {
        let mut query = gst::query::Latency::new();
        self.receiver.sink_pad().peer_query(&mut query);
        let start = self.receiver.pipeline.base_time().unwrap() + query.result().1;
        self.heard
            .deadline
            .store((start + PERIOD).nseconds(), Relaxed);
        self.heard.is_on.store(true, Relaxed);
    }

    /// Whether the output has its length, less a margin for loss and for a change of delay.
    fn has_kept_up(&self) -> bool {
        self.heard.bytes.load(Relaxed) as usize >= 2 * FRAME * MEASURED.len() * 17 / 20
    }
}

/// CPU time and voluntary context switches of this process, less those of the calling thread.
fn usage_of_other_threads() -> (Duration, i64) {
    let switches = |who| {
        // SAFETY: a `rusage` of zeros is valid, and the call only writes to it.
        unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(who, &mut usage);
            usage.ru_nvcsw
        }
    };
    let own = crate::job::read_clock(libc::CLOCK_THREAD_CPUTIME_ID);
    (
        cpu_time() - own,
        switches(libc::RUSAGE_SELF) - switches(libc::RUSAGE_THREAD),
    )
}

fn threads() -> usize {
    std::fs::read_dir("/proc/self/task").map_or(0, Iterator::count)
}

/// The usual limit of 1,024 is too few for 300 pipelines.
fn allow_more_files() {
    // SAFETY: the calls only read and write `limit`, for which zeros are valid.
    unsafe {
        let mut limit: libc::rlimit = std::mem::zeroed();
        libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit);
        limit.rlim_cur = limit.rlim_max;
        libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
    }
}

fn pcmu_packet(speech: &[i16], frame: usize, place: usize) -> Vec<u8> {
    let samples = &speech[place % (speech.len() / FRAME) * FRAME..][..FRAME];
    let payload: Vec<_> = samples
        .iter()
        .map(|&sample| Law::Mu.encode(sample))
        .collect();
    rtp_types::RtpPacketBuilder::<&[u8], &[u8]>::new()
        .payload_type(0)
        .ssrc(1)
        .sequence_number(frame as u16)
        .timestamp((frame * FRAME) as u32)
        .payload(&payload[..])
        .write_vec_unchecked()
}

impl System {
    /// Returns the figures of a [`Round`], as text for the parent process.
    pub fn run(&self, count: usize, speech: &[i16]) -> Result<String, String> {
        allow_more_files();
        let (source, clock) = (Source::linear(speech), gst::SystemClock::obtain());
        let socket = UdpSocket::bind("127.0.0.1:0").map_err(|error| error.to_string())?;
        let (mut random, threads_before) = (ChaCha8Rng::seed_from_u64(1), threads());
        let calls: Vec<_> = (0..count)
            .map(|_| Call::new(self.shape))
            .collect::<Result<_, _>>()?;
        let epoch = clock.time();
        let mut talk = |frames: Range<usize>| {
            for frame in frames {
                // The calls' packets are spread over the period, and each is elsewhere in the speech.
                for (index, call) in calls.iter().enumerate() {
                    let start =
                        epoch + PERIOD * frame as u64 + PERIOD * index as u64 / count as u64;
                    std::thread::sleep((start + PERIOD).saturating_sub(clock.time()).into());
                    let place = frame + 97 * index;
                    match &call.input {
                        Input::Microphone(input) => {
                            let mut buffer = source.buffer(place);
                            buffer
                                .make_mut()
                                .set_pts(start - input.base_time().unwrap());
                            input.push_buffer(buffer).unwrap();
                        }
                        Input::Port(_) if random.next_u32().is_multiple_of(LOSS_INTERVAL) => {}
                        Input::Port(port) => {
                            let packet = pcmu_packet(speech, frame, place);
                            socket.send_to(&packet, ("127.0.0.1", *port)).unwrap();
                        }
                    }
                }
            }
        };
        talk(WARM_UP);
        calls.iter().for_each(Call::listen);
        let before = usage_of_other_threads();
        talk(MEASURED);
        let after = usage_of_other_threads();

        let frames = (count * MEASURED.len()) as f64;
        let late: u64 = calls.iter().map(|call| call.heard.late.load(Relaxed)).sum();
        let row = format!(
            "{} {} {} {} {late}",
            (after.0 - before.0).as_secs_f64() * 1e6 / frames,
            (threads() - threads_before) as f64 / count as f64,
            (after.1 - before.1) as f64 / frames,
            calls.iter().filter(|call| call.has_kept_up()).count(),
        );
        // The process ends here, and stopping hundreds of pipelines would only take time.
        std::mem::forget(calls);
        Ok(row)
    }
}

/// What one process measured.
pub struct Round {
    system: &'static System,
    count: usize,
    cpu: f64,
    threads: f64,
    wake_ups: f64,
    kept_up: f64,
    late: f64,
}

impl Round {
    /// `text` is what `System::run` returned.
    pub fn parse(system: &'static System, count: usize, text: &str) -> Result<Self, String> {
        let figures: Vec<f64> = text.split(' ').flat_map(str::parse).collect();
        let [cpu, threads, wake_ups, kept_up, late] = figures[..] else {
            return Err(format!("{}: cannot read {text:?}", system.name));
        };
        Ok(Self {
            system,
            count,
            cpu,
            threads,
            wake_ups,
            kept_up,
            late,
        })
    }
}

/// The costs are those of the round with the median CPU time. The failures are those of all rounds.
pub fn table(mut rounds: Vec<Round>) -> Table {
    let mut table = Table::new(
        "realtime",
        "System | Calls | CPU ÷ stock | CPU for 20 ms, µs | Threads a call | Wake-ups in 20 ms | Kept up | Late buffers",
    );
    rounds.sort_by(|a, b| a.cpu.total_cmp(&b.cpu));
    let of = |name: &str, count: usize| -> Vec<&Round> {
        let is_wanted = |round: &&Round| (round.system.name, round.count) == (name, count);
        rounds.iter().filter(is_wanted).collect()
    };
    for system in SYSTEMS {
        for &count in system.counts {
            let (own, peer) = (of(system.name, count), of(system.peer, count));
            let Some(median) = own.get(own.len() / 2) else {
                continue;
            };
            let ratio = |peer: &&Round| format!("{:.2}", median.cpu / peer.cpu);
            let late: f64 = own.iter().map(|round| round.late).sum();
            table.push(format!(
                "{} | {count} | {} | {:.1} | {:.1} | {:.1} | {} | {}",
                system.name,
                peer.get(peer.len() / 2).map(ratio).unwrap_or_default(),
                median.cpu,
                median.threads,
                median.wake_ups,
                (own.iter()).fold(f64::MAX, |least, round| least.min(round.kept_up)),
                // To delay is a simulator's job.
                match system.shape {
                    Shape::Filter(_) => String::new(),
                    _ => late.to_string(),
                },
            ));
        }
    }
    table
}
