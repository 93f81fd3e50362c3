//! Says on the bus why a pad's caps do not suit, and which element to insert.
//!
//! GStreamer refuses caps before the element sees them, and the source then reports only "Internal
//! data stream error". So every pad that is made from one of the plugin's templates is watched.
//!
//! A refused caps event is an error. A refused query may be no more than a question, so it is a
//! warning, and only while upstream is trying to deliver caps.

use super::neighbours;
use gst::glib::SendValue;
use gst::prelude::*;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

const RAW: &str = "audio/x-raw";
const RTP: &str = "application/x-rtp";
/// Streams whose bytes cannot be understood without caps.
const NEED_CAPS: [&str; 3] = [RAW, "audio/x-mulaw", "audio/x-mdc"];

/// Watches every pad that will be made from `template`.
pub fn watch(template: &gst::PadTemplate) {
    if template.caps().is_any() {
        return;
    }
    template.connect_pad_created(|template, pad| {
        let watcher = Watcher::default();
        let kinds = gst::PadProbeType::EVENT_DOWNSTREAM
            | gst::PadProbeType::QUERY_DOWNSTREAM
            | gst::PadProbeType::SCHEDULING;
        pad.add_probe(kinds, move |pad, info| {
            watcher.observe(pad, info);
            gst::PadProbeReturn::Ok
        });
        let needs_caps = NEED_CAPS.iter().any(|name| has(template.caps(), name));
        if needs_caps && template.direction() == gst::PadDirection::Sink {
            pad.add_probe(gst::PadProbeType::BUFFER, |pad, _| {
                require_caps(pad);
                gst::PadProbeReturn::Remove
            });
        }
    });
}

fn require_caps(pad: &gst::Pad) {
    if let Some(element) = pad.parent_element().filter(|_| !pad.has_current_caps()) {
        gst::element_error!(
            element,
            gst::CoreError::Negotiation,
            (
                "{} got data without caps. Insert `decodebin` before it to read a file, or give the source caps",
                element.name()
            ),
            ["It takes {}", pad.pad_template_caps()]
        );
    }
}

#[derive(Default)]
struct Watcher {
    /// The caps of the last caps event, until the sink pad has been asked whether it takes them.
    arriving: Mutex<Option<gst::Caps>>,
    /// Whether the queries that come are those of `try_waiting_pads`.
    trying: AtomicBool,
    /// The last message, and whether it was an error. GStreamer offers refused caps again and again.
    told: Mutex<Option<(String, bool)>>,
}

impl Watcher {
    fn observe(&self, pad: &gst::Pad, info: &gst::PadProbeInfo<'_>) {
        let is_sink = pad.direction() == gst::PadDirection::Sink;
        match info.event().map(|event| event.view()) {
            Some(gst::EventView::StreamStart(_)) => *self.told.lock().unwrap() = None,
            Some(gst::EventView::Caps(event)) if is_sink => {
                *self.arriving.lock().unwrap() = Some(event.caps_owned());
            }
            Some(gst::EventView::Caps(event))
                if !pad.peer_query_accept_caps(&event.caps_owned()) =>
            {
                self.tell(pad, event.caps(), &pad.peer_query_caps(None), false);
            }
            _ => {}
        }
        // A probe sees a query a second time, as `PULL`, when it has been answered.
        let answered = is_sink && info.mask.contains(gst::PadProbeType::PULL);
        match info.query().filter(|_| answered).map(|query| query.view()) {
            Some(gst::QueryView::AcceptCaps(query)) => {
                let is_asked = |caps: &gst::Caps| caps.as_ref() == query.caps();
                let arrived = self.arriving.lock().unwrap().take_if(|caps| is_asked(caps));
                let is_delivering = |source: &gst::Pad| undelivered(source).iter().any(is_asked);
                if !query.result()
                    && (arrived.is_some() || neighbours::beyond(pad).iter().any(is_delivering))
                {
                    self.tell(pad, query.caps(), &pad.query_caps(None), arrived.is_some());
                }
            }
            Some(gst::QueryView::Caps(query)) => match query.filter() {
                None => self.try_waiting_pads(pad),
                Some(offered) => {
                    if query.result().is_some_and(|result| result.is_empty())
                        && (self.trying.load(Ordering::Relaxed)
                            || neighbours::beyond(pad).iter().any(has_no_other_choice))
                    {
                        self.tell(pad, offered, &pad.query_caps(None), false);
                    }
                }
            },
            _ => {}
        }
    }

    /// Before a new pad of `decodebin` is linked, this one is asked for its caps, but is not told
    /// what is on offer. So the audio of each pad that waits in the same bin is offered to it here.
    fn try_waiting_pads(&self, pad: &gst::Pad) {
        let has_started = |element: &gst::Element| element.current_state() > gst::State::Null;
        let Some(end) = neighbours::open_end(pad) else {
            return;
        };
        let bin = end
            .parent_element()
            .filter(has_started)
            .and_then(|element| element.parent());
        let Some(bin) = bin.and_downcast::<gst::Bin>() else {
            return;
        };
        if self.trying.swap(true, Ordering::Relaxed) {
            return;
        }
        let is_waiting = |source: &gst::Pad| {
            let template = source.pad_template();
            !source.is_linked()
                && template.is_some_and(|each| each.presence() == gst::PadPresence::Sometimes)
        };
        let sources = bin
            .children()
            .into_iter()
            .flat_map(|child| child.src_pads());
        for offered in sources
            .filter(is_waiting)
            .filter_map(|source| source.current_caps())
        {
            if has(&offered, RAW) {
                end.query_caps(Some(&offered));
            }
        }
        self.trying.store(false, Ordering::Relaxed);
    }

