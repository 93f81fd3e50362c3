//! Trains the Huffman codes of `scheme=spd`.

use crate::{entries, is_wav, speech};
use gstmdc::internals::codec::g711::Law;
use gstmdc::internals::dsp::noise::Noise;
use gstmdc::internals::scheme::spd::description::{Half, LEVELS, decompose};
use gstmdc::internals::scheme::spd::huffman::MAX_LENGTH;
use std::path::{Path, PathBuf};

const FRAME: usize = 160;

pub fn train(sounds: &Path) -> std::io::Result<String> {
    let mut signs = [1; 256];
    let mut magnitudes = [[1; 128]; LEVELS];
    let mut halves = Half::pair(FRAME);
    let mut noise = Noise::new(1);
    let files = wav_files(sounds)?;
    if files.is_empty() {
        return Err(std::io::Error::other(format!(
            "{} has no WAV files",
            sounds.display()
        )));
    }
    for file in files {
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
    let table = |counts: &[u64; 128]| format!("    [\n{}    ],\n", rows(&code_lengths(counts), 8));
    Ok(format!(
        "//! Lengths of the Huffman code words, by symbol. Written by `tools/train/spd.rs`.\n\n\
         #[rustfmt::skip]\npub const SIGN_LENGTHS: [u8; 256] = [\n{}];\n\n\
         #[rustfmt::skip]\npub const MAGNITUDE_LENGTHS: [[u8; 128]; {LEVELS}] = [\n{}];\n",
        rows(&code_lengths(&signs), 4),
        magnitudes.each_ref().map(table).concat()
    ))
}

/// The WAV files in a folder and below it. Links to folders would repeat a voice.
fn wav_files(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in entries(folder)? {
        if path.is_dir() && !path.is_symlink() {
            files.extend(wav_files(&path)?);
        } else if is_wav(&path) {
            files.push(path);
        }
    }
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

fn rows(lengths: &[u8], indent: usize) -> String {
    let line = |row: &[u8]| {
        let cells: Vec<_> = row.iter().map(|length| format!("{length:2},")).collect();
        format!("{:indent$}{}\n", "", cells.join(" "))
    };
    lengths.chunks(16).map(line).collect()
}
