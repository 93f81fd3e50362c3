//! Counts what the receiver plays and drops, and measures loss for the report to the sender.

use crate::scheme::adapt::Report;
use crate::time::{Nanos, SECOND};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Counts {
    pub frames_complete: u64,
    pub frames_partial: u64,
    pub frames_concealed: u64,
    pub frames_silent: u64,
    pub packets_received: u64,
    pub packets_late: u64,
    pub packets_duplicate: u64,
    pub packets_invalid: u64,
}

#[derive(Debug, Clone, Copy, Default)]
struct Window {
    span: Nanos,
    frames: u32,
    lost: u32,
    bursts: u32,
    concealed: u32,
    late: u32,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Monitor {
    pub counts: Counts,
    /// The last full second.
    pub latest: Report,
    /// The factor and spread of the last packet, or 0 before the first.
    pub factor: usize,
    pub spread: usize,
    unsent: bool,
    in_burst: bool,
    window: Window,
}

impl Monitor {
    /// Notes one played frame of speech, and whether the packet of its time slot was lost.
    pub fn note(&mut self, span: Nanos, lost: bool, concealed: bool) {
        let window = &mut self.window;
        window.bursts += u32::from(lost && !(self.in_burst && window.frames > 0));
        window.span += span;
        window.frames += 1;
        window.lost += u32::from(lost);
        window.concealed += u32::from(concealed);
        self.in_burst = lost;
        if window.span >= SECOND {
            let Window {
                frames,
                lost,
                bursts,
                concealed,
                late,
                ..
            } = std::mem::take(window);
            let late = late.min(lost);
            let (lost, bursts) = (lost - late, bursts.saturating_sub(late));
            self.latest = Report {
                loss: lost as f32 / frames as f32,
                burst: lost as f32 / bursts.max(1) as f32,
                unrecovered: concealed as f32 / frames as f32,
                late: late as f32 / frames as f32,
                is_prompt: false,
            };
            self.unsent = true;
        }
    }

    /// Notes that a packet which was noted as lost has come after all.
    pub fn note_late(&mut self) {
        self.window.late += 1;
    }

    /// Gives each second's report once.
    pub fn take_report(&mut self) -> Option<Report> {
        std::mem::take(&mut self.unsent).then_some(self.latest)
    }
}
