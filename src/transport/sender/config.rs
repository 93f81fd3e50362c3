//! What the user asks of a sender, and the plans that follow from it.

use crate::scheme::adapt::{MAX_SPREAD, Plan};
use crate::scheme::format::{Codec, Format, SchemeId, Unsupported};
use crate::scheme::set::Mode;
use crate::scheme::{Budget, Delivery};
use crate::time::{FrameIndex, Nanos};
use crate::transport::packet::Schedule;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Config {
    pub factor: usize,
    pub spread: usize,
    /// Bits a second of all packets, for a codec whose rate is not fixed.
    pub bitrate: u32,
    pub entropy_coding: bool,
    pub adaptive: bool,
    /// The most delay that adaptation lets copies add, with the packet that interpolation waits.
    pub max_delay: Nanos,
    pub silence_suppression: bool,
    pub paths: usize,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            factor: 2,
            spread: 1,
            bitrate: 60_000,
            entropy_coding: true,
            adaptive: false,
            max_delay: 100 * crate::time::MILLISECOND,
            silence_suppression: false,
            paths: 1,
        }
    }
}

/// The plans that a sender may follow. The first is the one that it starts with.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Plans {
    pub allowed: Vec<Plan>,
    /// The most frames from the first packet of a set to its last, under any of them.
    pub depth: FrameIndex,
    /// The most frames in a set.
    pub set_frames: usize,
}

impl Config {
    pub fn budget(&self) -> Budget {
        Budget {
            bitrate: self.bitrate,
            paths: self.paths,
        }
    }

    pub fn plans(&self, format: Format) -> Result<Plans, Unsupported> {
        let scheme = format.scheme.scheme();
        let mode = Mode {
            factor: self.factor,
            plain: format.scheme == SchemeId::Spd && !self.entropy_coding,
        };
        if !scheme.modes().contains(&mode) {
            return Err(Unsupported::combination(format_args!(
                "scheme={} does not work with interleave-factor={}",
                format.scheme, self.factor
            )));
        }
        let waveform = matches!(
            format.codec,
            Codec::Pcm | Codec::Adpcm | Codec::Pcmu | Codec::Pcma
        );
        if self.silence_suppression && !(waveform && scheme.delivery() == Delivery::Sequential) {
            return Err(Unsupported(
                "silence-suppression needs scheme=interleave or transform, with codec=pcm, adpcm, pcmu or pcma".into(),
            ));
        }

        let first = Plan {
            mode,
            spread: self.spread,
        };
        let schedule = |plan: &Plan| Schedule::new(scheme.delivery(), *plan, self.paths);
        let mut allowed = vec![first];
        for &mode in scheme.modes().iter().filter(|_| self.adaptive) {
            let plans = (1..=MAX_SPREAD).map(|spread| Plan { mode, spread });
            allowed.extend(plans.filter(|plan| *plan != first).filter(
                |plan| match scheme.delivery() {
                    Delivery::Sequential => plan.spread == self.spread,
                    Delivery::Parts => false,
                    Delivery::Copies => format.span(schedule(plan).depth() + 1) <= self.max_delay,
                },
            ));
        }
        let schedules = allowed.iter().map(schedule);
        Ok(Plans {
            depth: schedules
                .clone()
                .map(|schedule| schedule.depth())
                .fold(0, FrameIndex::max),
            set_frames: schedules
                .map(|schedule| schedule.set_frames())
                .fold(1, usize::max),
            allowed,
        })
    }
}
