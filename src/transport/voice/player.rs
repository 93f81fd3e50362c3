//! Moves through the store as the playout asks, and counts what it plays.

use super::codec::{Codec, Silence};
use super::renderer::Renderer;
use super::store::{Entry, Frame, Inserted, Quality, Rejected, Store};
use crate::codec::Continuation;
use crate::codec::NARROWBAND_RATE;
use crate::conceal::Concealment;
use crate::scheme::DecoderOptions;
use crate::scheme::set::Audio;
use crate::time::rtp::Stream;
use crate::time::{MILLISECOND, Nanos, jitter_limit, samples_in, span_of};
use crate::transport::monitor::Monitor;
use crate::transport::playout::source::{Arrival, Gain, Next, Source};
use std::ops::Range;

/// The length of a packet until one has been seen.
const USUAL_PACKET: Nanos = 20 * MILLISECOND;
/// What an original adds to a coarse copy, as a share of what it adds to concealment.
const GAIN_OVER_COARSE: f32 = 0.4;
/// A longer loss is reported to the monitor as this many frames.
const MAX_NOTED: u64 = 1000;

/// Turns spans of time into whole frames, and carries the remainder over.
#[derive(Debug, Default)]
struct Tally(Nanos);

impl Tally {
    fn frames(&mut self, span: Nanos, frame: Nanos) -> u64 {
        self.0 += span;
        let frames = ((self.0 + frame / 2) / frame).max(0);
        self.0 -= frames * frame;
        frames as u64
    }
}

#[derive(Default)]
pub struct Player {
    store: Store,
    renderer: Option<Renderer>,
    concealment: Concealment,
    pub monitor: Monitor,
    /// How far it has played or skipped.
    cursor: Option<Nanos>,
    /// Whether the cursor has moved on from the end of the last frame.
    in_hole: bool,
    /// Whether the sender has stopped its audio for a key press.
    pub in_key_press: bool,
    /// The length of the latest packet of speech, in which holes are counted.
    packet: Option<Nanos>,
    concealed: Tally,
    silent: Tally,
}

fn overlap(a: &Range<Nanos>, b: &Range<Nanos>) -> Nanos {
    let (start, end) = (a.start.max(b.start), a.end.min(b.end));
    if start < end { end - start } else { 0 }
}

impl Player {
    /// Stores a frame, and reports what it has done. Returns whether it brought anything new.
    pub fn insert(
        &mut self,
        frame: Frame,
        payload: &[u8],
        time: Nanos,
        stream: &Stream,
        arrivals: &mut Vec<Arrival>,
    ) -> bool {
        let (placed, quality, is_original) = (frame.placed, frame.quality, frame.is_original);
        let is_speech = frame.silence == Silence::Nowhere;
        let old_end = self.end();
        let counts = &mut self.monitor.counts;
        let Inserted { replaced, is_late } =
            match self.store.insert(frame, payload, self.cursor, stream) {
                Ok(inserted) => inserted,
                Err(rejected) => {
                    if is_original {
                        log::debug!("Dropping {placed:?}: {rejected:?}");
                        match rejected {
                            Rejected::Redundant => counts.packets_duplicate += 1,
                            Rejected::Full => counts.packets_late += 1,
                        }
                    }
                    return false;
                }
            };
        let gain = match replaced {
            Some(replaced) if replaced == quality => None,
            Some(Quality::Fec | Quality::Coarse) => Some(Gain::Better(GAIN_OVER_COARSE)),
            _ => Some(Gain::Usable),
        };
        arrivals.extend(gain.map(|gain| Arrival {
            position: placed.position,
            duration: placed.duration,
            time,
            gain,
        }));
        if is_late && is_original && gain.is_some() {
            log::debug!("Dropping {placed:?}: it is late");
            counts.packets_late += 1;
            if let (Quality::Noise, Some(renderer)) = (quality, &mut self.renderer) {
                renderer.update_noise(payload);
            }
        }
        if is_original && is_speech {
            self.packet = Some(placed.duration);
        }
        if let Some(old_end) = old_end.filter(|&end| end < placed.end()) {
            self.in_key_press = false;
            self.count_passed(old_end);
        }
        gain.is_some()
    }

    /// How much is lost straight before the frame that starts at `position`.
    pub fn missing_before(&self, position: Nanos) -> Nanos {
        self.store.missing_before(position)
    }

    /// Reports that the frame after a gap has come, if that is worth waiting for.
    pub fn report_far_side(
        &self,
        codec: Codec,
        gap: Range<Nanos>,
        time: Nanos,
        arrivals: &mut Vec<Arrival>,
    ) {
        if self.concealment == Concealment::Interpolate && codec.waits_for_far_side() {
            let duration = self.packet().min(gap.end - gap.start);
            arrivals.push(Arrival {
                position: gap.end - duration,
                duration,
                time,
                gain: Gain::FarSide,
            });
        }
    }

