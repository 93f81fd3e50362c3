//! Analysis by synthesis: chooses the excitation of each subframe (G.723.1, clauses 2.12 to 2.19).

use super::analysis::Analysis;
use super::comfort_noise::ComfortNoise;
use super::excitation::{Repeat, Subframe, TapTable};
use super::grid::{Choice, Grid};
use super::layout::{Layout, Placement};
use super::pitch_search::TapResponses;
use super::taming::Taming;
use super::weighting::{Ringing, Weighting};
use super::{BLOCK, FRAME, LAGS, REACH, Rate, SUBFRAMES, acelp, mpmlq};
use crate::dsp::convolve::{MAX_SUBFRAME, backward_filter, convolve, repeat_at_lag};
use crate::dsp::lpc::Lpc;
use crate::dsp::vector::add_scaled;

/// The sizes for which the pulse search is compiled. A layout has fewer slots than the wide one.
const NARROW_GRID: usize = 32;
const WIDE_GRID: usize = 64;

/// The encoder's copy of the decoder's excitation, and its working memory.
pub struct Search {
    /// [`REACH`] samples of the past, then the subframe.
    excitation: [f32; REACH + MAX_SUBFRAME],
    ringing: Ringing,
    taming: Taming,
    /// At the best lag so far, and at the one being tried.
    taps: [Box<TapResponses>; 2],
    covariance: Vec<f32>,
}

/// What a subframe's search is to achieve, and with what.
struct Task<'a> {
    layout: &'a Layout,
    index: usize,
    /// The weighted error if the excitation were zero.
    target: &'a [f32],
    response: &'a [f32],
    /// The lag that this subframe's is sent relative to.
    anchor: Option<usize>,
    open_loop: usize,
    tamed: bool,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            excitation: [0.0; _],
            ringing: Ringing::default(),
            taming: Taming::default(),
            taps: Default::default(),
            covariance: vec![0.0; WIDE_GRID * WIDE_GRID],
        }
    }
}

impl Search {
    /// Codes the span of `analysis`. `filters` are the decoder's, one for each block.
    pub fn code(
        &mut self,
        layout: &Layout,
        analysis: &Analysis,
        filters: &[Lpc],
    ) -> [Subframe; SUBFRAMES] {
        let length = layout.subframe;
        let mut subframes = [Subframe::default(); SUBFRAMES];
        let mut open_loop = 0;
        for index in 0..SUBFRAMES {
            let start = index * length;
            let anchor = (layout.paired_lags && index % 2 == 1).then(|| subframes[index - 1].lag);
            if anchor.is_none() {
                let served = if layout.paired_lags { 2 } else { 1 };
                open_loop = analysis.open_loop_lag(start..start + served * length);
            }
            let middle = (start + length / 2) / BLOCK;
            let weighting = Weighting {
                synthesis: &filters[middle],
                formants: analysis.formants(middle),
                harmonics: analysis.harmonics(start..start + length, open_loop),
            };
            let mut buffers = [[0.0; MAX_SUBFRAME]; 3];
            let [residual, target, response] = buffers.each_mut().map(|all| &mut all[..length]);
            for (block, out) in (start / BLOCK..).zip(residual.chunks_mut(BLOCK)) {
                analysis.residual(&filters[block], block * BLOCK, out);
            }
            target.copy_from_slice(residual);
            weighting.filter(target, &mut self.ringing.clone());
            weighting.impulse_response(response);
            subframes[index] = self.choose(&Task {
                layout,
                index,
                target,
                response,
                anchor,
                open_loop,
                tamed: self.taming.is_needed(),
            });
            self.commit(&subframes[index], &weighting, residual);
        }
        subframes
    }

    /// Moves past a frame of comfort noise, whose excitation the decoder makes alike.
    pub(super) fn rest(&mut self, noise: &mut ComfortNoise) {
        noise.fill(&mut self.excitation[..REACH + FRAME]);
        self.excitation.copy_within(FRAME..FRAME + REACH, 0);
        self.ringing = Ringing::default();
    }

    fn choose(&mut self, task: &Task<'_>) -> Subframe {
        let mut subframe = self.choose_pitch(task);
        self.fit_pulses(task, &mut subframe);
        // The standard's encoder stops here, with taps that were chosen as if no pulses followed.
        let taps = self.best_taps(task, &subframe);
        if taps != subframe.taps {
            subframe.taps = taps;
            self.fit_pulses(task, &mut subframe);
        }
        subframe
    }

