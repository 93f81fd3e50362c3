use super::*;
use crate::dsp::noise::Noise;
use crate::speech::{snr, speech};

/// A second of speech in packets of that many samples at 8 kHz.
fn packets(samples: usize, fec: u8) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::new(Rate::at_least(8000));
    encoder.set_bitrate(24000);
    encoder.set_fec(fec);
    let encode = |frame| {
        let mut bytes = Vec::new();
        encoder.encode(frame, &mut bytes).unwrap();
        bytes
    };
    speech(8000).chunks_exact(samples).map(encode).collect()
}

#[test]
fn every_packet_length_decodes_at_every_rate() {
    for samples in [20, 40, 80, 160, 320, 480, 640, 800, 960] {
        let packets = packets(samples, 0);
        for rate in Rate::ALL {
            let (mut decoder, mut out) = (Decoder::new(rate), Vec::new());
            for bytes in &packets {
                let packet = Packet::parse(bytes).unwrap();
                decoder.decode(packet, &mut out).unwrap();
            }
            let expected = packets.len() * samples * rate.hertz() as usize / 8000;
            assert_eq!(out.len(), expected);
            assert!(out.iter().any(|&sample| sample > 3000));
        }
    }
}

#[test]
fn fec_restores_a_frame_better_than_concealment_and_clones_are_independent() {
    let packets = packets(160, 20);
    let packets: Vec<_> = packets.iter().flat_map(|p| Packet::parse(p)).collect();
    let mut decoder = Decoder::new(Rate::WIDE);
    let [mut whole, mut recovered, mut concealed] = [const { Vec::new() }; 3];
    for pair in packets.windows(2) {
        if pair[1].has_fec() {
            decoder.clone().recover(pair[1], 320, &mut recovered);
            decoder.clone().conceal(320, &mut concealed);
            decoder.decode(pair[0], &mut whole).unwrap();
        } else {
            decoder.decode(pair[0], &mut Vec::new()).unwrap();
        }
    }
    assert!(whole.len() > 25 * 320);
    assert!(snr(&whole, &recovered) > snr(&whole, &concealed) + 6.0);
}

#[test]
fn a_packet_without_fec_says_so() {
    for samples in [80, 160, 320, 480] {
        let with_fec = |loss| {
            let packets = packets(samples, loss).into_iter();
            packets
                .filter(|p| Packet::parse(p).unwrap().has_fec())
                .count()
        };
        assert_eq!(with_fec(0), 0);
        assert!(with_fec(20) > 4000 / samples);
    }
}

#[test]
fn concealment_has_any_length() {
    let packets = packets(160, 20);
    let [first, next] = [10, 11].map(|index| Packet::parse(&packets[index]).unwrap());
    let mut decoder = Decoder::new(Rate::WIDE);
    for samples in [0, 1, 39, 160, 333, 2500] {
        let mut out = Vec::new();
        decoder.decode(first, &mut out).unwrap();
        decoder.conceal(samples, &mut out);
        decoder.recover(next, samples, &mut out);
        decoder.comfort_noise(samples, &mut out);
        assert_eq!(out.len(), 320 + 3 * samples);
    }
}

#[test]
fn framing_is_checked_and_dtx_recognised() {
    assert!(Packet::parse(&[]).is_err());
    // Two frames of equal length cannot share three bytes, and no packet lasts 140 ms.
    assert!(Packet::parse(&[0x49, 1, 2, 3]).is_err());
    assert!(Packet::parse(&[0x4b, 7]).is_err());
    assert!(Packet::parse(&[0x48]).unwrap().is_dtx());
    assert!(!Packet::parse(&[0x48, 1, 2]).unwrap().is_dtx());
}

#[test]
fn random_packets_give_their_length_or_nothing() {
    let (mut random, mut decoder) = (Noise::new(1), Decoder::new(Rate::WIDE));
    for _ in 0..300 {
        let length = random.below(60);
        let bytes: Vec<_> = (0..length).map(|_| random.below(256) as u8).collect();
        let Ok(packet) = Packet::parse(&bytes) else {
            continue;
        };
        let mut out = Vec::new();
        decoder.recover(packet, 160, &mut out);
        let decoded = decoder.decode(packet, &mut out);
        let expected = decoded.map_or(0, |()| packet.samples(Rate::WIDE));
        assert_eq!(out.len(), 160 + expected);
    }
}
