//! Trains the distributions under which `scheme=shadow` codes its models.

use crate::{prompts, speech};
use gstmdc::internals::codec::g711::Law;
use gstmdc::internals::dsp::noise::Noise;
use gstmdc::internals::scheme::shadow::analysis::analyse;
use gstmdc::internals::scheme::shadow::model::ORDER;
use std::io;
use std::path::Path;

const VOICES: [&str; 5] = [
    "en_US_f_Allison",
    "es_MX_f_Allison",
    "fr_CA_f_June",
    "it_IT_m_Carlo",
    "ru_RU_f_IvrvoiceRU",
];
const FILES_PER_VOICE: usize = 200;
const MAX_FILE_SAMPLES: usize = 40_000;
const FRAME: usize = 160;

#[derive(Default, Clone, Copy)]
struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: i32) {
        self.count += 1.0;
        self.sum += f64::from(value);
        self.squares += f64::from(value * value);
    }

    /// The mean and the standard deviation in sixteenths. As a scale, that deviation makes the
    /// distribution about 15 % too wide, which leaves room for other voices.
    fn prior(&self) -> String {
        let mean = self.sum / self.count;
        let deviation = (self.squares / self.count - mean * mean).sqrt();
        let [mean, deviation] = [mean, deviation].map(|value| (16.0 * value).round() as i32);
        format!("({mean}, {deviation})")
    }
}

/// The speech at another speed, spectral tilt and level, with some noise.
fn vary(samples: &[i16], random: &mut Noise) -> Vec<i16> {
    let speed = 0.92 + 0.2 * random.uniform();
    let tilt = 0.3 + 0.55 * random.uniform();
    let gain = (2.0 * random.uniform() - 1.5).exp2() * (1.0 - tilt * tilt).sqrt();
    let noise = (2.5 + 2.5 * random.uniform()).exp2();
    let mut last = 0.0;
    let positions = (0..).map(|index| index as f32 * speed);
    positions
        .map_while(|position| {
            let &[before, after] = samples.get(position as usize..)?.first_chunk()?;
            let [before, after] = [before, after].map(f32::from);
            let value = before + position.fract() * (after - before);
            last = tilt * last + gain * value + noise * random.gaussian();
            Some(last as i16)
        })
        .take(MAX_FILE_SAMPLES)
        .collect()
}

fn table(name: &str, comment: &str, rows: &[Moments]) -> String {
    let line = |line: &[Moments]| {
        let priors: Vec<_> = line.iter().map(Moments::prior).collect();
        format!("    {},\n", priors.join(", "))
    };
    format!(
        "\n/// {comment}\n#[rustfmt::skip]\npub const {name}: [(i32, u32); {}] = [\n{}];\n",
        rows.len(),
        rows.chunks(8).map(line).collect::<String>()
    )
}

pub fn train(sounds: &Path) -> io::Result<String> {
    let mut order = Moments::default();
    let mut reflections = [Moments::default(); ORDER];
    let mut taps = [Moments::default(); 3];
    let (mut random, mut analyses) = (Noise::new(1), Vec::new());
    for voice in VOICES {
        for file in prompts(sounds, voice)?.into_iter().take(FILES_PER_VOICE) {
            for frame in vary(&speech::read_wav(&file), &mut random)
                .as_chunks::<FRAME>()
                .0
            {
                analyse(
                    Law::Mu,
                    &frame.map(|sample| Law::Mu.encode(sample)),
                    &mut analyses,
                );
                let model = analyses[0].model;
                order.add(model.order as i32 / 2);
                for (moments, &index) in reflections.iter_mut().zip(&model.indices[..model.order]) {
                    moments.add(index);
                }
                let pitch = model.pitch.iter().flat_map(|pitch| pitch.taps);
                for (moments, tap) in taps.iter_mut().zip(pitch) {
                    moments.add(tap);
                }
            }
        }
    }
    Ok(format!(
        "//! The mean and scale of each field of a model, in sixteenths.\n\
         //! Written by `tools/train/shadow.rs`.\n\n\
         /// Half the order.\npub const ORDER_PRIOR: (i32, u32) = {};\n{}{}",
        order.prior(),
        table(
            "REFLECTION_PRIORS",
            "The index of each reflection coefficient.",
            &reflections
        ),
        table("PITCH_PRIORS", "The taps of the pitch predictor.", &taps),
    ))
}
