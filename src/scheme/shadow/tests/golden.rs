//! Descriptions of a known signal, which must decode to the same samples for good.

use super::*;

/// A pulse every 57 samples and some noise, through a resonance.
fn signal(length: usize) -> Vec<i16> {
    let (mut random, mut last, mut before) = (Noise::new(7), 0, 0);
    let sample = |n: usize| {
        let excitation = if n % 57 == 9 { 900 } else { 0 } + random.below(41) as i32 - 20;
        (before, last) = (last, excitation + (53 * last - 29 * before) / 32);
        last as i16
    };
    (0..length).map(sample).collect()
}

#[test]
fn print() {
    for (codec, ptime, factor) in [(Codec::Pcmu, 20, 2), (Codec::Pcma, 31, 4)] {
        let format = format(codec, ptime);
        let codes = compand(format, &signal(40 * format.frame_size));
        let frame = &encode(format, factor, &codes)[39];
        let hex = |b: &[u8]| b.iter().map(|b| format!("{b:02x}")).collect::<String>();
        println!(
            "G {} {} {}",
            hex(&frame[0]),
            hex(&frame[1]),
            hex(&codes[39 * format.frame_size..])
        );
    }
}
