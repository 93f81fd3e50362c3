//! X-MDC over RTP, by any number of paths, as a [`Source`] for the playout.

use super::source::{Arrival, Gain, Next, Source};
use crate::codec::Continuation;
use crate::codec::g711::Law;
use crate::conceal::Concealment;
use crate::scheme::format::Format;
use crate::scheme::set::{Ahead, Audio, Description, MAX_FACTOR, Set};
use crate::scheme::{Decoder, DecoderOptions, Delivery};
use crate::time::paths::{Numbering, Paths};
use crate::time::rtp::{Header, Refused};
use crate::time::{FrameIndex, Nanos};
use crate::transport::monitor::Monitor;
use crate::transport::packet::{COUNTER_RANGE, Packet, Schedule};
use crate::transport::store::{Entry, Store};
use std::collections::VecDeque;
use std::ops::Range;

/// What a further description is worth beside a whole frame, going by PESQ. A lossy copy is nearly
/// as good as the exact one, while half of a frame's parts or samples is not.
const BETTER_COPY: f32 = 0.015;
const FURTHER_PART: f32 = 0.2;
/// What a lead-in is worth where its frame has no other description.
const LEAD_IN: f32 = 0.7;
/// The most pauses that wait for their turn.
const MAX_PAUSES: usize = 64;

pub struct Descriptions {
    format: Format,
    /// The most frames from the first packet of a set to its last.
    depth: FrameIndex,
    options: DecoderOptions,
    decoder: Box<dyn Decoder>,
    /// Whether the decoder holds samples back, and whether new options wait for it to finish.
    is_running: bool,
    is_outdated: bool,
    paths: Paths,
    store: Store,
    monitor: Monitor,
    /// The frame to play next, once playing has begun.
    next: Option<FrameIndex>,
    /// Where the latest set ends.
    end: Option<FrameIndex>,
    /// Frames for which the sender sent nothing.
    pauses: VecDeque<Range<FrameIndex>>,
    /// Whether the last set was suppressed silence, which lasts until the next.
    is_silent: bool,
    /// Frames that were concealed with nothing after them, which may yet prove to be a pause.
    unexplained: FrameIndex,
}

