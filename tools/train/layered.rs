//! Trains the quantisers of `scheme=layered`. The encoder that trains the gains uses the LSP tables
//! in `src/`, so for a new format those come first.

use crate::{prompts, speech};
use gstmdc::internals::dsp::{ORDER, fractional::Interpolator, noise::Noise, vector::energy};
use gstmdc::internals::scheme::layered::gain_books::{
    GainBook, GainError, Rows, TRAINED_ROWS, Trained,
};
use gstmdc::internals::scheme::layered::layout::{HYBRID_TWO_WAY, LAYERED_TWO_WAY};
use gstmdc::internals::scheme::layered::lsp_books::{
    self, MAX_STAGES, PREDICTION, ROWS, Stage, Stages,
};
use gstmdc::internals::scheme::layered::{PERIOD, encoder::Encoder};
use gstmdc::internals::scheme::parametric::SetEncoder;
use std::array::from_fn;
use std::io;
use std::path::Path;

const HEADER: &str = "//! Written by `tools/train/layered.rs`.\n#![allow(clippy::approx_constant, reason = \"trained figures\")]\n";

pub fn lsp_tables(sounds: &Path) -> io::Result<String> {
    Ok(train_lsps(&corpus(sounds, 220)?))
}

pub fn gain_tables(sounds: &Path) -> io::Result<String> {
    Ok(train_gains(&corpus(sounds, 40)?))
}

/// That many prompts of each voice, and twice as many of the only man's.
fn corpus(sounds: &Path, count: usize) -> io::Result<Vec<Vec<i16>>> {
    let voices = [
        "en_US_f_Allison",
        "es_MX_f_Allison",
        "fr_CA_f_June",
        "ru_RU_f_IvrvoiceRU",
        "it_IT_m_Carlo",
        "it_IT_m_Carlo",
    ];
    let mut noise = Noise::new(729);
    let mut clips = Vec::new();
    for voice in voices {
        let paths = prompts(sounds, voice)?;
        for _ in 0..count.min(paths.len()) {
            let mut clip = speech::read_wav(&paths[noise.below(paths.len())]);
            clip.truncate(32_000);
            clips.push(vary(&clip, &mut noise));
        }
    }
    Ok(clips)
}

/// The clip at another speed, tilt and level, over noise. Four voices alone would overfit.
fn vary(clip: &[i16], noise: &mut Noise) -> Vec<i16> {
    let interpolator = Interpolator::<32, 16>::windowed_sinc(8.0);
    let signal: Vec<f32> = clip.iter().map(|&sample| f32::from(sample)).collect();
    let (speed, tilt) = (
        0.97 + 0.17 * f64::from(noise.uniform()),
        0.2 + 0.6 * noise.uniform(),
    );
    let mut last = 0.0;
    let varied: Vec<f32> = (0..)
        .map(|n| (32.0 * (8.0 + speed * f64::from(n))) as usize)
        .take_while(|time| time / 32 + 10 < signal.len())
        .map(|time| {
            let mut sample = [0.0];
            interpolator.read(&signal, time / 32 + 1, 31 - time % 32, &mut sample);
            last = sample[0] + tilt * last;
            last
        })
        .collect();
    let level = 1500.0 * (1.5 * noise.uniform()).exp2();
    let gain = level / (energy(&varied) / varied.len() as f32 + 1.0).sqrt();
    let (floor, colour) = (
        level * (2.0 * noise.uniform() - 7.5).exp2(),
        0.5 + 0.45 * noise.uniform(),
    );
    let mut hiss = 0.0;
    let mix = |sample: &f32| {
        hiss = noise.gaussian() + colour * hiss;
        (gain * sample + floor * hiss) as i16
    };
    varied.iter().map(mix).collect()
}

struct Example {
    target: [f32; ORDER],
    weights: [f32; ORDER],
}

