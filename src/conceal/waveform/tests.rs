use super::*;
use crate::seeded::seeded;
use crate::speech::{from_bytes, shared, snr, speech};
use proptest::prelude::*;
use std::f32::consts::TAU;
use std::ops::Range;

const MODES: [Concealment; 3] = [
    Concealment::Interpolate,
    Concealment::Extrapolate,
    Concealment::Silence,
];

/// Loses `gap`, in calls of `piece` samples. The far side is given for the last `sight` of them.
fn lose(
    concealer: &mut Concealer,
    audio: &[i16],
    gap: Range<usize>,
    piece: usize,
    sight: usize,
) -> Vec<i16> {
    let mut out = Vec::new();
    for samples in audio[..gap.start].chunks(piece) {
        concealer.receive(samples, &mut out);
    }
    for start in gap.clone().step_by(piece) {
        let length = piece.min(gap.end - start);
        let far = FarSide {
            distance: gap.end - start - length,
            samples: &audio[gap.end..],
        };
        concealer.conceal(length, (gap.end - start <= sight).then_some(far), &mut out);
    }
    for samples in audio[gap.end..].chunks(piece) {
        concealer.receive(samples, &mut out);
    }
    concealer.finish(&mut out);
    out
}

/// Half a second of a vowel-like sound whose pitch starts at 125 Hz and rises by `glide` Hz a second.
fn voice(rate: u32, glide: f32) -> Vec<i16> {
    let sample = |index: u32| {
        let time = index as f32 / rate as f32;
        let phase = TAU * (125.0 + 0.5 * glide * time) * time;
        let harmonic = |k: u8| (f32::from(k) * (phase + 0.3 * f32::from(k))).sin() / f32::from(k);
        (6000.0 * (1..=5).map(harmonic).sum::<f32>()) as i16
    };
    (0..rate / 2).map(sample).collect()
}

fn largest_step(audio: &[i16]) -> u16 {
    let steps = audio.windows(2).map(|pair| pair[0].abs_diff(pair[1]));
    steps.max().unwrap()
}

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn extrapolation_matches_the_appendix_i_vectors() {
    let folder = shared("vectors/g711");
    let read = |name: &str| from_bytes(&std::fs::read(folder.join(name)).unwrap());
    for (pattern, expected) in [("fe10.g192", "f2_10.raw"), ("fe10_2.g192", "f2_10_2.raw")] {
        let mut concealer = Concealer::new(Concealment::Extrapolate, 8000);
        let mut out = Vec::new();
        for (frame, &mark) in read("f2.le").chunks(80).zip(read(pattern).iter().cycle()) {
            match mark {
                0x6b20 => concealer.conceal(80, None, &mut out),
                _ => concealer.receive(frame, &mut out),
            }
        }
        concealer.finish(&mut out);
        let expected = read(expected);
        assert_eq!(out.len(), expected.len());
        let errors = out.iter().zip(expected).map(|(a, b)| a.abs_diff(b));
        let worst = errors.max().unwrap();
        assert!(worst <= 2, "{pattern}: off by {worst}");
    }
}

#[test]
fn extrapolation_holds_for_10_ms_then_loses_a_fifth_every_10_ms() {
    let mut concealer = Concealer::new(Concealment::Extrapolate, 8000);
    assert_eq!(concealer.delay(), 30);
    let out = lose(&mut concealer, &[10_000; 2000], 800..1440, 80, 0);
    for (block, level) in [10_000, 10_000, 8000, 6000, 4000, 2000, 0, 0]
        .iter()
        .enumerate()
    {
        assert!(out[800 + 80 * block].abs_diff(*level) <= 1, "block {block}");
    }
}

#[test]
fn audio_without_loss_is_unchanged() {
    let audio = speech(8000);
    for mode in MODES {
        let out = lose(&mut Concealer::new(mode, 8000), &audio, 0..0, 7, 0);
        assert_eq!(out, audio);
    }
}

#[test]
fn a_steady_voice_is_continued_at_every_rate() {
    for rate in [8000, 11_025, 16_000, 44_100, 48_000] {
        let audio = voice(rate, 0.0);
        let frame = rate as usize / 50;
        let gap = 10 * frame..11 * frame;
        for (mode, floor) in [(MODES[0], 12.0), (MODES[1], 15.0)] {
            let mut concealer = Concealer::new(mode, rate);
            let out = lose(&mut concealer, &audio, gap.clone(), frame, frame);
            let snr = snr(&audio[gap.clone()], &out[gap.clone()]);
            assert!(snr > floor, "{mode:?} at {rate} Hz: {snr} dB");
        }
    }
}

