//! Streams that a released sender wrote, which every later receiver must play.
//!
//! A recording in `recordings.txt` never changes. This prints one for a new scheme or mode:
//!
//!     MDC_RECORD='scheme=spd codec=pcma' cargo test --test call record_one -- --ignored --nocapture

use crate::*;
use common::spectrum::spectral_distance;
use gst::glib::{base64_decode, base64_encode};

/// Each is the sender's settings, its caps, its errors, and a line for each packet.
const RECORDINGS: &str = include_str!("recordings.txt");
/// The losses under which errors are noted, and by how many dB they may grow.
const CONDITIONS: [(&str, f64); 3] = [("0", 0.1), ("01", 0.5), ("10", 0.5)];

/// 360 ms of pulses of a falling pitch and some noise, through two resonances.
fn vowel() -> Vec<i16> {
    let (mut random, mut next_pulse, mut past) = (1u32, 0, [[0; 2]; 2]);
    let sample = |index: i32| {
        random = random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let mut value = random as i32 >> 27;
        if index == next_pulse {
            value += 500 + index / 4;
            next_pulse += 50 + index / 200;
        }
        for ([last, before], [a, b]) in past.iter_mut().zip([[440, -230], [150, -215]]) {
            value += (a * *last + b * *before) / 256;
            (*last, *before) = (value, *last);
        }
        value as i16
    };
    (0..2880).map(sample).collect()
}

/// In dB, under each of the conditions: the noise, or a vocoder's spectral distance.
fn errors(caps: &str, packets: &[gst::Buffer]) -> [f64; 3] {
    let vowel = vowel();
    CONDITIONS.map(|(pattern, _)| {
        let fragment = format!("{} ! mdcmerge name=m", losing(pattern));
        let run = Run::new(caps, packets.to_vec(), &fragment).unwrap();
        assert_eq!(run.samples().len(), vowel.len(), "{caps}");
        assert_eq!(run.stat("m", "packets-invalid"), 0, "{caps}");
        assert!(pattern != "0" || frames(&run)[1..] == [0, 0], "{caps}");
        match caps.contains("pcm") {
            true => -speech::snr(&vowel, &run.samples()),
            false => spectral_distance(&vowel, &run.samples()).into(),
        }
    })
}

fn read_packet(line: &str) -> gst::Buffer {
    let fields: Vec<_> = line.split(' ').collect();
    let time = |index: usize| gst::ClockTime::from_useconds(fields[index].parse().unwrap());
    buffer(&base64_decode(fields[2]), time(0), time(1))
}

#[test]
fn every_recording_plays_whole_and_as_well_as_when_it_was_made() {
    for recording in RECORDINGS.split("\n\n") {
        let mut lines = recording.lines();
        let [settings, caps, noted] = [(); 3].map(|()| lines.next().unwrap());
        let found = errors(caps, &lines.map(read_packet).collect::<Vec<_>>());
        let noted: Vec<f64> = noted.split(' ').map(|text| text.parse().unwrap()).collect();
        for (index, (pattern, margin)) in CONDITIONS.into_iter().enumerate() {
            assert!(
                found[index] <= noted[index] + margin,
                "{settings} losing {pattern}: {found:?} against {noted:?}"
            );
        }
    }
}

#[test]
fn every_valid_combination_has_a_recording() {
    let error = Run::new(S16, Vec::new(), "mdcsplit codec=melp")
        .err()
        .unwrap();
    let mut count = 0;
    for line in error.lines().skip(1) {
        let [scheme, codecs, factors] = [1, 3, 5].map(|index| {
            let mut words = line.trim().split([' ', '=', ':']);
            words.nth(index).unwrap()
        });
        for codec in codecs.split('|') {
            for factor in factors.split('|') {
                let settings = format!("scheme={scheme} codec={codec} interleave-factor={factor}");
                assert!(
                    RECORDINGS.lines().any(|line| line == settings),
                    "{settings}"
                );
                count += 1;
            }
        }
    }
    assert!(count >= 43);
}

#[test]
#[ignore = "prints a new recording"]
fn record_one() {
    let settings = std::env::var("MDC_RECORD").expect("MDC_RECORD holds mdcsplit's settings");
    let (caps, packets) = packets(&vowel(), &settings);
    let [whole, first, second] = errors(&caps, &packets);
    println!("{settings}\n{caps}\n{whole:.2} {first:.2} {second:.2}");
    for packet in packets {
        let [time, duration] =
            [packet.pts(), packet.duration()].map(|time| time.unwrap().useconds());
        let bytes = base64_encode(&packet.map_readable().unwrap());
        println!("{time} {duration} {bytes}");
    }
}
