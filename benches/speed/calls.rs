//! What a media server pays for a call: many live calls at once, and one that lasts an hour. Each
//! load runs in a process of its own, so that it cannot reuse the memory of the one before.

use crate::job::{cpu_time, show};
use crate::pipelines::{OPUS, PERIOD, Playing, Pushed, S16, SHADOW, Source};
use crate::realtime::{self, Round, SYSTEMS, System};
use crate::table::Table;
use gst::prelude::*;
use std::ops::Range;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// The option that makes this program run the one load named after it, and print its row.
pub const CHILD: &str = "--load";

const FRAMES_A_SECOND: usize = 50;
const WARM_UP: Range<usize> = 0..2 * FRAMES_A_SECOND;
const MEASURED: Range<usize> = WARM_UP.end..WARM_UP.end + 5 * FRAMES_A_SECOND;

const SPD: &str = "mdcsplit scheme=spd ! losssim loss=0.2 ! mdcmerge";
const LSP: &str = "mdcsplit scheme=lsp codec=g729 ! losssim loss=0.2 ! mdcmerge";

#[derive(Clone, Copy)]
enum Kind {
    Realtime {
        system: &'static System,
        calls: usize,
    },
    Live {
        calls: usize,
    },
    Long,
}

pub struct Load {
    system: &'static str,
    fragment: &'static str,
    kind: Kind,
}

pub fn loads() -> Vec<Load> {
    let [few, many] = [20, 200].map(|calls| Kind::Live { calls });
    let systems: [(_, _, &[Kind]); _] = [
        ("shadow", SHADOW, &[few, many, Kind::Long]),
        ("spd", SPD, &[few, many, Kind::Long]),
        ("lsp/g729", LSP, &[few, many, Kind::Long]),
        // 200 calls of Opus need more than one core.
        ("Opus", OPUS, &[few]),
    ];
    let loads = systems.into_iter().flat_map(|(system, fragment, kinds)| {
        kinds.iter().map(move |&kind| Load {
            system,
            fragment,
            kind,
        })
    });
    let realtime = SYSTEMS.iter().flat_map(|system| {
        system.counts.iter().map(move |&calls| Load {
            system: system.name,
            fragment: "",
            kind: Kind::Realtime { system, calls },
        })
    });
    realtime.chain(loads).collect()
}

impl Load {
    pub fn name(&self) -> String {
        match self.kind {
            Kind::Realtime { calls, .. } => format!("realtime {calls} {}", self.system),
            Kind::Live { calls } => format!("live {calls} {}", self.system),
            Kind::Long => format!("long {}", self.system),
        }
    }

    /// The name of the load with which it is compared.
    pub fn peer(&self) -> Option<String> {
        match self.kind {
            Kind::Realtime { system, calls } => Some(format!("realtime {calls} {}", system.peer)),
            _ => None,
        }
    }

    fn live(&self, count: usize, source: &Source) -> Result<String, String> {
        let start = || {
            let source = format!("appsrc name=in is-live=true format=time caps={S16}");
            let call = Playing::new(&format!("{source} ! {}", self.fragment))?;
            let input = call.pipeline.by_name("in").unwrap();
            Ok((call, input.downcast::<gst_app::AppSrc>().unwrap()))
        };
        // What all calls share, such as plugins and tables, is in place before the count starts.
        let first = start()?;
        for frame in WARM_UP {
            first.1.push_buffer(source.buffer(frame)).unwrap();
        }
        std::thread::sleep(Duration::from_millis(500));
        let memory = memory_kib()?;

        let calls: Vec<_> = (0..count).map(|_| start()).collect::<Result<_, String>>()?;
        let (epoch, now) = (Instant::now(), gst::SystemClock::obtain().time());
        for (call, _) in &calls {
            call.pipeline.set_base_time(now);
            let _ = call.pipeline.recalculate_latency();
        }
        let talk = |frames: Range<usize>| {
            for frame in frames {
                // The calls' packets are spread over the period, and each is elsewhere in the speech.
                for (index, (_, input)) in calls.iter().enumerate() {
                    let due = PERIOD * frame as u64 + PERIOD * index as u64 / count as u64;
                    let due = Duration::from_millis(due.mseconds());
                    std::thread::sleep(due.saturating_sub(epoch.elapsed()));
                    let mut buffer = source.buffer(frame + 97 * index);
                    buffer.make_mut().set_pts(PERIOD * frame as u64);
                    input.push_buffer(buffer).unwrap();
                }
            }
        };
        talk(WARM_UP);
        let before = cpu_time();
        talk(MEASURED);
        let spent = (cpu_time() - before).as_secs_f64();
        let memory = (memory_kib()? - memory) / count as i64;
        let on_time = calls.iter().filter(|call| call.0.has_reached(MEASURED.end));
        let call_seconds = (count * MEASURED.len() / FRAMES_A_SECOND) as f64;
        Ok(format!(
            "{count} | {} | {:.0} | {memory}",
            on_time.count(),
            call_seconds / spent
        ))
    }

