use super::player::{Input, Player};
use crate::codec::NARROWBAND_RATE;
use crate::codec::g711::Law;
use crate::conceal::Concealment;
use crate::conceal::waveform::Concealer;
use crate::elements::concealing::{Concealing, Filter, Follower};
use crate::elements::{AUTHOR, Flow, TYPE_CHECKED, caps, enums, post_latency, stats};
use crate::scheme::format::WIDE_RATES;
use crate::time::timeline::{Config, Fill, Hold, Step, Timeline};
use crate::time::{Nanos, span_of};
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{EventView, FlowError, glib};
use std::sync::{LazyLock, Mutex, MutexGuard};

pub static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::elements::debug_category("g711plc", "G.711 packet loss concealment"));

/// Audio that is made up leaves in this many buffers a second.
const BUFFER_RATE: u32 = 50;

/// The caps at the usual rates, and then at all that `mulawdec` and `alawdec` take.
fn widened(mut caps: gst::Caps) -> gst::Caps {
    let mut wide = caps.clone();
    wide.make_mut()
        .set("rate", gst::IntRange::new(8000, 192_000));
    wide.make_mut().set("channels", gst::IntRange::new(1, 2));
    caps.make_mut().append(wide);
    caps
}

/// Never locked during a push, nor while the follower is.
#[derive(Default)]
struct State {
    concealment: Concealment,
    stats_interval: u32,
    player: Option<Player>,
    ticker: stats::Ticker,
}

pub struct G711Plc {
    pads: [gst::Pad; 2],
    follower: Mutex<Follower>,
    state: Mutex<State>,
}

impl G711Plc {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Pushes what the player makes, and posts the statistics if they are due.
    fn push(&self, make: impl FnOnce(&mut Player) -> Option<gst::Buffer>) -> Flow {
        let mut state = self.state();
        let Some(buffer) = state.player.as_mut().and_then(make) else {
            return Ok(gst::FlowSuccess::Ok);
        };
        let (passed, interval) = (buffer.duration().unwrap_or_default(), state.stats_interval);
        let due = state.ticker.tick(passed.nseconds() as Nanos, interval);
        drop(state);
        if due {
            stats::post(&*self.obj(), self.stats());
        }
        self.pads[1].push(buffer)
    }

    fn set_caps(&self, input: Input) -> bool {
        gst::debug!(CAT, imp = self, "Input is {input:?}");
        let shape = |input: Input| (input.rate, input.channels);
        let current = self.state().player.as_ref().map(|player| player.input);
        if current.map(shape) != Some(shape(input)) {
            let _ = self.advance(None, Timeline::finish);
            self.follower().timeline.config.rate = input.rate;
            self.state().player = None;
        }
        let mut state = self.state();
        let concealment = state.concealment;
        state
            .player
            .get_or_insert_with(|| Player::new(input, concealment))
            .input = input;
        drop(state);
        let mut caps = caps::linear(input.rate..=input.rate);
        caps.make_mut().set("channels", input.channels as i32);
        self.pads[1].push_event(gst::event::Caps::new(&caps))
    }

    fn stats(&self) -> gst::Structure {
        let counts = self.follower().timeline.counts;
        gst::Structure::builder("application/x-g711plc-stats")
            .field("frames-complete", counts.packets_played)
            .field("frames-concealed", counts.packets_lost)
            .field("samples-concealed", counts.frames_lost)
            .field("packets-late", counts.packets_late)
            .field("discontinuities", counts.leaps)
            .build()
    }
}

impl Concealing for G711Plc {
    fn follower(&self) -> MutexGuard<'_, Follower> {
        self.follower.lock().unwrap()
    }

    fn perform(&self, step: Step, _: Option<&gst::Buffer>) -> Flow {
        match step {
            Step::Play { time, overlap } => self.push(|player| player.play(time, overlap as usize)),
            Step::End => self.push(Player::finish),
            Step::Drop => Ok(gst::FlowSuccess::Ok),
            Step::Fill { time, frames, why } => {
                let rate = self.follower().timeline.config.rate;
                let (frames, most) = (frames as usize, (rate / BUFFER_RATE) as usize);
                for done in (0..frames).step_by(most) {
                    let (time, length) =
                        (time + span_of(done as i64, rate), most.min(frames - done));
                    self.push(|player| match why {
                        Fill::Bridge => player.conceal(time, length, Some(frames - done - length)),
                        Fill::Loss | Fill::Overdue => player.conceal(time, length, None),
                        Fill::Silence | Fill::ComfortNoise => player.silence(time, length),
                    })?;
                }
                Ok(gst::FlowSuccess::Ok)
            }
        }
    }

    fn delay(&self) -> Nanos {
        let state = self.state();
        let usual = || Concealer::new(state.concealment, NARROWBAND_RATE).delay() as i64;
        state
            .player
            .as_ref()
            .map_or_else(|| span_of(usual(), NARROWBAND_RATE), Player::delay)
    }
}

impl Filter for G711Plc {
    const SINK_FLAGS: gst::PadFlags = gst::PadFlags::ACCEPT_TEMPLATE;
    const SRC_FLAGS: gst::PadFlags = gst::PadFlags::FIXED_CAPS;

