//! A small media server. It relays one plain G.711 RTP call, with its key presses, over a protected leg
//! and back to plain G.711, and prints its statistics. `docs/embedding.md` walks through it.
//!
//! In real use the two halves run on the two sides of a bad network.

use gst::prelude::*;
use gst_rtp::RTPBuffer;
use std::error::Error;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::process::ExitCode;
use std::sync::Mutex;

const USAGE: &str = "\
Usage: media_server pcmu|pcma LISTEN LEG FORWARD [LATENCY]
Takes a G.711 RTP call at LISTEN, protects it on its way to LEG, and sends it on to FORWARD as it
came. It stops when the caller has sent nothing for 2 seconds.
  LISTEN, FORWARD  address:port
  LEG              address:port on this machine, or several with commas between
  LATENCY          milliseconds to allow for jitter at each hop (default 60)";

const DEFAULT_LATENCY: u32 = 60;
const HANG_UP_AFTER: gst::ClockTime = gst::ClockTime::from_seconds(2);
const PACKET_TIME: gst::ClockTime = gst::ClockTime::from_mseconds(20);
/// In a G.711 call, the only dynamic payload type is that of key presses (RFC 4733).
const FIRST_DYNAMIC_TYPE: u8 = 96;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

struct Options {
    /// The name in RTP, the static payload type and the media type of the G.711 law.
    codec: (&'static str, u8, &'static str),
    listen: SocketAddr,
    leg: String,
    forward: SocketAddr,
    latency: u32,
}

impl Options {
    fn parse(arguments: &[String]) -> Option<Self> {
        let [codec, listen, leg, forward, rest @ ..] = arguments else {
            return None;
        };
        Some(Self {
            codec: match codec.as_str() {
                "pcmu" => ("pcmu", 0, "audio/x-mulaw"),
                "pcma" => ("pcma", 8, "audio/x-alaw"),
                _ => return None,
            },
            listen: listen.parse().ok()?,
            leg: leg.clone(),
            forward: forward.parse().ok()?,
            latency: match rest {
                [] => DEFAULT_LATENCY,
                [latency] => latency.parse().ok()?,
                _ => return None,
            },
        })
    }
}

/// Lets through only the RTP packets whose payload type is wanted.
fn keep_types(element: &gst::Element, is_wanted: impl Fn(u8) -> bool + Send + Sync + 'static) {
    let pad = element.static_pad("sink").expect("it has one");
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let packet = info
            .buffer()
            .map(|buffer| RTPBuffer::from_buffer_readable(buffer));
        match packet {
            Some(Ok(packet)) if is_wanted(packet.payload_type()) => gst::PadProbeReturn::Ok,
            // This drops it too. With `Drop`, GStreamer 1.22 prints a critical warning.
            _ => gst::PadProbeReturn::Handled,
        }
    });
}

/// Makes one RTP stream of the payloader's voice and the caller's key presses.
struct Outgoing {
    ssrc: u32,
    sequence: u16,
    /// The timestamp at which the voice so far ends.
    voice_end: u32,
    /// The last key press's timestamp: the caller's, and ours.
    press: Option<(u32, u32)>,
}

impl Outgoing {
    fn renumber(&mut self, buffer: &mut gst::BufferRef) {
        let Ok(mut packet) = RTPBuffer::from_buffer_writable(buffer) else {
            return;
        };
        let timestamp = packet.timestamp();
        if packet.payload_type() < FIRST_DYNAMIC_TYPE {
            self.voice_end = timestamp.wrapping_add(packet.payload_size());
        } else {
            // Every packet of a press has the timestamp of its start, and no two presses share one.
            let start = match self.press {
                Some((theirs, ours)) if theirs == timestamp => ours,
                Some((_, ours)) if ours == self.voice_end => ours.wrapping_add(1),
                _ => self.voice_end,
            };
            self.press = Some((timestamp, start));
            packet.set_timestamp(start);
        }
        self.sequence = self.sequence.wrapping_add(1);
        packet.set_seq(self.sequence);
        packet.set_ssrc(self.ssrc);
    }

    fn attach(pad: &gst::Pad, first_timestamp: u32) {
        let outgoing = Mutex::new(Self {
            ssrc: gst::glib::random_int(),
            sequence: gst::glib::random_int() as u16,
            voice_end: first_timestamp,
            press: None,
        });
        pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            if let Some(buffer) = info.buffer_mut() {
                outgoing.lock().unwrap().renumber(buffer.make_mut());
            }
            gst::PadProbeReturn::Ok
        });
    }
}

/// A pipeline that stops when it is dropped.
struct Call {
    pipeline: gst::Bin,
    /// The far half's sockets for key presses, one beside each path.
    key_sources: Vec<gst::Element>,
}

