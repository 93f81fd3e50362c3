//! Codes each frame once exactly, and its shadows with the bytes that are left.

use super::adapt::{self, Bursts};
use super::analysis::{self, Analysis};
use super::exact::{self, Codes};
use super::kind::{BLANK, Kind, VERBATIM};
use super::lossy::Quantizer;
use super::model::blocks;
use super::rate::{self, Allowance, RateControl};
use crate::codec::g711::Law;
use crate::scheme::adapt::{Plan, Report};
use crate::scheme::set::Mode;
use crate::scheme::{Encoder, Input};

/// How often a shadow that is too long is coded, each time more coarsely.
const ATTEMPTS: u32 = 6;
/// How far each further shadow of a frame leans against the noise of those before it. That makes
/// it a little worse alone, and the mean of two much better.
const LEAN: f32 = 0.2;

#[derive(Default)]
struct Frame {
    samples: Vec<i16>,
    analyses: Vec<Analysis>,
}

pub struct ShadowEncoder {
    law: Law,
    codes: Codes,
    rate: RateControl,
    bursts: Bursts,
    frame: Frame,
    previous: Frame,
    /// What the next shadow is to be a copy of, and what the last one decodes to.
    target: Vec<i16>,
    decoded: Vec<i16>,
}

impl ShadowEncoder {
    pub fn new(law: Law, frame_size: usize) -> Self {
        Self {
            law,
            codes: Codes::new(law),
            rate: RateControl::new(frame_size),
            bursts: Bursts::default(),
            frame: Frame::default(),
            previous: Frame::default(),
            target: vec![0; frame_size],
            decoded: vec![0; frame_size],
        }
    }

    fn write_exact(&self, codes: &[u8], out: &mut Vec<u8>) {
        let mut writer = Kind::Exact.writer(out);
        exact::write(&mut writer, &self.codes, codes, &self.frame.analyses);
        writer.finish();
        if out.len() > codes.len() {
            out.clear();
            out.push(VERBATIM);
            out.extend_from_slice(codes);
        }
    }

    fn write_shadow(&mut self, allowance: Allowance, out: &mut Vec<u8>) {
        let Allowance {
            quality,
            mut lead_in,
            limit,
            ..
        } = allowance;
        let frame_size = self.target.len();
        let mut coarser = 0.0;
        for attempt in 0..ATTEMPTS {
            let mut writer = lead_in.map_or(Kind::Shadow, |_| Kind::LedIn).writer(out);
            let mut quantizer = Quantizer::new();
            let mut write = |samples: &[i16], analyses: &[Analysis], quality: f32| {
                for (block, analysis) in blocks(frame_size).zip(analyses) {
                    let step = rate::step(analysis, quality) + coarser;
                    let decoded = &mut self.decoded[block.clone()];
                    decoded.copy_from_slice(&samples[block]);
                    quantizer.write(&mut writer, decoded, analysis, step);
                }
            };
            if let Some(quality) = lead_in {
                write(&self.previous.samples, &self.previous.analyses, quality);
            }
            write(&self.target, &self.frame.analyses, quality);
            writer.finish();
            if out.len() <= limit {
                return;
            }
            let samples = frame_size << usize::from(lead_in.is_some());
            let excess = (8 * (out.len() - limit)) as f32 / samples as f32;
            coarser += excess + 0.15 * (1 << attempt) as f32;
            lead_in = lead_in.filter(|_| attempt < 2);
        }
        // The model alone is too long, as that of a full-scale tone can be.
        out.clear();
        out.extend(BLANK);
    }

    fn lean_target(&mut self) {
        let pairs = self.frame.samples.iter().zip(&self.decoded);
        for (target, (&wanted, &decoded)) in self.target.iter_mut().zip(pairs) {
            let noise = f32::from(decoded) - f32::from(wanted);
            *target = target.saturating_sub((LEAN * noise) as i16);
        }
    }
}

impl Encoder for ShadowEncoder {
    fn adapt(&mut self, current: Plan, report: &Report, allowed: &[Plan]) -> Option<Plan> {
        Some(adapt::choose(
            current,
            report,
            self.bursts.reach(report),
            allowed,
        ))
    }

    fn interrupt(&mut self) {
        self.frame.analyses.clear();
    }

    fn encode(&mut self, input: Input<'_>, mode: Mode, descriptions: &mut [Vec<u8>]) -> Mode {
        let Some((exact, shadows)) = descriptions[..mode.factor].split_first_mut() else {
            return mode;
        };
        std::mem::swap(&mut self.frame, &mut self.previous);
        input.samples.clone_into(&mut self.frame.samples);
        analysis::analyse(self.law, input.codes, &mut self.frame.analyses);
        self.write_exact(input.codes, exact);

        let (frame, previous) = (&self.frame.analyses, &self.previous.analyses);
        let taken = exact.len() + input.overhead;
        let allowance = self.rate.allow(frame, previous, taken, shadows.len());
        self.target.copy_from_slice(input.samples);
        let (coded, blank) = shadows.split_at_mut(allowance.shadows);
        for (index, shadow) in coded.iter_mut().enumerate() {
            if index > 0 {
                self.lean_target();
            }
            self.write_shadow(allowance, shadow);
        }
        blank.iter_mut().for_each(|shadow| shadow.extend(BLANK));
        self.rate.spend(shadows.iter().map(Vec::len).sum());
        mode
    }
}