fn train_lsps(clips: &[Vec<i16>]) -> String {
    let (mut alone, mut predicted) = (Vec::new(), Vec::new());
    for clip in clips {
        let mut encoder = Encoder::new(&[]);
        let mut last = None;
        for period in clip.chunks_exact(PERIOD) {
            encoder.prime(period);
            let lsp = encoder.spectrum(&LAYERED_TWO_WAY, LAYERED_TWO_WAY.samples());
            // The spectrum of a pause matters less.
            let loudness = if period.iter().any(|sample| sample.unsigned_abs() > 300) {
                1.0
            } else {
                0.2
            };
            let weights = lsp_books::weights(&lsp).map(|weight| loudness * weight);
            alone.push(Example {
                target: lsp.0,
                weights,
            });
            if let Some(last) = last.replace(lsp) {
                predicted.push(Example {
                    target: from_fn(|i| lsp.0[i] - PREDICTION * last.0[i]),
                    weights,
                });
            }
        }
    }
    let table = |name: &str, examples: &[Example]| {
        let stages =
            train_stages(examples).map(|rows| format!("    [\n{}    ],\n", rows_text(&rows, 8)));
        format!(
            "\n#[rustfmt::skip]\npub const {name}: [[[f32; {ORDER}]; {ROWS}]; {MAX_STAGES}] = [\n{}];\n",
            stages.concat()
        )
    };
    format!(
        "{HEADER}{}{}",
        table("ALONE", &alone),
        table("PREDICTED", &predicted)
    )
}

/// Lloyd's algorithm for each stage on what the earlier ones leave, then for those so far together.
fn train_stages(examples: &[Example]) -> Stages {
    let mut stages = [[[0.0; ORDER]; ROWS]; MAX_STAGES];
    let mut codes = vec![[0; MAX_STAGES]; examples.len()];
    for stage in 0..MAX_STAGES {
        for row in 0..ROWS {
            let example = (2 * row + 1) * examples.len() / (2 * ROWS);
            stages[stage][row] = left_for(stage, &stages, &examples[example], &codes[example]);
        }
        for _ in 0..25 {
            let book = Stage::new(&stages[stage]);
            for (example, code) in examples.iter().zip(&mut codes) {
                code[stage] = book
                    .nearest(&left_for(stage, &stages, example, code), &example.weights)
                    .0;
            }
            centre(stage, &mut stages, examples, &codes);
        }
        // Most layouts stop at the third stage, so the fourth leaves the others as they are.
        for _ in 0..if stage == 2 { 15 } else { 0 } {
            let books = stages.each_ref().map(Stage::new);
            for (example, code) in examples.iter().zip(&mut codes) {
                *code = lsp_books::search(&books[..=stage], example.target, &example.weights);
            }
            (0..=stage).for_each(|stage| centre(stage, &mut stages, examples, &codes));
        }
    }
    stages
}

/// What the other stages leave of an example.
fn left_for(
    stage: usize,
    stages: &Stages,
    example: &Example,
    code: &[usize; MAX_STAGES],
) -> [f32; ORDER] {
    let others = (0..MAX_STAGES).filter(|&other| other != stage);
    others.fold(example.target, |rest, other| {
        from_fn(|i| rest[i] - stages[other][code[other]][i])
    })
}

/// Moves each row of a stage to the weighted mean of the examples that use it.
fn centre(stage: usize, stages: &mut Stages, examples: &[Example], codes: &[[usize; MAX_STAGES]]) {
    let mut sums = [[[0.0f64; 2]; ORDER]; ROWS];
    for (example, code) in examples.iter().zip(codes) {
        let rest = left_for(stage, stages, example, code);
        for (i, [sum, weight]) in sums[code[stage]].iter_mut().enumerate() {
            *sum += f64::from(example.weights[i] * rest[i]);
            *weight += f64::from(example.weights[i]);
        }
    }
    for (row, sums) in stages[stage]
        .iter_mut()
        .zip(sums)
        .filter(|(_, sums)| sums[0][1] > 0.0)
    {
        *row = sums.map(|[sum, weight]| (sum / weight) as f32);
    }
}

