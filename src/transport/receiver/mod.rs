//! The receiver: gathers the descriptions that any number of paths bring, and plays each frame once.
//!
//! A complete set plays at once. Any other frame plays at its *deadline*, the slot of the last packet
//! that could help it, once every path has passed that slot or a live pipeline's clock has.

mod intake;
mod path;
mod player;
mod resync;
#[cfg(test)]
mod tests;

pub use path::{PathId, Stamp};
pub use player::Output;

use super::monitor::Monitor;
use super::packet::{COUNTER_RANGE, MAX_DEPTH};
use super::store::{Entry, Store};
use crate::conceal::Concealment;
use crate::scheme::format::Format;
use crate::scheme::set::Ahead;
use crate::scheme::{DecoderOptions, Delivery};
use crate::time::counter::Timeline;
use crate::time::{FrameIndex, MAX_GAP, Nanos};
use path::Path;
use player::Player;
use std::collections::VecDeque;
use std::ops::Range;

/// The most frames that a late packet is waited for, which keeps the store within its bounds.
const MAX_REORDER: FrameIndex = 512;

/// How long to wait for packets.
#[derive(Debug, Clone, Copy, Default)]
pub struct Wait {
    /// How far packets may be out of order on their path.
    pub reorder: Nanos,
    /// In a live pipeline, the timestamp up to which packets are overdue.
    pub overdue: Option<Nanos>,
}

/// What to do next.
enum Action {
    Wait,
    /// Go on at this frame, with nothing played for those before.
    Seek(FrameIndex),
    /// Give out what the decoder holds back.
    Finish,
    Play(FrameIndex),
    /// Make up this frame, of which nothing arrived.
    Fill(FrameIndex),
}

pub struct Receiver {
    format: Format,
    options: DecoderOptions,
    /// Frames from the first packet of a set to its last.
    depth: FrameIndex,
    /// The depth of the packet before.
    last_depth: Option<FrameIndex>,
    paths: Vec<Path>,
    timeline: Timeline,
    store: Store,
    player: Player,
    pub monitor: Monitor,
    /// The bounds of the frames that packets and gaps have told of.
    start: Option<FrameIndex>,
    end: Option<FrameIndex>,
    /// The frame to play next, once playing has begun.
    next: Option<FrameIndex>,
    /// No packet is expected any more for a slot before this.
    settled: FrameIndex,
    /// Gaps too long to conceal.
    skips: VecDeque<Range<FrameIndex>>,
    /// Frames for which the sender had no audio.
    pauses: VecDeque<Range<FrameIndex>>,
    /// Frames that the clock had concealed, and that may yet prove to be a pause.
    uncounted: Range<FrameIndex>,
    /// Where the audio ends inside a set that the sender filled up.
    cut: Option<FrameIndex>,
    /// The first slot since the counter was last renumbered. Redundant copies of earlier frames are
    /// dropped, because those frames were played under their old numbers.
    renumbered: FrameIndex,
    /// Late packets in a row, and when the first came.
    late_packets: usize,
    late_since: Option<Nanos>,
    /// Whether the last set was suppressed silence, which lasts until the next.
    silent: bool,
    closed: bool,
    /// What is left to play from before the receiver started over.
    previous: Option<Box<Self>>,
}

impl Receiver {
    /// `depth` is what the caps announce. The receiver waits longer if the packets need it.
    pub fn new(format: Format, depth: FrameIndex, options: DecoderOptions) -> Self {
        Self {
            format,
            options,
            depth: depth.clamp(0, MAX_DEPTH),
            last_depth: None,
            paths: Vec::new(),
            timeline: Timeline::new(format, COUNTER_RANGE),
            store: Store::default(),
            player: Player::new(format, options),
            monitor: Monitor::default(),
            start: None,
            end: None,
            next: None,
            settled: FrameIndex::MIN,
            skips: VecDeque::new(),
            pauses: VecDeque::new(),
            uncounted: 0..0,
            cut: None,
            renumbered: FrameIndex::MIN,
            late_packets: 0,
            late_since: None,
            silent: false,
            closed: false,
            previous: None,
        }
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// How long after its timestamp a sample may leave.
    pub fn latency(&self) -> Nanos {
        self.format.span(self.deadline(0))
            + self
                .format
                .sample_span(self.player.decoder().delay() as i64)
    }

    pub fn set_options(&mut self, options: DecoderOptions) {
        if std::mem::replace(&mut self.options, options) != options {
            self.player.set_options(options);
        }
    }

    /// Only grows, because sets that were sent under the old depth may still be on their way.
    pub fn raise_depth(&mut self, depth: FrameIndex) {
        self.depth = self.depth.max(depth.min(MAX_DEPTH));
    }

    /// Says whether frames should wait for what this path may bring.
    pub fn await_path(&mut self, id: PathId, awaited: bool) {
        let path = self.path(id);
        self.paths[path].ignored = !awaited;
    }

    pub fn remove_path(&mut self, id: PathId) {
        self.paths.retain(|path| path.id != id);
    }

    /// Frames that are known and not yet played.
    pub fn backlog(&self) -> FrameIndex {
        self.end
            .zip(self.next.or(self.start))
            .map_or(0, |(end, next)| end - next)
    }

    /// The value of [`Wait::overdue`] at which the next frame plays, whatever arrives.
    pub fn next_timeout(&self) -> Option<Nanos> {
        let deadline = self.deadline(self.next.or(self.first_frame())?);
        (deadline < self.give_up()?).then_some(self.timeline.origin() + self.format.span(deadline))
    }

    /// The next stretch of audio, if any is due.
    pub fn pull(&mut self, wait: Wait) -> Option<Output<'_>> {
        self.previous.take_if(|previous| {
            previous.monitor = self.monitor;
            let finished = !previous.prepare(wait);
            self.monitor = previous.monitor;
            finished
        });
        if self.previous.is_some() {
            return self.previous.as_mut()?.pull(wait);
        }
        self.prepare(wait)
            .then(|| self.player.output(self.timeline.origin()))
    }

