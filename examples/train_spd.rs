//! Trains the Huffman codes of `scheme=spd` on Debian's `asterisk-core-sounds-*-wav`:
//!
//! ```sh
//! cargo run --features internals --example train_spd > tables.rs && mv tables.rs src/scheme/spd/
//! ```
//!
//! The codes are part of the description format, so new ones need a new format version.

#[path = "../tests/common/speech.rs"]
mod speech;

use gstmdc::internals::codec::g711::Law;
use gstmdc::internals::dsp::noise::Noise;
use gstmdc::internals::scheme::spd::description::{Half, LEVELS, decompose};
use gstmdc::internals::scheme::spd::huffman::MAX_LENGTH;
use std::path::{Path, PathBuf};

const FRAME: usize = 160;

fn main() -> std::io::Result<()> {
    let mut signs = [1; 256];
    let mut magnitudes = [[1; 128]; LEVELS];
    let mut halves = Half::pair(FRAME);
    let mut noise = Noise::new(1);
    for file in wav_files(Path::new(speech::SOUNDS))? {
        let samples = vary(&speech::read_wav(&file), &mut noise);
        for law in [Law::A, Law::Mu] {
            for frame in samples.as_chunks::<FRAME>().0 {
                decompose(law, &frame.map(|sample| law.encode(sample)), &mut halves);
                for half in &halves {
                    count(&mut signs, half.signs());
                    count(&mut magnitudes[half.level()], half.steps());
                }
            }
        }
    }
    println!(
        "//! Lengths of the Huffman code words, by symbol. Written by `examples/train_spd.rs`."
    );
    println!("\n#[rustfmt::skip]\npub const SIGN_LENGTHS: [u8; 256] = [");
    print_rows(&code_lengths(&signs), "    ");
    println!("];\n\n#[rustfmt::skip]\npub const MAGNITUDE_LENGTHS: [[u8; 128]; {LEVELS}] = [");
    for counts in &magnitudes {
        println!("    [");
        print_rows(&code_lengths(counts), "        ");
        println!("    ],");
    }
    println!("];");
    Ok(())
}

fn wav_files(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let path = entry.path();
        if entry.file_type()?.is_dir() {
            files.extend(wav_files(&path)?);
        } else if path.extension().is_some_and(|extension| extension == "wav") {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

/// Plays speech at 70 to 120 % of its speed and -24 to +4 dB, over noise of up to -50 dBov.
fn vary(samples: &[i16], noise: &mut Noise) -> Vec<i16> {
    let decibels = |level: f32| 10f32.powf(level / 20.0);
    let speed = 0.95 + 0.25 * f64::from(noise.uniform());
    let gain = decibels(-10.0 + 14.0 * noise.uniform());
    let floor = decibels(20.0 + 20.0 * noise.uniform());
    let times = (0..).map(|index| f64::from(index) * speed);
    let read = times.map_while(|time| {
        let &[a, b] = samples.get(time as usize..)?.first_chunk()?;
        Some(f32::from(a) + (f32::from(b) - f32::from(a)) * time.fract() as f32)
    });
    read.map(|sample| (gain * sample + floor * noise.gaussian()).round() as i16)
        .collect()
}

fn count(counts: &mut [u64], symbols: &[u8]) {
    for &symbol in symbols {
        counts[usize::from(symbol)] += 1;
    }
}

/// The best code with no word longer than `MAX_LENGTH`, by the package-merge algorithm.
fn code_lengths(counts: &[u64]) -> Vec<u8> {
    let leaves = || (counts.iter().enumerate()).map(|(symbol, &count)| (count, vec![symbol]));
    let mut items: Vec<(u64, Vec<usize>)> = Vec::new();
    for _ in 0..MAX_LENGTH {
        let pairs = items.as_chunks().0.iter();
        let packages = pairs.map(|[a, b]| (a.0 + b.0, [&a.1[..], &b.1[..]].concat()));
        items = packages.chain(leaves()).collect();
        items.sort();
    }
    let mut lengths = vec![0; counts.len()];
    for &symbol in items[..2 * counts.len() - 2]
        .iter()
        .flat_map(|item| &item.1)
    {
        lengths[symbol] += 1;
    }
    lengths
}

fn print_rows(lengths: &[u8], indent: &str) {
    for row in lengths.chunks(16) {
        let cells: Vec<_> = row.iter().map(|length| format!("{length:2},")).collect();
        println!("{indent}{}", cells.join(" "));
    }
}
