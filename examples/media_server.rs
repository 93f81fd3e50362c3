//! A small media server. It relays one plain G.711 RTP call over a protected leg and back to plain
//! G.711, and prints its statistics. `docs/embedding.md` walks through it.
//!
//! In real use the two halves run on the two sides of a bad network.

use gst::prelude::*;
use std::error::Error;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::process::ExitCode;

const USAGE: &str = "\
Usage: media_server pcmu|pcma LISTEN LEG FORWARD [LATENCY]
Takes a G.711 RTP call at LISTEN, protects it on its way to LEG, and sends it on to FORWARD as it
came. It stops when the caller has sent nothing for 2 seconds.
  LISTEN, FORWARD  address:port
  LEG              address:port on this machine, or several with commas between
  LATENCY          milliseconds to allow for jitter at each hop (default 60)";

const DEFAULT_LATENCY: u32 = 60;
const HANG_UP_AFTER: gst::ClockTime = gst::ClockTime::from_seconds(2);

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

/// A pipeline that stops when it is dropped.
struct Call(gst::Bin);

impl Call {
    /// A relay keeps the caller's clock: it takes times from RTP alone, and sends without waiting.
    fn new(options: &Options) -> Result<Self> {
        let Options {
            listen,
            forward,
            latency,
            ..
        } = options;
        let (codec, payload_type, media_type) = options.codec;
        let description = format!(
            "udpsrc name=caller address=\"{}\" port={} reuse=false timeout={} \
             ! application/x-rtp,media=audio,clock-rate=8000,payload={payload_type} \
             ! rtpjitterbuffer latency={latency} mode=none faststart-min-packets=1 \
             ! rtp{codec}depay ! mdcrtpsink name=protect adaptive=true sync=false \
             mdcrtpsrc name=restore latency={latency} keep-listening=false ! {media_type} \
             ! rtp{codec}pay ! udpsink host=\"{}\" port={} sync=false",
            listen.ip(),
            listen.port(),
            HANG_UP_AFTER.nseconds(),
            forward.ip(),
            forward.port(),
        );
        let call = Self(
            gst::parse::launch(&description)?
                .downcast()
                .map_err(|_| "not a pipeline")?,
        );
        for end in ["protect", "restore"] {
            call.element(end).set_property("paths", &options.leg);
        }
        Ok(call)
    }

    fn element(&self, name: &str) -> gst::Element {
        self.0.by_name(name).expect("the description names it")
    }

    fn has_begun(&self) -> bool {
        let stats: gst::Structure = self.element("protect").property("stats");
        stats.get::<u64>("packets-sent") != Ok(0)
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let _ = self.0.set_state(gst::State::Null);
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
    let bus = call.0.bus().ok_or("the pipeline has no bus")?;
    // If it fails to start, the bus says why.
    if call.0.set_state(gst::State::Playing).is_ok() {
        writeln!(out, "listening on {}", options.listen)?;
    }
    for message in bus.iter_timed(gst::ClockTime::NONE) {
        match (message.view(), message.structure()) {
            (gst::MessageView::Eos(_), _) => break,
            (gst::MessageView::Error(error), _) => return Err(error.error().into()),
            (gst::MessageView::Warning(warning), _) => eprintln!("warning: {}", warning.error()),
            // The receiver knows its latency only when it has learnt the sender's scheme.
            (gst::MessageView::Latency(_), _) => _ = call.0.recalculate_latency(),
            (gst::MessageView::Element(_), Some(fields))
                if fields.has_name("GstUDPSrcTimeout") && call.has_begun() =>
            {
                call.element("caller").send_event(gst::event::Eos::new());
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