/// What the gain quantiser had to choose from in one subframe.
struct GainChoice {
    book: GainBook,
    error: GainError,
    predicted: f32,
    /// The constant that `error` leaves out.
    target_energy: f32,
}

/// Starts from a grid. The choices depend on the books, so coding and training take turns.
fn train_gains(clips: &[Vec<i16>]) -> String {
    let side = TRAINED_ROWS.isqrt();
    let grid = |lowest: f32, span: f32| -> Rows {
        let share = |step: usize| step as f32 / (side - 1) as f32;
        from_fn(|row| {
            [
                0.1 + 1.1 * share(row / side),
                (lowest + span * share(row % side)).exp2(),
            ]
        })
    };
    let mut books = Trained {
        onset: grid(-1.0, 5.0),
        voiced: grid(-2.0, 4.0),
    };
    for _ in 0..3 {
        let mut choices = Vec::new();
        for (clip, layout) in clips.iter().zip(
            [&LAYERED_TWO_WAY, &LAYERED_TWO_WAY, &HYBRID_TWO_WAY]
                .iter()
                .cycle(),
        ) {
            let mut encoder = Encoder::new(&[]);
            for set in clip.chunks_exact(layout.samples()) {
                encoder.prime(set);
                encoder.search(layout, &books, &mut |book, &error, predicted, target| {
                    choices.push(GainChoice {
                        book,
                        error,
                        predicted,
                        target_energy: energy(target),
                    })
                });
            }
        }
        for _ in 0..20 {
            books = Trained {
                onset: improve(GainBook::Onset, &books, books.onset, &choices),
                voiced: improve(GainBook::Voiced, &books, books.voiced, &choices),
            };
        }
    }
    let table = |name: &str, rows: &Rows| {
        format!(
            "\n#[rustfmt::skip]\npub const {name}: [[f32; 2]; {TRAINED_ROWS}] = [\n{}];\n",
            rows_text(rows, 4)
        )
    };
    format!(
        "{HEADER}{}{}",
        table("ONSET", &books.onset),
        table("VOICED", &books.voiced)
    )
}

/// One step of Lloyd's algorithm on the logarithm of each subframe's error.
fn improve(book: GainBook, books: &Trained, mut rows: Rows, choices: &[GainChoice]) -> Rows {
    // The normal equations of each row's two gains.
    let mut sums = [[0.0f64; 5]; TRAINED_ROWS];
    for choice in choices.iter().filter(|choice| choice.book == book) {
        let (error, level) = (&choice.error, choice.predicted);
        let row = book.search(books, error, level, f32::INFINITY);
        let terms = [
            error.adaptive_energy,
            error.adaptive_fixed * level,
            error.fixed_energy * level * level,
            error.target_adaptive,
            error.target_fixed * level,
        ];
        let [pitch, factor] = rows[row];
        let left = choice.target_energy
            + pitch * (pitch * terms[0] - 2.0 * terms[3])
            + factor * (factor * terms[2] + 2.0 * (pitch * terms[1] - terms[4]));
        for (sum, term) in sums[row].iter_mut().zip(terms) {
            *sum += f64::from(term / (left.max(0.0) + 0.02 * choice.target_energy + 1.0));
        }
    }
    for (row, [aa, af, ff, ta, tf]) in rows.iter_mut().zip(sums).filter(|(_, sums)| sums[0] > 0.0) {
        let pitch = ((ta * ff - tf * af) / (aa * ff - af * af)).clamp(0.0, 1.5);
        *row = [pitch as f32, ((tf - pitch * af) / ff).max(0.05) as f32];
    }
    rows
}

fn rows_text<const WIDTH: usize>(rows: &[[f32; WIDTH]], indent: usize) -> String {
    let line = |row: &[f32; WIDTH]| {
        format!(
            "{:indent$}[{}],\n",
            "",
            row.map(|value| format!("{value:.4}")).join(", ")
        )
    };
    rows.iter().map(line).collect()
}
