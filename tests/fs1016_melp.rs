//! FS-1016 and MELP through their elements: conformance, quality and stability.

mod common;

use common::spectrum::spectral_distance;
use common::speech::{read_wav, shared, snr, speech};
use common::*;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

/// Each codec's name, and the samples and bytes in its frame.
const CODECS: [(&str, usize, usize); 2] = [("fs1016", 240, 18), ("melp", 180, 7)];
const VECTORS: [&str; 3] = ["acclivity-1", "codec2-1", "speedenza-1"];
/// 4.5 s, a whole number of either frame.
const LENGTH: usize = 36_000;

fn decode(codec: &str, bytes: &[u8]) -> Run {
    init();
    let caps = format!("audio/x-{codec},rate=8000,channels=1");
    let buffers = vec![gst::Buffer::from_slice(bytes.to_vec())];
    Run::new(&caps, buffers, &format!("{codec}dec name=decoder")).unwrap()
}

fn round_trip(codec: &str, samples: &[i16]) -> Vec<i16> {
    Run::audio(samples, &format!("{codec}enc ! {codec}dec")).samples()
}

/// Each vector as we decode it, and as the reference does.
fn vectors(codec: &str) -> Vec<(Vec<i16>, Vec<i16>)> {
    let folder = shared(&format!("vectors/{codec}"));
    let both = |name| {
        let file = folder.join(name);
        let run = decode(codec, &std::fs::read(file.with_extension(codec)).unwrap());
        assert_eq!(run.stat("decoder", "frames-invalid"), 0, "{name}");
        (run.samples(), read_wav(&file.with_extension("wav")))
    };
    VECTORS.map(both).into()
}

fn level(samples: &[i16]) -> f64 {
    let energy: f64 = samples.iter().map(|&s| f64::from(s).powi(2)).sum();
    (energy / samples.len() as f64).sqrt()
}

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn fs1016_vectors_decode_to_the_references_waveform() {
    for (ours, theirs) in vectors("fs1016") {
        assert_eq!(ours.len(), theirs.len());
        assert!(snr(&theirs, &ours) > 60.0, "{}", snr(&theirs, &ours));
    }
}

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn melp_vectors_decode_to_the_references_spectrum() {
    for (ours, theirs) in vectors("melp") {
        // The reference drops its first frame.
        assert_eq!(ours.len(), theirs.len() + 180);
        let distance = spectral_distance(&theirs, &ours[180..]);
        assert!(distance < 1.6, "{distance}");
    }
}

#[test]
fn speech_keeps_its_spectrum_and_its_time_at_the_standard_rate() {
    let speech = speech(LENGTH);
    for (codec, samples, bytes) in CODECS {
        let coded = Run::audio(&speech, &format!("{codec}enc")).bytes();
        assert_eq!(coded.len(), LENGTH / samples * bytes, "{codec}");
        let decoded = decode(codec, &coded).samples();
        assert_eq!(decoded.len(), LENGTH, "{codec}");
        let distance = spectral_distance(&speech, &decoded);
        let early = spectral_distance(&speech[40..], &decoded);
        let late = spectral_distance(&speech, &decoded[40..]);
        assert!(distance < 3.0, "{codec}: {distance}");
        assert!(
            distance < early.min(late),
            "{codec}: {early} {distance} {late}"
        );
    }
}

#[test]
fn silence_and_dc_come_out_silent() {
    for (codec, ..) in CODECS {
        for value in [0, i16::MAX, i16::MIN] {
            let decoded = round_trip(codec, &[value; LENGTH / 2]);
            let level = level(&decoded[8000..16_000]);
            assert!(level < 4.0, "{codec} at {value}: {level}");
        }
    }
}

#[test]
fn tones_and_square_waves_keep_their_level_and_then_die_away() {
    let sine = |hertz: f32, n: usize| (std::f32::consts::TAU * hertz * n as f32 / 8000.0).sin();
    for (codec, ..) in CODECS {
        for hertz in [150.0, 440.0, 1000.0, 3100.0] {
            let tone = (0..8000).map(|n| (8000.0 * sine(hertz, n)) as i16);
            let square = (0..8000).map(|n| (32767.0 * sine(hertz, n).signum()) as i16);
            for mut signal in [tone.collect::<Vec<_>>(), square.collect()] {
                signal.resize(16_000, 0);
                let decoded = round_trip(codec, &signal);
                // MELP's loudest gain is 77 dB.
                let sent = level(&signal[4000..7000]);
                let sent = if codec == "melp" {
                    sent.min(7080.0)
                } else {
                    sent
                };
                let ratio = level(&decoded[4000..7000]) / sent;
                assert!(
                    (0.6..1.3).contains(&ratio),
                    "{codec} at {hertz} Hz: {ratio}"
                );
                let tail = level(&decoded[14_000..]);
                assert!(tail < 4.0, "{codec} at {hertz} Hz: {tail}");
            }
        }
    }
}

#[test]
fn a_decoder_recovers_from_random_bytes() {
    let speech = speech(LENGTH);
    for (codec, samples, bytes) in CODECS {
        let mut stream = vec![0; 1000 * bytes];
        ChaCha8Rng::seed_from_u64(5).fill_bytes(&mut stream);
        stream.extend(Run::audio(&speech, &format!("{codec}enc")).bytes());
        let decoded = decode(codec, &stream).samples();
        assert_eq!(decoded.len(), 1000 * samples + LENGTH, "{codec}");
        let clean = round_trip(codec, &speech);
        let distance = spectral_distance(&clean[16_000..], &decoded[1000 * samples + 16_000..]);
        assert!(distance < 1.6, "{codec}: {distance}");
    }
}

#[test]
fn concealment_carries_a_vowel_on_and_then_fades() {
    let vowel: Vec<_> = (0..LENGTH).map(|n| 100 * (n % 64) as i16 - 3200).collect();
    for (codec, samples, _) in CODECS {
        let losses = losing(&("0".repeat(20) + &"1".repeat(60) + &"0".repeat(200)));
        let decoded = Run::audio(&vowel, &format!("{codec}enc ! {losses} ! {codec}dec")).samples();
        let frame = |index: usize| level(&decoded[index * samples..][..samples]);
        assert!(frame(20) > 0.6 * frame(19), "{codec}");
        assert!(frame(79) < 1.0, "{codec}");
    }
}
