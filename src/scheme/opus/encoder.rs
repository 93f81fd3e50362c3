//! Codes each frame once or twice, and keeps all its descriptions together to the bit rate.

use super::adapt::{Choice, Network};
use super::allocation::{Allocation, Link, MIN_WIDEBAND};
use super::description;
use super::framing::Framing;
use crate::codec::opus;
use crate::dsp::resample::Resampler;
use crate::scheme::adapt::{Plan, Report};
use crate::scheme::format::Format;
use crate::scheme::set::Mode;
use crate::scheme::{Budget, Encoder, Input};

/// Limits on a frame's mean bytes and on one copy's, with which packets stay within the MTU.
const MAX_MEAN_BYTES: usize = 800;
const MAX_COPY_BYTES: usize = 900;
/// Below this rate, the bits that a band above 8 kHz would take are missed more than that band.
const MIN_FULLBAND: u32 = 20_000;
/// Above this rate libopus leaves SILK for CELT, which is no better for speech.
const MAX_SILK: u32 = 64_000;
/// What was sent beyond the bit rate, or short of it, is made up for in about this many seconds.
const SETTLING: f32 = 0.6;
/// The most by which that raises and lowers the rate. It bounds what a silence can save up.
const MAX_RISE: f32 = 0.15;
const MAX_FALL: f32 = 0.5;

/// One libopus encoder and its last two packets.
struct Stream {
    encoder: opus::Encoder,
    packet: Vec<u8>,
    previous: Vec<u8>,
}

impl Stream {
    fn new(rate: opus::Rate) -> Self {
        let mut encoder = opus::Encoder::new(rate);
        encoder.set_packet_limit(MAX_COPY_BYTES);
        Self {
            encoder,
            packet: Vec::new(),
            previous: Vec::new(),
        }
    }

    /// Aims at `correction` times the `bitrate`. The correction never changes the band or the mode.
    fn encode(&mut self, samples: &[i16], bitrate: u32, correction: f32) {
        std::mem::swap(&mut self.packet, &mut self.previous);
        self.packet.clear();
        let corrected = (bitrate as f32 * correction) as u32;
        self.encoder.set_bitrate(match bitrate {
            ..=MAX_SILK => corrected.min(MAX_SILK),
            _ => corrected,
        });
        self.encoder
            .set_wideband((MIN_WIDEBAND..MIN_FULLBAND).contains(&bitrate));
        self.encoder
            .encode(samples, &mut self.packet)
            .expect("every ptime of the scheme is a length that Opus has");
    }
}

pub struct OpusEncoder {
    framing: Framing,
    budget: Budget,
    upsampler: Resampler,
    samples: Vec<i16>,
    /// Each stream exists only while it is given every frame.
    full: Option<Stream>,
    coarse: Option<Stream>,
    /// Bytes of framing in the last frame's packets.
    overhead: usize,
    /// The share by which the copies' rates are raised to meet the budget.
    credit: f32,
    network: Network,
    may_lead_in: bool,
}

impl OpusEncoder {
    pub fn new(format: Format) -> Self {
        let framing = Framing::new(format);
        Self {
            framing,
            budget: Budget::default(),
            upsampler: framing.upsampler(),
            samples: Vec::new(),
            full: None,
            coarse: None,
            overhead: 0,
            credit: 0.0,
            network: Network::default(),
            may_lead_in: true,
        }
    }

    fn bitrate(&self) -> u32 {
        (self.budget.bitrate).min(self.framing.bitrate(MAX_MEAN_BYTES))
    }

    fn link(&self) -> Link {
        Link {
            framing: self.framing,
            bitrate: (self.bitrate()).saturating_sub(self.framing.bitrate(self.overhead)),
            paths: self.budget.paths,
        }
    }

    /// Notes the bytes that a frame took.
    fn account(&mut self, bytes: usize) {
        let unspent = 1.0 - self.framing.bitrate(bytes) as f32 / self.bitrate() as f32;
        let seconds = self.framing.ptime as f32 / 1000.0;
        self.credit = (self.credit + unspent * seconds / SETTLING).clamp(-MAX_FALL, MAX_RISE);
    }
}

impl Encoder for OpusEncoder {
    fn set_budget(&mut self, budget: Budget) {
        // The new settings may have ended adaptation. If not, the next report decides anew.
        (self.budget, self.may_lead_in) = (budget, true);
    }

    fn encode(&mut self, input: Input<'_>, mode: Mode, descriptions: &mut [Vec<u8>]) -> Mode {
        self.overhead = input.overhead;
        let allocation = Allocation::new(&self.link(), mode.factor, self.may_lead_in);
        self.samples.clear();
        self.upsampler.convert(input.samples, &mut self.samples);

        let (rate, correction) = (self.framing.rate, 1.0 + self.credit);
        let full = self.full.get_or_insert_with(|| Stream::new(rate));
        full.encode(&self.samples, allocation.full, correction);
        match allocation.coarse {
            Some(bitrate) => (self.coarse.get_or_insert_with(|| Stream::new(rate))).encode(
                &self.samples,
                bitrate,
                correction,
            ),
            None => self.coarse = None,
        }

        let spare = self.coarse.as_ref().unwrap_or(full);
        for (index, out) in descriptions[..allocation.copies].iter_mut().enumerate() {
            let is_coarse = index >= allocation.full_copies;
            let is_led_in = allocation.has_lead_in && index + 1 == allocation.copies;
            description::write(
                if is_coarse {
                    &spare.packet
                } else {
                    &full.packet
                },
                is_coarse,
                if is_led_in { &spare.previous } else { &[] },
                out,
            );
        }
        self.account(input.overhead + descriptions.iter().map(Vec::len).sum::<usize>());
        mode
    }

    fn interrupt(&mut self) {
        (self.full, self.coarse) = (None, None);
        self.upsampler.reset();
    }

    fn adapt(&mut self, plan: Plan, report: &Report, allowed: &[Plan]) -> Option<Plan> {
        self.network.learn(report);
        // A sender that does not adapt allows one plan, and its packets do not depend on reports.
        if allowed.len() == 1 {
            return Some(plan);
        }
        let may_lead_in = self.may_lead_in;
        let choice = (self.network).choose(Choice { plan, may_lead_in }, allowed, &self.link());
        self.may_lead_in = choice.may_lead_in;
        Some(choice.plan)
    }
}