impl Descriptions {
    pub fn new(format: Format, depth: FrameIndex) -> Self {
        let options = DecoderOptions::default();
        Self {
            format,
            depth,
            options,
            decoder: format.scheme.scheme().decoder(format, options),
            is_running: false,
            is_outdated: false,
            paths: Paths::new(format, COUNTER_RANGE),
            store: Store::default(),
            monitor: Monitor::default(),
            next: None,
            end: None,
            pauses: VecDeque::new(),
            is_silent: false,
            unexplained: 0,
        }
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// Only grows, because sets that were sent under the old depth may still be on their way.
    pub fn raise_depth(&mut self, depth: FrameIndex) {
        self.depth = self.depth.max(depth);
    }

    /// Notes a packet of another payload type in a path's stream, such as a key press.
    pub fn pass(&mut self, path: usize, header: Header) {
        self.paths.pass(path, header);
    }

    /// Takes a packet that came at `now`. Each `path` is an RTP stream of its own.
    pub fn push(
        &mut self,
        (path, header): (usize, Header),
        payload: &[u8],
        now: Nanos,
        arrivals: &mut Vec<Arrival>,
    ) {
        let counts = &mut self.monitor.counts;
        counts.packets_received += 1;
        let packet = match Packet::parse(payload, self.format.scheme.scheme(), &*self.decoder) {
            Ok(packet) => packet,
            Err(problem) => {
                log::debug!("Dropping {header:?}: {problem}");
                return counts.packets_invalid += 1;
            }
        };
        let schedule = packet.schedule;
        let numbering = Numbering {
            counter: packet.counter,
            frames: schedule.set_frames() as FrameIndex,
            offset: packet.offset(),
            is_tail: packet.is_tail(),
        };
        let place = match self.paths.place((path, header), numbering, now) {
            Ok(place) => place,
            Err(Refused::Duplicate) => return counts.packets_duplicate += 1,
            Err(Refused::Foreign) => return counts.packets_invalid += 1,
        };
        (self.monitor.factor, self.monitor.spread) = (schedule.mode.factor, schedule.spread);
        if self.end <= Some(place.slot - packet.offset()) {
            self.explain(&place.pause);
        }
        if !place.pause.is_empty() && self.pauses.len() < MAX_PAUSES {
            self.pauses.push_back(place.pause.clone());
        }

        let format = self.format;
        let mut tell = |frame, frames, gain| {
            arrivals.push(Arrival {
                position: format.span(frame),
                duration: format.span(frames),
                time: now,
                gain,
            });
        };
        let (end, mut oldest) = (self.end, place.slot - packet.offset());
        let interpolates = self.options.concealment == Concealment::Interpolate;
        for (which, bytes) in packet.descriptions() {
            let is_first = which == packet.first;
            let frame = place.slot - schedule.offset(which);
            if (is_first || !bytes.is_empty())
                && let Some(gain) = self.file(frame, schedule, (which, bytes), is_first)
            {
                tell(frame, numbering.frames, gain);
                oldest -= FrameIndex::from(frame == oldest - 1);
            }
            if interpolates && self.decoder.has_lead_in(bytes) && !self.store.has_heard(frame - 1) {
                tell(frame - 1, 1, Gain::Better(LEAD_IN));
            }
        }
        let follows_gap = end.is_some_and(|end| end < oldest) && place.pause.is_empty();
        if follows_gap && !self.is_silent && interpolates {
            tell(oldest - 1, 1, Gain::FarSide);
        }
    }

    /// Stores a description, and says what it has done for its set. The first counts for its packet.
    fn file(
        &mut self,
        frame: FrameIndex,
        schedule: Schedule,
        (which, bytes): (Description, &[u8]),
        is_first: bool,
    ) -> Option<Gain> {
        let (counts, count) = (&mut self.monitor.counts, u64::from(is_first));
        let is_copy = schedule.delivery == Delivery::Copies;
        let better = Gain::Better(if is_copy { BETTER_COPY } else { FURTHER_PART });
        let end = frame + schedule.set_frames() as FrameIndex;
        if self.next.is_some_and(|next| frame < next) {
            let played = self.store.played(frame);
            if std::mem::replace(&mut played.seen[which.0], true) {
                counts.packets_duplicate += count;
                return None;
            }
            if played.complete {
                return None;
            }
            log::debug!("Dropping {which:?} of frame {frame}, which is late");
            counts.packets_late += count;
            let mut alone = Set {
                mode: schedule.mode,
                descriptions: [None; MAX_FACTOR],
            };
            alone.descriptions[which.0] = Some(bytes);
            played.complete = is_copy && self.decoder.is_complete(&alone);
            let helps = played.complete || !is_copy;
            let was_heard = std::mem::replace(&mut played.heard, true);
            if is_first && !(was_heard && schedule.lanes > 1) {
                self.monitor.note_late();
            }
            self.end = self.end.max(Some(end));
            return if was_heard {
                helps.then_some(better)
            } else {
                Some(Gain::Usable)
            };
        }

        let Some(entry) = self.store.entry(frame, schedule) else {
            log::debug!(
                "Dropping {which:?} of frame {frame}: the store is full, or holds another mode"
            );
            counts.packets_invalid += count;
            return None;
        };
        let is_new = entry.slots.iter().all(Option::is_none);
        let was_complete = !is_new && is_complete(&*self.decoder, entry);
        if !entry.add(which, frame + schedule.offset(which), bytes) {
            counts.packets_duplicate += count;
            return None;
        }
        self.end = self.end.max(Some(end));
        let helps = !was_complete && (!is_copy || is_complete(&*self.decoder, entry));
        if is_new {
            Some(Gain::Usable)
        } else {
            helps.then_some(better)
        }
    }

    fn frame(&self) -> Option<FrameIndex> {
        self.next
            .or(self.store.waiting().front().map(|entry| entry.frame))
    }

    /// Counts the frames that were concealed before it was known whether they were lost.
    fn explain(&mut self, pause: &Range<FrameIndex>) {
        let next = self.next.unwrap_or_default();
        for frame in next - std::mem::take(&mut self.unexplained)..next {
            if !pause.contains(&frame) {
                self.count_concealed();
            }
        }
    }

    fn count_concealed(&mut self) {
        self.monitor.counts.frames_concealed += 1;
        self.monitor.note(self.format.span(1), true, true);
    }

    fn move_to(&mut self, frame: FrameIndex, complete: bool) {
        self.next = Some(frame);
        self.store.retire(frame, complete);
        self.pauses.retain(|pause| pause.end > frame);
    }

    /// Plays the set that is due. Returns false if it does not decode.
    fn decode(&mut self, frame: FrameIndex, out: &mut Audio) -> bool {
        let Some(entry) = self
            .store
            .waiting()
            .front()
            .filter(|entry| entry.frame == frame)
        else {
            return false;
        };
        let (set, frames) = (entry.set(FrameIndex::MAX), entry.frames());
        let complete = self.decoder.is_complete(&set);
        let ahead = ahead(&self.store, frame + frames, self.options).filter(|_| !complete);
        if let Err(problem) = self.decoder.decode(&set, ahead, out) {
            log::debug!("Concealing frame {frame}: {problem}");
            self.monitor.counts.packets_invalid += 1;
            return false;
        }
        match complete {
            true => self.monitor.counts.frames_complete += frames as u64,
            false => self.monitor.counts.frames_partial += frames as u64,
        }
        for slot in frame..frame + frames {
            let is_lost = !entry.slots.contains(&Some(slot));
            self.monitor.note(self.format.span(1), is_lost, false);
        }
        self.is_silent = false;
        self.move_to(frame + frames, complete);
        true
    }
}

fn is_complete(decoder: &dyn Decoder, entry: &Entry) -> bool {
    entry.is_silence() || decoder.is_complete(&entry.set(FrameIndex::MAX))
}

/// The first set of speech from `frame` on.
fn ahead(store: &Store, frame: FrameIndex, options: DecoderOptions) -> Option<Ahead<'_>> {
    let entry = store.waiting().iter().find(|entry| entry.frame >= frame)?;
    (options.concealment == Concealment::Interpolate && !entry.is_silence()).then(|| Ahead {
        gap: (entry.frame - frame) as usize,
        set: entry.set(FrameIndex::MAX),
    })
}

