//! Work that goes a frame at a time, and how it is timed.

use crate::RATE;
use std::io::IsTerminal;
use std::time::{Duration, Instant};

const ROUNDS: usize = 5;

/// Does the frame of that number. Frames come in order, from 0.
pub type Step = Box<dyn FnMut(usize)>;

pub struct Job {
    pub name: String,
    pub frame_samples: usize,
    pub frames: usize,
    /// Makes a fresh codec or pipeline, outside the timing, or says what is not installed.
    pub start: Box<dyn Fn() -> Result<Step, String>>,
}

pub struct Timing {
    pub name: String,
    /// Seconds of speech for each second of CPU time.
    pub speed: f64,
    pub frame_ms: f64,
    pub worst: Duration,
}

/// User and system time of all this process's threads.
pub fn cpu_time() -> Duration {
    read_clock(libc::CLOCK_PROCESS_CPUTIME_ID)
}

pub fn read_clock(clock: libc::clockid_t) -> Duration {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the call only writes to `time`.
    let status = unsafe { libc::clock_gettime(clock, &mut time) };
    assert_eq!(status, 0, "this system has no CPU clock");
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// The least time that a job, and each of its frames, took in any round. Every round does the same
/// work, so whatever one takes beyond that is the machine's doing.
struct Best<'a> {
    job: &'a Job,
    total: Duration,
    frames: Vec<Duration>,
}

impl Best<'_> {
    fn round(&mut self) -> Result<(), String> {
        let mut step = (self.job.start)()?;
        let start = cpu_time();
        let mut before = Instant::now();
        for (frame, least) in self.frames.iter_mut().enumerate() {
            step(frame);
            let now = Instant::now();
            *least = (*least).min(now - before);
            before = now;
        }
        self.total = self.total.min(cpu_time() - start);
        Ok(())
    }

    fn timing(self) -> Timing {
        let frame_ms = self.job.frame_samples as f64 * 1e3 / RATE as f64;
        Timing {
            name: self.job.name.clone(),
            speed: frame_ms * self.job.frames as f64 / 1e3 / self.total.as_secs_f64(),
            frame_ms,
            worst: self.frames.into_iter().max().unwrap_or_default(),
        }
    }
}

/// Runs the jobs in turn, several times over, so that a busy moment does not fall on one alone.
pub fn time(jobs: &[Job]) -> Vec<Timing> {
    let untimed = |job| Best {
        job,
        total: Duration::MAX,
        frames: vec![Duration::MAX; job.frames],
    };
    let mut bests: Vec<_> = jobs.iter().map(untimed).collect();
    for round in 1..=ROUNDS {
        bests.retain_mut(|best| {
            let name = &best.job.name;
            show(&format!("round {round} of {ROUNDS}: {name}"));
            let result = best.round();
            show("");
            result
                .inspect_err(|reason| eprintln!("skipped {name}: {reason}"))
                .is_ok()
        });
    }
    bests.into_iter().map(Best::timing).collect()
}

/// Replaces the terminal's line of progress.
pub fn show(progress: &str) {
    if std::io::stderr().is_terminal() {
        eprint!("\r\x1b[K{progress}");
    }
}
