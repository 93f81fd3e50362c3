//! Trains the distributions under which `scheme=shadow` codes its models.
//!
//! ```sh
//! cargo run --features internals --example train_shadow > tables.rs
//! mv tables.rs src/scheme/shadow/
//! ```
//!
//! It needs Debian's `asterisk-core-sounds-{en,es,fr,it,ru}-wav`. The tables are part of the
//! packet format.

#[path = "../tests/common/speech.rs"]
mod speech;

use gstmdc::internals::codec::g711::Law;
use gstmdc::internals::dsp::noise::Noise;
use gstmdc::internals::scheme::shadow::analysis::analyse;
use gstmdc::internals::scheme::shadow::model::ORDER;
use std::io;
use std::path::{Path, PathBuf};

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

fn files(voice: &str) -> io::Result<Vec<PathBuf>> {
    let folder = Path::new(speech::SOUNDS).join(voice);
    let mut files = Vec::new();
    for entry in folder.read_dir()? {
        files.push(entry?.path());
    }
    files.retain(|path| path.extension().is_some_and(|extension| extension == "wav"));
    files.sort();
    files.truncate(FILES_PER_VOICE);
    Ok(files)
}

fn print_table(name: &str, comment: &str, rows: &[Moments]) {
    println!("\n/// {comment}\n#[rustfmt::skip]");
    println!("pub const {name}: [(i32, u32); {}] = [", rows.len());
    for line in rows.chunks(8) {
        let priors: Vec<_> = line.iter().map(Moments::prior).collect();
        println!("    {},", priors.join(", "));
    }
    println!("];");
}

fn main() -> Result<(), String> {
    let mut order = Moments::default();
    let mut reflections = [Moments::default(); ORDER];
    let mut taps = [Moments::default(); 3];
    let (mut random, mut analyses) = (Noise::new(1), Vec::new());
    for voice in VOICES {
        for file in files(voice).map_err(|error| format!("{}/{voice}: {error}", speech::SOUNDS))? {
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
    println!("//! The mean and scale of each field of a model, in sixteenths.");
    println!("//! Written by examples/train_shadow.rs.");
    println!("\n/// Half the order.");
    println!("pub const ORDER_PRIOR: (i32, u32) = {};", order.prior());
    print_table(
        "REFLECTION_PRIORS",
        "The index of each reflection coefficient.",
        &reflections,
    );
    print_table("PITCH_PRIORS", "The taps of the pitch predictor.", &taps);
    Ok(())
}