    /// Plays what is due, and returns whether there is audio to give out.
    fn prepare(&mut self, wait: Wait) -> bool {
        let Some(give_up) = self.give_up() else {
            return false;
        };
        let horizon = self.horizon(wait).unwrap_or(FrameIndex::MIN);
        self.settled = self.settled.min(give_up).max(horizon);
        self.count_missing();
        while !self.player.has_output(self.timeline.origin()) {
            match self.decide() {
                Action::Wait => return false,
                Action::Seek(frame) => self.seek(frame),
                Action::Finish => self.player.finish(),
                Action::Play(frame) => self.play_set(frame),
                Action::Fill(frame) => self.play_missing(frame),
            }
        }
        true
    }

    fn path(&mut self, id: PathId) -> usize {
        self.paths
            .iter()
            .position(|path| path.id == id)
            .unwrap_or_else(|| {
                self.paths.push(Path::new(id));
                self.paths.len() - 1
            })
    }

    fn deadline(&self, frame: FrameIndex) -> FrameIndex {
        frame + self.depth + FrameIndex::from(self.options.concealment == Concealment::Interpolate)
    }

    /// The slot from which nothing is concealed unless a packet or a gap tells of it.
    fn give_up(&self) -> Option<FrameIndex> {
        Some(self.end.or(self.first_frame())? + self.format.frames_in(MAX_GAP))
    }

    /// The first slot for which a packet may still come.
    fn horizon(&self, wait: Wait) -> Option<FrameIndex> {
        let awaited = self.paths.iter().filter(|path| !path.ignored);
        let reorder = -self.format.whole_frames_in(-wait.reorder);
        let by_paths = awaited.map(|path| path.progress).min().flatten();
        let by_clock = wait
            .overdue
            .map(|time| self.format.whole_frames_in(time - self.timeline.origin()) + 1);
        by_paths
            .map(|slot| slot - reorder.min(MAX_REORDER))
            .max(by_clock.min(self.give_up()))
    }

    /// Where playing begins: a packet may bring frames from before the first that was seen.
    fn first_frame(&self) -> Option<FrameIndex> {
        let origin = self.timeline.origin();
        let audible = |entry: &&Entry| {
            let near = self
                .start
                .is_none_or(|start| self.format.span(start - entry.frame) <= MAX_GAP);
            near && origin + self.format.span(entry.frame + entry.frames()) > 0
        };
        let stored = self
            .store
            .waiting()
            .iter()
            .find(audible)
            .map(|entry| entry.frame);
        stored.into_iter().chain(self.start).min()
    }

    fn decide(&self) -> Action {
        let Some(next) = self.next else {
            let all_heard = self
                .paths
                .iter()
                .all(|path| path.ignored || path.progress.is_some());
            let first = self
                .first_frame()
                .filter(|&first| all_heard || self.is_due(first));
            return first.map_or(Action::Wait, Action::Seek);
        };
        let entry = self.store.waiting().front();
        if let Some(entry) = entry.filter(|entry| entry.frame == next) {
            let ready = match entry.schedule.delivery {
                // The last packet of a sequential set tells whether the audio ends inside it.
                Delivery::Sequential => {
                    entry.slots.iter().flatten().count() == entry.schedule.mode.factor
                }
                _ => self.is_complete(entry),
            };
            return if ready || self.is_due(next) {
                Action::Play(next)
            } else {
                Action::Wait
            };
        }
        let stored = entry.map(|entry| entry.frame);
        let skip = self.skips.front().filter(|skip| skip.start <= next);
        let resume = skip
            .map(|skip| skip.end)
            .or(stored.filter(|_| Some(next) >= self.give_up()));
        let over = self.closed && stored.is_none() && self.end.is_none_or(|end| end <= next);
        match resume {
            _ if !self.is_due(next) => Action::Wait,
            _ if (over || resume.is_some()) && self.player.is_running() => Action::Finish,
            _ if over => Action::Wait,
            // A slower path may have brought the last sets before the gap since it was noted.
            Some(resume) => Action::Seek(stored.unwrap_or(resume).min(resume).max(next)),
            None => Action::Fill(next),
        }
    }