    fn chain(&self, buffer: gst::Buffer) -> Flow {
        let latency = self.follower().timeline.latency();
        // Played backwards, each run of audio starts before the last.
        if buffer.flags().contains(gst::BufferFlags::DISCONT)
            && self
                .follower()
                .segment
                .as_ref()
                .is_some_and(|segment| segment.rate() < 0.0)
        {
            self.advance(None, Timeline::finish)?;
        }
        let bytes = buffer.map_readable().map_err(|_| FlowError::Error)?;
        let length = self
            .state()
            .player
            .as_mut()
            .ok_or(FlowError::NotNegotiated)?
            .load(&bytes);
        let flow = self.follow_packet(&buffer, true, (length, None));
        if latency != self.follower().timeline.latency() {
            post_latency(&*self.obj());
        }
        flow
    }

    fn sink_event(&self, event: gst::Event) -> Result<gst::Event, bool> {
        self.follow_event(&event);
        let negotiated = self.state().player.is_some();
        match event.view() {
            EventView::Caps(caps) => {
                return Err(Input::from_caps(caps.caps()).is_some_and(|input| self.set_caps(input)));
            }
            EventView::Gap(gap) if negotiated && self.follow_gap(gap) => return Err(true),
            EventView::Segment(segment) if segment.segment().format() != gst::Format::Time => {
                let timed = gst::FormattedSegment::<gst::ClockTime>::new();
                return Ok(gst::event::Segment::builder(&timed)
                    .seqnum(event.seqnum())
                    .build());
            }
            EventView::Eos(_) if self.state().stats_interval > 0 => {
                stats::post(&*self.obj(), self.stats());
            }
            _ => {}
        }
        Ok(event)
    }

    fn sink_query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        let gst::QueryViewMut::Caps(query) = query.view_mut() else {
            return gst::Pad::query_default(pad, Some(&*self.obj()), query);
        };
        let mut possible = self.pads[1].peer_query_caps(Some(&self.pads[1].pad_template_caps()));
        for linear in possible.clone().iter() {
            let mut coded = caps::g711(&[Law::Mu, Law::A]);
            for (name, value) in linear
                .iter()
                .filter(|(name, _)| ["rate", "channels"].contains(&name.as_str()))
            {
                coded.make_mut().set_value(name, value.clone());
            }
            possible.merge(coded);
        }
        let first = gst::CapsIntersectMode::First;
        caps::answer(
            query,
            pad.pad_template_caps()
                .intersect_with_mode(&possible, first),
        );
        true
    }
}

#[glib::object_subclass]
impl ObjectSubclass for G711Plc {
    const NAME: &'static str = "GstG711Plc";
    type Type = super::G711Plc;
    type ParentType = gst::Element;

    fn new() -> Self {
        let config = Config {
            rate: NARROWBAND_RATE,
            frame: 1,
            hold: Hold::Packet,
            ..Config::default()
        };
        let state = State {
            stats_interval: stats::DEFAULT_INTERVAL,
            ..State::default()
        };
        Self {
            pads: Self::make_pads(),
            follower: Follower::new(config),
            state: Mutex::new(state),
        }
    }
}

impl ObjectImpl for G711Plc {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let concealment = enums::Concealment::from(Concealment::default());
            let [stats, interval] = stats::specs(
                "Frames complete and concealed, samples concealed, packets late, discontinuities",
            );
            vec![
                glib::ParamSpecEnum::builder_with_default("concealment", concealment)
                    .nick("Concealment")
                    .blurb("What to play in place of lost audio")
                    .mutable_ready()
                    .build(),
                glib::ParamSpecBoolean::builder("gaps-only")
                    .nick("Gaps only")
                    .blurb(
                        "Conceal only what gap events announce, as from rtpjitterbuffer \
                         do-lost=true, and take any other jump in timestamps for a pause",
                    )
                    .mutable_playing()
                    .build(),
                stats,
                interval,
            ]
        });
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, pspec: &glib::ParamSpec) {
        match pspec.name() {
            "concealment" => {
                let concealment = value
                    .get::<enums::Concealment>()
                    .expect(TYPE_CHECKED)
                    .into();
                self.state().concealment = concealment;
                self.follower().timeline.config.hold = match concealment {
                    Concealment::Interpolate => Hold::Packet,
                    _ => Hold::Nothing,
                };
            }
            "gaps-only" => {
                self.follower().timeline.config.gaps_only = value.get().expect(TYPE_CHECKED)
            }
            "stats-interval" => self.state().stats_interval = value.get().expect(TYPE_CHECKED),
            name => unreachable!("no writable property {name}"),
        }
    }

    fn property(&self, _id: usize, pspec: &glib::ParamSpec) -> glib::Value {
        match pspec.name() {
            "concealment" => enums::Concealment::from(self.state().concealment).to_value(),
            "gaps-only" => self.follower().timeline.config.gaps_only.to_value(),
            "stats-interval" => self.state().stats_interval.to_value(),
            "stats" => self.stats().to_value(),
            name => unreachable!("no property {name}"),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.pads
            .iter()
            .for_each(|pad| self.obj().add_pad(pad).unwrap());
    }
}

impl GstObjectImpl for G711Plc {}

impl ElementImpl for G711Plc {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "G.711 packet loss concealment",
                "Filter/Effect/Audio",
                "Decodes G.711, or takes 16-bit audio, and fills in for lost packets",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            let mut sink = caps::linear(WIDE_RATES);
            sink.make_mut()
                .append(widened(caps::g711(&[Law::Mu, Law::A])));
            caps::filter_templates(&sink, &widened(caps::linear(WIDE_RATES)))
        });
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        // Not on the way down, so that the counts can be read after a call.
        if transition == gst::StateChange::ReadyToPaused {
            self.follower().restart();
            let state = &mut *self.state();
            (state.player, state.ticker) = Default::default();
        }
        self.parent_change_state(transition)
    }
}