#[test]
fn interpolation_leaves_both_sides_as_they_arrived() {
    let audio = speech(8000);
    let mut concealer = Concealer::new(Concealment::Interpolate, 8000);
    let out = lose(&mut concealer, &audio, 4000..4480, 160, 160);
    assert_eq!(out[..4000], audio[..4000]);
    assert_eq!(out[4480..], audio[4480..]);
}

#[test]
fn a_long_gap_fades_out_and_ends_without_a_click() {
    let audio = voice(8000, 0.0);
    for (mode, sight) in [(MODES[0], 160), (MODES[0], 0), (MODES[1], 0)] {
        for start in (800..864).step_by(5) {
            let gap = start..start + 2400;
            let out = lose(&mut Concealer::new(mode, 8000), &audio, gap, 160, sight);
            assert!(out[start + 160..start + 320].iter().any(|&x| x > 2000));
            assert_eq!(out[start + 1600..start + 2240], [0; 640]);
            assert!(
                largest_step(&out) < largest_step(&audio) * 5 / 4,
                "{mode:?}"
            );
        }
    }
}

#[test]
fn interpolation_is_never_much_louder_than_the_audio_around_it() {
    let wave = |shape: fn(f32) -> f32| {
        (0..8000u16)
            .map(|n| shape(f32::from(n) * TAU / 8000.0) as i16)
            .collect()
    };
    let mut noise = crate::dsp::noise::Noise::new(1);
    let signals: [Vec<i16>; 6] = [
        speech(8000),
        wave(|time| 7000.0 * ((697.0 * time).sin() + (1209.0 * time).sin())),
        wave(|time| 12_000.0 * (300.0 * time).sin().signum()),
        wave(|_| -5000.0),
        wave(|_| 0.0),
        (0..8000)
            .map(|_| (3000.0 * noise.gaussian()) as i16)
            .collect(),
    ];
    let peak = |audio: &[i16]| audio.iter().map(|&x| i32::from(x).abs()).max().unwrap();
    for (index, audio) in signals.iter().enumerate() {
        for (start, length) in (800..6000)
            .step_by(370)
            .zip([8, 160, 800].into_iter().cycle())
        {
            let end = start + length;
            let mut concealer = Concealer::new(Concealment::Interpolate, 8000);
            let out = lose(&mut concealer, audio, start..end, 160, 160);
            let around = peak(&audio[start - 320..start]).max(peak(&audio[end..end + 320]));
            let inside = peak(&out[start..end]);
            assert!(
                inside <= 2 * around,
                "signal {index} at {start}: {inside} against {around}"
            );
        }
    }
}

#[test]
fn the_size_of_the_calls_does_not_matter() {
    let audio = speech(8000);
    for mode in MODES {
        for sight in [0, 480] {
            let run = |piece| {
                let mut concealer = Concealer::new(mode, 8000);
                lose(&mut concealer, &audio, 4000..4480, piece, sight)
            };
            assert_eq!(run(480), run(80), "{mode:?}");
            assert_eq!(run(480), run(7), "{mode:?}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(64, 711))]

    #[test]
    fn any_calls_keep_the_length(
        mode in prop::sample::select(&MODES[..]),
        rate in prop::sample::select(&[8000, 8001, 11_025, 22_050][..]),
        calls in prop::collection::vec(
            (0..8, 0..700usize, 0..900usize, prop::collection::vec(any::<i16>(), 0..400), 0..16),
            1..16,
        ),
    ) {
        let mut concealer = Concealer::new(mode, rate);
        let (mut out, mut total) = (Vec::new(), 0);
        for (kind, length, distance, noise, quieter) in calls {
            let samples: Vec<_> = noise.iter().map(|x| x >> quieter).collect();
            let far = FarSide { distance: distance * (kind as usize % 2), samples: &samples };
            match kind {
                0..3 => concealer.receive(&samples, &mut out),
                3..7 => concealer.conceal(length, (kind > 3).then_some(far), &mut out),
                _ => concealer.finish(&mut out),
            }
            total += match kind { 0..3 => samples.len(), 3..7 => length, _ => 0 };
        }
        concealer.finish(&mut out);
        prop_assert_eq!(out.len(), total);
    }
}