    fn long(&self, source: Source) -> Result<String, String> {
        const PART: usize = 600 * FRAMES_A_SECOND;
        let call = Pushed::new(self.fragment, source)?;
        let mut parts = Vec::new();
        for part in 0..6 {
            let before = cpu_time();
            (part * PART..(part + 1) * PART).for_each(|frame| call.push(frame));
            let frame_time = (cpu_time() - before).as_secs_f64() * 1e6 / PART as f64;
            parts.push((frame_time, memory_kib()?));
        }
        assert!(call.playing.has_reached(6 * PART), "no output");
        let (first, last) = (parts[0], parts[5]);
        Ok(format!(
            "{:.1} | {:.1} | {}",
            first.0,
            last.0,
            last.1 - first.1
        ))
    }
}

/// This process's resident anonymous memory, without the stacks of its threads.
fn memory_kib() -> Result<i64, String> {
    const MAPS: &str = "/proc/self/smaps";
    // Otherwise the first calls would seem small, as they fill what start-up has freed.
    #[cfg(target_env = "gnu")]
    // SAFETY: the call has no preconditions.
    unsafe {
        libc::malloc_trim(0);
    }
    let maps = std::fs::read_to_string(MAPS).map_err(|error| format!("{MAPS}: {error}"))?;
    // A stack is the mapping that follows a small inaccessible one, its guard.
    let (mut total, mut is_stack, mut is_closed, mut is_guard) = (0, false, false, false);
    for line in maps.lines() {
        let mut words = line.split_whitespace();
        let (key, value) = (words.next().unwrap_or(""), words.next().unwrap_or(""));
        match (key, value.parse::<i64>()) {
            ("Size:", Ok(size)) => is_guard = is_closed && size <= 64,
            ("Anonymous:", Ok(size)) if !is_stack => total += size,
            _ if !key.ends_with(':') => (is_stack, is_closed) = (is_guard, value == "---p"),
            _ => {}
        }
    }
    Ok(total)
}

pub fn child(arguments: &[String], speech: &[i16]) -> Result<(), String> {
    let named = |load: &Load| arguments.contains(&load.name());
    let load = loads().into_iter().find(named).ok_or("no such load")?;
    let source = Source::linear(speech);
    let row = match load.kind {
        Kind::Realtime { system, calls } => system.run(calls, speech)?,
        Kind::Live { calls } => format!("{} | {}", load.system, load.live(calls, &source)?),
        Kind::Long => format!("{} | {}", load.system, load.long(source)?),
    };
    print!("{row}");
    Ok(())
}

pub fn measure(loads: &[Load]) -> Result<[Table; 3], String> {
    let mut live = Table::new(
        "live",
        "System | Calls | Kept up | Calls a core | Memory a call, KiB",
    );
    let mut long = Table::new(
        "long",
        "System | Frame in the first 10 minutes, µs | In the last 10, µs | Memory growth, KiB",
    );
    let mut rounds = Vec::new();
    let (repeated, single): (Vec<_>, Vec<_>) =
        (loads.iter()).partition(|load| matches!(load.kind, Kind::Realtime { .. }));
    for load in repeated.repeat(realtime::ROUNDS).into_iter().chain(single) {
        show(&load.name());
        let output = std::env::current_exe().and_then(|program| {
            let mut command = Command::new(program);
            command.args(["--bench", CHILD, &load.name()]);
            command.stdin(Stdio::null()).output()
        });
        show("");
        let output = output.map_err(|error| error.to_string())?;
        let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
        match (output.status.code(), load.kind) {
            (Some(0), Kind::Realtime { system, calls }) => {
                rounds.push(Round::parse(system, calls, &text(&output.stdout))?)
            }
            (Some(0), Kind::Live { .. }) => live.push(text(&output.stdout)),
            (Some(0), Kind::Long) => long.push(text(&output.stdout)),
            (Some(1), _) => eprintln!("skipped {}: {}", load.name(), text(&output.stderr)),
            _ => return Err(format!("{}: {}", load.name(), text(&output.stderr))),
        }
    }
    Ok([realtime::table(rounds), live, long])
}
