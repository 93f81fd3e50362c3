//! Capture files, and RTP packets to put in them.

use std::path::PathBuf;

pub fn rtp(second_byte: u8, sequence: usize, timestamp: usize, payload: &[u8]) -> Vec<u8> {
    let (sequence, timestamp) = (
        (sequence as u16).to_be_bytes(),
        (timestamp as u32).to_be_bytes(),
    );
    [
        &[0x80, second_byte],
        &sequence[..],
        &timestamp,
        &[0, 0, 0, 1],
        payload,
    ]
    .concat()
}

/// Writes a capture of UDP datagrams, each that many microseconds after a second of 2023.
pub fn pcap(name: &str, datagrams: impl IntoIterator<Item = (usize, Vec<u8>)>) -> PathBuf {
    let words = |words: &[u32]| {
        words
            .iter()
            .flat_map(|word| word.to_le_bytes())
            .collect::<Vec<_>>()
    };
    let mut file = words(&[0xa1b2_c3d4, 0x4_0002, 0, 0, 65535, 1]);
    for (time, payload) in datagrams {
        let (time, length) = (time as u32, payload.len() as u16);
        let size = 42 + u32::from(length);
        file.extend(words(&[
            1_700_000_000 + time / 1_000_000,
            time % 1_000_000,
            size,
            size,
        ]));
        file.extend([0; 12]);
        let ip = [0x4500, 28 + length, 0, 0, 0x4011, 0, 0x7f00, 1, 0x7f00, 1];
        let headers = [&[0x0800], &ip[..], &[5002, 5004, 8 + length, 0]].concat();
        file.extend(
            headers
                .iter()
                .flat_map(|word| word.to_be_bytes())
                .chain(payload),
        );
    }
    let path = super::scratch(name);
    std::fs::write(&path, file).unwrap();
    path
}

/// Plays a pipeline from its own source to its end.
pub fn replay(description: &str) -> super::Run {
    let pipeline = super::launch(&format!("{description} ! fakesink name=out"));
    let output = super::tap(&pipeline, "out");
    super::play(&pipeline).unwrap();
    let buffers = output.lock().unwrap().clone();
    super::Run { pipeline, buffers }
}