    /// Chooses the pulses, their gain and their repetition for the subframe's lag and taps.
    fn fit_pulses(&mut self, task: &Task<'_>, subframe: &mut Subframe) {
        let left = &mut [0.0; MAX_SUBFRAME][..task.target.len()];
        left.copy_from_slice(task.target);
        self.taps[0].subtract(&subframe.table.taps(subframe.taps), left);

        subframe.repeat = match task.layout.rate {
            Rate::Mpmlq => None,
            Rate::Acelp => Repeat::acelp(subframe.lag, subframe.taps),
        };
        let mut choice = self.choose_pulses(task, left, subframe.repeat);
        if subframe.table == TapTable::Small {
            let train = Some(Repeat::train(task.anchor.unwrap_or(subframe.lag)));
            let with_train = self.choose_pulses(task, left, train);
            if with_train.benefit > choice.benefit {
                (choice, subframe.repeat) = (with_train, train);
            }
        }
        (subframe.pulses, subframe.gain) = (choice.pulses, choice.gain);
    }

    /// Leaves the responses at the chosen lag first in `self.taps`.
    fn choose_pitch(&mut self, task: &Task<'_>) -> Subframe {
        let lags = match task.anchor {
            Some(anchor) => anchor - 1..=anchor + 2,
            None => (task.open_loop - 1).max(*LAGS.start())..=(task.open_loop + 1).min(*LAGS.end()),
        };
        let (mut best, mut best_benefit) = (Subframe::default(), f32::NEG_INFINITY);
        for lag in lags {
            let table = task.layout.tap_table(task.anchor.unwrap_or(lag));
            self.taps[1].prepare(
                &self.excitation[..REACH],
                lag,
                task.response,
                task.layout.caution,
            );
            let (taps, benefit) = self.taps[1].choose(task.target, table, task.tamed);
            if benefit > best_benefit {
                (best.lag, best.table, best.taps, best_benefit) = (lag, table, taps, benefit);
                self.taps.swap(0, 1);
            }
        }
        best
    }

    fn choose_pulses(&mut self, task: &Task<'_>, target: &[f32], repeat: Option<Repeat>) -> Choice {
        let mut buffers = [[0.0; MAX_SUBFRAME]; 2];
        let [response, backward] = buffers.each_mut().map(|all| &mut all[..target.len()]);
        response.copy_from_slice(task.response);
        if let Some(Repeat { lag, gain }) = repeat {
            repeat_at_lag(response, lag, gain);
        }
        backward_filter(target, response, backward);
        let (step, room) = (task.layout.step, &mut self.covariance);
        let on_grid = |first: usize| {
            let Placement::Free(counts) = task.layout.placement else {
                return acelp::search(&Grid::new(backward, response, first, step, room));
            };
            let count = counts[task.index];
            if task.layout.slots() < NARROW_GRID {
                mpmlq::search::<NARROW_GRID>(
                    &Grid::new(backward, response, first, step, room),
                    count,
                )
            } else {
                mpmlq::search::<WIDE_GRID>(&Grid::new(backward, response, first, step, room), count)
            }
        };
        (0..step)
            .map(on_grid)
            .reduce(Choice::or_better)
            .expect("there is a grid")
    }

    /// The taps that go best with the subframe's pulses.
    fn best_taps(&mut self, task: &Task<'_>, subframe: &Subframe) -> usize {
        let mut buffers = [[0.0; MAX_SUBFRAME]; 2];
        let [pulses, left] = buffers.each_mut().map(|all| &mut all[..task.target.len()]);
        subframe.add_pulses(pulses);
        convolve(pulses, task.response, left);
        for (left, target) in left.iter_mut().zip(task.target) {
            *left = target - *left;
        }
        self.taps[0].choose(left, subframe.table, task.tamed).0
    }

    /// Moves every memory past the subframe.
    fn commit(&mut self, subframe: &Subframe, weighting: &Weighting<'_>, residual: &mut [f32]) {
        let length = residual.len();
        let (past, new) = self.excitation[..REACH + length].split_at_mut(REACH);
        subframe.excite(past, new);
        add_scaled(residual, -1.0, new);
        weighting.filter(residual, &mut self.ringing);
        self.excitation.copy_within(length..length + REACH, 0);
        self.taming.follow(subframe, length);
    }
}