    pub fn review(&mut self, stream: &Stream) {
        self.store.review(stream);
    }

    fn packet(&self) -> Nanos {
        self.packet.unwrap_or(USUAL_PACKET)
    }

    /// Time beyond the end of the store is counted only once a packet says what it was. This does so
    /// for the time that the cursor has passed between `old_end` and the end of the latest frame.
    fn count_passed(&mut self, old_end: Nanos) {
        let (Some(cursor), Some(latest)) = (self.cursor, self.store.latest()) else {
            return;
        };
        let placed = latest.frame.placed;
        let hole = old_end..cursor.min(placed.position);
        let lost = overlap(&hole, &latest.loss);
        let paused = (hole.end - hole.start).max(0) - lost;
        let late = overlap(&(old_end..cursor), &(placed.position..placed.end()));
        match latest.frame.silence {
            Silence::Throughout => self.count_hole(lost, paused + late),
            _ => self.count_hole(lost + late, paused),
        }
        if let Some(renderer) = &mut self.renderer {
            renderer.unskip(paused);
        }
    }

    fn count_hole(&mut self, lost: Nanos, paused: Nanos) {
        if lost == 0 && paused == 0 {
            return;
        }
        let packet = self.packet();
        let frames = self.concealed.frames(lost, packet);
        self.monitor.counts.frames_concealed += frames;
        self.monitor.counts.frames_silent += self.silent.frames(paused, packet);
        (0..frames.min(MAX_NOTED)).for_each(|_| self.monitor.note(packet, true, true));
    }

    /// Moves the cursor through a hole of the kind `next`.
    fn cross(&mut self, next: Next, span: Range<Nanos>) {
        match next {
            Next::Missing { .. } => self.count_hole(span.end - span.start, 0),
            Next::Pause { until: Some(_) } => self.count_hole(0, span.end - span.start),
            _ => {}
        }
        (self.cursor, self.in_hole) = (Some(span.end), true);
    }

    /// Moves the cursor past the frame at the head.
    fn pop(&mut self, end: Nanos) {
        self.store.pop();
        (self.cursor, self.in_hole) = (self.cursor.max(Some(end)), false);
    }

    /// Makes sure that there is a renderer, once there is a frame to say for which codec.
    fn prepare(&mut self, out: &mut Vec<i16>) {
        match &mut self.renderer {
            Some(renderer) => renderer.set_concealment(self.concealment, out),
            None => {
                let first = self.first_frame();
                self.renderer = first.map(|frame| Renderer::new(frame, self.concealment));
            }
        }
    }

    /// The frame whose codec the call starts with. Comfort noise counts only if there is no other.
    fn first_frame(&self) -> Option<&Frame> {
        let mut coming = self.store.coming();
        let audio = coming.find(|entry| entry.frame.quality != Quality::Noise);
        audio.or(self.store.latest()).map(|entry| &entry.frame)
    }

    fn play_frame(&mut self, position: Nanos, out: &mut Vec<i16>) {
        let (Some(renderer), Some(entry)) = (&mut self.renderer, self.store.head()) else {
            return;
        };
        let frame = &entry.frame;
        if frame.quality != Quality::Noise && !renderer.suits(frame) {
            renderer.finish(frame.codec.rate(), out);
            *renderer = Renderer::new(frame, self.concealment);
        }
        // A frame that overlaps the one before is played whole, since only its timestamp is off.
        let passed = match self.in_hole {
            true => (position - frame.placed.position).max(0),
            false => 0,
        };
        let result = renderer.play(entry, passed, out);
        let (counts, placed) = (&mut self.monitor.counts, frame.placed);
        if let Err(invalid) = result {
            log::debug!("Concealing {placed:?}: {invalid}");
            counts.packets_invalid += 1;
            self.count_hole(placed.duration - passed, 0);
        } else if frame.silence == Silence::Throughout {
            self.count_hole(0, placed.duration - passed);
        } else {
            match frame.quality {
                Quality::Full => counts.frames_complete += 1,
                _ => counts.frames_partial += 1,
            }
            self.monitor
                .note(placed.duration, !frame.is_original, false);
        }
        self.pop(placed.end());
    }

    /// Fills one step of a hole.
    fn play_hole(&mut self, next: Next, position: Nanos, out: &mut Vec<i16>) {
        let Some(renderer) = &mut self.renderer else {
            return;
        };
        let rate = renderer.codec().rate();
        let step = span_of(renderer.codec().concealment_step() as i64, rate);
        let until = end_of(next);
        let end = until.filter(|&until| until < position + step + jitter_limit(step));
        let end = end.unwrap_or(position + step);
        let samples = |from, to| (samples_in(to, rate) - samples_in(from, rate)) as usize;
        if let Next::Pause { .. } = next {
            renderer.fill_pause(samples(position, end), out);
        } else {
            log::debug!("Concealing from {position} to {end} ns");
            let adjoins = |entry: &Entry| Some(entry.frame.placed.position) == until;
            let adjoins = self.store.head().is_some_and(adjoins);
            let later = self.store.coming().take_while(|_| adjoins);
            let distance = until.map_or(0, |until| samples(end, until));
            renderer.conceal(samples(position, end), distance, later, out);
        }
        self.cross(next, position..end);
    }
}

