//! Times every codec and scheme beside its peers, on real speech. `docs/benchmarks.md` has the method.

mod calls;
mod codecs;
mod job;
mod peers;
mod pipelines;
mod realtime;
#[path = "../../tests/common/speech.rs"]
mod speech;
mod table;

use job::{Job, Timing};
use std::process::ExitCode;
use table::Table;

const USAGE: &str = "\
usage: cargo bench --features internals -- [--list] [--write] [FILTER...]

  FILTER   run the rows whose name holds one of these texts, and their peers
  --list   print the names of the rows
  --write  run everything, and rewrite the tables of docs/benchmarks.md";

const RATE: usize = 8000;
const SPEECH_SECONDS: usize = 24;

/// A row of ours, and its peers.
const PEERS: &[(&str, &[&str])] = &[
    ("g729 encode", &["bcg729 encode"]),
    ("g729 decode", &["bcg729 decode", "FFmpeg G.729 decode"]),
    ("g7231-mpmlq encode", &["FFmpeg G.723.1 encode"]),
    ("g7231-mpmlq decode", &["FFmpeg G.723.1 decode"]),
    ("shadow call", &["Opus call"]),
    ("spd lossless call", &["Opus call"]),
];

struct Filter(Vec<String>);

impl Filter {
    fn matches(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        self.0.is_empty() || self.0.iter().any(|text| name.contains(text))
    }

    fn needs(&self, name: &str) -> bool {
        let mut chosen = PEERS.iter().filter(|(ours, ..)| self.matches(ours));
        self.matches(name) || chosen.any(|(_, peers)| peers.contains(&name))
    }
}

fn against_peers(timings: &[Timing]) -> Table {
    let find = |name: &str| timings.iter().find(|timing| timing.name == name);
    let mut table = Table::new(
        "peers",
        "Ours | × real time | Fastest peer | × real time | Ratio",
    );
    for &(name, peers) in PEERS {
        let Some(ours) = find(name) else { continue };
        let peers = peers.iter().filter_map(|name| find(name));
        let against = match peers.max_by(|a, b| a.speed.total_cmp(&b.speed)) {
            Some(peer) => {
                let ratio = ours.speed / peer.speed;
                let Timing { name, speed, .. } = peer;
                format!("{name} | {speed:.0} | {ratio:.2}")
            }
            None => "not installed | |".into(),
        };
        table.push(format!("{name} | {:.0} | {against}", ours.speed));
    }
    table
}

fn frames(timings: &[Timing]) -> Table {
    let mut table = Table::new(
        "frames",
        "Row | × real time | Frame, ms | Mean frame, µs | Worst frame, µs",
    );
    for timing in timings {
        table.push(format!(
            "{} | {:.0} | {} | {:.1} | {:.0}",
            timing.name,
            timing.speed,
            timing.frame_ms,
            timing.frame_ms * 1e3 / timing.speed,
            timing.worst.as_secs_f64() * 1e6,
        ));
    }
    table
}

fn run(arguments: &[String]) -> Result<(), String> {
    gst::init().map_err(|error| error.to_string())?;
    gstmdc::plugin_register_static().map_err(|error| error.to_string())?;
    let speech: &[i16] = speech::speech(SPEECH_SECONDS * RATE).leak();

    let (mut list, mut write, mut filter) = (false, false, Filter(Vec::new()));
    for argument in arguments {
        match argument.as_str() {
            "--bench" => {}
            "--list" => list = true,
            "--write" => write = true,
            calls::CHILD => return calls::child(arguments, speech),
            option if option.starts_with('-') => return Err(USAGE.into()),
            text => filter.0.push(text.to_lowercase()),
        }
    }
    if write && !filter.0.is_empty() {
        return Err("--write rewrites whole tables, so it takes no filter".into());
    }
    if cfg!(debug_assertions) {
        eprintln!("note: this build has debug checks, so our rows are slower than in a release");
    }

    let mut jobs: Vec<Job> = codecs::jobs(speech);
    jobs.extend(pipelines::jobs(speech));
    jobs.retain(|job| filter.needs(&job.name));
    let mut loads = calls::loads();
    let chosen = loads.iter().filter(|load| filter.matches(&load.name()));
    let peers: Vec<_> = chosen.filter_map(calls::Load::peer).collect();
    loads.retain(|load| filter.matches(&load.name()) || peers.contains(&load.name()));
    if jobs.is_empty() && loads.is_empty() {
        return Err("no row matches the filter; --list prints their names".into());
    }
    if list {
        jobs.iter().for_each(|job| println!("{}", job.name));
        loads.iter().for_each(|load| println!("{}", load.name()));
        return Ok(());
    }

    let timings = job::time(&jobs);
    let mut tables = vec![table::machine(), against_peers(&timings)];
    tables.iter().for_each(Table::print);
    frames(&timings).print();
    let call_tables = calls::measure(&loads)?;
    call_tables.iter().for_each(Table::print);
    tables.extend(call_tables);
    if write {
        table::rewrite_page(&tables)?;
    }
    Ok(())
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` also starts this program, but without `--bench`.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    match run(&arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
