//! Codes each frame once exactly, and its shadows with the bytes that are left.

use super::analysis::{self, Analysis};
use super::exact::{self, Codes};
use super::kind::{Kind, VERBATIM};
use super::lossy::Quantizer;
use super::model::blocks;
use super::rate::{self, Allowance, RateControl};
use crate::codec::g711::Law;
use crate::scheme::set::Mode;
use crate::scheme::{Encoder, Input};

/// How often a shadow that is too long is coded, each time more coarsely. The last gives silence.
const ATTEMPTS: u32 = 6;

#[derive(Default)]
struct Frame {
    samples: Vec<i16>,
    analyses: Vec<Analysis>,
}

pub struct ShadowEncoder {
    law: Law,
    codes: Codes,
    rate: RateControl,
    frame: Frame,
    previous: Frame,
}

impl ShadowEncoder {
    pub fn new(law: Law, frame_size: usize) -> Self {
        Self {
            law,
            codes: Codes::new(law),
            rate: RateControl::new(frame_size),
            frame: Frame::default(),
            previous: Frame::default(),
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

    fn write_shadow(&self, allowance: Allowance, out: &mut Vec<u8>) {
        let Allowance {
            quality,
            mut lead_in,
            limit,
        } = allowance;
        let frame_size = self.frame.samples.len();
        let mut coarser = 0.0;
        for attempt in 0..ATTEMPTS {
            let mut writer = lead_in.map_or(Kind::Shadow, |_| Kind::LedIn).writer(out);
            let mut quantizer = Quantizer::new();
            let frames = lead_in.map(|quality| (&self.previous, quality));
            for (frame, quality) in frames.into_iter().chain([(&self.frame, quality)]) {
                for (block, analysis) in blocks(frame_size).zip(&frame.analyses) {
                    let step = rate::step(analysis, quality) + coarser;
                    quantizer.write(&mut writer, &frame.samples[block], analysis, step);
                }
            }
            writer.finish();
            if out.len() <= limit {
                return;
            }
            let samples = frame_size << usize::from(lead_in.is_some());
            coarser +=
                (8 * (out.len() - limit)) as f32 / samples as f32 + 0.15 * (1 << attempt) as f32;
            lead_in = lead_in.filter(|_| attempt < 2);
        }
    }
}

impl Encoder for ShadowEncoder {
    fn interrupt(&mut self) {
        self.frame.analyses.clear();
    }

    fn encode(&mut self, input: Input<'_>, mode: Mode, descriptions: &mut [Vec<u8>]) -> Mode {
        let [exact, shadow, others @ ..] = &mut descriptions[..mode.factor] else {
            return mode;
        };
        std::mem::swap(&mut self.frame, &mut self.previous);
        input.samples.clone_into(&mut self.frame.samples);
        analysis::analyse(self.law, input.codes, &mut self.frame.analyses);
        self.write_exact(input.codes, exact);

        let (taken, shadows) = (exact.len() + input.overhead, mode.factor - 1);
        let allowance = self.rate.allow(
            &self.frame.analyses,
            &self.previous.analyses,
            taken,
            shadows,
        );
        self.write_shadow(allowance, shadow);
        for other in others {
            other.clone_from(shadow);
        }
        self.rate.spend(shadows * shadow.len());
        mode
    }
}