impl Call {
    /// The near half keeps the caller's clock: it takes times from RTP alone, and sends without
    /// waiting. The far half gives a packet every 20 ms.
    fn new(options: &Options) -> Result<Self> {
        let Options {
            listen,
            forward,
            latency,
            ..
        } = options;
        let (codec, payload_type, media_type) = options.codec;
        let (ptime, first_timestamp) = (PACKET_TIME.nseconds(), gst::glib::random_int() >> 1);
        let near = format!(
            "udpsrc name=caller address=\"{}\" port={} reuse=false timeout={} \
             ! application/x-rtp,media=audio,clock-rate=8000,encoding-name={} \
             ! rtpjitterbuffer latency={latency} mode=none faststart-min-packets=1 ! tee name=both \
             both. ! rtp{codec}depay name=voice ! mdcrtpsink name=protect adaptive=true sync=false \
             both. ! multiudpsink name=keys_out sync=false async=false",
            listen.ip(),
            listen.port(),
            HANG_UP_AFTER.nseconds(),
            codec.to_uppercase(),
        );
        let far = format!(
            "mdcrtpsrc name=restore latency={latency} keep-listening=false ! {media_type} \
             ! rtp{codec}pay min-ptime={ptime} max-ptime={ptime} timestamp-offset={first_timestamp} \
             ! funnel name=join ! udpsink host=\"{}\" port={} sync=false \
             rtpredmerge name=keys_in latency={latency} pace=true stats-interval=0 ! join.",
            forward.ip(),
            forward.port(),
        );
        let mut call = Self {
            pipeline: gst::parse::launch(&format!("{near} {far}"))?
                .downcast()
                .map_err(|_| "not a pipeline")?,
            key_sources: Vec::new(),
        };
        for end in ["protect", "restore"] {
            call.element(end).set_property("paths", &options.leg);
        }
        keep_types(&call.element("voice"), move |number| number == payload_type);
        keep_types(&call.element("keys_out"), |number| {
            number >= FIRST_DYNAMIC_TYPE
        });
        let joined = call.element("join").static_pad("src").expect("it has one");
        Outgoing::attach(&joined, first_timestamp);
        // A path without a port is left for the bins to complain of.
        for (host, _) in options
            .leg
            .split(',')
            .filter_map(|path| path.rsplit_once(':'))
        {
            call.add_key_path(host.trim_matches(['[', ']', ' ']))?;
        }
        Ok(call)
    }

    /// Descriptions hold only audio, so key presses cross the leg as they are, on a port of their
    /// own. In real use the far half would signal that port to the near one.
    fn add_key_path(&mut self, host: &str) -> Result<()> {
        let source = gst::ElementFactory::make("udpsrc")
            .property("address", host)
            .property("port", 0)
            .property("reuse", false)
            .build()?;
        self.pipeline.add(&source)?;
        source.link(&self.element("keys_in"))?;
        let opened = source.set_state(gst::State::Ready);
        opened.map_err(|_| format!("cannot listen on {host}"))?;
        let port: i32 = source.property("port");
        self.element("keys_out")
            .emit_by_name::<()>("add", &[&host, &port]);
        self.key_sources.push(source);
        Ok(())
    }

    /// The receiver knows its latency only when it has learnt the sender's scheme. Key presses wait
    /// as long, to keep their place in the voice.
    fn follow_latency(&self) {
        let (mut query, keys) = (gst::query::Latency::new(), self.element("keys_in"));
        let voice = self.element("restore").static_pad("src");
        if voice.is_some_and(|pad| pad.query(&mut query)) {
            let latency = query.result().1.mseconds() as u32;
            if keys.property::<u32>("latency") != latency {
                keys.set_property("latency", latency);
            }
        }
        let _ = self.pipeline.recalculate_latency();
    }

    fn hang_up(&self) {
        for source in self.key_sources.iter().chain([&self.element("caller")]) {
            source.send_event(gst::event::Eos::new());
        }
    }

    fn element(&self, name: &str) -> gst::Element {
        self.pipeline
            .by_name(name)
            .expect("the description names it")
    }

    fn has_begun(&self) -> bool {
        let stats: gst::Structure = self.element("protect").property("stats");
        stats.get::<u64>("packets-sent") != Ok(0)
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

fn print_stats(out: &mut impl Write, stats: &gst::StructureRef) -> io::Result<()> {
    let (name, fields): (_, &[&str]) = match stats.name().as_str() {
        "application/x-mdc-sender-stats" => (
            "sent",
            &[
                "packets-sent",
                "bytes-sent",
                "reports-received",
                "interleave-factor",
            ],
        ),
        "application/x-mdc-receiver-stats" => (
            "received",
            &[
                "frames-complete",
                "frames-partial",
                "frames-concealed",
                "packets-late",
            ],
        ),
        _ => return Ok(()),
    };
    write!(out, "{name}:")?;
    for (field, value) in stats
        .iter()
        .filter(|(field, _)| fields.contains(&field.as_str()))
    {
        write!(out, " {field}={}", value.serialize().unwrap_or_default())?;
    }
    writeln!(out)
}

/// Relays one call. The elements must be registered.
pub fn serve(arguments: &[String], out: &mut impl Write) -> Result<()> {
    let options = Options::parse(arguments).ok_or(USAGE)?;
    let call = Call::new(&options)?;
    let bus = call.pipeline.bus().ok_or("the pipeline has no bus")?;
    // If it fails to start, the bus says why.
    if call.pipeline.set_state(gst::State::Playing).is_ok() {
        writeln!(out, "listening on {}", options.listen)?;
    }
    for message in bus.iter_timed(gst::ClockTime::NONE) {
        match (message.view(), message.structure()) {
            (gst::MessageView::Eos(_), _) => break,
            (gst::MessageView::Error(error), _) => return Err(error.error().into()),
            (gst::MessageView::Warning(warning), _) => eprintln!("warning: {}", warning.error()),
            (gst::MessageView::Latency(_), _) => call.follow_latency(),
            (gst::MessageView::Element(_), Some(fields))
                if fields.has_name("GstUDPSrcTimeout") && call.has_begun() =>
            {
                call.hang_up();
            }
            (gst::MessageView::Element(_), Some(stats)) => print_stats(out, stats)?,
            _ => {}
        }
    }
    Ok(())
}

fn run() -> Result<()> {
    gst::init()?;
    gstmdc::plugin_register_static()?;
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    serve(&arguments, &mut io::stdout())
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