    fn tell(&self, pad: &gst::Pad, offered: &gst::CapsRef, taken: &gst::CapsRef, is_error: bool) {
        let (Some(element), Some(Mismatch { problem, remedy })) =
            (pad.parent_element(), Mismatch::between(offered, taken))
        else {
            return;
        };
        let (taker, side) = match pad.direction() {
            gst::PadDirection::Sink => (element.name().to_string(), "before"),
            _ => (format!("The element after {}", element.name()), "after"),
        };
        let mut text = format!("{taker} takes {problem}");
        if let Some(remedy) = remedy {
            text += &format!(". Insert {remedy} {side} {}", element.name());
        }
        let message = Some((text.clone(), is_error));
        if std::mem::replace(&mut *self.told.lock().unwrap(), message.clone()) == message {
            return;
        }
        let detail = format!("{offered} does not match {taken}");
        if is_error {
            gst::element_error!(
                element,
                gst::CoreError::Negotiation,
                ("{text}"),
                ["{detail}"]
            );
        } else {
            gst::element_warning!(
                element,
                gst::CoreError::Negotiation,
                ("{text}"),
                ["{detail}"]
            );
        }
    }
}

/// The caps that a source pad has, and its peer has not taken yet.
fn undelivered(source: &gst::Pad) -> Option<gst::Caps> {
    let taken = source.peer()?.current_caps();
    source
        .current_caps()
        .filter(|caps| taken.as_ref() != Some(caps))
}

/// Whether a caps query from there offers all that can be had: a source is starting, or a converter
/// is looking for what to make of new caps.
fn has_no_other_choice(source: &gst::Pad) -> bool {
    let is_starting = neighbours::belongs_to::<gst_base::BaseSrc>(source)
        && source.sticky_event::<gst::event::StreamStart>(0).is_some()
        && !source.has_current_caps();
    let peer = source.peer();
    let feeds_converter =
        peer.is_some_and(|peer| neighbours::belongs_to::<gst_base::BaseTransform>(&peer));
    is_starting || feeds_converter && undelivered(source).is_some()
}

struct Mismatch {
    /// What is taken, then what is not.
    problem: String,
    /// The elements to insert.
    remedy: Option<String>,
}

impl Mismatch {
    fn between(offered: &gst::CapsRef, taken: &gst::CapsRef) -> Option<Self> {
        let pairs = offered.iter().flat_map(|offer| {
            let alike = taken.iter().filter(move |each| each.name() == offer.name());
            alike.map(move |each| (offer, differences(offer, each)))
        });
        match pairs.min_by_key(|(_, differences)| differences.len()) {
            Some((offer, differences)) => Self::of_fields(offer, &differences, taken),
            None => Self::of_media_type(offered.structure(0)?.name(), taken),
        }
    }

    fn of_fields(
        offer: &gst::StructureRef,
        differences: &[(&str, &SendValue)],
        taken: &gst::CapsRef,
    ) -> Option<Self> {
        let problems = differences
            .iter()
            .map(|&(field, wanted)| match offer.value(field) {
                Ok(value) => format!(
                    "{}, not {}",
                    in_words(field, wanted),
                    in_words(field, value)
                ),
                Err(_) => format!("{}, which the caps do not say", in_words(field, wanted)),
            });
        let problem = problems.reduce(|all, next| format!("{all}, and {next}"))?;
        let is_rate = |&(field, _): &(&str, _)| field == "rate";
        let chain = [
            ("decodebin", offer.name() != RAW),
            ("audioconvert", !differences.iter().all(is_rate)),
            ("audioresample", differences.iter().any(is_rate)),
        ];
        let chain = Vec::from_iter(chain.iter().filter(|link| link.1).map(|link| link.0));
        let remedy = has(taken, RAW).then(|| format!("`{}`", chain.join(" ! ")));
        Some(Self { problem, remedy })
    }

    fn of_media_type(offered: &str, taken: &gst::CapsRef) -> Option<Self> {
        let mut names = Vec::from_iter(taken.iter().map(|each| each.name().as_str()));
        names.dedup();
        let remedy = match (offered, *names.first()?) {
            (RTP, _) => "a depayloader",
            (_, RTP) => "a payloader",
            _ if has(taken, RAW) => "`decodebin ! audioconvert ! audioresample`",
            (RAW, _) => "an encoder",
            _ => "a decoder and an encoder",
        };
        Some(Self {
            problem: format!("{}, not {offered}", names.join(" or ")),
            remedy: Some(remedy.into()),
        })
    }
}

fn has(caps: &gst::CapsRef, media_type: &str) -> bool {
    caps.iter().any(|each| each.has_name(media_type))
}

/// The fields of `taken` that `offer` does not meet, with the values that would.
fn differences<'a>(
    offer: &gst::StructureRef,
    taken: &'a gst::StructureRef,
) -> Vec<(&'a str, &'a SendValue)> {
    let fields = taken.iter().map(|(field, wanted)| (field.as_str(), wanted));
    let meets = |field: &str, wanted: &SendValue| {
        offer
            .value(field)
            .is_ok_and(|value| value.intersect(wanted).is_some())
    };
    fields
        .filter(|(field, wanted)| !meets(field, wanted))
        .collect()
}

fn in_words(field: &str, value: &SendValue) -> String {
    let text = match value.get::<gst::IntRange<i32>>() {
        Ok(range) => format!("{} to {}", range.min(), range.max()),
        Err(_) => value
            .serialize()
            .unwrap_or_default()
            .replace("(string)", "")
            .replace("(int)", ""),
    };
    match field {
        "rate" => format!("a rate of {text} Hz"),
        "channels" if text == "1" => "1 channel".into(),
        "channels" => format!("{text} channels"),
        _ => format!("{field}={text}"),
    }
}