impl Source for Descriptions {
    fn position(&self) -> Option<Nanos> {
        self.frame().map(|frame| self.format.span(frame))
    }

    fn end(&self) -> Option<Nanos> {
        self.end.map(|end| self.format.span(end))
    }

    fn rate(&self) -> u32 {
        self.format.rate
    }

    fn law(&self) -> Option<Law> {
        self.format.codec.law()
    }

    fn latency(&self) -> Nanos {
        if self.end.is_none() {
            return 0;
        }
        let far_side = FrameIndex::from(self.options.concealment == Concealment::Interpolate);
        self.format.span(self.depth + far_side)
            + self.format.sample_span(self.decoder.delay() as i64)
    }

    fn is_full(&self) -> bool {
        self.store.is_filling()
    }

    fn set_options(&mut self, options: DecoderOptions) {
        self.is_outdated |= std::mem::replace(&mut self.options, options) != options;
        if !self.is_running {
            self.finish(&mut Audio::default());
        }
    }

    fn monitor(&mut self) -> &mut Monitor {
        &mut self.monitor
    }

    fn next(&self) -> Next {
        let (Some(frame), waiting) = (self.frame(), self.store.waiting()) else {
            return Next::Empty;
        };
        let stored = waiting.front();
        let due = stored.filter(|entry| entry.frame == frame);
        if due.map_or(self.is_silent, Entry::is_silence) {
            let speech = waiting.iter().find(|entry| !entry.is_silence());
            let until = speech.map(|entry| self.format.span(entry.frame));
            return Next::Pause { until };
        }
        let Some(stored) = stored else {
            return Next::Empty;
        };
        if due.is_some() {
            let complete = is_complete(&*self.decoder, stored);
            return Next::Frame { complete };
        }
        match self.pauses.iter().find(|pause| pause.contains(&frame)) {
            Some(pause) => Next::Pause {
                until: Some(self.format.span(pause.end.min(stored.frame))),
            },
            None => Next::Missing {
                until: self.format.span(stored.frame),
            },
        }
    }

    fn play(&mut self, out: &mut Audio) {
        let frame = self.frame().unwrap_or_default();
        if self.is_outdated {
            self.finish(out);
        }
        self.is_running = true;
        if self.decode(frame, out) {
            return;
        }
        self.decoder
            .conceal(ahead(&self.store, frame + 1, self.options), out);
        if self.store.waiting().is_empty() {
            self.unexplained += 1;
        } else {
            self.count_concealed();
        }
        self.move_to(frame + 1, false);
    }

    fn continuation(&self) -> Option<Continuation> {
        self.decoder.continuation()
    }

    fn fill_pause(&mut self, samples: usize, out: &mut Audio) {
        self.finish(out);
        out.samples.resize(out.samples.len() + samples, 0);
    }

    fn skip_to(&mut self, position: Nanos) {
        while let Some(frame) = self
            .frame()
            .filter(|&frame| self.format.span(frame) < position)
        {
            let due = self
                .store
                .waiting()
                .front()
                .filter(|entry| entry.frame == frame);
            let frames = due.map_or(1, Entry::frames);
            self.is_silent = due.map_or(self.is_silent, Entry::is_silence);
            if self.is_silent {
                self.monitor.counts.frames_silent += frames as u64;
            } else if due.is_some() {
                self.monitor.counts.packets_late += frames as u64;
            } else if !self.pauses.iter().any(|pause| pause.contains(&frame)) {
                self.count_concealed();
            }
            self.move_to(frame + frames, true);
        }
    }

    fn finish(&mut self, out: &mut Audio) {
        self.explain(&(0..0));
        if std::mem::take(&mut self.is_running) {
            self.decoder.finish(out);
        }
        if std::mem::take(&mut self.is_outdated) {
            self.decoder = self
                .format
                .scheme
                .scheme()
                .decoder(self.format, self.options);
        }
    }
}
