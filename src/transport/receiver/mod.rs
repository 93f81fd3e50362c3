//! The receiver: gathers the descriptions that any number of paths bring, and plays each frame once.
//!
//! A complete set plays at once. Any other frame plays at its *deadline*, the slot of the last packet
//! that could help it, once every path has passed that slot or a live pipeline's clock has.

mod intake;
mod player;
mod recovery;
#[cfg(test)]
mod tests;
mod timeline;

pub use intake::Stamp;
pub use player::Output;

use super::monitor::Monitor;
use super::packet::MAX_DEPTH;
use super::store::{Entry, Store};
use crate::conceal::Concealment;
use crate::scheme::format::Format;
use crate::scheme::set::Ahead;
use crate::scheme::{DecoderOptions, Delivery};
use crate::time::{FrameIndex, MAX_GAP, Nanos};
use intake::Path;
use player::Player;
use recovery::LateRun;
use std::collections::VecDeque;
use std::ops::Range;
use timeline::Timeline;

/// The most frames that a late packet is waited for, which keeps the store within its bounds.
const MAX_PATIENCE: FrameIndex = 512;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct PathId(pub u32);

/// How long to wait for packets.
#[derive(Debug, Clone, Copy, Default)]
pub struct Wait {
    /// How far packets may be out of order on their path.
    pub patience: Nanos,
    /// In a live pipeline, the timestamp up to which packets are overdue.
    pub overdue: Option<Nanos>,
}

