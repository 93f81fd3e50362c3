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

/// The quality of a lead-in against that of its shadow, in bits a sample.
const LEAD_IN: f32 = -1.3;
const LEAD_FACTORS: usize = 2;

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

    fn write_shadow(&self, allowance: Allowance, led_in: bool, out: &mut Vec<u8>) {
        let both = [(&self.previous, LEAD_IN), (&self.frame, 0.0)];
        let (kind, frames) = if led_in {
            (Kind::LedIn, &both[..])
        } else {
            (Kind::Shadow, &both[1..])
        };
        let frame_size = self.frame.samples.len();
        let per_bit = (frames.len() * frame_size) as f32 / 8.0;
        let mut quality = allowance.quality;
        for _ in 0..3 {
            let expected: f32 = frames
                .iter()
                .map(|(frame, offset)| rate::bytes(&frame.analyses, frame_size, quality + offset))
                .sum();
            quality -= (expected - allowance.limit as f32).max(0.0) / per_bit;
        }
        for attempt in 0..8 {
            let mut writer = kind.writer(out);
            let mut quantizer = Quantizer::new();
            for (frame, offset) in frames {
                for (block, analysis) in blocks(frame_size).zip(&frame.analyses) {
                    let step = rate::step(analysis, quality + offset);
                    quantizer.write(&mut writer, &frame.samples[block], analysis, step);
                }
            }
            writer.finish();
            if out.len() <= allowance.limit {
                break;
            }
            quality -=
                (out.len() - allowance.limit) as f32 / per_bit + 0.15 * (1 << attempt) as f32;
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

        let led_in = mode.factor <= LEAD_FACTORS && !self.previous.samples.is_empty();
        let offsets = &[0.0, LEAD_IN][..1 + usize::from(led_in)];
        let (taken, shadows) = (exact.len() + input.overhead, mode.factor - 1);
        let allowance = self
            .rate
            .allow(&self.frame.analyses, taken, shadows, offsets);
        self.write_shadow(allowance, led_in, shadow);
        for other in others {
            other.clone_from(shadow);
        }
        self.rate.spend(shadows * shadow.len());
        mode
    }
}
