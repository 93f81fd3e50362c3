//! Decides the fate of each packet. It meets, in this order: loss, stalls, the bottlenecks and
//! their queues, and the delay and jitter of the rest of the way.

use super::bottleneck::Constant;
use super::dice::{Dice, Purpose};
use super::jitter::Transit;
use super::loss::{Loss, Memory};
use super::stall::{Schedule, Stalls};
use super::statistics::Statistics;
use super::trace::{Delays, Losses, Outcome, SLOT};
use std::time::Duration;

/// A timestamp this far behind the one before is on another timeline.
pub const LEAP: Duration = Duration::from_secs(10);
/// What a queue of no given size holds.
const LONGEST_QUEUE: Duration = Duration::from_secs(60);

/// What may change from one packet to the next.
#[derive(Debug, Clone, Copy, Default)]
pub struct Conditions {
    pub loss: Loss,
    pub transit: Transit,
    /// Whether a packet waits for those that were sent before it.
    pub keep_order: bool,
    pub stalls: Stalls,
    /// Bits a second, or 0 for no bottleneck.
    pub rate: u64,
    pub queue: Option<Duration>,
    /// The chance that a packet arrives twice.
    pub duplicate: f64,
}

impl Conditions {
    /// Whether packets keep their order, unless a trace says otherwise.
    pub fn is_orderly(&self) -> bool {
        self.keep_order || self.transit.jitter.is_zero()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LostBy {
    Model,
    Trace,
    Queue,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fate {
    /// When the packet was sent, counted from the first.
    pub sent: Duration,
    pub lost: Option<LostBy>,
    /// How long the packet takes, or would have taken.
    pub transit: Duration,
    /// How long its second copy takes, if it has one.
    pub duplicate: Option<Duration>,
    /// Whether it must arrive after every earlier packet, however unevenly they were really sent.
    pub in_order: bool,
}

impl Fate {
    pub fn outcome(&self) -> Outcome {
        match self.lost {
            Some(_) => Outcome::Lost,
            None => Outcome::Arrives {
                delay: self.transit,
                duplicate: self.duplicate,
            },
        }
    }
}

/// Turns timestamps into the time since the first packet, which never runs backwards.
#[derive(Default)]
struct SendingClock {
    latest_timestamp: Option<Duration>,
    /// Whether two packets have had timestamps. Sources of plain bytes give only their first one.
    is_timed: bool,
    elapsed: Option<Duration>,
}

impl SendingClock {
    fn advance(&mut self, timestamp: Option<Duration>) -> Duration {
        let step = match (self.latest_timestamp, timestamp) {
            (Some(_), None) if self.is_timed => Duration::ZERO,
            (Some(latest), Some(time)) if time + LEAP >= latest => {
                self.latest_timestamp = Some(time.max(latest));
                self.is_timed = true;
                time.saturating_sub(latest)
            }
            _ => {
                self.latest_timestamp = timestamp.or(self.latest_timestamp);
                SLOT
            }
        };
        let elapsed = self
            .elapsed
            .map_or(Duration::ZERO, |elapsed| elapsed + step);
        *self.elapsed.insert(elapsed)
    }
}

pub struct Path {
    dice: [Dice; 4],
    losses: Option<Losses>,
    delays: Option<Delays>,
    longest_replayed: Duration,
    clock: SendingClock,
    loss_memory: Memory,
    stalls: Schedule,
    bottleneck: Constant,
    latest_arrival: Duration,
    lost_last: bool,
    statistics: Statistics,
}

fn dice(seed: u64) -> [Dice; 4] {
    [
        Purpose::Loss,
        Purpose::Jitter,
        Purpose::Duplicate,
        Purpose::Stall,
    ]
    .map(|purpose| Dice::new(seed, purpose))
}

impl Path {
    /// `losses` stands in for the loss model. `delays` adds to whatever the conditions do.
    pub fn new(seed: u64, losses: Option<Losses>, delays: Option<Delays>) -> Self {
        Self {
            dice: dice(seed),
            losses,
            longest_replayed: delays.as_ref().map_or(Duration::ZERO, Delays::longest),
            delays,
            clock: SendingClock::default(),
            loss_memory: Memory::default(),
            stalls: Schedule::default(),
            bottleneck: Constant::default(),
            latest_arrival: Duration::ZERO,
            lost_last: false,
            statistics: Statistics::default(),
        }
    }

    pub fn reseed(&mut self, seed: u64) {
        self.dice = dice(seed);
    }

    /// The next timestamp has nothing to do with those before it.
    pub fn restart_timestamps(&mut self) {
        self.clock.latest_timestamp = None;
    }

    pub fn statistics(&self) -> &Statistics {
        &self.statistics
    }

    /// Whether any packet can take time.
    pub fn delays(&self, conditions: &Conditions) -> bool {
        self.delays.is_some() || conditions.rate > 0 || !self.longest_transit(conditions).is_zero()
    }

    /// Leaves out the wait in a queue of no given size, and a packet's own time at the bottleneck.
    pub fn longest_transit(&self, conditions: &Conditions) -> Duration {
        let queue = conditions
            .queue
            .filter(|_| conditions.rate > 0)
            .unwrap_or_default();
        conditions.transit.longest() + conditions.stalls.longest() + queue + self.longest_replayed
    }

    /// Packets of a stream that has no timestamps count as sent 20 ms apart.
    pub fn send(
        &mut self,
        conditions: &Conditions,
        timestamp: Option<Duration>,
        bytes: usize,
    ) -> Fate {
        let (number, sent) = (self.statistics.received, self.clock.advance(timestamp));
        let [loss_dice, jitter_dice, copy_dice, stall_dice] = &mut self.dice;

        // Every packet draws its numbers, lost or not, so that no setting moves another's draws.
        let lost = match &self.losses {
            Some(losses) => losses.is_lost(number).then_some(LostBy::Trace),
            None => conditions
                .loss
                .loses_next(&mut self.loss_memory, loss_dice)
                .then_some(LostBy::Model),
        };
        let travel = conditions.transit.draw(jitter_dice);
        let copied = conditions.duplicate > 0.0 && copy_dice.roll() < conditions.duplicate;
        let copy_travel = copied.then(|| conditions.transit.draw(copy_dice));
        let released = self.stalls.release(conditions.stalls, sent, stall_dice);
        let replayed = match &mut self.delays {
            Some(Delays::Packets(timeline)) => timeline.replay(number, sent),
            _ => Outcome::after(Duration::ZERO),
        };

        let arrivals = match (lost, replayed) {
            (Some(cause), _) => Err(cause),
            (None, Outcome::Lost) => Err(LostBy::Trace),
            (None, Outcome::Arrives { delay, duplicate }) => self
                .pass_bottlenecks(conditions, released, bytes)
                .map(|left| {
                    let copy = duplicate
                        .map(|copy| copy + travel)
                        .or(copy_travel.map(|copy| copy + delay));
                    (left + delay + travel, copy.map(|copy| left + copy))
                }),
        };
        let (mut arrival, mut copy) = arrivals.unwrap_or((released + travel, None));
        let is_orderly = conditions.is_orderly();
        // The news of a loss takes the lost packet's place in the order.
        if conditions.keep_order || (is_orderly && arrivals.is_err()) {
            arrival = arrival.max(self.latest_arrival);
            copy = copy.map(|_| arrival);
        }
        let fate = Fate {
            sent,
            lost: arrivals.err(),
            transit: arrival - sent,
            duplicate: copy.map(|copy| copy - sent),
            in_order: is_orderly && arrival >= self.latest_arrival,
        };
        if fate.lost.is_none() {
            self.latest_arrival = self
                .latest_arrival
                .max(arrival)
                .max(copy.unwrap_or_default());
        }
        self.count(&fate);
        fate
    }

    fn pass_bottlenecks(
        &mut self,
        conditions: &Conditions,
        at: Duration,
        bytes: usize,
    ) -> Result<Duration, LostBy> {
        let queue = conditions.queue.unwrap_or(LONGEST_QUEUE);
        let left = self.bottleneck.pass(at, bytes, conditions.rate, queue);
        match &mut self.delays {
            Some(Delays::Link(link)) => left.and_then(|left| link.pass(left, bytes, queue)),
            _ => left,
        }
        .ok_or(LostBy::Queue)
    }

    fn count(&mut self, fate: &Fate) {
        let (statistics, lost) = (&mut self.statistics, fate.lost.is_some());
        statistics.received += 1;
        statistics.dropped += u64::from(lost);
        statistics.queue_dropped += u64::from(fate.lost == Some(LostBy::Queue));
        statistics.bursts += u64::from(lost && !self.lost_last);
        statistics.duplicated += u64::from(fate.duplicate.is_some());
        if !lost {
            statistics.delays.add(fate.transit);
        }
        self.lost_last = lost;
    }
}