    fn is_complete(&self, entry: &Entry) -> bool {
        !entry.is_silence()
            && self
                .player
                .decoder()
                .is_complete(&entry.set(FrameIndex::MAX))
    }

    fn is_due(&self, frame: FrameIndex) -> bool {
        self.closed || self.deadline(frame) < self.settled
    }

    fn seek(&mut self, frame: FrameIndex) {
        self.skips.retain(|skip| skip.end > frame);
        self.player.seek(frame);
        self.store.retire(frame, false);
        self.next = Some(frame);
        self.end.get_or_insert(frame);
    }

    fn play_set(&mut self, frame: FrameIndex) {
        let entry = &self.store.waiting()[0];
        let (set, complete) = (entry.set(FrameIndex::MAX), self.is_complete(entry));
        let cut = self
            .cut
            .filter(|cut| (frame + 1..frame + entry.frames()).contains(cut));
        let frames = cut.map_or(entry.frames(), |cut| cut - frame);
        self.silent = entry.is_silence();
        if self.silent {
            self.player.silence(frames);
            self.monitor.counts.frames_silent += frames as u64;
        } else {
            let ahead = ahead(&self.store, frame + entry.frames(), self.deadline(frame))
                .filter(|_| !complete);
            if let Err(problem) = self.player.decode(&set, ahead) {
                log::debug!("Dropping the set at frame {frame}: {problem}");
                self.monitor.counts.packets_invalid += 1;
                return self.store.retire(frame + 1, false);
            }
            match complete {
                true => self.monitor.counts.frames_complete += frames as u64,
                false => {
                    log::debug!("Playing frame {frame} from {} descriptions", set.count());
                    self.monitor.counts.frames_partial += frames as u64;
                }
            }
            for slot in frame..frame + frames {
                self.monitor.note(
                    self.format.span(1),
                    !entry.slots.contains(&Some(slot)),
                    false,
                );
            }
        }
        if let Some(cut) = cut {
            self.player.cut(cut);
        }
        self.advance(frame, frames, complete || self.silent);
    }

    fn play_missing(&mut self, frame: FrameIndex) {
        if self.silent || self.is_pause(frame) {
            self.player.silence(1);
            self.monitor.counts.frames_silent += 1;
        } else {
            log::debug!("Concealing frame {frame}");
            self.player
                .conceal(ahead(&self.store, frame + 1, self.deadline(frame)));
            if self.uncounted.end != frame {
                self.count_missing_before(FrameIndex::MAX);
                self.uncounted.start = frame;
            }
            self.uncounted.end = frame + 1;
        }
        self.advance(frame, 1, false);
        self.count_missing();
    }

    fn is_pause(&self, frame: FrameIndex) -> bool {
        self.pauses.iter().any(|pause| pause.contains(&frame))
    }

    /// A frame that the clock concealed is counted once a later packet shows why it was missing.
    fn count_missing(&mut self) {
        let known = self.end.filter(|_| !self.closed);
        self.count_missing_before(known.unwrap_or(FrameIndex::MAX));
        self.pauses.retain(|pause| Some(pause.end) > self.next);
    }

    fn count_missing_before(&mut self, end: FrameIndex) {
        while self.uncounted.start < end
            && let Some(frame) = self.uncounted.next()
        {
            if self.is_pause(frame) {
                self.monitor.counts.frames_silent += 1;
            } else {
                self.monitor.counts.frames_concealed += 1;
                self.monitor.note(self.format.span(1), true, true);
            }
        }
    }

    fn advance(&mut self, frame: FrameIndex, frames: FrameIndex, complete: bool) {
        self.next = Some(frame + frames);
        self.store.retire(frame + frames, complete);
        self.timeline.slew(frames);
    }
}

/// The first set from `frame` on of which something was sent by `deadline`.
fn ahead(store: &Store, frame: FrameIndex, deadline: FrameIndex) -> Option<Ahead<'_>> {
    let later = store
        .waiting()
        .iter()
        .skip_while(|entry| entry.frame < frame);
    later
        .take_while(|entry| entry.frame <= deadline)
        .map(|entry| Ahead {
            gap: (entry.frame - frame) as usize,
            set: entry.set(deadline),
        })
        .find(|ahead| ahead.set.count() > 0)
}
