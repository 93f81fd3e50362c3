//! Shows `tools/train/conceal.py` what the concealer's network sees.
//!
//! A gap's `length` is in samples, and a multiple of 32. Each record on standard input is
//! 16-bit numbers: for how many of the gap's last samples the far side is known, the far side's
//! length, 320 samples of the past and 320 of the far side. Each answer is 32-bit floats: the fill
//! that predicts the first 32 samples, the features and the sources' spectra at each instant inside
//! the gap, and the fill that predicts the last 32 samples, backwards.

use gstmdc::internals::conceal::two_sided::Interpolator;
use std::io::{self, BufWriter, Read, Write};

const SIDE: usize = 320;
const HOP: usize = 32;

pub fn answer(length: usize) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut write = |numbers: &[f32]| {
        numbers
            .iter()
            .try_for_each(|x| out.write_all(&x.to_le_bytes()))
    };
    let mut interpolator = Interpolator::new(8000);
    let mut record = [[0; 2]; 2 + 2 * SIDE];
    while io::stdin().read_exact(record.as_flattened_mut()).is_ok() {
        let [sight, far_length, audio @ ..] = record.map(i16::from_le_bytes);
        let (past, far) = audio.split_at(SIDE);
        write(interpolator.mixer.set_past(past, HOP))?;
        interpolator.start(past);
        for remaining in (2 * HOP..=length).rev().step_by(HOP) {
            if remaining <= sight as usize {
                interpolator.aim(remaining, &far[..far_length as usize]);
            }
            interpolator.fill(&mut [0; HOP]);
            let mixer = &interpolator.mixer;
            write(mixer.features.per_band.as_flattened())?;
            write(&mixer.features.global)?;
            for bin in mixer.sources.iter().flatten() {
                write(&[bin.re, bin.im])?;
            }
        }
        write(interpolator.mixer.before_far(HOP))?;
    }
    out.flush()
}
