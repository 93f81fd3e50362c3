use crate::codec::{FrameDecoder, FrameEncoder, FrameKind, g729, g7231};
use crate::dsp::noise::Noise;
use crate::speech::speech;

const SECOND: usize = 8000;

type Codec = (Box<dyn FrameEncoder>, Box<dyn FrameDecoder>);

fn codecs() -> [Codec; 2] {
    [
        (
            Box::new(g729::Encoder::default()),
            Box::new(g729::Decoder::default()),
        ),
        (
            Box::new(g7231::Encoder::new(g7231::Rate::Mpmlq)),
            Box::new(g7231::Decoder::default()),
        ),
    ]
}

/// For each sample, the kind of its frame and what is heard.
fn call((mut encoder, mut decoder): Codec, audio: &[i16]) -> (Vec<FrameKind>, Vec<i16>) {
    let (size, lookahead) = (encoder.frame_samples(), encoder.lookahead());
    let (mut kinds, mut heard) = (Vec::new(), Vec::new());
    encoder.prime(&audio[..lookahead]);
    for samples in audio[lookahead..].chunks_exact(size) {
        let (mut frame, mut out) = (Vec::new(), vec![0; size]);
        let kind = encoder.encode_with_dtx(samples, &mut frame);
        match kind {
            FrameKind::Untransmitted => decoder.conceal(&mut out),
            _ => decoder.decode(&frame, &mut out).unwrap(),
        }
        kinds.extend(vec![kind; size]);
        heard.extend(out);
    }
    (kinds, heard)
}

/// Noise of that root mean square, with a pole at `tilt`.
fn noise(level: f32, tilt: f32, samples: usize) -> Vec<i16> {
    let (mut noise, mut last) = (Noise::new(7), 0.0);
    let sample = |_| {
        last = tilt * last + level * (1.0 - tilt * tilt).sqrt() * noise.gaussian();
        last.round() as i16
    };
    (0..samples).map(sample).collect()
}

fn product(a: &[i16], b: &[i16]) -> f64 {
    let sum: f64 = a
        .iter()
        .zip(b)
        .map(|(&a, &b)| f64::from(a) * f64::from(b))
        .sum();
    sum / a.len() as f64
}

fn decibels(samples: &[i16]) -> f64 {
    10.0 * product(samples, samples).log10()
}

fn share(kinds: &[FrameKind], kind: FrameKind) -> f64 {
    kinds.iter().filter(|&&each| each == kind).count() as f64 / kinds.len() as f64
}

#[test]
fn steady_noise_is_not_sent_and_comes_back_with_its_level_and_tilt() {
    for (level, tilt) in [(10.0, 0.0), (60.0, 0.7), (300.0, 0.0), (300.0, 0.7)] {
        let audio = noise(level, tilt, 5 * SECOND);
        for codec in codecs() {
            let (kinds, heard) = call(codec, &audio);
            let (kinds, heard) = (&kinds[SECOND..], &heard[SECOND..]);
            assert_eq!(share(kinds, FrameKind::Speech), 0.0, "{level} {tilt}");
            assert!((0.015..0.08).contains(&share(kinds, FrameKind::Sid)));
            let error = decibels(heard) - decibels(&audio);
            assert!(error.abs() < 2.0, "{level} {tilt}: {error} dB");
            let heard_tilt = product(heard, &heard[1..]) / product(heard, heard);
            assert!((heard_tilt - f64::from(tilt)).abs() < 0.2, "{heard_tilt}");
        }
    }
}

#[test]
fn speech_above_the_noise_is_sent_and_the_pauses_are_not() {
    let talk = speech(3 * SECOND);
    for (divisor, level) in [(1, 0.0), (1, 200.0), (16, 10.0)] {
        let talk: Vec<i16> = talk.iter().map(|sample| sample / divisor).collect();
        let clean = [&talk[..], &[0; 2 * SECOND], &talk].concat();
        let noisy = clean.iter().zip(noise(level, 0.7, clean.len()));
        let audio: Vec<i16> = noisy.map(|(a, b)| a.saturating_add(b)).collect();
        let audible = 20.0 * f64::from(level.max(10.0)).log10() + 6.0;
        for codec in codecs() {
            let (kinds, _) = call(codec, &audio);
            for (index, (block, kinds)) in clean.chunks(80).zip(kinds.chunks(80)).enumerate() {
                assert!(
                    kinds[0] == FrameKind::Speech || decibels(block) < audible,
                    "{level}: {index}"
                );
            }
            let pause = &kinds[3 * SECOND + 2400..5 * SECOND - 320];
            assert_eq!(share(pause, FrameKind::Speech), 0.0, "{level}");
        }
    }
}

#[test]
fn a_long_tone_is_sent() {
    let tone: Vec<i16> = (0..6 * SECOND)
        .map(|n| (1500.0 * (n as f64 * 0.35).sin()) as i16)
        .collect();
    for codec in codecs() {
        assert_eq!(share(&call(codec, &tone).0, FrameKind::Speech), 1.0);
    }
}

#[test]
fn comfort_noise_follows_noise_that_falls_and_that_rises() {
    let audio = [(200.0, 2), (40.0, 2), (200.0, 7)]
        .map(|(level, seconds)| noise(level, 0.0, seconds * SECOND));
    let audio = audio.concat();
    for codec in codecs() {
        let (kinds, heard) = call(codec, &audio);
        for second in [1, 3, 9] {
            let range = second * SECOND + 4000..(second + 1) * SECOND - 320;
            assert_eq!(share(&kinds[range.clone()], FrameKind::Speech), 0.0);
            let error = decibels(&heard[range.clone()]) - decibels(&audio[range]);
            assert!(error.abs() < 2.5, "second {second}: {error} dB");
        }
    }
}