pub struct Receiver {
    format: Format,
    options: DecoderOptions,
    /// Frames from the first packet of a set to its last.
    depth: FrameIndex,
    /// The depth of the packet before.
    last_depth: Option<FrameIndex>,
    paths: Vec<Path>,
    timeline: Option<Timeline>,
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
    /// Where the audio ends inside a set that the sender filled up.
    cut: Option<FrameIndex>,
    /// The first slot since the counter was last renumbered. What rides in from before it was
    /// played under its old number.
    renumbered: FrameIndex,
    late_run: Option<LateRun>,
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
            timeline: None,
            store: Store::default(),
            player: Player::new(format, options),
            monitor: Monitor::default(),
            start: None,
            end: None,
            next: None,
            settled: FrameIndex::MIN,
            skips: VecDeque::new(),
            cut: None,
            renumbered: FrameIndex::MIN,
            late_run: None,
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
        self.paths[path].awaited = awaited;
    }

    pub fn remove_path(&mut self, id: PathId) {
        self.paths.retain(|path| path.id != id);
    }

    /// Says that nothing more will come, so that [`Receiver::pull`] gives all that is left.
    pub fn close(&mut self) {
        self.close_intake();
        self.closed = true;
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
        (deadline < self.give_up()?)
            .then_some(self.timeline.as_ref()?.origin() + self.format.span(deadline))
    }

    /// The next stretch of audio, if any is due.
    pub fn pull(&mut self, wait: Wait) -> Option<Output<'_>> {
        self.previous.take_if(|previous| {
            previous.monitor = self.monitor;
            let finished = previous.prepare(wait).is_none();
            self.monitor = previous.monitor;
            finished
        });
        if self.previous.is_some() {
            return self.previous.as_mut()?.pull(wait);
        }
        let origin = self.prepare(wait)?;
        Some(self.player.output(origin))
    }

    /// Plays until there is audio to give out, and then returns the time of frame 0.
    fn prepare(&mut self, wait: Wait) -> Option<Nanos> {
        let horizon = self.horizon(wait).unwrap_or(FrameIndex::MIN);
        self.settled = self.settled.min(self.give_up()?).max(horizon);
        loop {
            let origin = self.timeline.as_ref()?.origin();
            if self.player.has_output(origin) {
                return Some(origin);
            }
            self.step()?;
        }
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

    /// One corrupt header must not add to the delay for good, so two packets have to agree.
    fn learn_depth(&mut self, depth: FrameIndex) {
        let last = self.last_depth.replace(depth);
        self.raise_depth(last.map_or(depth, |last| last.min(depth)));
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
        let awaited = self.paths.iter().filter(|path| path.awaited);
        let patience = -self.format.whole_frames_in(-wait.patience);
        let by_paths = awaited.map(|path| path.progress).min().flatten();
        let by_clock = wait
            .overdue
            .zip(self.timeline.as_ref())
            .map(|(time, timeline)| self.format.whole_frames_in(time - timeline.origin()) + 1);
        by_paths
            .map(|slot| slot - patience.min(MAX_PATIENCE))
            .max(by_clock.min(self.give_up()))
    }

    /// Where playing begins: a packet may bring frames from before the first that was seen.
    fn first_frame(&self) -> Option<FrameIndex> {
        let origin = self.timeline.as_ref()?.origin();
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

    /// Plays one set or frame, or moves on to where the next is. Returns `None` if none is due.
    fn step(&mut self) -> Option<()> {
        let Some(next) = self.next else {
            let first = self.first_frame()?;
            let all_heard = self
                .paths
                .iter()
                .all(|path| !path.awaited || path.progress.is_some());
            return (all_heard || self.is_due(first)).then(|| self.seek(first));
        };
        let stored = self.store.waiting().front().map(|entry| entry.frame);
        if stored == Some(next) {
            return self.play_set(next);
        }
        let skip = self
            .skips
            .front()
            .filter(|skip| skip.start <= next)
            .map(|skip| skip.end)
            .or(stored.filter(|_| Some(next) >= self.give_up()));
        let over = self.closed && stored.is_none() && self.end.is_none_or(|end| end <= next);
        if (over || skip.is_some()) && self.is_due(next) && self.player.is_running() {
            self.player.finish();
        } else if over || !self.is_due(next) {
            return None;
        } else if let Some(resume) = skip {
            // A slower path may have brought the last sets before the gap since it was noted.
            match stored.filter(|&frame| frame < resume) {
                Some(frame) => self.seek(frame),
                None => {
                    self.skips.pop_front();
                    self.seek(resume.max(next));
                }
            }
        } else {
            self.play_missing(next);
        }
        Some(())
    }

    fn is_due(&self, frame: FrameIndex) -> bool {
        self.closed || self.deadline(frame) < self.settled
    }

    fn seek(&mut self, frame: FrameIndex) {
        self.player.seek(frame);
        self.store.retire(frame, false);
        self.next = Some(frame);
        self.end.get_or_insert(frame);
    }

    fn play_set(&mut self, frame: FrameIndex) -> Option<()> {
        let entry = self.store.waiting().front()?;
        let set = entry.set(FrameIndex::MAX);
        let sequential = entry.schedule.delivery == Delivery::Sequential;
        let complete = !entry.is_silence() && self.player.decoder().is_complete(&set);
        // The last packet of a sequential set tells whether the audio ends inside it.
        let whole = entry.slots.iter().flatten().count() == set.mode.factor;
        (if sequential { whole } else { complete } || self.is_due(frame)).then_some(())?;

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
            if !self.player.decode(&set, ahead) {
                self.monitor.counts.packets_invalid += 1;
                self.store.retire(frame + 1, false);
                return Some(());
            }
            match complete {
                true => self.monitor.counts.frames_complete += frames as u64,
                false => self.monitor.counts.frames_partial += frames as u64,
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
        Some(())
    }

    fn play_missing(&mut self, frame: FrameIndex) {
        if self.silent {
            self.player.silence(1);
            self.monitor.counts.frames_silent += 1;
        } else {
            self.player
                .conceal(ahead(&self.store, frame + 1, self.deadline(frame)));
            self.monitor.counts.frames_concealed += 1;
            self.monitor.note(self.format.span(1), true, true);
        }
        self.advance(frame, 1, false);
    }

    fn advance(&mut self, frame: FrameIndex, frames: FrameIndex, complete: bool) {
        self.next = Some(frame + frames);
        self.store.retire(frame + frames, complete);
        if let Some(timeline) = &mut self.timeline {
            timeline.slew(frames);
        }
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