/// Where a hole ends, if that is known.
fn end_of(next: Next) -> Option<Nanos> {
    match next {
        Next::Missing { until } => Some(until),
        Next::Pause { until } => until,
        Next::Frame { .. } | Next::Empty => None,
    }
}

impl Source for Player {
    fn position(&self) -> Option<Nanos> {
        let first = || self.store.head().map(|entry| entry.frame.placed.position);
        self.cursor.or_else(first)
    }

    fn end(&self) -> Option<Nanos> {
        self.store.latest().map(|entry| entry.frame.placed.end())
    }

    fn rate(&self) -> u32 {
        let codec = match (self.next(), self.store.head(), &self.renderer) {
            (Next::Frame { .. }, Some(Entry { frame, .. }), _)
                if frame.quality != Quality::Noise =>
            {
                Some(frame.codec)
            }
            (.., Some(renderer)) => Some(renderer.codec()),
            (.., None) => self.first_frame().map(|frame| frame.codec),
        };
        codec.map_or(NARROWBAND_RATE, Codec::rate)
    }

    fn is_full(&self) -> bool {
        self.store.is_full()
    }

    fn set_options(&mut self, options: DecoderOptions) {
        self.concealment = options.concealment;
    }

    fn monitor(&mut self) -> &mut Monitor {
        &mut self.monitor
    }

    fn next(&self) -> Next {
        let Some(Entry { frame, loss, .. }) = self.store.head() else {
            let announces =
                |entry: &Entry| self.in_key_press || entry.frame.silence != Silence::Nowhere;
            return match self.store.latest().is_some_and(announces) {
                true => Next::Pause { until: None },
                false => Next::Empty,
            };
        };
        let start = frame.placed.position;
        let position = self.cursor.unwrap_or(start);
        let slack = match self.in_hole {
            true => 1,
            false => jitter_limit(frame.placed.duration),
        };
        if start - position < slack {
            let complete = matches!(frame.quality, Quality::Noise | Quality::Full);
            Next::Frame { complete }
        } else if loss.contains(&position) {
            let until = loss.end.min(start);
            Next::Missing { until }
        } else {
            let loss_follows = !loss.is_empty() && (position..start).contains(&loss.start);
            let until = Some(if loss_follows { loss.start } else { start });
            Next::Pause { until }
        }
    }

    fn play(&mut self, out: &mut Audio) {
        self.prepare(&mut out.samples);
        match (self.next(), self.position()) {
            (Next::Frame { .. }, Some(position)) => self.play_frame(position, &mut out.samples),
            (next, Some(position)) => self.play_hole(next, position, &mut out.samples),
            (_, None) => {}
        }
    }

    fn continuation(&self) -> Option<Continuation> {
        self.renderer.as_ref()?.continuation()
    }

    fn fill_pause(&mut self, samples: usize, out: &mut Audio) {
        let out = &mut out.samples;
        let length = out.len() + samples;
        self.prepare(out);
        // A decoder that has just started holds back its first samples, so one round may not do.
        while let Some(renderer) = self.renderer.as_mut().filter(|_| out.len() < length) {
            renderer.fill_pause(length - out.len(), out);
        }
        out.resize(length, 0);
    }

    fn skip_to(&mut self, target: Nanos) {
        while let Some(position) = self.position().filter(|&position| position < target) {
            let next = self.next();
            let mut lost = 0;
            if let (Next::Frame { .. }, Some(entry)) = (next, self.store.head()) {
                let Frame {
                    placed,
                    quality,
                    silence,
                    is_original,
                    ..
                } = entry.frame;
                if placed.position >= target {
                    break;
                }
                if let (Quality::Noise, Some(renderer)) = (quality, &mut self.renderer) {
                    renderer.update_noise(&entry.payload);
                }
                let rest = placed.end() - position;
                if silence == Silence::Throughout {
                    self.count_hole(0, rest);
                } else {
                    log::debug!("Dropping {placed:?}: the playout has skipped it");
                    self.monitor.counts.packets_late += u64::from(is_original);
                    self.count_hole(rest, 0);
                    lost = rest;
                }
                self.pop(placed.end());
            } else {
                let end = end_of(next).map_or(target, |until| until.min(target));
                if !matches!(next, Next::Pause { .. }) {
                    lost = end - position;
                }
                self.cross(next, position..end);
            }
            if let Some(renderer) = &mut self.renderer {
                renderer.skip(lost);
            }
        }
    }

    fn finish(&mut self, out: &mut Audio) {
        if let Some(renderer) = &mut self.renderer {
            renderer.finish(renderer.codec().rate(), &mut out.samples);
        }
    }
}
